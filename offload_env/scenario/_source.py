"""Where an environment's episodes come from."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from offload_env._errors import InputError, amount, no_effect, shown, suggestion, whole
from offload_env._user_code import load_object, split_spec
from offload_env.scenario._data import ScenarioData, with_load, with_server_speed
from offload_env.scenario._family import Episodes, Family
from offload_env.scenario._limits import MAX_HORIZON
from offload_env.scenario._own_families import Function, Listed, Single, from_graph
from offload_env.scenario._parts import Network
from offload_env.scenario._presets import PRESETS
from offload_env.scenario._scenario import Scenario, as_scenario, load_scenario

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


class Source:
    """Gives the scenario of any pair of seeds. It takes the environment's arguments of the same names.

    Attributes:
        label: The family's name, for messages.
        load, horizon: Those in force. The horizon is None where each scenario has its own.
        count: How many different networks there are, or None if there is no end to them.
        spec: What names the family on the command line, if anything does.
        arguments: What makes an environment play these scenarios, apart from `load`.
    """

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        load: float | None = None,
        horizon: int | None = None,
        server_speed: float = 1.0,
        nodes: int | None = None,
        energy_price: float | None = None,
        speed: float | None = None,
        bias_delay: int | None = None,
    ) -> None:
        self._origin = origin = resolve(scenario)
        own: dict[str, Any] = {} if nodes is None else {"nodes": whole("nodes", nodes)}
        own |= {} if speed is None else {"speed": amount("speed", speed, zero=True)}
        self._family = family = origin.varied(own) if own else origin
        self._preset = next((name for name, preset in PRESETS.items() if preset == origin), None)
        self.label, self.spec, self.count = (
            self._preset or origin.label,
            self._preset or origin.spec,
            family.count,
        )
        self.load = family.load if load is None else amount("load", load, zero=True)
        self.horizon = (
            family.usual_horizon() if horizon is None else whole("horizon", horizon, 1, MAX_HORIZON)
        )
        self._server_speed = amount("server_speed", server_speed)
        self.arguments: dict[str, Any] = {"scenario": origin, "horizon": self.horizon}
        self.arguments |= {"server_speed": self._server_speed, "nodes": nodes and int(nodes)}
        self._price = None if energy_price is None else amount("energy_price", energy_price, zero=True)
        self._delay = None if bias_delay is None else whole("bias_delay", bias_delay, 0, MAX_HORIZON)
        self.arguments |= {"energy_price": self._price, "speed": own.get("speed"), "bias_delay": self._delay}
        self._given: dict[str, Any] = {"load": load, "horizon": horizon}  # None: the family's own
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

    def scenario(self, network_seed: int = 0, instance: int = 0) -> Scenario:
        """With all the arguments applied."""
        if isinstance(self._family, Single) and self._scenario:
            return self._scenario[1]
        if self._episodes is None or self._episodes[0] != network_seed:
            self._episodes = network_seed, self._family.episodes(network_seed)
        drawn = self._episodes[1](instance, self.horizon)
        if self._network is None or self._network[0] is not drawn._network:
            self._network = drawn._network, with_server_speed(drawn._network, self._server_speed)
        if self._scenario is None or self._scenario[0] is not drawn:
            changes = {"_network": self._network[1], "_tasks": with_load(drawn._tasks, self.load)}
            if self.load != 1 and 0 < len(drawn._tasks.rates) == len(drawn._tasks.traces):
                no_effect("load", f"all arrivals of {self.label} are recorded; lower server_speed instead")
            if self._price is not None and not drawn.features.power:
                raise InputError(
                    f"energy_price would change nothing, since no node of {self.label} has a power"
                )
            price = drawn.energy_price if self._price is None else self._price
            if self._delay and not drawn.features.changes:
                raise InputError(f"bias_delay would change nothing, since no link of {self.label} changes")
            delay = drawn.bias_delay if self._delay is None else self._delay
            self._scenario = drawn, as_scenario(drawn, energy_price=price, bias_delay=delay, **changes)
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
        return Source(**arguments)
