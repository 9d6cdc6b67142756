"""What a training run is made of."""

import dataclasses
import os
import shlex
from collections.abc import Sequence
from typing import NamedTuple

from offload_env._errors import InputError, amount, one_of, whole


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


@dataclasses.dataclass
class TrainSettings:
    """Settings left at None take the algorithm's default."""

    control: str = "schedule"
    """schedule, bias or offload."""
    algo: str = "ppo"
    """ppo; gcn, the GCN scheduler by evolution strategies; or gcn-mwis, the GCN of `mwis.solve`."""
    scenario: str = "paper"
    """A preset, of which networks 1000 and up are used, or a scenario file."""
    loads: Sequence[float] = ()
    """Spread evenly over the environments. Empty means the scenario's own."""
    horizon: int | None = None
    """Slots in a training episode. Validation keeps the scenario's own."""
    nodes: int | None = None
    """The size of `geometric`."""
    steps: int | None = None
    """Slots over all environments (graphs, for gcn-mwis), rounded up to whole rounds."""
    envs: int | None = None
    """Environments side by side (graphs in a batch, for gcn-mwis); a multiple of 4."""
    learning_rate: float | None = None
    """At the start. It falls linearly to a tenth."""
    seed: int = 0
    start_from: str | None = None
    """A training folder or a shipped agent's name, whose weights replace the untrained ones."""
    mix: str | None = None
    """A second scenario, at its own load, that takes every other round and half of the validation."""

    def __post_init__(self) -> None:
        one_of("control to train", self.control, ["schedule", "bias", "offload"])
        defaults = _ALGORITHMS[one_of("algo", self.algo, _ALGORITHMS)]
        if self.algo != "ppo" and self.control != "schedule":
            raise InputError(f"algo {self.algo} trains a scheduler, so the control must be schedule")
        for name, value in defaults._asdict().items():
            if getattr(self, name) is None:
                setattr(self, name, value)
        if not isinstance(self.scenario, (str, os.PathLike)):
            raise InputError("scenario must be a preset's name or a path, so that the run can be repeated")
        for name in ("scenario", "start_from", "mix"):
            setattr(self, name, getattr(self, name) and os.fspath(getattr(self, name)))
        if self.mix and self.algo == "gcn-mwis":
            raise InputError("gcn-mwis trains on random graphs, so it has no scenario to mix")
        self.loads = [amount("load", load) for load in self.loads]
        self.steps, self.seed = whole("steps", self.steps), whole("seed", self.seed)
        self.learning_rate = amount("learning_rate", self.learning_rate)
        if whole("envs", self.envs, TWINS) % TWINS:
            raise InputError(f"envs must be a multiple of {TWINS}, not {self.envs}")

    def command(self) -> str:
        """The command line that repeats the run, given an --out."""
        words = ["edge-offload", "train"]
        for name, value in dataclasses.asdict(self).items():
            flag = "--load" if name == "loads" else "--" + name.replace("_", "-")
            for each in value if name == "loads" else [value]:
                words += [] if each is None else [flag, str(each)]
        return shlex.join(words)
