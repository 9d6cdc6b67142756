"""Where an environment's episodes come from."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

from offload_env.families._arguments import SCENARIO_ARGUMENTS, ScenarioArguments, checked, taking
from offload_env.families._family import Episodes, Family
from offload_env.families._own_families import Function, Listed, Single, from_graph
from offload_env.families._parametric import Parametric
from offload_env.families._presets import PRESETS
from offload_env.formats._scenario import Scenario, as_scenario, load_scenario
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._parts import Network
from offload_env.scenario._variations import with_load, with_server_speed
from offload_env.support._errors import InputError, UnknownArgumentError, no_effect, shown, suggestion
from offload_env.support._user_code import load_object, split_spec

ScenarioLike = str | os.PathLike[str] | Scenario | Family | Callable[..., Any] | Sequence[Any]
_SUFFIXES = (".json", ".yaml", ".yml")
# Names that are easily taken for a scenario's arguments, and what to say in their place.
_MISTAKEN = dict.fromkeys(("network_seed", "networks"), "network=") | {"loads": "load="}
_MISTAKEN |= dict.fromkeys(("seed", "instances"), "instance=")
_MISTAKEN |= {name: f"Policy(..., {name}=)" for name in ("control", "pad", "observe", "observe_conflicts")}


def resolve(given: Any, spec: str | None = None) -> Family:
    """Reads whatever `scenario=` may be."""
    if isinstance(given, Family):
        return given
    if isinstance(given, Scenario):
        return Single([given], "the scenario", spec)
    if isinstance(given, (str, os.PathLike)):
        return _named(given)
    if isinstance(given, (list, tuple)) and given:
        return Listed([_member(each, at) for at, each in enumerate(given)], "the list of scenarios", spec)
    if callable(given):
        return Function(given, spec)
    if isinstance(given, Mapping):
        raise InputError(
            "scenario is a dict. If it holds the environment's arguments, as RLlib's env_config does, unpack "
            "it: register_env(NAME, lambda config: gymnasium.make(ID, **config)). If it holds a scenario "
            "file's content, pass Scenario.from_dict(it)"
        )
    raise InputError(
        "scenario must be a preset's name, a path, a Scenario, a list of them or a function of the network "
        f"seed, not {shown(given)}"
    )


def _named(given: str | os.PathLike[str]) -> Family:
    text, path = os.fspath(given), Path(given)
    if given in PRESETS:
        return PRESETS[text]
    if parts := split_spec(text):
        return resolve(load_object(*parts), f"{parts[0].resolve()}:{parts[1]}")
    if path.is_dir():
        files = [each for each in path.iterdir() if each.suffix.lower() in _SUFFIXES and each.name[0] != "."]
        if not files:
            raise InputError(f"{text}: this folder has no scenario file ({', '.join(_SUFFIXES)})")
        return Listed(
            [load_scenario(each) for each in sorted(files, key=_counted)], text, str(path.resolve())
        )
    if isinstance(given, str) and text == path.stem and not path.exists():
        raise InputError(f"scenario {text!r} is no preset and no file; {suggestion(text, PRESETS)}")
    return Single([load_scenario(given)], text)


def _counted(file: Path) -> tuple[str, str]:
    """Puts net2 before net10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name), file.name


def _member(given: Any, place: int) -> Scenario:
    try:
        if isinstance(given, (str, os.PathLike)):
            return load_scenario(given)
        return given if isinstance(given, Scenario) else from_graph(given, place)
    except InputError as error:
        raise InputError(f"scenario[{place}]: {error}") from None


def refuse_parameters(scenario: Any, arguments: Iterable[str]) -> None:
    """A generator's own parameter is easily taken for an argument, and no near name is what was meant."""
    is_preset = isinstance(scenario, str) and scenario in PRESETS
    family = PRESETS[scenario] if is_preset else scenario
    for name in arguments if isinstance(family, Parametric) else ():
        if name in family.parameters and name not in SCENARIO_ARGUMENTS:
            generator = f"PRESETS[{scenario!r}]" if is_preset else "GENERATOR"
            raise UnknownArgumentError(
                f"got an unexpected keyword argument {name!r}, which is a parameter of the generator; pass "
                f"scenario=dataclasses.replace({generator}, {name}=...)"
                + ", with PRESETS from offload_env.generators"
                * is_preset
            )


