"""The episodes that trainers learn from and are validated on."""

import copy
import hashlib
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from offload_baselines.learned import Actor, Model
from offload_env import EdgeOffloadVectorEnv, InputError, Rollout, Source
from offload_env.agents import CompiledAgent
from offload_env.internal import describe_failure
from offload_env.model import FIRST_TRAINING_NETWORK
from offload_training._settings import TrainSettings
from offload_training.trainers._population import Match
from offload_training.trainers._trainer import Validation
from offload_training.trainers._widening import widened

Batch = dict[str, np.ndarray]

_VALIDATION_EPISODES, _FEWEST_FOR_EACH = 48, 8
_SAMPLE_SLOT, _SAMPLE_SLOTS = 20, range(10, 61, 10)


class Arena:
    """Each `group` of environments meets the same jobs and channels.

    Under evolution, every round draws from all the `scenarios`. Otherwise they take turns by round.
    """

    def __init__(self, settings: TrainSettings, group: int, model: Model | None = None) -> None:
        model, each = model or Model(), settings._each()
        episodes = max(_VALIDATION_EPISODES // len(each), _FEWEST_FOR_EACH)
        self._grounds = [_Ground(one, model, group, episodes) for one in each]
        self._is_blended, self._group = len(each) > 1 and settings.algo == "gcn", group
        if len({ground.horizon for ground in self._grounds}) > 1:
            raise InputError("the scenarios differ in their horizons; give them one with --horizon")
        if settings.mix:
            second = settings._mixed(self.horizon)
            self._grounds.append(_Ground(second, model, group, _VALIDATION_EPISODES // 2))
        self.round_steps = self._grounds[0].count * self.horizon
        turns = math.ceil(len(settings.loads) * group / self._grounds[0].count) or 1
        rounds = (
            max(turns * len(self._grounds) - 1, len(self._grounds)) if settings.mix else turns * len(each)
        )
        if self._is_blended:
            rounds = math.ceil(len(each) * max(len(settings.loads), 1) * group / self._grounds[0].count)
        if settings.steps and math.ceil(settings.steps / self.round_steps) < rounds:
            warnings.warn(
                "so few steps end the run before every load and scenario has had its turn; that takes "
                f"--steps {rounds * self.round_steps}",
                stacklevel=2,
            )
        self.jobs_per_reward = self._grounds[0].jobs_per_reward
        self.has_costs = any(each.has_costs for each in self._grounds)
        # What a resumed run must find unchanged.
        self.problem = {"scenario": [each.digest for each in self._grounds]}
        if model.reward:
            self.problem["reward"] = [f"{each.reference.mean():.6g}" for each in self._grounds]

    @property
    def horizon(self) -> int:
        return self._grounds[0].horizon

    def sample(self) -> Batch:
        """Two observations from the midst of an episode."""
        ground = self._grounds[0]
        obs = ground.observations(ground._zeros, [_SAMPLE_SLOT])[0]
        return {name: values[:2] for name, values in obs.items()}

    def samples(self, act: Callable[[Batch], np.ndarray]) -> Iterator[list[Batch]]:
        """Of each scenario, some observations of its validation episodes."""
        return (ground.observations(act, _SAMPLE_SLOTS) for ground in self._grounds)

    def start(self, rng: np.random.Generator, round_number: int) -> tuple[EdgeOffloadVectorEnv, Batch]:
        """A round's episodes, to step through."""
        return self._ground_of(round_number).start(rng)

    def matches(self, rng: np.random.Generator, round_number: int) -> list[Match]:
        """A round's episodes, one for each environment, to run inside the engine."""
        if self._is_blended:
            groups, grounds = self._grounds[0].count // self._group, self._grounds
            turns = (divmod(round_number * groups + at, len(grounds)) for at in range(groups))
            drawn = [grounds[place].match_of_turn(turn, rng) for turn, place in turns]
        else:
            drawn = self._ground_of(round_number).matches(rng)
        return [match for match in drawn for _ in range(self._group)]

    def _ground_of(self, round_number: int) -> "_Ground":
        turn, place = divmod(round_number, len(self._grounds))
        self._grounds[place].take_turn(turn)
        return self._grounds[place]

    def validate(self, actor: Actor) -> Validation:
        """The cost, or minus an own reward, over that of the all-zero action on fixed episodes."""
        ratios = [ground.ratio(actor) for ground in self._grounds]
        overall = np.mean(ratios) if "reward" in self.problem else np.exp(np.log(ratios).mean())
        labels = [ground.source.label for ground in self._grounds]
        labels = [f"{each} {at}" if labels.count(each) > 1 else each for at, each in enumerate(labels)]
        return Validation(float(overall), dict(zip(labels, ratios, strict=True)) if len(ratios) > 1 else {})


def cost_of(metrics: dict[str, Any]) -> Any:
    """A plain job's cost is its makespan."""
    return metrics.get("cost", metrics["makespan"])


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
        source = settings._source()
        networks = FIRST_TRAINING_NETWORK + np.arange(validation_episodes)
        scenarios = [source.scenario(seed) for seed in networks.tolist()[: source.count]]
        scenarios += [source.scenario(seed) for seed in range(source.count or 0)]
        self.digest = hashlib.sha256("".join(each.digest() for each in scenarios).encode()).hexdigest()[:16]
        _warn_of_overlap(source, scenarios[0].is_replay)
        self.has_costs, self._sample, self._widens = scenarios[0].features.costs, scenarios[0], settings.widen
        self._sources: dict[float, Source] = {}
        own_horizon = min(each.horizon for each in scenarios)
        interference = any(each.has_interference for each in scenarios)
        self._arguments: dict[str, Any] = source.arguments | {
            "horizon": own_horizon,
            "control": settings.control,
            "observe_conflicts": interference and settings.control in ("schedule", "full", "resources"),
            "observe": model.observe,
            "counters": model.counters,
            "record_jobs": False,
            "autoreset_mode": AutoresetMode.DISABLED,
            "num_threads": 1,  # the networks take most of the time
        }
        self.count, self._group, self._model, self.source = settings.envs, group, model, source
        self.horizon = own_horizon if settings.horizon is None else settings.horizon
        self._all_loads = loads = settings.loads or [source.load]
        self._loads = np.resize(loads, self.count // group).repeat(group)
        self._validation: dict[str, Any] = {
            "load": np.resize(loads, validation_episodes),
            "network_seed": networks,
        }
        self._judges = [
            Rollout(source.varied(load=load, horizon=own_horizon), record_jobs=False)
            for load in self._validation["load"]
        ]
        if model.reward:
            self.reference, self.jobs_per_reward = self._step_by_step(self._zeros)
        else:
            zeros = "spbp_spbp" if settings.control == "offload" else "joint_spbp"
            self.reference, self.jobs_per_reward = self._in_engine(zeros), 1.0
        if np.isnan(self.reference).all():
            raise InputError(f"the scenario {source.label} creates no jobs, so there is nothing to learn")

    def take_turn(self, turn: int) -> None:
        """More loads than groups go round, from one turn to the next."""
        groups = self.count // self._group
        if len(self._all_loads) > groups:
            self._loads = np.roll(self._all_loads, -turn * groups)[:groups].repeat(self._group)
            vars(self).pop("_envs", None)

    @cached_property
    def judge(self) -> EdgeOffloadVectorEnv:
        """The validation episodes, for what cannot run inside the engine."""
        return EdgeOffloadVectorEnv(len(self._judges), **self._validation, **self._arguments)

    def _make_envs(self, **arguments: Any) -> EdgeOffloadVectorEnv:
        training: dict[str, Any] = self._arguments | {"horizon": self.horizon, "load": self._loads}
        return EdgeOffloadVectorEnv(self.count, **training | arguments)

    @cached_property
    def _envs(self) -> EdgeOffloadVectorEnv:
        if self.source.count == 1:
            return self._make_envs(network_seed=FIRST_TRAINING_NETWORK)
        return self._make_envs(resample_network=True)

    def _seeds(self, rng: np.random.Generator) -> list[int]:
        seeds = rng.integers(_VALIDATION_EPISODES, 2**31, self.count // self._group)
        return seeds.repeat(self._group).tolist()

    def start(self, rng: np.random.Generator) -> tuple[EdgeOffloadVectorEnv, Batch]:
        seeds = self._seeds(rng)
        # A padded conflict graph is several times the real one, so such a round keeps to one network.
        one_network = self.source.count != 1 and self._arguments["observe_conflicts"]
        envs = self._make_envs(network_seed=FIRST_TRAINING_NETWORK + seeds[0]) if one_network else self._envs
        return envs, envs.reset(seed=seeds)[0]

    def matches(self, rng: np.random.Generator) -> list[Match]:
        """One for each group."""
        pairs = list(zip(self._loads.tolist(), self._seeds(rng), strict=True))
        return [self._match(load, seed, rng) for load, seed in pairs[:: self._group]]

    def match_of_turn(self, turn: int, rng: np.random.Generator) -> Match:
        seed = int(rng.integers(_VALIDATION_EPISODES, 2**31))
        return self._match(self._all_loads[turn % len(self._all_loads)], seed, rng)

    def _match(self, load: float, seed: int, rng: np.random.Generator) -> Match:
        if load not in self._sources:
            self._sources[load] = self.source.varied(load=load, horizon=self.horizon)
        source = widened(self._sources[load], self._sample, rng) if self._widens else self._sources[load]
        return Match(source, FIRST_TRAINING_NETWORK + seed, seed)

    def _in_engine(self, rule: str | CompiledAgent) -> np.ndarray:
        """Each validation episode's cost."""

        def started(at: int) -> Rollout:
            self._judges[at].reset(rule, FIRST_TRAINING_NETWORK + at, at)
            return self._judges[at]

        Rollout.run_all(map(started, range(len(self._judges))))
        return np.array([cost_of(rollout.metrics) for rollout in self._judges])

    def observations(self, act: Callable[[Batch], np.ndarray], slots: Sequence[int]) -> list[Batch]:
        """Of the validation episodes at these slots, or at their last if they end before."""
        obs, kept = self.judge.reset(seed=0)[0], []
        for slot in range(1, min(slots[-1] + 1, self.judge.scenarios[0].horizon)):
            obs = self.judge.step(act(obs))[0]
            kept += [copy.deepcopy(obs)] if slot in slots else []
        return kept or [obs]

    def _zeros(self, obs: Batch) -> np.ndarray:
        return np.zeros(self.judge.action_space.shape or ())

    def _step_by_step(self, act: Callable[[Batch], np.ndarray]) -> tuple[np.ndarray, float]:
        """Each validation episode's cost, and how many jobs in the system weigh as a unit of reward."""
        obs, info = self.judge.reset(seed=0)
        costs, jobs, size = np.zeros(self.judge.num_envs), 0, 0.0
        while "metrics" not in info:
            obs, _, _, _, info = self.judge.step(act(obs))
            if self._model.reward:
                rewards = own_rewards(self._model, obs, info)
                costs -= rewards.sum(axis=1)
                jobs, size = jobs + info["jobs_in_system"].sum(), size + np.abs(rewards).sum()
        return costs if self._model.reward else cost_of(info["metrics"]), jobs / size if size else 1.0

    def ratio(self, actor: Actor) -> float:
        agent = actor.compiled()
        if self._model.reward:  # it can be 0, or of either sign
            excess = self._step_by_step(agent or actor.act)[0] - self.reference
            return float(1 + excess.mean() / (np.abs(self.reference).mean() or 1))
        costs = self._in_engine(agent) if agent else self._step_by_step(actor.act)[0]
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
