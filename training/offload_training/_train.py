"""train(): what `edge-offload train` calls."""

import os
from pathlib import Path
from typing import Any

from offload_env.internal import require_extra
from offload_training._settings import TrainSettings


def train(
    settings: TrainSettings, out: str | os.PathLike[str], *, device: str = "cpu", progress: bool | None = None
) -> dict[str, Any]:
    """Trains an agent, or resumes its training. There is [an example](learning.md#the-built-in-trainer).

    Args:
        settings: What to train, on what, and how.
        out: The run's folder, which `evaluate` takes as a policy.
        device: A device of torch.
        progress: Whether to show a bar. By default, only on a terminal.

    Returns:
        What the folder's agent.json holds, with the validation curve.
    """
    require_extra("learn", "training")
    from offload_training.trainers._loop import run

    return run(settings, Path(out), device, progress)
