"""The arguments that the environments take."""

import functools
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Any

from offload_env.engine._compile import require_compiler
from offload_env.engine._observe import OPTIONAL_FIELDS
from offload_env.engine._scheme import Scheme
from offload_env.engine._slots import CONTROL_SCHEMES
from offload_env.families._arguments import (
    SCENARIO_ARGUMENTS,
    Argument,
    ScenarioArguments,
    checked,
    declared_in,
)
from offload_env.families._own_families import Single
from offload_env.families._source import Source, refuse_parameters
from offload_env.scenario._sizes import Sizes, sizes_of
from offload_env.support._errors import InputError, flag, no_effect, one_of, require_known, shown, whole

RENDER_MODES = ["rgb_array", "human", "ansi"]
_PLACES = ("nodes", "links", "clients", "servers", "conflicts", "degree")
_flag = functools.partial(Argument, check=flag, default=False)


def _optional_fields(_: str, given: object) -> tuple[str, ...]:
    names = [given] if isinstance(given, str) else given or ()
    if not isinstance(names, Iterable):
        raise InputError(f"observe must be a list of fields' names, not {shown(given)}")
    return tuple(sorted({one_of("field to observe", name, OPTIONAL_FIELDS) for name in names}))


def _padding(_: str, given: Any) -> Any:
    if not isinstance(given, Mapping):
        return flag("pad", given)
    return {
        one_of("key of pad", name, _PLACES): whole(f"pad[{name!r}]", n, 1) for name, n in given.items()
    } or True


class DecisionArguments(ScenarioArguments, total=False):
    """What every environment takes."""

    network_seed: Annotated[int, Argument("Which network a family draws.", whole, default=0)]
    resample_network: Annotated[bool, _flag("A new network, from seed 1000 up, for each episode.")]
    render_mode: Annotated[
        str | None, Argument("rgb_array, human or ansi.", functools.partial(one_of, options=RENDER_MODES))
    ]


class EnvArguments(DecisionArguments, total=False):
    """What an environment of a whole network takes."""

    pad: Annotated[
        Any, Argument("Spaces of one size for all networks; or a dict of places.", _padding, default=False)
    ]
    observe_conflicts: Annotated[bool, _flag("Adds the pairs of conflicting links to the observation.")]
    observe: Annotated[
        Any, Argument("Optional fields to add to the observation.", _optional_fields, default=())
    ]
    counters: Annotated[bool, _flag("Adds what happened in a step to its info.")]
    uniform_info: Annotated[bool, _flag("The same flat keys in every info.")]
    allow_true_future: Annotated[bool, _flag("False refuses forks of the true future.", default=True)]
    record_jobs: Annotated[bool, _flag("Keeps a record of every job, for `jobs()`.", default=True)]
    trace: Annotated[bool, _flag("Keeps queues and paths, for `episode().trace`.")]


DECISION_ARGUMENTS, ENV_ARGUMENTS = (
    SCENARIO_ARGUMENTS | declared_in(each) for each in (DecisionArguments, EnvArguments)
)


class Settings:
    """Each of an environment's arguments, checked, as an attribute."""

    def __init__(self, scenario: Any = "paper", control: str = "schedule", **arguments: Any) -> None:
        require_compiler()
        refuse_parameters(scenario, arguments)
        require_known("EdgeOffloadEnv.__init__()", arguments, ["scenario", "control", *ENV_ARGUMENTS])
        values = checked("", arguments, ENV_ARGUMENTS)
        values["pad"] = values["pad"] or values["resample_network"]
        vars(self).update(scenario=scenario, control=one_of("control", control, CONTROL_SCHEMES), **values)
        self.places = self.pad if isinstance(self.pad, dict) else {}
        self.source = Source(scenario, **{name: values[name] for name in SCENARIO_ARGUMENTS})
        if self.resample_network and isinstance(self.source._family, Single):
            raise InputError(
                "resample_network needs a preset, a function or a list; a scenario file or object has one "
                "network"
            )
        if self.trace and not self.record_jobs:
            raise InputError("trace needs record_jobs=True")
        if "offer_head_age" in self.observe and self.scheme.separated:
            raise InputError("offer_head_age needs offers, and under the control offload an agent sees none")
        if self.resample_network and self.network_seed:
            no_effect("network_seed", "resample_network draws a network at each reset")

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    @property
    def scheme(self) -> Scheme:
        return CONTROL_SCHEMES[self.control]._replace(is_traced=self.trace)

    def as_arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("scenario", "control", *ENV_ARGUMENTS)}

    def varied(self, **changes: Any) -> "Settings":
        return Settings(**self.as_arguments() | changes)

    def sizes(self) -> Sizes:
        """Of one network or, with `pad`, of any that the source can give."""
        if not self.pad:
            return sizes_of(self.source.scenario(self.network_seed), conflicts=self.observe_conflicts)
        largest = self.source._family.largest(conflicts=self.observe_conflicts, horizon=self.source.horizon)
        return largest._replace(**{name: count for name, count in self.places.items() if name != "degree"})
