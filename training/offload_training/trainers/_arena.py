"""The batched environments that trainers learn and are validated in."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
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
    """Scenarios take turns by round. Each `group` of environments meets the same jobs and channels."""

    def __init__(self, settings: TrainSettings, group: int) -> None:
        self._grounds = [_Ground(settings, group, _VALIDATION_EPISODES)]
        if settings.mix:
            second = replace(settings, scenario=settings.mix, loads=(), nodes=None, horizon=self.horizon)
            self._grounds.append(_Ground(second, group, _VALIDATION_EPISODES // 2))
        self.round_steps = self._grounds[0].count * self.horizon

    @property
    def horizon(self) -> int:
        return self._grounds[0].horizon

    def start(self, rng: np.random.Generator, round_number: int) -> tuple[EdgeOffloadVectorEnv, Batch]:
        return self._grounds[round_number % len(self._grounds)].start(rng)

    def validate(self, act: Callable[[Batch], np.ndarray]) -> float:
        """The geometric mean of the makespan over that of the all-zero action, on fixed episodes."""
        return float(np.exp(np.mean([ground.log_ratio(act) for ground in self._grounds])))


class _Ground:
    """One scenario."""

    def __init__(self, settings: TrainSettings, group: int, validation_episodes: int) -> None:
        assert settings.envs
        source = Source(settings.scenario, horizon=settings.horizon, nodes=settings.nodes)
        interference = len(source.network(FIRST_TRAINING_NETWORK).interference) > 0
        shared: dict[str, Any] = {
            "scenario": source.origin,
            "nodes": settings.nodes,
            "control": settings.control,
            "observe_conflicts": interference and settings.control == "schedule",
            "record_jobs": False,
            "autoreset_mode": AutoresetMode.DISABLED,
            "num_threads": 1,  # the networks take most of the time
        }
        self.count, self.horizon, self._group = settings.envs, source.horizon, group
        loads = settings.loads or [source.load]
        spread = np.resize(loads, self.count // group).repeat(group)
        self._make = partial(EdgeOffloadVectorEnv, self.count, load=spread, horizon=self.horizon, **shared)
        # A padded conflict graph is several times the real one, so such a round keeps to one network.
        self._one_network = source.is_preset and shared["observe_conflicts"]
        resample = source.is_preset and not self._one_network
        self._envs = self._make(network_seed=FIRST_TRAINING_NETWORK, resample_network=resample)
        self._judge = EdgeOffloadVectorEnv(
            validation_episodes,
            load=np.resize(loads, validation_episodes),
            network_seed=FIRST_TRAINING_NETWORK + np.arange(validation_episodes),
            **shared,
        )
        zeros = np.zeros(self._judge.action_space.shape or ())
        self._reference = self._makespans(lambda _: zeros)
        if np.isnan(self._reference).all():
            raise InputError(
                f"the scenario {settings.scenario} creates no jobs, so there is nothing to learn"
            )

    def start(self, rng: np.random.Generator) -> tuple[EdgeOffloadVectorEnv, Batch]:
        seeds = rng.integers(_VALIDATION_EPISODES, 2**31, self.count // self._group)
        if self._one_network:
            self._envs = self._make(network_seed=FIRST_TRAINING_NETWORK + int(seeds[0]))
        return self._envs, self._envs.reset(seed=seeds.repeat(self._group).tolist())[0]

    def _makespans(self, act: Callable[[Batch], np.ndarray]) -> np.ndarray:
        obs, info = self._judge.reset(seed=0)
        while "metrics" not in info:
            obs, _, _, _, info = self._judge.step(act(obs))
        return info["metrics"]["makespan"]

    def log_ratio(self, act: Callable[[Batch], np.ndarray]) -> float:
        return float(np.nanmean(np.log(self._makespans(act) / self._reference)))
