"""train(): what `edge-offload train` calls."""

import contextlib
import os
from pathlib import Path
from typing import Any

from offload_env import InputError
from offload_env.internal import ray_cluster, require_extra
from offload_training._settings import TrainSettings


def train(
    settings: TrainSettings,
    out: str | os.PathLike[str],
    *,
    device: str = "cpu",
    ray: str | None = None,
    progress: bool | None = None,
) -> dict[str, Any]:
    """Trains an agent, or resumes its training. There is [an example](learning.md#the-built-in-trainer).

    Args:
        settings: What to train, on what, and how.
        out: The run's folder, which `evaluate` takes as a policy.
        device: A device of torch.
        ray: The address of a Ray cluster, over which `gcn` spreads its episodes. The weights stay the same.
        progress: Whether to show a bar. By default, only on a terminal.

    Returns:
        What the folder's agent.json holds, with the validation curve.
    """
    require_extra("learn", "training")
    from offload_training.trainers._loop import run

    if ray is not None and settings.algo != "gcn":
        raise InputError(
            "only evolution spreads its episodes over a cluster; say --algo gcn, or leave out --ray"
        )
    with contextlib.nullcontext() if ray is None else ray_cluster(ray, "training on Ray") as cluster:
        return run(settings, Path(out), device, progress, cluster)
