"""What a training run is made of."""

import dataclasses
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

from offload_env import InputError, Source
from offload_env.arguments import SCENARIO_ARGUMENTS
from offload_env.internal import amount, flag, one_of, quoted, shown, whole


class _Defaults(NamedTuple):
    steps: int
    envs: int
    learning_rate: float


_ALGORITHMS = {
    "ppo": _Defaults(steps=512_000, envs=64, learning_rate=1e-3),
    "gcn": _Defaults(steps=5_000_000, envs=64, learning_rate=0.03),
    "gcn-mwis": _Defaults(steps=240_000, envs=8, learning_rate=1.5e-3),
}
TWINS = 4  # environments come in groups that meet the same jobs and channels


_OPTIONS = {"loads": "--load", "parameters": "--set", "scenarios": "--scenario"}
_ARGUMENTS = [name for name in SCENARIO_ARGUMENTS if name != "load"]


def _with_scenario_arguments(settings: Any) -> Any:
    for name in _ARGUMENTS:
        if name not in settings.__annotations__:
            settings.__annotations__[name] = SCENARIO_ARGUMENTS[name].kind | None
            setattr(settings, name, dataclasses.field(default=None, kw_only=True))
    return settings


@dataclasses.dataclass
@_with_scenario_arguments
class TrainSettings:
    """What `train` does. Settings left at None take the default of the algorithm, or of the scenario.

    It also takes each of the `ScenarioArguments` by name, with `loads` in the place of `load`.
    """

    control: str = "schedule"
    """schedule, bias, offload, full or, for gcn, resources."""
    algo: str = "ppo"
    """ppo; gcn, the same network by evolution strategies; or gcn-mwis, the GCN of `mwis.solve`."""
    scenario: Any = "paper"
    """As for the environment. Of a preset or a function, networks 1000 and up are used."""
    loads: Sequence[float] = ()
    """Spread evenly over the environments. Empty means the scenario's own."""
    horizon: int | None = None
    """Slots in a training episode. Validation keeps the scenario's own."""
    nodes: int | None = None
    """The size of the networks."""
    steps: int | None = None
    """Slots over all environments (graphs, for gcn-mwis), rounded up to whole rounds."""
    envs: int | None = None
    """Environments side by side (graphs in a batch, for gcn-mwis); a multiple of 4."""
    learning_rate: float | None = None
    """At the start. It falls linearly to a tenth."""
    seed: int = 0
    start_from: str | None = None
    """A training folder or a shipped agent's name, whose weights replace the untrained ones."""
    mix: Any = None
    """A second scenario, at its own load, that takes every other round and half of the validation."""
    model: Any = None
    """For ppo: your own network, features or reward, as a `Model` or its FILE.py:NAME."""

    parameters: dict[str, Any] | None = None
    """A generator's or a function's own parameters."""
    scenarios: Sequence[Any] | None = None
    """Several, in the place of `scenario`, for one agent on all. Each weighs by its ratio."""
    widen: bool | None = None
    """For gcn: each training episode draws its load, size, rates and prices around the scenario's own."""

    def __post_init__(self) -> None:
        one_of("control to train", self.control, ["schedule", "bias", "offload", "full", "resources"])
        defaults = _ALGORITHMS[one_of("algo", self.algo, _ALGORITHMS)]
        if self.algo == "gcn-mwis" and self.control != "schedule":
            raise InputError(f"algo {self.algo} trains a scheduler, so the control must be schedule")
        for name, is_set in (("the control resources", self.control == "resources"), ("widen", self.widen)):
            if is_set and self.algo != "gcn":
                raise InputError(f"{name} needs evolution; say --algo gcn")
        self.widen = flag("widen", self.widen or False) or None
        self._check_scenarios()
        for name, value in defaults._asdict().items():
            if getattr(self, name) is None:
                setattr(self, name, value)
        for name in ("scenario", "start_from", "mix"):
            if isinstance(getattr(self, name), os.PathLike):
                setattr(self, name, os.fspath(getattr(self, name)))
        if self.model is not None and self.algo != "ppo":
            raise InputError(f"a model of your own is trained by ppo, not by {self.algo}")
        given = {name: getattr(self, name) for name in ("mix", "scenarios", "parameters", *_ARGUMENTS)}
        given |= {"scenario": self.scenario != "paper", "load": len(self.loads)}
        for name in [name for name, value in given.items() if value and self.algo == "gcn-mwis"]:
            raise InputError(f"gcn-mwis trains on random graphs, so it has no use for {name}; leave that out")
        self.loads = [amount("load", load) for load in self.loads]
        self.steps, self.seed = whole("steps", self.steps), whole("seed", self.seed)
        self.learning_rate = amount("learning_rate", self.learning_rate)
        if whole("envs", self.envs, TWINS) % TWINS:
            raise InputError(f"envs must be a multiple of {TWINS}, not {self.envs}")

    def _check_scenarios(self) -> None:
        given = self.scenarios
        if given is None:
            return
        if not isinstance(given, (list, tuple)) or not given:
            raise InputError(f"scenarios must be a list that is not empty, not {shown(given)}")
        if self.scenario != "paper" or self.mix:
            raise InputError("scenarios takes the place of scenario and mix, so put those into its list")
        self.scenarios = [os.fspath(each) if isinstance(each, os.PathLike) else each for each in given]

    def _each(self) -> list["TrainSettings"]:
        """Those of each of the `scenarios`."""
        each = self.scenarios or [self.scenario]
        return [dataclasses.replace(self, scenario=one, scenarios=None) for one in each]

    def _source(self) -> Source:
        """At the scenario's own load and horizon."""
        given = {name: getattr(self, name) for name in _ARGUMENTS if name != "horizon"}
        return Source(self.scenario).varied(**given, **self.parameters or {})

    def _mixed(self, horizon: int) -> "TrainSettings":
        """Those of the second scenario, which stays as it is."""
        plain: dict[str, Any] = dict.fromkeys([*_ARGUMENTS, "parameters"]) | {"horizon": horizon}
        return dataclasses.replace(self, scenario=self.mix, loads=(), **plain)

    def as_record(self) -> dict[str, Any]:
        """In plain values, for agent.json. A Python object shows as its name in angle brackets."""
        record = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        for name in ("scenario", "mix", "model"):
            if not isinstance(record[name], (str, type(None))):
                record[name] = f"<{'Model' if name == 'model' else Source(record[name]).label}>"
        if self.scenarios:
            names = [x if isinstance(x, str) else f"<{Source(x).label}>" for x in self.scenarios]
            record["scenarios"] = names
        return record

    def command(self) -> str:
        """The command line that repeats the run, given an --out and a FILE.py:NAME for each Python object."""
        words = ["edge-offload", "train"]
        for name, value in self.as_record().items():
            option = _OPTIONS.get(name, "--" + name.replace("_", "-"))
            if name == "parameters":
                value = [f"{key}={each!r}" for key, each in (value or {}).items()]
            for each in (
                [] if name == "scenario" and self.scenarios else value if isinstance(value, list) else [value]
            ):
                words += [] if each is None else [option] if each is True else [option, str(each)]
        return " ".join(map(quoted, words))
