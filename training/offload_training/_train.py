"""train(): the Python face of `edge-offload train`."""

import os
from pathlib import Path
from typing import Any

from offload_env.internal import require_extra
from offload_training._settings import TrainSettings


def train(
    settings: TrainSettings, out: str | os.PathLike[str], *, device: str = "cpu", progress: bool | None = None
) -> dict[str, Any]:
    """Trains into the folder `out`, or resumes the run that is there. Returns its agent.json."""
    require_extra("learn", "training")
    from offload_training.trainers._loop import run

    return run(settings, Path(out), device, progress)
