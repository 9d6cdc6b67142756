"""Plays one policy on a few instances of one network: the unit of work of a sweep."""

import contextlib
import functools
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import gymnasium as gym
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv

from offload_baselines._builtin import RULES, describe_failure
from offload_baselines._policy import Policy
from offload_baselines.evaluation._measures import measure
from offload_env._errors import InputError
from offload_env.engine._state import World
from offload_env.envs._rules import run_rule, start_rule
from offload_env.envs._single import EdgeOffloadEnv
from offload_env.envs._vector import EdgeOffloadVectorEnv
from offload_env.scenario._source import Source

Row = dict[str, Any]


class Unit(NamedTuple):
    policy: str
    load: float
    network: int
    instances: tuple[int, ...]


class Outcome(NamedTuple):
    unit: Unit
    rows: list[Row]  # of the episodes that finished
    failure: str | None = None


class _Game:
    """Keeps track of where play is, so that a failure can name its episode and slot."""

    def __init__(self, unit: Unit, setting: dict[str, Any], per_task: bool) -> None:
        self.unit, self.per_task = unit, per_task
        self.setting: dict[str, Any] = setting | {"load": unit.load}
        self.playing, self.slot = unit.instances, 0

    def by_rule(self) -> Iterator[Row]:
        rule, source, world = RULES[self.unit.policy], Source(**self.setting), World()
        for instance in self.unit.instances:
            self.playing = (instance,)
            scenario = source.scenario(self.unit.network, instance)
            if start_rule(rule, world, scenario, (self.unit.network, instance)):
                run_rule(rule, world, scenario.horizon)
                yield measure(scenario, world, per_task=self.per_task)
            else:
                yield {"status": "infeasible"}

    def _arguments(self, policy: Policy) -> dict[str, Any]:
        return self.setting | policy._arguments | {"network_seed": self.unit.network}

    def one_by_one(self, policy: Policy) -> Iterator[Row]:
        env = make_env(policy, self._arguments(policy))
        for instance in self.unit.instances:
            self.playing, self.slot = (instance,), 0
            if policy._on_reset:
                policy._on_reset(self.unit.network, instance)
            observation, _ = env.reset(seed=instance)
            over = False
            while not over:
                observation, _, terminated, truncated, _ = env.step(policy._act(observation))
                over = terminated or truncated
                self.slot += 1
            yield from self._rows(env.unwrapped)

    def side_by_side(self, policy: Policy) -> Iterator[Row]:
        count, arguments = len(self.playing), self._arguments(policy)
        envs: VectorEnv
        owners: list[Any]
        if policy._wrapper:
            makers = [functools.partial(make_env, policy, arguments)] * count
            envs = SyncVectorEnv(makers, autoreset_mode=AutoresetMode.DISABLED)
            owners = [env.unwrapped for env in envs.envs]
        else:
            envs = EdgeOffloadVectorEnv(
                count, autoreset_mode=AutoresetMode.DISABLED, num_threads=1, **arguments
            )
            owners = [envs]
        observations, _ = envs.reset(seed=list(self.playing))
        act = policy._act.bound_to(envs) if hasattr(policy._act, "bound_to") else policy._act
        over = False
        while not over:
            actions = act(observations)
            try:
                observations, _, terminated, truncated, _ = envs.step(actions)
            except InputError:
                self._blame(actions, envs.single_action_space)
                raise
            over = bool((terminated | truncated).any())
            self.slot += 1
        for owner in owners:
            yield from self._rows(owner)

    def _blame(self, actions: Any, space: gym.Space) -> None:
        with contextlib.suppress(TypeError, ValueError):
            boxed = isinstance(space, gym.spaces.Box)
            wrong = [(each != each).any() if boxed else each not in space for each in actions]
            self.playing = (self.playing[wrong.index(True)],)

    def _rows(self, env: Any) -> Iterator[Row]:
        for lane in env._simulator.lanes:
            if lane.world.episode["slot"] < lane.scenario.horizon:
                raise InputError("its wrapper ended the episode before the horizon")
            yield measure(lane.scenario, lane.world, per_task=self.per_task)


def make_env(policy: Policy, arguments: dict[str, Any]) -> gym.Env:
    env = EdgeOffloadEnv(**arguments)
    return policy._wrapper(env) if policy._wrapper else env


@contextlib.contextmanager
def one_torch_thread() -> Iterator[None]:
    """Small networks gain nothing from more, and their sums then round alike in every process."""
    torch = sys.modules.get("torch")
    if torch is None:
        yield
        return
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def play(unit: Unit, policy: Policy | None, setting: dict[str, Any], per_task: bool) -> Outcome:
    game = _Game(unit, setting, per_task)
    if policy is None:
        episodes = game.by_rule()
    else:
        episodes = game.side_by_side(policy) if policy._batched else game.one_by_one(policy)
    rows: list[Row] = []
    try:
        with one_torch_thread():
            for instance, row in zip(unit.instances, episodes, strict=True):
                keys = {
                    "policy": unit.policy,
                    "load": unit.load,
                    "network": unit.network,
                    "instance": instance,
                }
                rows.append(keys | row)
    except (Exception, SystemExit) as error:
        cause = str(error) if isinstance(error, InputError) else describe_failure(error)
        instances = ", ".join(map(str, game.playing))
        slot = f", slot {game.slot}" if policy else ""
        place = f"load {unit.load:g}, network {unit.network}, instance {instances}{slot}"
        return Outcome(unit, rows, f"policy {unit.policy!r} failed at {place}: {cause}")
    return Outcome(unit, rows)
