"""The loop around every trainer: rounds, validation, logs, the best weights, and resuming."""

import copy
import dataclasses
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from threadpoolctl import threadpool_limits
from torch.utils.tensorboard import SummaryWriter

from offload_baselines._builtin import LEARNED
from offload_baselines._progress import progress_bar
from offload_baselines.evaluation._episodes import one_torch_thread
from offload_baselines.evaluation._store import exclusive, require_same, versions
from offload_baselines.learned._agents import (
    CARD,
    MWIS,
    SHIPPED,
    WEIGHTS,
    fill,
    read_card,
    read_tensors,
    write_card,
    write_tensors,
)
from offload_env._errors import InputError
from offload_env.scenario._seeds import stream_key
from offload_training._settings import TrainSettings
from offload_training.trainers import _checkpoint
from offload_training.trainers._evolution import Evolution
from offload_training.trainers._mwis import MwisGradient
from offload_training.trainers._ppo import PPO
from offload_training.trainers._trainer import Trainer

_TRAINERS: dict[str, Callable[[TrainSettings, torch.device], Trainer]] = {
    "ppo": PPO,
    "gcn": Evolution,
    "gcn-mwis": MwisGradient,
}
_VALIDATIONS = 20


def run(settings: TrainSettings, folder: Path, device: str, show_progress: bool | None) -> dict[str, Any]:
    with one_torch_thread(), threadpool_limits(1), torch.random.fork_rng(devices=[]):
        torch.manual_seed(stream_key("weights", settings.seed))
        trainer = _TRAINERS[settings.algo](settings, _usable(device))
        with exclusive(folder):
            if (folder / CARD).exists():
                require_same(folder, read_card(folder).get("settings", {}), dataclasses.asdict(settings))
            _train(settings, trainer, folder, show_progress)
    return read_card(folder)


def _usable(name: str) -> torch.device:
    try:
        device = torch.device(("cuda" if torch.cuda.is_available() else "cpu") if name == "auto" else name)
        torch.zeros(1, device=device).cpu()
    except Exception as error:  # torch raises a different kind for each backend
        raise InputError(f"cannot use the device {name!r}: {str(error).splitlines()[0]}") from None
    return device


def _train(settings: TrainSettings, trainer: Trainer, folder: Path, show_progress: bool | None) -> None:
    assert settings.steps is not None and settings.learning_rate
    rounds = math.ceil(settings.steps / trainer.round_steps)
    if (folder / _checkpoint.CHECKPOINT).exists():
        best, progress = _checkpoint.restore(folder, trainer)
    elif (folder / CARD).exists() and read_card(folder).get("steps"):
        raise InputError(f"{folder} holds an agent but no checkpoint to resume from; choose another folder")
    elif settings.start_from:
        origin = (
            SHIPPED / settings.start_from if settings.start_from in LEARNED else Path(settings.start_from)
        )
        read_card(origin)
        fill(trainer.agent, read_tensors(origin / WEIGHTS)[0], origin / WEIGHTS)
        best = copy.deepcopy(trainer.agent.state_dict())
        progress = _checkpoint.Progress(curve=[[0, round(trainer.validate(), 5)]])
    else:  # untrained, the agent is the reference itself
        best, progress = copy.deepcopy(trainer.agent.state_dict()), _checkpoint.Progress(curve=[[0, 1.0]])
    _publish(settings, folder, best, progress, trainer.round_steps)

    done, total = progress.rounds * trainer.round_steps, rounds * trainer.round_steps
    log = SummaryWriter(str(folder / "tensorboard"), purge_step=done + 1)
    with log, progress_bar("steps", total, done, shown=show_progress) as advance:
        while progress.rounds < rounds:
            started = time.monotonic()
            key = stream_key("round", settings.seed, progress.rounds)
            torch.manual_seed(key)
            for group in trainer.optimizer.param_groups:
                group["lr"] = settings.learning_rate * (1 - 0.9 * progress.rounds / rounds)
            figures = trainer.learn(np.random.default_rng(key), progress.rounds, rounds)
            figures["steps_per_second"] = trainer.round_steps / (time.monotonic() - started)
            progress.rounds += 1
            steps, note = progress.rounds * trainer.round_steps, ""
            if progress.rounds % math.ceil(rounds / _VALIDATIONS) == 0 or progress.rounds == rounds:
                figures["validation_ratio"] = ratio = round(trainer.validate(), 5)
                if ratio < min(earlier for _, earlier in progress.curve):
                    best = copy.deepcopy(trainer.agent.state_dict())
                progress.curve.append([steps, ratio])
                note = f"validation {ratio:.3f}, best {min(each for _, each in progress.curve):.3f}"
            progress.seconds += time.monotonic() - started
            _checkpoint.save(folder, trainer, best, progress)
            _publish(settings, folder, best, progress, trainer.round_steps)
            for name, value in figures.items():
                log.add_scalar(name, value, steps)
            log.flush()
            advance(trainer.round_steps, note)


def _publish(
    settings: TrainSettings,
    folder: Path,
    best: dict[str, Any],
    progress: _checkpoint.Progress,
    round_steps: int,
) -> None:
    """Writes the files that `compare` reads."""
    best_step, best_ratio = min(progress.curve, key=lambda point: point[1])
    write_tensors(folder / WEIGHTS, best)
    details = {
        "command": settings.command(),
        "settings": dataclasses.asdict(settings),
        "steps": progress.rounds * round_steps,
        "seconds": round(progress.seconds),
        "best_step": best_step,
        "best_ratio": best_ratio,
        "curve": progress.curve,
        "versions": {name: version for name, version in versions().items() if name != "platform"},
    }
    write_card(folder, MWIS if settings.algo == "gcn-mwis" else settings.control, details)
