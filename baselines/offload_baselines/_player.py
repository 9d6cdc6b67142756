"""What stands behind a Policy: a function or a compiled agent here, or a model in `learned`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from offload_env import EdgeOffloadEnv

Wrap = Callable[[gym.Env], gym.Env]
Act = Callable[[Any], Any]
Masks = Callable[[], np.ndarray]  # a row per episode

ON_CONFLICTS = ("schedule", "full")  # the controls whose built-in features need the conflict graph
IN_TORCH = "torch"  # a Player's mark


class Setup(NamedTuple):
    """The environment that a policy plays in, apart from its scenario."""

    arguments: dict[str, Any]
    wrapper: Wrap | None = None

    def make(self, setting: dict[str, Any]) -> gym.Env:
        env = EdgeOffloadEnv(**setting | self.arguments)
        return self.wrapper(env) if self.wrapper else env


class Player:
    control = "schedule"  # unless the user gives one
    has_memory = False
    # For one that reads the built-in features: what a sweep stores with each episode to recognise it by.
    mark: str | None = None

    def __init__(self, act: Any) -> None:
        self._act = act

    def setup(self, given: Setup, setting: dict[str, Any]) -> Setup:
        """Completes what the user gave, for the scenario and network of `setting`."""
        return Setup({"control": self.control} | given.arguments, given.wrapper)

    def begin(self, masks: Masks | None) -> Act:
        """The function for one run of episodes side by side. It starts with no memory."""
        return self._act


class FeaturePlayer(Player):
    """One that reads the built-in features. Those of links need to know which links interfere."""

    def __init__(self, act: Any, control: str, mark: str | None) -> None:
        super().__init__(act)
        self.control, self.mark = control, mark

    def setup(self, given: Setup, setting: dict[str, Any]) -> Setup:
        usual = {"control": self.control, "observe_conflicts": self.control in ON_CONFLICTS}
        return Setup(usual | given.arguments, given.wrapper)
