"""Wrapped environments, stepped together like a batched one."""

import functools
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array, iterate


def masks_of(env: gym.Env) -> np.ndarray:
    """Those of the outermost wrapper that has any."""
    return np.asarray(env.get_wrapper_attr("action_masks")())


def gathered(space: gym.Space, observations: list[Any]) -> Any:
    empty: Any = create_empty_array(space, len(observations))
    return concatenate(space, observations, empty)


class SideBySide:
    """One that ends early, as under frame skipping, waits for the others."""

    def __init__(self, envs: list[Any]) -> None:
        self.envs, self.stepping = envs, 0
        self._ended = np.zeros(len(envs), bool)
        self._split = functools.partial(iterate, batch_space(envs[0].action_space, len(envs)))

    def gather(self, observations: list[Any]) -> Any:
        self._latest = observations
        return gathered(self.envs[0].observation_space, observations)

    def action_masks(self) -> np.ndarray:
        return np.stack([masks_of(env) for env in self.envs])

    def step(self, actions: Any) -> tuple[Any, None, None, np.ndarray, None]:
        for index, (env, action) in enumerate(zip(self.envs, self._split(actions), strict=True)):
            if not self._ended[index]:
                self.stepping = index
                self._latest[index], _, terminated, truncated, _ = env.step(action)
                self._ended[index] = terminated or truncated
        return self.gather(self._latest), None, None, self._ended, None
