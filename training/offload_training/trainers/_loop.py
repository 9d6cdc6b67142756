"""The loop around every trainer: rounds, validation, logs, the best weights, and resuming."""

import copy
import math
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import torch
from threadpoolctl import threadpool_limits
from torch.utils.tensorboard import SummaryWriter

from offload_baselines.learned import AgentFolder
from offload_env import InputError
from offload_env.agents import DESIGNS
from offload_env.generators import PRESETS
from offload_env.internal import exclusive, one_torch_thread, progress_bar, require_same, stream_key, versions
from offload_training._settings import TrainSettings
from offload_training.trainers import _checkpoint
from offload_training.trainers._correction import Correction
from offload_training.trainers._evolution import Evolution
from offload_training.trainers._mwis import MwisGradient
from offload_training.trainers._ppo import PPO
from offload_training.trainers._trainer import Trainer, Validation

_VALIDATIONS, _VALIDATIONS_ON_SEVERAL = 20, 8  # on several scenarios, each is dearer


def _trainer(settings: TrainSettings, device: torch.device, cluster: Any) -> Trainer:
    if settings.algo == "gcn":
        evolution = Correction if DESIGNS[settings.control].corrections_in else Evolution
        return evolution(settings, device, cluster)
    return PPO(settings, device) if settings.algo == "ppo" else MwisGradient(settings, device)


def run(
    settings: TrainSettings, path: Path, device: str, show_progress: bool | None, cluster: Any
) -> dict[str, Any]:
    folder = AgentFolder(path)
    with one_torch_thread(), threadpool_limits(1), torch.random.fork_rng(devices=[]):
        torch.manual_seed(stream_key("weights", settings.seed))
        trainer = _trainer(settings, _usable(device), cluster)
        with exclusive(path):
            if folder.exists():
                _require_same_run(settings, trainer, folder)
            _train(settings, trainer, folder, show_progress)
    return folder.card()


def _require_same_run(settings: TrainSettings, trainer: Trainer, folder: AgentFolder) -> None:
    card = folder.card()
    require_same(folder.path, card.get("settings", {}), settings.as_record())
    if "model" in card:
        folder.actor(settings.model)  # refuses another network or other features
    if "problem" in card:
        changed = [
            key
            for key in card["problem"] | trainer.problem
            if card["problem"].get(key) != trainer.problem.get(key)
        ]
    elif not trainer.problem or all(each in (None, *PRESETS) for each in (settings.scenario, settings.mix)):
        changed = []
    else:
        changed = [] if _validates_as_before(trainer, folder) else ["scenario"]
    if changed:
        raise InputError(
            f"{folder.path} holds a run with other settings (its {changed[0]} has changed since); "
            "undo the change to resume it, or choose another folder"
        )


def _validates_as_before(trainer: Trainer, folder: AgentFolder) -> bool:
    """Format version 1 has no digest of the scenario, but it has weights whose validation ratio is known."""
    card = folder.card()
    if not card.get("steps") or not (folder.path / _checkpoint.CHECKPOINT).exists():
        return True  # nothing would be resumed
    progress = _checkpoint.restore(folder, trainer)[1]
    step, ratio = progress.curve[-1]
    if card["best_step"]:
        folder.fill(trainer.agent)
        ratio = card["best_ratio"]
    elif step != card["steps"]:
        warnings.warn(f"{folder.path} does not show whether its scenario changed; assuming not", stacklevel=2)
        return True
    return abs(trainer.validate().ratio - ratio) < 1e-4


def _usable(name: str) -> torch.device:
    try:
        device = torch.device(("cuda" if torch.cuda.is_available() else "cpu") if name == "auto" else name)
        torch.zeros(1, device=device).cpu()
    except Exception as error:  # torch raises a different kind for each backend
        raise InputError(f"cannot use the device {name!r}: {str(error).splitlines()[0]}") from None
    return device


def _starting_point(
    settings: TrainSettings, trainer: Trainer, folder: AgentFolder
) -> tuple[dict[str, Any], _checkpoint.Progress]:
    if (folder.path / _checkpoint.CHECKPOINT).exists():
        return _checkpoint.restore(folder, trainer)
    if folder.exists() and folder.card().get("steps"):
        raise InputError(
            f"{folder.path} holds an agent but no checkpoint to resume from; choose another folder"
        )
    if settings.start_from:
        origin = AgentFolder(settings.start_from)
        origin.card()
        origin.fill(trainer.agent)
    # Untrained, a built-in agent that corrects no rule is the reference itself.
    is_reference = not (
        settings.start_from or settings.model or settings.scenarios or isinstance(trainer, Correction)
    )
    progress = _checkpoint.Progress()
    progress.add(0, Validation(1.0, {}) if is_reference else trainer.validate())
    return copy.deepcopy(trainer.agent.state_dict()), progress


def _train(
    settings: TrainSettings, trainer: Trainer, folder: AgentFolder, show_progress: bool | None
) -> None:
    assert settings.steps is not None and settings.learning_rate
    rounds = math.ceil(settings.steps / trainer.round_steps)
    pause = math.ceil(rounds / (_VALIDATIONS_ON_SEVERAL if settings.scenarios else _VALIDATIONS))
    best, progress = _starting_point(settings, trainer, folder)
    _publish(settings, folder, best, progress, trainer)

    done, total = progress.rounds * trainer.round_steps, rounds * trainer.round_steps
    log = SummaryWriter(str(folder.path / "tensorboard"), purge_step=done + 1)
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
            if progress.rounds % pause == 0 or progress.rounds == rounds:
                record = min(earlier for _, earlier in progress.curve)
                progress.add(steps, validation := trainer.validate())
                figures["validation_ratio"] = ratio = progress.curve[-1][1]
                figures |= {f"validation/{name}": each for name, each in validation.by_scenario.items()}
                if ratio < record:
                    best = copy.deepcopy(trainer.agent.state_dict())
                note = f"validation {ratio:.3f}, best {min(ratio, record):.3f}"
            progress.seconds += time.monotonic() - started
            _checkpoint.save(folder, trainer, best, progress)
            _publish(settings, folder, best, progress, trainer)
            for name, value in figures.items():
                log.add_scalar(name, value, steps)
            log.flush()
            advance(trainer.round_steps, note)


def _publish(
    settings: TrainSettings,
    folder: AgentFolder,
    best: dict[str, Any],
    progress: _checkpoint.Progress,
    trainer: Trainer,
) -> None:
    """Writes the files that `compare` reads."""
    best_step, best_ratio = min(progress.curve, key=lambda point: point[1])
    details = {
        "command": settings.command(),
        "settings": settings.as_record(),
        "problem": trainer.problem,
        "steps": progress.rounds * trainer.round_steps,
        "seconds": round(progress.seconds),
        "best_step": best_step,
        "best_ratio": best_ratio,
        "curve": progress.curve,
        "versions": {name: version for name, version in versions().items() if name != "platform"},
    }
    if parts := progress.by_scenario:
        details |= {"best_by_scenario": parts.get(str(best_step), {}), "curve_by_scenario": parts}
    latest = copy.deepcopy(trainer.agent.state_dict())
    trainer.agent.load_state_dict(best)
    folder.save(trainer.agent, details)
    trainer.agent.load_state_dict(latest)
