"""A run's whole state in one safetensors file, so that a kill can never leave parts that disagree."""

import dataclasses
import json

from torch import Tensor

from offload_baselines.learned import AgentFolder
from offload_env import InputError
from offload_training.trainers._trainer import Trainer

CHECKPOINT = "checkpoint.safetensors"
_FORMAT, _VERSION = "edge-offload-checkpoint", "1"


@dataclasses.dataclass
class Progress:
    rounds: int = 0
    seconds: float = 0.0
    curve: list[list[float]] = dataclasses.field(default_factory=list)  # steps and validation ratio


def save(folder: AgentFolder, trainer: Trainer, best: dict[str, Tensor], progress: Progress) -> None:
    tensors = {f"modules/{name}": tensor for name, tensor in trainer.modules.state_dict().items()}
    tensors |= {f"best/{name}": tensor for name, tensor in best.items()}
    for index, moments in trainer.optimizer.state_dict()["state"].items():
        tensors |= {f"optimizer/{index}/{name}": tensor for name, tensor in moments.items()}
    metadata = {"format": _FORMAT, "version": _VERSION, "progress": json.dumps(dataclasses.asdict(progress))}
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
    return under("best/"), Progress(**json.loads(metadata["progress"]))
