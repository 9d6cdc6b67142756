"""Keeps the best model of a Stable-Baselines3 run, as `evaluate` judges it."""

import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from offload_baselines._policy import Policy
from offload_baselines.evaluation._evaluate import evaluate
from offload_baselines.evaluation._summary import summarize
from offload_baselines.learned.sb3._ground import read_grounds
from offload_baselines.learned.sb3._steps import unwrapped
from offload_env import InputError
from offload_env.internal import replacing, whole
from offload_env.model import FIRST_TRAINING_NETWORK


class EvaluateCallback(BaseCallback):
    """In place of `EvalCallback`, whose five episodes may be no more than five decisions.

    It plays the model against joint SP-BP on the scenario of its training, and logs `eval/ratio`.

    Args:
        out: A folder for `best_model.zip` and, if there is a VecNormalize, `best_vecnormalize.pkl`.
        every: The steps between evaluations. The end of training gets one too.
        networks: Their seeds, from 1000 up, since choosing a model is tuning.
        instances: Seeds, or how many from 0.
        horizon: Slots in an episode; by default as in training.
        **options: For `Policy`, such as `ignore`.

    Attributes:
        curve: The steps and the ratio of each evaluation.
        best_ratio: The lowest so far.
    """

    def __init__(
        self,
        out: str | os.PathLike[str] | None = None,
        every: int = 10_000,
        networks: Iterable[int] = range(FIRST_TRAINING_NETWORK, FIRST_TRAINING_NETWORK + 5),
        instances: Iterable[int] | int = 1,
        horizon: int | None = None,
        **options: Any,
    ) -> None:
        super().__init__()
        if not isinstance(networks, Iterable):
            raise InputError("networks must list seeds, as range(1000, 1005) does")
        self._networks = [whole("each of networks", seed, FIRST_TRAINING_NETWORK) for seed in networks]
        self._out, self._every, self._instances = out, whole("every", every, 1), instances
        self._horizon, self._options = horizon, options
        self.curve: list[tuple[int, float]] = []
        self.best_ratio = math.inf

    def _steps_since(self) -> int:
        return self.num_timesteps - (self.curve[-1][0] if self.curve else 0)

    def _on_step(self) -> bool:
        if not 0 <= self._steps_since() < self._every:
            self._evaluate()
        return True

    def _on_training_end(self) -> None:
        self._evaluate()

    def _evaluate(self) -> None:
        setting = read_grounds(unwrapped(self.training_env)[1], ())[0].setting
        arguments = {name: value for name, value in setting.items() if name not in ("load", "network_seed")}
        arguments |= {"loads": [setting["load"]], "horizon": self._horizon or setting["horizon"]}
        policies = ["joint_spbp", Policy(self.model, name="model", **self._options)]
        table = evaluate(
            policies,
            networks=self._networks,
            instances=self._instances,
            workers=1,
            progress=False,
            **arguments,
        )
        ratio = float(summarize(table)["ratio"].iloc[1])
        self.curve.append((self.num_timesteps, ratio))
        self.logger.record("eval/ratio", ratio)
        if ratio < self.best_ratio:
            self.best_ratio = ratio
            parts = {
                "best_model.zip": self.model,
                "best_vecnormalize.pkl": self.model.get_vec_normalize_env(),
            }
            for name, part in parts.items():
                if part is not None and self._out is not None:
                    with replacing(Path(self._out, name)) as scratch:
                        part.save(str(scratch))
