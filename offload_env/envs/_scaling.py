"""Observations at a scale that suits neural networks."""

import functools
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space

from offload_env.envs._observations import Observation
from offload_env.support._errors import InputError

# The fields that hold indices, and a field with a place for each thing that they number.
_COUNTED_BY = {"links": "busy", "clients": "busy", "servers": "busy", "conflicts": "link_rate"}
_LOG_UNIT = 4.0  # log1p of about 50: typical rates and queues land near 1


def scale_observation(observation: Observation) -> Observation:
    """What `ScaleObservation` does, for one observation or a batch of them."""
    counts = {}
    for name in observation.keys() & _COUNTED_BY:
        if _COUNTED_BY[name] not in observation:
            raise InputError(f"scaling {name!r} needs the field {_COUNTED_BY[name]!r}; use ScaleObservation")
        counts[name] = observation[_COUNTED_BY[name]].shape[-1]
    return _scale(counts, (), observation)


def _scale(counts: dict[str, int], untouched: tuple[str, ...], observation: Observation) -> Observation:
    def scaled(name: str, values: np.ndarray) -> np.ndarray:
        if name.endswith("_mask"):
            return values.copy()
        if name in counts:
            return (values / counts[name]).astype(np.float32)
        return np.log1p(values, dtype=np.float32) / np.float32(_LOG_UNIT)

    return {
        name: values if name in untouched else scaled(name, values) for name, values in observation.items()
    }


def scaling(space: spaces.Space[Any]) -> tuple[Any, spaces.Dict]:
    """The function for observations of this space, and the space of its results."""
    if not isinstance(space, spaces.Dict):
        raise InputError("ScaleObservation needs the Dict observation; apply it before flattening")
    boxes = {name: box for name, box in space.items() if isinstance(box, spaces.Box) and box.low.min() >= 0}
    counts = {name: int(boxes[name].high.max()) + 1 for name in boxes.keys() & _COUNTED_BY}
    function = functools.partial(_scale, counts, tuple(name for name in space if name not in boxes))
    highs = function({name: box.high for name, box in boxes.items()})
    scaled = {name: spaces.Box(0, np.ceil(high), dtype=np.float32) for name, high in highs.items()}
    return function, spaces.Dict(space.spaces | scaled)


class ScaleObservation(gym.ObservationWrapper, gym.utils.RecordConstructorArgs):
    """Maps each quantity x to log(1 + x) / 4, and each index to its share of the count.

    The map is fixed, so there are no statistics to save with an agent, and overload cannot blow it up.
    It takes a batched environment too. An added field that can be negative, or is no Box, stays as it is.
    """

    def __new__(cls, env: Any = None, *_: Any, **__: Any) -> Any:
        if isinstance(env, gym.vector.VectorEnv):
            return _ScaleBatch(env)
        return super().__new__(cls)

    def __init__(self, env: Any) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        self.func, self.observation_space = scaling(env.observation_space)  # Gymnasium vectorises `func`

    def observation(self, observation: Any) -> Any:
        return self.func(observation)


class _ScaleBatch(gym.vector.VectorWrapper):
    def __init__(self, env: gym.vector.VectorEnv) -> None:
        super().__init__(env)
        self._scale, self.single_observation_space = scaling(env.single_observation_space)
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)

    def reset(self, **arguments: Any) -> tuple[Any, dict[str, Any]]:
        observations, infos = self.env.reset(**arguments)
        return self._scale(observations), infos

    def step(self, actions: Any) -> Any:
        observations, *outcome, infos = self.env.step(actions)
        for index in np.flatnonzero(infos.get("_final_obs", ())):
            infos["final_obs"][index] = self._scale(infos["final_obs"][index])
        return self._scale(observations), *outcome, infos
