"""What stands behind a Policy: a function or a compiled agent here, or a model in `learned`."""

import hashlib
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from offload_env import EdgeOffloadEnv
from offload_env.agents import CompiledAgent

Wrap = Callable[[gym.Env], gym.Env]
Act = Callable[[Any], Any]
Masks = Callable[[], np.ndarray]  # a row per episode

# The controls whose built-in features need the conflict graph.
ON_CONFLICTS = ("schedule", "full", "resources")
IN_TORCH = "torch"  # a Player's mark


def digest_of(module: Any) -> str:
    """Of a torch module's weights."""
    arrays = (tensor.detach().cpu().double().numpy() for _, tensor in module.named_parameters())
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]


class Setup(NamedTuple):
    """The environment that a policy plays in, apart from its scenario."""

    arguments: dict[str, Any]
    wrapper: Wrap | None = None

    def make(self, setting: dict[str, Any], kind: type[EdgeOffloadEnv] = EdgeOffloadEnv) -> gym.Env:
        env = kind(**setting | self.arguments)
        return self.wrapper(env) if self.wrapper else env


class Player:
    control = "schedule"  # unless the user gives one
    has_memory = is_per_decision = False
    # For one that reads the built-in features: what a sweep stores with each episode to recognise it by.
    mark: str | None = None

    wrappers: tuple[str, ...] = ()  # the names of those that it brings along

    def __init__(self, act: Any) -> None:
        self._act = act

    def weights(self) -> str | None:
        """A digest of them, if it has any that can be seen."""
        owner = getattr(self._act, "__self__", self._act)
        if isinstance(owner, CompiledAgent):
            return owner.digest
        return digest_of(owner) if hasattr(owner, "named_parameters") else None

    def source(self) -> str | None:
        """The text of its function, or of its class, where Python can find that."""
        act = getattr(self._act, "func", self._act)  # a functools.partial
        try:
            return inspect.getsource(act if inspect.isroutine(act) else type(act))
        except (OSError, TypeError):
            return None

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
