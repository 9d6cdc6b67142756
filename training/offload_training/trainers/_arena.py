"""The batched environments that trainers learn and are validated in."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from offload_baselines.learned._features import Batch
from offload_env._errors import InputError
from offload_env.envs._vector import EdgeOffloadVectorEnv
from offload_env.scenario._seeds import FIRST_TRAINING_NETWORK
from offload_env.scenario._source import Source
from offload_training._settings import TrainSettings

_VALIDATION_EPISODES = 48


class Arena:
    def __init__(self, settings: TrainSettings, group: int) -> None:
        """Training environments come in groups of `group` that meet the same jobs and channels."""
        assert settings.envs
        source = Source(settings.scenario, horizon=settings.horizon, nodes=settings.nodes)
        interference = len(source.network(FIRST_TRAINING_NETWORK).interference) > 0
        self._shared: dict[str, Any] = {
            "scenario": source.origin,
            "nodes": settings.nodes,
            "control": settings.control,
            "observe_conflicts": interference and settings.control == "schedule",
            "record_jobs": False,
            "autoreset_mode": AutoresetMode.DISABLED,
            "num_threads": 1,  # the networks take most of the time
        }
        self.horizon, self._group = source.horizon, group
        loads = settings.loads or [source.load]
        self.envs = EdgeOffloadVectorEnv(
            settings.envs,
            load=np.resize(loads, settings.envs // group).repeat(group),
            horizon=source.horizon,
            network_seed=FIRST_TRAINING_NETWORK,
            resample_network=source.is_preset,
            **self._shared,
        )
        self._judge = EdgeOffloadVectorEnv(
            _VALIDATION_EPISODES,
            load=np.resize(loads, _VALIDATION_EPISODES),
            network_seed=FIRST_TRAINING_NETWORK + np.arange(_VALIDATION_EPISODES),
            **self._shared,
        )
        zeros = np.zeros(self._judge.action_space.shape or ())
        self._reference = self._makespans(lambda _: zeros)
        if np.isnan(self._reference).all():
            raise InputError(
                f"the scenario {settings.scenario} creates no jobs, so there is nothing to learn"
            )

    def reset(self, rng: np.random.Generator) -> Batch:
        seeds = rng.integers(_VALIDATION_EPISODES, 2**31, self.envs.num_envs // self._group)
        return self.envs.reset(seed=seeds.repeat(self._group).tolist())[0]

    def _makespans(self, act: Callable[[Batch], np.ndarray]) -> np.ndarray:
        obs, info = self._judge.reset(seed=0)
        while "metrics" not in info:
            obs, _, _, _, info = self._judge.step(act(obs))
        return info["metrics"]["makespan"]

    def validate(self, act: Callable[[Batch], np.ndarray]) -> float:
        """The geometric mean of the makespan over that of the all-zero action, on fixed episodes."""
        return float(np.exp(np.nanmean(np.log(self._makespans(act) / self._reference))))
