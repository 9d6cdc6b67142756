"""What Stable-Baselines3's VecEnv wrappers do to a batch of observations, without their environments."""

import warnings
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
from gymnasium import spaces
from stable_baselines3.common import vec_env

from offload_env import InputError

_WATCHERS = (vec_env.VecCheckNan, vec_env.VecMonitor, vec_env.VecVideoRecorder)


def by_field(function: Callable[..., Any], obs: Any) -> Any:
    """Calls the function with each field's name and values. A plain array has the name None."""
    return (
        {name: function(name, each) for name, each in obs.items()}
        if isinstance(obs, dict)
        else function(None, obs)
    )


class Normalize(NamedTuple):
    kind: type[vec_env.VecNormalize]
    state: dict[str, Any]  # its attributes: once loaded, a VecNormalize itself cannot be pickled again

    def start(self) -> Callable[[Any], Any]:
        normalizer = object.__new__(self.kind)
        vars(normalizer).update(self.state)
        return normalizer.normalize_obs

    def bounds(self, bounds: Any) -> Any:
        return bounds


class Extract(NamedTuple):
    key: str

    def start(self) -> Callable[[Any], Any]:
        return lambda obs: obs[self.key] if isinstance(obs, dict) else obs

    def bounds(self, bounds: Any) -> Any:
        return bounds[self.key]


class Stack(NamedTuple):
    frames: int
    on_first_axis: frozenset[str | None] = frozenset()  # the other fields are stacked on their last

    def _axis(self, name: str | None) -> int:
        return 1 if name in self.on_first_axis else -1

    def start(self) -> Callable[[Any], Any]:
        histories: dict[str | None, deque[np.ndarray]] = {}

        def stacked(name: str | None, values: np.ndarray) -> np.ndarray:
            if name not in histories:
                histories[name] = deque([np.zeros_like(values)] * self.frames, self.frames)
            histories[name].append(values.copy())
            return np.concatenate(histories[name], self._axis(name))

        return lambda obs: by_field(stacked, obs)

    def bounds(self, bounds: Any) -> Any:
        return by_field(lambda name, both: np.repeat(both, self.frames, self._axis(name)), bounds)


Step = Normalize | Extract | Stack


def frozen(normalizer: vec_env.VecNormalize) -> Normalize:
    if not isinstance(normalizer, vec_env.VecNormalize):
        raise InputError(
            f"normalize must be a VecNormalize, its file or False, not a {type(normalizer).__name__}"
        )
    state = {
        name: value for name, value in vars(normalizer).items() if name not in ("venv", "class_attributes")
    }
    return Normalize(type(normalizer), cloudpickle.loads(cloudpickle.dumps(state)))


def unwrapped(venv: Any) -> tuple[list[Any], Any]:
    """The VecEnv wrappers that do more than watch, from the inside out, and the VecEnv under them."""
    layers = []
    while isinstance(venv, vec_env.VecEnvWrapper):
        layers += [venv] * (type(venv) not in _WATCHERS)
        venv = venv.venv
    return layers[::-1], venv


def step_of(layer: Any) -> Step | None:
    """None for a wrapper that cannot be repeated without its environments."""
    if isinstance(layer, vec_env.VecNormalize):
        warn_of_truncation(layer)
        return frozen(layer)
    if isinstance(layer, vec_env.VecExtractDictObs):
        return Extract(layer.key)
    if isinstance(layer, vec_env.VecFrameStack):
        stacks = getattr(layer.stacked_obs, "sub_stacked_observations", {None: layer.stacked_obs})
        first = frozenset(name for name, stack in stacks.items() if stack.channels_first)
        return Stack(layer.stacked_obs.n_stack, first)
    return None


def warn_of_truncation(normalizer: vec_env.VecNormalize) -> None:
    space = normalizer.observation_space
    if normalizer.norm_obs and isinstance(space, spaces.Dict):
        whole = [key for key in normalizer.norm_obs_keys or () if np.dtype(space[key].dtype).kind == "i"]
        if whole:
            warnings.warn(
                f"VecNormalize turns the integer fields {whole} into fractions, which Stable-Baselines3's "
                "buffers cut back to integers, so training sees other observations than acting does; leave "
                "them out of norm_obs_keys, or use scale=True or ScaleObservation, which make all fields "
                "floats",
                stacklevel=2,
            )
