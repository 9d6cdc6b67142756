"""The batched environment as a Stable-Baselines3 VecEnv."""

import inspect
import time
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecNormalize
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvObs, VecEnvStepReturn

from offload_baselines.learned.sb3._steps import warn_of_truncation
from offload_env import EdgeOffloadVectorEnv, InputError, ScaleObservation, scale_observation


class OffloadVecEnv(VecEnv):
    """Gives what `make_vec_env` would, in one compiled call per step.

    Takes the batched environment's arguments. `scale` applies `ScaleObservation`, for MLP agents.
    """

    def __init__(self, num_envs: int = 1, *, scale: bool = False, **arguments: Any) -> None:
        self._envs = EdgeOffloadVectorEnv(num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **arguments)
        self._scale = scale
        self._returns, self._lengths = np.zeros(num_envs), np.zeros(num_envs, int)
        self._started = time.time()
        space = (ScaleObservation(self._envs) if scale else self._envs).single_observation_space  # type: ignore[union-attr]
        super().__init__(num_envs, space, self._envs.single_action_space)

    def _shown(self, obs: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return scale_observation(obs) if self._scale else obs

    def reset(self) -> VecEnvObs:
        caller = inspect.currentframe()
        while caller := caller and caller.f_back:  # nothing else tells a VecEnv what wraps it
            if caller.f_code.co_name == "reset" and isinstance(caller.f_locals.get("self"), VecNormalize):
                warn_of_truncation(caller.f_locals["self"])
        if any(options != self._options[0] for options in self._options):
            raise InputError("OffloadVecEnv takes the same reset options for all environments")
        obs, infos = self._envs.reset(seed=self._seeds, options=self._options[0])
        self.reset_infos = [_seeds_of(infos, index) for index in range(self.num_envs)]
        self._reset_seeds()
        self._reset_options()
        self._returns[:], self._lengths[:] = 0, 0
        return self._shown(obs)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        obs, rewards, _, over, batched = self._envs.step(self._actions)
        self._returns += rewards
        self._lengths += 1
        infos = []
        for index, ended in enumerate(over.tolist()):
            info = _info_of(batched["final_info"] if ended else batched, index)
            info["TimeLimit.truncated"] = ended
            infos.append(info | self._ending(batched, index) if ended else info)
        return self._shown(obs), rewards.astype(np.float32), over, infos

    def _ending(self, batched: dict[str, Any], index: int) -> dict[str, Any]:
        seconds = round(time.time() - self._started, 6)
        episode = {"r": round(float(self._returns[index]), 6), "l": int(self._lengths[index]), "t": seconds}
        self._returns[index] = self._lengths[index] = 0
        self.reset_infos[index] = _seeds_of(batched, index)
        return {"episode": episode, "terminal_observation": self._shown(batched["final_obs"][index])}

    def render(self, mode: str | None = None) -> Any:
        if self.render_mode == "ansi" and mode in (None, "ansi"):  # the base class would tile it as images
            return "\n".join(self._envs.render())
        return super().render(mode)

    def close(self) -> None:
        self._envs.close()

    def get_images(self) -> Any:
        return list(self._envs.render())

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name == "scenario":
            scenarios = self._envs.scenarios
            return [scenarios[index] for index in self._get_indices(indices)]
        owner = self if attr_name in ("observation_space", "action_space") else self._envs
        return [getattr(owner, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"cannot set {attr_name!r}: OffloadVecEnv holds no separate environments")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        chosen = list(self._get_indices(indices))
        if method_name == "action_masks":
            return list(self._envs.action_masks()[chosen])
        if method_name == "render":
            frames = self._envs.render()
            return [frames[index] for index in chosen]
        if method_name == "set_load":
            self._envs.set_load(*args, **kwargs, indices=chosen)  # type: ignore[misc]
            return [None] * len(chosen)
        if method_name not in ("jobs", "fork"):
            raise AttributeError(
                f"OffloadVecEnv offers action_masks, fork, jobs, render and set_load, not {method_name!r}"
            )
        return [getattr(self._envs, method_name)(index, *args, **kwargs) for index in chosen]

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        # It reports episodes as Monitor does, which is what SB3 asks this for.
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]


def _seeds_of(infos: dict[str, Any], index: int) -> dict[str, int]:
    return {name: int(infos[name][index]) for name in ("network_seed", "instance")}


def _info_of(infos: dict[str, Any], index: int) -> dict[str, Any]:
    def entry(values: Any) -> Any:
        if isinstance(values, dict):
            return _info_of(values, index)
        return values[index].copy() if values.ndim > 1 else values.item(index)

    return {
        name: entry(values) for name, values in infos.items() if name[0] != "_" and infos[f"_{name}"][index]
    }
