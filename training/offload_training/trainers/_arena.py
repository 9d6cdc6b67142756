"""The batched environments that trainers learn and are validated in."""

import hashlib
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from offload_baselines.learned import Model
from offload_env import EdgeOffloadVectorEnv, InputError, Source
from offload_env.internal import describe_failure
from offload_env.model import FIRST_TRAINING_NETWORK
from offload_training._settings import TrainSettings

Batch = dict[str, np.ndarray]

_VALIDATION_EPISODES = 48


class Arena:
    """Scenarios take turns by round. Each `group` of environments meets the same jobs and channels."""

    def __init__(self, settings: TrainSettings, group: int, model: Model | None = None) -> None:
        model = model or Model()
        self._grounds = [_Ground(settings, model, group, _VALIDATION_EPISODES)]
        if settings.mix:
            second = replace(settings, scenario=settings.mix, loads=(), nodes=None, horizon=self.horizon)
            self._grounds.append(_Ground(second, model, group, _VALIDATION_EPISODES // 2))
        first = self._grounds[0]
        self.round_steps = first.count * self.horizon
        self.sample, self.jobs_per_reward = first.sample, first.jobs_per_reward
        self.has_costs = any(each.has_costs for each in self._grounds)
        # What a resumed run must find unchanged.
        self.problem = {"scenario": [each.digest for each in self._grounds]}
        if model.reward:
            self.problem["reward"] = [f"{each.reference.mean():.6g}" for each in self._grounds]

    @property
    def horizon(self) -> int:
        return self._grounds[0].horizon

    def start(self, rng: np.random.Generator, round_number: int) -> tuple[EdgeOffloadVectorEnv, Batch]:
        return self._grounds[round_number % len(self._grounds)].start(rng)

    def validate(self, act: Callable[[Batch], np.ndarray]) -> float:
        """The cost, or minus an own reward, over that of the all-zero action on fixed episodes."""
        ratios = [ground.ratio(act) for ground in self._grounds]
        return float(np.mean(ratios) if "reward" in self.problem else np.exp(np.log(ratios).mean()))


def episode_costs(info: dict[str, Any]) -> np.ndarray:
    """From the last step. A plain job's cost is its makespan."""
    return info["metrics"].get("cost", info["metrics"]["makespan"])


def own_rewards(model: Model, obs: Batch, info: dict[str, Any]) -> np.ndarray:
    """(B, N). One reward for an environment is spread evenly over its nodes."""
    assert model.reward
    try:
        rewards, shape = np.asarray(model.reward(obs, info), float), obs["busy"].shape
    except Exception as error:
        raise InputError(f"the model's reward failed: {describe_failure(error)}") from error
    if rewards.shape not in (shape, shape[:1]):
        raise InputError(
            f"the model's reward must have the shape {shape} or {shape[:1]}, not {rewards.shape}"
        )
    if not np.isfinite(rewards).all():
        raise InputError("the model's reward gave a number that is not finite")
    real = obs.get("node_mask", np.ones(shape))
    return rewards if rewards.ndim == 2 else real * (rewards / real.sum(axis=1))[:, None]


class _Ground:
    """One scenario."""

    def __init__(self, settings: TrainSettings, model: Model, group: int, validation_episodes: int) -> None:
        assert settings.envs
        source = Source(settings.scenario, nodes=settings.nodes)
        networks = FIRST_TRAINING_NETWORK + np.arange(validation_episodes)
        scenarios = [source.scenario(seed) for seed in networks.tolist()[: source.count]]
        scenarios += [source.scenario(seed) for seed in range(source.count or 0)]
        self.digest = hashlib.sha256("".join(each.digest() for each in scenarios).encode()).hexdigest()[:16]
        _warn_of_overlap(source, scenarios[0].is_replay)
        self.has_costs = scenarios[0].features.costs
        own_horizon = min(each.horizon for each in scenarios)
        interference = any(len(each.interference) for each in scenarios)
        shared: dict[str, Any] = source.arguments | {
            "horizon": own_horizon,
            "control": settings.control,
            "observe_conflicts": interference and settings.control == "schedule",
            "observe": model.observe,
            "counters": model.counters,
            "record_jobs": False,
            "autoreset_mode": AutoresetMode.DISABLED,
            "num_threads": 1,  # the networks take most of the time
        }
        self.count, self._group, self._model = settings.envs, group, model
        self.horizon = own_horizon if settings.horizon is None else settings.horizon
        loads = settings.loads or [source.load]
        spread = np.resize(loads, self.count // group).repeat(group)
        training: dict[str, Any] = shared | {"horizon": self.horizon, "load": spread}
        self._make_envs = partial(EdgeOffloadVectorEnv, self.count, **training)
        # A padded conflict graph is several times the real one, so such a round keeps to one network.
        self._one_network = source.count != 1 and shared["observe_conflicts"]
        resample = source.count != 1 and not self._one_network
        self._envs = self._make_envs(network_seed=FIRST_TRAINING_NETWORK, resample_network=resample)
        self._judge = EdgeOffloadVectorEnv(
            validation_episodes, load=np.resize(loads, validation_episodes), network_seed=networks, **shared
        )
        self.sample = self._judge.reset(seed=0)[0]
        zeros = np.zeros(self._judge.action_space.shape or ())
        self.reference, self.jobs_per_reward = self._costs(lambda _: zeros)
        if np.isnan(self.reference).all():
            raise InputError(f"the scenario {source.label} creates no jobs, so there is nothing to learn")

    def start(self, rng: np.random.Generator) -> tuple[EdgeOffloadVectorEnv, Batch]:
        seeds = rng.integers(_VALIDATION_EPISODES, 2**31, self.count // self._group)
        if self._one_network:
            self._envs = self._make_envs(network_seed=FIRST_TRAINING_NETWORK + int(seeds[0]))
        return self._envs, self._envs.reset(seed=seeds.repeat(self._group).tolist())[0]

    def _costs(self, act: Callable[[Batch], np.ndarray]) -> tuple[np.ndarray, float]:
        """Of each validation episode, and how many jobs in the system are as large as a unit of reward."""
        obs, info = self._judge.reset(seed=0)
        costs, jobs, size = np.zeros(self._judge.num_envs), 0, 0.0
        while "metrics" not in info:
            obs, _, _, _, info = self._judge.step(act(obs))
            if self._model.reward:
                rewards = own_rewards(self._model, obs, info)
                costs -= rewards.sum(axis=1)
                jobs, size = jobs + info["jobs_in_system"].sum(), size + np.abs(rewards).sum()
        return costs if self._model.reward else episode_costs(info), jobs / size if size else 1.0

    def ratio(self, act: Callable[[Batch], np.ndarray]) -> float:
        costs = self._costs(act)[0]
        if self._model.reward:  # it can be 0, or of either sign
            return float(1 + (costs - self.reference).mean() / (np.abs(self.reference).mean() or 1))
        return float(np.exp(np.nanmean(np.log(costs / self.reference))))


def _warn_of_overlap(source: Source, is_replay: bool) -> None:
    if is_replay and source.count == 1:
        warnings.warn(
            f"{source.label} leaves nothing to chance, so training, validation and a test on it are one "
            "episode; split it by time with `edge-offload split` or Scenario.between, and test on the "
            "later part",
            stacklevel=2,
        )
    elif (source.count or 0) > 1:
        warnings.warn(f"training uses every network of {source.label}, so test on another list", stacklevel=2)
