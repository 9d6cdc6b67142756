"""Proves that a model is played as it was trained.

The same random actions go through a copy of the training's environments, and through what `evaluate` builds.
What the model is shown, and what reaches the simulator, must be the same in both.
"""

import contextlib
import copy
import itertools
import random
from collections.abc import Iterator
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from offload_baselines._player import Wrap
from offload_baselines._side_by_side import SideBySide
from offload_baselines.learned.sb3._agents_env import AgentsVecEnv
from offload_baselines.learned.sb3._decisions import DecisionPlayer
from offload_baselines.learned.sb3._ground import Ground
from offload_baselines.learned.sb3._steps import by_field
from offload_env import EdgeOffloadEnv
from offload_env.internal import describe_failure

_STEPS = 24


class _Witness(gym.Env):
    """Under all that the user has added, it plays one fixed episode and notes what passes."""

    _probe_actions: list[np.ndarray]
    _probe_views: list[np.ndarray]

    def reset(self, **_: Any) -> Any:
        is_new = isinstance(self, EdgeOffloadEnv) or not hasattr(self, "_probe_view")
        self._probe_view, info = super().reset(seed=0 if is_new else None)
        return copy.deepcopy(self._probe_view), info

    def step(self, action: Any) -> Any:
        self._probe_actions.append(np.array(action, float).ravel())
        self._probe_views.append(self._probe_view)
        return super().step(action)

    def set_load(self, load: float) -> None:
        pass


def _witnessed(ground: Ground, wrapper: Wrap | None) -> Any:
    env = type(ground.kind.__name__, (_Witness, ground.kind), {})(**ground.setting | ground.arguments)
    env._probe_actions, env._probe_views = [], []
    return wrapper(env) if wrapper else env


class _Turn(NamedTuple):
    """One step of the training's VecEnv, with a row per environment or agent."""

    obs: Any
    masks: np.ndarray | None
    actions: np.ndarray

    def at(self, rows: Any) -> "_Turn":
        masks = None if self.masks is None else self.masks[rows]
        return _Turn(by_field(lambda _, values: values[rows], self.obs), masks, self.actions[rows])


class _DifferenceError(Exception):
    pass


@contextlib.contextmanager
def _seeded() -> Iterator[None]:
    """For wrappers that draw from the global streams, which are then left as they were."""
    before = np.random.get_state(), random.getstate()  # noqa: NPY002
    np.random.seed(0)  # noqa: NPY002
    random.seed(0)
    try:
        yield
    finally:
        np.random.set_state(before[0])  # noqa: NPY002
        random.setstate(before[1])


class Probe:
    """Making one plays the copy. `layers` are the VecEnv wrappers around `venv`, from the inside out."""

    def __init__(self, venv: Any, layers: list[Any], grounds: list[Ground], *, is_masked: bool) -> None:
        self._grounds, self._turns = grounds, list[_Turn]()
        with _seeded():
            envs = [_witnessed(ground, ground.whole) for ground in grounds]
            self._witnesses = [env.unwrapped for env in envs]
            self._ends = np.cumsum([len(env.agents) if isinstance(venv, AgentsVecEnv) else 1 for env in envs])
            copied = _rebuilt(venv, layers, envs)
            space, obs = copy.deepcopy(copied.action_space), copied.reset()
            space.seed(0)
            for _ in range(_STEPS):
                masks = np.stack(copied.env_method("action_masks")) if is_masked else None
                actions = np.array(
                    [
                        _sample(space, row)
                        for row in (masks if masks is not None else [None] * copied.num_envs)
                    ]
                )
                self._turns.append(_Turn(copy.deepcopy(obs), masks, actions))
                obs, _, ended, _ = copied.step(actions.copy())
                if ended.any() and grounds[0].kind is EdgeOffloadEnv:
                    break

    def difference(self, player: Any, wrapper: Wrap | None) -> str | None:
        """The first that shows when this player plays under this wrapper."""
        try:
            with _seeded():
                if isinstance(player, DecisionPlayer):
                    self._replay_decisions(player)
                else:
                    self._replay_slots(player, wrapper)
        except _DifferenceError as error:
            return str(error)
        except Exception as error:
            return f"it fails with {describe_failure(error)}"
        return None

    def _replay_slots(self, player: Any, wrapper: Wrap | None) -> None:
        lanes, due = [SideBySide([_witnessed(ground, wrapper)]) for ground in self._grounds], list[_Turn]()
        acts = [
            player.decider(lambda *shown: _answer(due.pop(), *shown), lane.action_masks) for lane in lanes
        ]
        latest = [lane.gather([lane.envs[0].reset()[0]]) for lane in lanes]
        for turn in self._turns:
            for index, (start, stop) in enumerate(itertools.pairwise([0, *self._ends])):
                due.append(turn.at(slice(start, stop)))
                latest[index] = lanes[index].step(acts[index](latest[index]))[0]
                applied = lanes[index].envs[0].unwrapped._probe_actions
                _require_same(
                    "applied actions", self._witnesses[index]._probe_actions[: len(applied)], applied
                )
        for lane, witness in zip(lanes, self._witnesses, strict=True):
            _require_same("applied actions", witness._probe_actions, lane.envs[0].unwrapped._probe_actions)

    def _replay_decisions(self, player: DecisionPlayer) -> None:
        """Backwards, so that a wrapper shows that remembers one decision in the next."""
        due = list[_Turn]()
        decide = player.decider(lambda *shown: _answer(due.pop(), *shown))
        for step, turn in reversed(list(enumerate(self._turns))):
            due.append(turn)
            applied = decide(np.stack([witness._probe_views[step] for witness in self._witnesses]))
            trained = [witness._probe_actions[step] for witness in self._witnesses]
            _require_same("applied actions", trained, np.reshape(applied, (len(trained), -1)))


def _rebuilt(venv: Any, layers: list[Any], envs: list[Any]) -> Any:
    if isinstance(venv, AgentsVecEnv):
        inner: Any = copy.copy(venv)
        inner._seat(envs)
    else:
        inner = DummyVecEnv([iter(envs).__next__] * len(envs))
    for layer in layers:
        outer = object.__new__(type(layer))
        shared = {id(layer): outer, id(layer.venv): inner, id(layer.class_attributes): layer.class_attributes}
        vars(outer).update(copy.deepcopy(vars(layer), shared))
        if isinstance(inner := outer, VecNormalize):
            inner.training = False
    return inner


def _sample(space: Any, allowed: np.ndarray | None) -> Any:
    if allowed is None or isinstance(space, spaces.MultiBinary):
        return space.sample()
    mask = allowed.astype(np.int8).ravel()
    return space.sample(tuple(np.split(mask, space.nvec.cumsum()[:-1])) if space.shape else mask)


def _answer(turn: _Turn, obs: Any, masks: Any) -> np.ndarray:
    """In the model's place."""
    _require_same("observations", turn.obs, obs)
    if turn.masks is not None:
        _require_same("action masks", turn.masks, masks)
    return turn.actions.copy()


def _require_same(what: str, trained: Any, played: Any) -> None:
    if isinstance(trained, dict) and isinstance(played, dict) and trained.keys() == played.keys():
        for name in trained:
            _require_same(what, trained[name], played[name])
    elif (
        isinstance(trained, dict)
        or np.shape(trained) != np.shape(played)
        or not np.allclose(trained, played, 1e-5, 1e-6, True)
    ):
        raise _DifferenceError(f"its {what} differ")