@taking()
class Source:
    """Gives the scenario of any pair of seeds.

    Example:
        >>> Source("paper", load=2).scenario(network_seed=0, instance=0).horizon
        1000

    Args:
        scenario: As for the environment.

    Attributes:
        label: The family's name, for messages.
        load, horizon: Those in force. The horizon is None where each scenario has its own.
        count: How many different networks there are, or None if there is no end to them.
        spec: What names the family on the command line, if anything does.
        arguments: What makes an environment play these scenarios, apart from `load`.
        recipe: The `spec` that it was varied from, and the family's own parameters that were set since.
    """

    def __init__(
        self, scenario: ScenarioLike = "paper", *values: Any, **arguments: Unpack[ScenarioArguments]
    ) -> None:
        by_place = dict(zip(SCENARIO_ARGUMENTS, values, strict=False))
        if len(by_place) < len(values) or by_place.keys() & arguments.keys():
            raise TypeError("Source() got too many arguments, or one twice")
        refuse_parameters(scenario, arguments)
        self._origin = origin = resolve(scenario)
        self._given = given = checked("Source()", by_place | arguments, SCENARIO_ARGUMENTS)
        own = self._setting("family")
        self._family = family = origin.varied(own) if own else origin
        self._preset = next((name for name, preset in PRESETS.items() if preset == origin), None)
        self.label, self.spec, self.count = (
            self._preset or origin.label,
            self._preset or origin.spec,
            family.count,
        )
        self.recipe: tuple[str | None, dict[str, Any]] = self.spec, {}
        self.load: float = family.load if given["load"] is None else given["load"]
        self.horizon: int | None = given["horizon"] or family.usual_horizon()
        self.arguments: dict[str, Any] = {"scenario": origin, **given, "horizon": self.horizon}
        del self.arguments["load"]
        # The latest of each, with what it was made from. Reusing them keeps their cached searches.
        self._episodes: tuple[int, Episodes] | None = None
        self._network: tuple[Network, Network] | None = None
        self._scenario: tuple[ScenarioData, Scenario] | None = None
        if isinstance(family, Single):
            self.scenario(0)

    @property
    def identity(self) -> str:
        """A text that tells this family from others, for the record of a run."""
        return self._preset or self._origin.identity

    @property
    def parameters(self) -> set[str]:
        """The names of its generator's or function's own parameters."""
        return self._origin.parameters

    def _setting(self, what: str) -> dict[str, Any]:
        given = self._given.items()
        return {
            name: value
            for name, value in given
            if value is not None and SCENARIO_ARGUMENTS[name].sets == what
        }

    def scenario(self, network_seed: int = 0, instance: int = 0) -> Scenario:
        """With all the arguments applied."""
        if isinstance(self._family, Single) and self._scenario:
            return self._scenario[1]
        if self._episodes is None or self._episodes[0] != network_seed:
            self._episodes = network_seed, self._family.episodes(network_seed)
        drawn = self._episodes[1](instance, self.horizon)
        if self._network is None or self._network[0] is not drawn._network:
            self._network = drawn._network, with_server_speed(drawn._network, self._given["server_speed"])
        if self._scenario is None or self._scenario[0] is not drawn:
            changes = {"_network": self._network[1], "_tasks": with_load(drawn._tasks, self.load)}
            if self.load != 1 and 0 < len(drawn._tasks.rates) == len(drawn._tasks.traces):
                no_effect("load", f"all arrivals of {self.label} are recorded; lower server_speed instead")
            for name, value in self._setting("scenario").items():
                needs, changes[name] = SCENARIO_ARGUMENTS[name].needs, value
                if value and needs and not getattr(drawn.features, needs):
                    raise InputError(f"{name} would change nothing, since {self.label} has no {needs}")
            self._scenario = drawn, as_scenario(drawn, **changes)
        return self._scenario[1]

    def varied(self, **changes: Any) -> "Source":
        """With other arguments. Those that a Source lacks go to its generator or function."""
        usual = self.arguments | self._given
        arguments = usual | {name: changes.pop(name) for name in usual.keys() & changes.keys()}
        family = arguments["scenario"] = resolve(arguments["scenario"])
        for name in changes.keys() & _MISTAKEN.keys() - family.parameters:
            raise InputError(f"{name} is no argument of the scenario; say {_MISTAKEN[name]}")
        if changes:
            arguments["scenario"] = family.varied(changes)
        source = Source(**arguments)
        if family is self._origin:
            source.recipe = self.recipe[0], self.recipe[1] | changes
        return source
