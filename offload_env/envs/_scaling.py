"""Observations at a scale that suits neural networks."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from offload_env.envs._single import Observation

_STRUCTURE = ("links", "clients", "servers", "conflicts")
_LOG_UNIT = 4.0  # log1p of about 50: typical rates and queues land near 1


def scale_observation(observation: Observation) -> Observation:
    """What `ScaleObservation` does, for one observation or a batch of them."""
    return {name: _scaled(name, values, observation) for name, values in observation.items()}


def _scaled(name: str, values: np.ndarray, observation: Observation) -> np.ndarray:
    if name.endswith("_mask"):
        return values.copy()
    if name in _STRUCTURE:
        places = observation["link_rate" if name == "conflicts" else "busy"].shape[-1]
        return (values / places).astype(np.float32)
    return np.log1p(values, dtype=np.float32) / np.float32(_LOG_UNIT)


def scaled_space(space: spaces.Dict) -> spaces.Dict:
    highs = scale_observation({name: box.high for name, box in space.items()})  # type: ignore[attr-defined]
    return spaces.Dict({name: spaces.Box(0, np.ceil(high), dtype=np.float32) for name, high in highs.items()})


class ScaleObservation(gym.ObservationWrapper, gym.utils.RecordConstructorArgs):
    """Maps each quantity x to log(1 + x) / 4, and each index to its share of the count.

    The map is fixed, so there are no statistics to save with an agent, and overload cannot blow it up.
    """

    def __init__(self, env: gym.Env) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        assert isinstance(env.observation_space, spaces.Dict)
        self.observation_space = scaled_space(env.observation_space)

    def observation(self, observation: Any) -> Any:
        return scale_observation(observation)
