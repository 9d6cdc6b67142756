"""The rules that run inside the engine, as functions of the observation. They give the very same episodes."""

import numpy as np

from offload_env.internal import stream_key, uniform_draws

Observation = dict[str, np.ndarray]
_STAY, _FIRST_SERVER = 1, 2  # in an `offload` action


def joint_spbp(obs: Observation) -> np.ndarray:
    return np.zeros_like(obs["link_rate"])


def spbp_spbp(obs: Observation) -> np.ndarray:
    return np.zeros(len(obs["clients"]) * obs["queue"].shape[1], np.int64)


def nearest(obs: Observation) -> np.ndarray:
    able, clients = obs["service_rate"] > 0, obs["clients"]
    following = obs.get("next_type", np.zeros(able.shape[1], int)) - 1
    for _ in following:  # a destination must be able to compute every stage
        able &= able[:, following] | (following < 0)
    serves = able[obs["servers"]] & (obs.get("server_mask", np.ones(1)) > 0)[:, None]
    distances = obs["distance"][clients].astype(float)
    distances[distances == 0] = np.finfo(float).max  # no path, which still beats an unable server
    best = np.where(serves, distances[..., None], np.inf).argmin(axis=1)
    return np.where(able[clients], _STAY, _FIRST_SERVER + best).ravel()


local = nearest  # the field's name for it


class Random:
    """Uniform actions, from the episode's own stream."""

    def __init__(self) -> None:
        self.reset(0, 0)

    def reset(self, network: int, instance: int) -> None:
        self._key, self._slot = stream_key("choice", network, instance), -1

    def __call__(self, obs: Observation) -> np.ndarray:
        self._slot += 1
        return 2 * uniform_draws(self._key, self._slot, len(obs["link_rate"])) - 1
