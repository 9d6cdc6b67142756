"""Plays a model of EdgeDispatch-v0 or EdgeLink-v0 at every task or link of a network."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from offload_baselines._player import Act, FeaturePlayer, Masks, Wrap, digest_of
from offload_baselines._side_by_side import gathered, masks_of
from offload_baselines.learned.sb3._steps import Step
from offload_env import InputError

Ask = Callable[[Any, Any], np.ndarray]  # from a batch of observations, and their masks or None, to actions


def takes_masks(policy: Any) -> bool:
    return "action_masks" in inspect.signature(policy.predict).parameters


class _Decided(BaseException):
    """Carries an action out through the wrappers, which have no reward to wait for."""


class _StandIn(gym.Env):
    """In the place of an environment with one decision a step, it shows a given decision."""

    _view_to_show: np.ndarray | None = None
    action_masks_of: Any

    def reset(self, **_: Any) -> tuple[np.ndarray, dict[str, Any]]:
        if self._view_to_show is None:
            raise InputError("a wrapper passes over decisions, and in a whole network all must be made")
        self._view_shown, self._view_to_show = self._view_to_show, None
        return self._view_shown.copy(), {}

    def step(self, action: Any) -> Any:
        raise _Decided(action)

    def action_masks(self) -> np.ndarray:
        return self.action_masks_of(self._view_shown[None])[0]


def stand_in(kind: Any, shape: dict[str, Any], wrapper: Wrap | None) -> Any:
    """`shape` has the arguments that give the environment's spaces."""
    env = type(kind.__name__, (_StandIn, kind), {})("small", **shape)
    return wrapper(env) if wrapper else env


def _show(env: Any, view: np.ndarray) -> Any:
    env.unwrapped._view_to_show = view
    return env.reset()[0]


def _applied(env: Any, view: np.ndarray, action: Any) -> np.ndarray:
    _show(env, view)
    try:
        env.step(action)
    except _Decided as decided:
        return np.ravel(decided.args[0])
    raise InputError("a wrapper keeps an action from the environment")


class DecisionPlayer(FeaturePlayer):
    is_per_decision = True

    def __init__(
        self, policy: Any, kind: Any, shape: dict[str, Any], steps: list[Step], wrapper: Wrap | None
    ) -> None:
        super().__init__(None, kind.control, None)
        self._policy, self._kind, self.steps, self._wrapper = policy, kind, steps, wrapper
        self._shape = shape

    def weights(self) -> str:
        return digest_of(self._policy)

    def begin(self, masks: Masks | None) -> Act:
        return functools.partial(self._kind.everywhere, self.decider(self._ask), **self._shape)

    def _ask(self, obs: Any, masks: Any) -> np.ndarray:
        given = {} if masks is None else {"action_masks": masks}
        return self._policy.predict(obs, deterministic=True, **given)[0]

    def decider(self, ask: Ask) -> Act:
        """From the environment's own observations, a row each, to its own actions."""
        env: Any = self._wrapper and stand_in(self._kind, self._shape, self._wrapper)
        is_masked = takes_masks(self._policy)

        def choose(obs: Any, masks: Any) -> np.ndarray:
            for step in self.steps:
                obs = step.start()(obs)  # each decision is an episode, and has no frames before it
            return ask(obs, masks)

        def plainly(views: np.ndarray) -> np.ndarray:
            return choose(views, self._kind.action_masks_of(views) if is_masked else None)

        def wrapped(views: np.ndarray) -> np.ndarray:
            seen = [(_show(env, view), masks_of(env) if is_masked else None) for view in views]
            obs, masks = map(list, zip(*seen, strict=True))
            actions = choose(gathered(env.observation_space, obs), np.stack(masks) if is_masked else None)
            return np.stack([_applied(env, *pair) for pair in zip(views, actions, strict=True)])

        return wrapped if env else plainly
