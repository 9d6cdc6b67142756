"""The arguments that every face of the environment takes."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

from offload_env._errors import InputError, flag, no_effect, one_of, require_known, shown, whole
from offload_env.engine._compile import require_compiler
from offload_env.engine._observe import OPTIONAL_FIELDS
from offload_env.engine._slots import CONTROL_SCHEMES, Scheme
from offload_env.scenario._family import Sizes, sizes_of
from offload_env.scenario._own_families import Single
from offload_env.scenario._source import ScenarioLike, Source

RENDER_MODES = ["rgb_array", "human", "ansi"]
SCENARIO_ARGUMENTS = ("load", "horizon", "server_speed", "nodes", "energy_price", "speed", "bias_delay")
_PLACES = ("nodes", "links", "clients", "servers", "conflicts", "degree")


@dataclasses.dataclass
class Settings:
    scenario: ScenarioLike = "paper"
    control: str = "schedule"
    network_seed: int = 0
    load: float | None = None
    horizon: int | None = None
    server_speed: float = 1.0
    nodes: int | None = None
    energy_price: float | None = None
    speed: float | None = None
    bias_delay: int | None = None
    pad: Any = False
    resample_network: bool = False
    observe_conflicts: bool = False
    observe: Any = ()
    counters: bool = False
    uniform_info: bool = False
    allow_true_future: bool = True
    record_jobs: bool = True
    render_mode: str | None = None

    def __post_init__(self) -> None:
        require_compiler()
        one_of("control", self.control, CONTROL_SCHEMES)
        if self.render_mode is not None:
            one_of("render_mode", self.render_mode, RENDER_MODES)
        for field in dataclasses.fields(self):
            if field.type is bool:
                setattr(self, field.name, flag(field.name, getattr(self, field.name)))
        self.network_seed = whole("network_seed", self.network_seed)
        self.observe = _optional_fields(self.observe)
        self.places = _places(self.pad) if isinstance(self.pad, Mapping) else {}
        self.pad = (
            self.places or isinstance(self.pad, Mapping) or flag("pad", self.pad) or self.resample_network
        )
        self.source = Source(self.scenario, **{name: getattr(self, name) for name in SCENARIO_ARGUMENTS})
        if self.resample_network and isinstance(self.source._family, Single):
            raise InputError(
                "resample_network needs a preset, a function or a list; a scenario file or object has one "
                "network"
            )
        if self.resample_network and self.network_seed:
            no_effect("network_seed", "resample_network draws a network at each reset")

    @classmethod
    def parse(cls, arguments: dict[str, Any]) -> "Settings":
        require_known(
            "EdgeOffloadEnv.__init__()", arguments, [field.name for field in dataclasses.fields(cls)]
        )
        return cls(**arguments)

    @property
    def scheme(self) -> Scheme:
        return CONTROL_SCHEMES[self.control]

    def as_arguments(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def sizes(self) -> Sizes:
        """Of one network or, with `pad`, of any that the source can give."""
        if not self.pad:
            return sizes_of(self.source.scenario(self.network_seed), conflicts=self.observe_conflicts)
        largest = self.source._family.largest(conflicts=self.observe_conflicts, horizon=self.source.horizon)
        return largest._replace(**{name: count for name, count in self.places.items() if name != "degree"})


def _optional_fields(given: object) -> tuple[str, ...]:
    names = [given] if isinstance(given, str) else given or ()
    if not isinstance(names, Iterable):
        raise InputError(f"observe must be a list of fields' names, not {shown(given)}")
    return tuple(sorted({one_of("field to observe", name, OPTIONAL_FIELDS) for name in names}))


def _places(given: Mapping[str, int]) -> dict[str, int]:
    return {one_of("key of pad", name, _PLACES): whole(f"pad[{name!r}]", n, 1) for name, n in given.items()}
