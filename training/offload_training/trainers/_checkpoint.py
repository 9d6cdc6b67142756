"""A run's whole state in one safetensors file, so that a kill can never leave parts that disagree."""

import dataclasses
import json

from torch import Tensor

from offload_baselines.learned import AgentFolder
from offload_env import InputError
from offload_training.trainers._trainer import Trainer, Validation

CHECKPOINT = "checkpoint.safetensors"
_FORMAT, _VERSION = "edge-offload-checkpoint", "1"


@dataclasses.dataclass
class Progress:
    rounds: int = 0
    seconds: float = 0.0
    curve: list[list[float]] = dataclasses.field(default_factory=list)  # steps and validation ratio
    by_scenario: dict[str, dict[str, float]] = dataclasses.field(default_factory=dict)  # by steps

    def add(self, steps: int, validation: Validation) -> None:
        self.curve.append([steps, round(validation.ratio, 5)])
        if validation.by_scenario:
            self.by_scenario[str(steps)] = {name: round(x, 5) for name, x in validation.by_scenario.items()}


def save(folder: AgentFolder, trainer: Trainer, best: dict[str, Tensor], progress: Progress) -> None:
    tensors = {f"modules/{name}": tensor for name, tensor in trainer.modules.state_dict().items()}
    tensors |= {f"best/{name}": tensor for name, tensor in best.items()}
    for index, moments in trainer.optimizer.state_dict()["state"].items():
        tensors |= {f"optimizer/{index}/{name}": tensor for name, tensor in moments.items()}
    figures = dataclasses.asdict(progress)
    metadata = {"format": _FORMAT, "version": _VERSION, "by_scenario": json.dumps(figures.pop("by_scenario"))}
    metadata["progress"] = json.dumps(figures)
    folder.write_tensors(CHECKPOINT, tensors, metadata)


def restore(folder: AgentFolder, trainer: Trainer) -> tuple[dict[str, Tensor], Progress]:
    """Puts the trainer back where it was, and returns the best weights so far and the progress."""
    path = folder.path / CHECKPOINT
    tensors, metadata = folder.read_tensors(CHECKPOINT)
    if (metadata.get("format"), metadata.get("version")) != (_FORMAT, _VERSION):
        raise InputError(
            f"{path} has format {metadata.get('format')}, version {metadata.get('version')}; "
            f"this release reads {_FORMAT}, version {_VERSION}"
        )

    def under(prefix: str) -> dict[str, Tensor]:
        return {
            name.removeprefix(prefix): tensor for name, tensor in tensors.items() if name.startswith(prefix)
        }

    folder.fill(trainer.modules, under("modules/"))
    indices = {name.partition("/")[0] for name in under("optimizer/")}
    state = {int(index): under(f"optimizer/{index}/") for index in indices}
    trainer.optimizer.load_state_dict(trainer.optimizer.state_dict() | {"state": state})
    by_scenario = json.loads(metadata.get("by_scenario", "{}"))
    return under("best/"), Progress(**json.loads(metadata["progress"]), by_scenario=by_scenario)
