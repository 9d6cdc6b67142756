"""Trainers, the paper's experiments, and the command line."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from offload_training._settings import TrainSettings
    from offload_training._train import train

__all__ = ["TrainSettings", "train"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'offload_training' has no attribute {name!r}")
    from offload_training import _train  # only now, so that --help starts at once

    return getattr(_train, name)
