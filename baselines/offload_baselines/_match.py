"""The one way to play a policy. `evaluate`, `play`, `film` and `explore` all go through a Match."""

import collections
import contextlib
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from offload_baselines._builtin import Entrant
from offload_baselines._player import Setup
from offload_baselines._policy import Policy
from offload_baselines._side_by_side import SideBySide
from offload_baselines.rules._lp import plan_routes
from offload_env import (
    ActionError,
    EdgeOffloadEnv,
    EdgeOffloadVectorEnv,
    Episode,
    InputError,
    Rollout,
    Source,
    View,
)
from offload_env.internal import HIDES_CONFLICTS, describe_failure, one_torch_thread


class PolicyError(InputError):
    """A policy, family or metric failed in an episode. `table` holds every episode that finished."""

    def __init__(self, message: str, table: Any = None) -> None:
        super().__init__(message)
        self.table = table


class _PlayedOnce(EdgeOffloadEnv):
    """Playing an episode a second time would show its future."""

    _has_begun = False

    def reset(self, **arguments: Any) -> Any:
        if self._has_begun and self.slot:
            raise InputError("its wrapper reset an episode that had begun, and would so know the future")
        started = super().reset(**arguments)
        self._has_begun = True
        return started


class Match:
    """One policy on one network. It keeps track of play, so that a failure can name its episode and slot."""

    def __init__(self, entrant: Entrant, source: Source, network: int, *, trace: bool = False) -> None:
        self._entrant, self._source, self._network, self._trace = entrant, source, network, trace
        self._setting = source.arguments | {"load": source.load, "network_seed": network}
        self._setting |= {"allow_true_future": False, "trace": trace}
        self.playing: tuple[int, ...] = ()
        self.slot = 0
        self.actions: dict[int, Any] = {}  # by instance, the sum of the actions so far

    def episodes(
        self, instances: tuple[int, ...], rollouts: Sequence[Rollout] = ()
    ) -> Iterator[Episode | None]:
        """None stands for an episode on which the rule has no plan.

        A rule plays in these `rollouts`, on threads. Their episodes hold only until the next is asked for.
        """
        policy, self.playing = self._entrant.policy, instances
        if policy is None or self._entrant.is_in_engine:
            players = rollouts or [Rollout(self._source, trace=self._trace)]
            for start in range(0, len(instances), len(players)):
                yield from self._in_engine(
                    dict(zip(instances[start:], players, strict=False)), keep=not rollouts
                )
        elif policy._batched and not policy._on_reset:
            yield from self._side_by_side(policy, policy._setup(self._setting))
        else:
            for instance in instances:
                yield self._results(collections.deque(self._alone(policy, instance), maxlen=1)[0])

    def views(self, instance: int, slots: list[int]) -> Iterator[View]:
        """One after each of so many slots."""
        policy, name = self._entrant.policy, self._entrant.label or self._entrant.name
        if policy is None or self._entrant.is_in_engine:
            rollout = Rollout(self._source)
            if not self._start_rule(rollout, instance):
                raise InputError("it is infeasible on this episode; lower the load")
            for count in np.diff([0, *slots]):
                rollout.run(count)
                yield rollout.view(name)
            return
        steps = self._alone(policy, instance)
        env = next(steps)
        for slot in slots:
            while env.unwrapped.slot < slot and next(steps, None):
                pass
            yield env.unwrapped.view(name)

    @contextlib.contextmanager
    def reporting(self) -> Iterator[None]:
        """Turns any failure into a PolicyError that says where play was."""
        told = HIDES_CONFLICTS.set(functools.cache(self._hides_conflicts))
        try:
            with one_torch_thread():
                yield
        except PolicyError:
            raise
        except (Exception, SystemExit) as error:
            cause = str(error) if isinstance(error, InputError) else describe_failure(error)
            slot = "" if self._entrant.is_in_engine else f", slot {self.slot}"
            raise PolicyError(
                f"policy {self._entrant.name!r} failed at {self.place()}{slot}: {cause}"
            ) from error
        finally:
            HIDES_CONFLICTS.reset(told)

    def _hides_conflicts(self) -> bool:
        """Whether an observation without conflicts misleads. It does not if the user has chosen that."""
        policy = self._entrant.policy
        if policy is None or self._entrant.is_in_engine:
            return False
        return "observe_conflicts" not in policy._setup(self._setting).arguments and any(
            self._source.scenario(self._network, instance).has_interference for instance in self.playing
        )

    def place(self) -> str:
        instances = ", ".join(map(str, self.playing))
        return f"load {self._source.load:g}, network {self._network}, instance {instances}"

    def _in_engine(self, rollouts: dict[int, Rollout], *, keep: bool) -> Iterator[Episode | None]:
        planned = set()

        def started() -> Iterator[Rollout]:
            for instance, rollout in rollouts.items():
                if self._start_rule(rollout, instance):
                    planned.add(instance)
                    yield rollout
            self.playing = tuple(rollouts)

        if len(rollouts) > 1:
            Rollout.run_all(started())
        else:
            for rollout in started():
                rollout.run()
        for instance, rollout in rollouts.items():
            self.playing = (instance,)
            yield rollout.episode(copy=keep) if instance in planned else None

    def _start_rule(self, rollout: Rollout, instance: int) -> bool:
        self.playing, policy = (instance,), self._entrant.policy
        rule: Any = policy._engine_agent if policy else self._entrant.rule or self._entrant.name
        if rule == "joint_lp":
            rule = plan_routes(self._source.scenario(self._network, instance))
        if rule is not None:
            rollout.reset(rule, self._network, instance)
        return rule is not None

    def _alone(self, policy: Policy, instance: int) -> Iterator[Any]:
        """Yields the environment after its reset, and after every step."""
        self.playing, self.slot = (instance,), 0
        env = policy._setup(self._setting).make(self._setting, _PlayedOnce)
        observation, over = self._reset(env, instance), False
        act, self.actions[instance] = policy._begin(env), 0.0
        yield env
        while not over:
            action = act(observation)
            observation, _, terminated, truncated, _ = env.step(action)
            self.actions[instance] = _added(self.actions[instance], action)
            over = terminated or truncated
            self.slot += 1
            yield env

    def _side_by_side(self, policy: Policy, setup: Setup) -> Iterator[Episode]:
        instances, total = self.playing, 0.0
        if setup.wrapper:
            envs: Any = SideBySide([setup.make(self._setting, _PlayedOnce) for _ in instances])
            observations = envs.gather(
                [self._reset(*pair) for pair in zip(envs.envs, instances, strict=True)]
            )
        else:
            arguments: dict[str, Any] = self._setting | setup.arguments
            envs = EdgeOffloadVectorEnv(
                len(instances), autoreset_mode=AutoresetMode.DISABLED, num_threads=1, **arguments
            )
            observations = envs.reset(seed=list(instances))[0]
        act, over = policy._player.begin(envs.action_masks), False
        while not over:
            actions = act(observations)
            try:
                observations, _, _, ended, _ = envs.step(actions)
            except ActionError as error:
                self.playing = (instances[envs.stepping if setup.wrapper else error.place[0]],)
                raise
            total, over = _added(total, actions), ended.all()
            self.slot += 1
        for index, instance in enumerate(instances):
            self.playing = (instance,)
            self.actions[instance] = total[index] if np.ndim(total) else total  # type: ignore[index]
            yield self._results(envs.envs[index]) if setup.wrapper else envs.episode(index)

    def _reset(self, env: Any, instance: int) -> Any:
        observation, base = env.reset(seed=instance)[0], env.unwrapped
        if type(env) is not _PlayedOnce:
            wanted = (self._network, instance), self._source.scenario(self._network, instance).digest()
            if (base.seeds, base.scenario.digest()) != wanted:
                raise InputError(
                    f"a wrapper or subclass, in {env}, changes the episode's seeds or load; leave that one "
                    "out, for a model with Policy(model, ignore=[ITS_CLASS])"
                )
        return observation

    def _results(self, env: Any) -> Episode:
        base = env.unwrapped
        if base.slot < base.scenario.horizon or base.seeds != (self._network, *self.playing):
            raise InputError("its wrapper ended the episode before the horizon")
        return base.episode()


def _added(total: Any, action: Any) -> Any:
    try:
        return total + np.asarray(action, float)
    except (TypeError, ValueError):  # a wrapper may take any kind of action
        return total


def play_once(
    entrant: Entrant, source: Source, network: int, instance: int, *, trace: bool = False
) -> Episode | None:
    """None if the rule has no plan for it."""
    match = Match(entrant, source, network, trace=trace)
    with match.reporting():
        (episode,) = match.episodes((instance,))
    return episode
