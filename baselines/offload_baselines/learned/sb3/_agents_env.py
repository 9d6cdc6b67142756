"""The agents of the multi-agent environment as a Stable-Baselines3 VecEnv, so that they share one model."""

from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from offload_env import AgentViews, EdgeOffloadEnv, InputError
from offload_env.internal import one_of


class AgentsVecEnv(VecEnv):
    """Each agent of `parallel_env(flatten=True)` counts as one environment.

    Takes `parallel_env`'s arguments. `network_seed` may be a list, and the views are padded, so that the
    model fits the family's other networks. `evaluate` plays such a model at every agent.
    """

    def __init__(
        self, scenario: Any = "paper", control: str = "schedule", *, reward: str = "global", **arguments: Any
    ) -> None:
        self._local_reward = one_of("reward", reward, ["global", "local"]) == "local"
        seeds = np.ravel(arguments.pop("network_seed", 1000)).tolist()
        arguments.setdefault("pad", True)
        self._seat(
            [
                AgentViews(EdgeOffloadEnv(scenario, control, network_seed=seed, **arguments), True)
                for seed in seeds
            ]
        )

    def _seat(self, teams: list[AgentViews]) -> None:
        self._teams, self._team_of = teams, [team for team in teams for _ in team.agents]
        super().__init__(len(self._team_of), teams[0].view_space, teams[0].agent_action_space)

    def reset(self) -> np.ndarray:
        if any(options != self._options[0] for options in self._options):
            raise InputError("AgentsVecEnv takes the same reset options for all agents")
        pairs = zip(self._teams, self._seeds, strict=False)
        views = [team.reset(seed=seed, options=self._options[0])[0] for team, seed in pairs]
        self._reset_seeds()
        self._reset_options()
        return np.concatenate(views)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = np.split(actions, np.cumsum([len(team.agents) for team in self._teams])[:-1])

    def step_wait(self) -> VecEnvStepReturn:
        views, rewards, infos = [], [], []
        for team, actions in zip(self._teams, self._actions, strict=True):
            rows, reward, _, over, info = team.step(actions)
            by_node = info.pop("node_rewards")
            rewards.append(team.local_rewards(by_node) if self._local_reward else np.full(len(rows), reward))
            # Marked as a time-out, the last step is valued by what would have followed.
            info["TimeLimit.truncated"] = over
            infos += [info | ({"terminal_observation": row} if over else {}) for row in rows]
            views.append(team.reset()[0] if over else rows)
        ended = np.array([info["TimeLimit.truncated"] for info in infos])
        return np.concatenate(views), np.concatenate(rewards, dtype=np.float32), ended, infos

    def close(self) -> None:
        for team in self._teams:
            team.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [self._team_of[index].get_wrapper_attr(attr_name) for index in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"cannot set {attr_name!r}: the agents share their environments")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [wrapper_class is AgentViews for _ in self._get_indices(indices)]
