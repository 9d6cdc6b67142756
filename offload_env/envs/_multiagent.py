"""The multi-agent environment: `AgentViews` behind PettingZoo's interface."""

import copy
import warnings
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from pettingzoo import ParallelEnv

from offload_env.envs._agent_views import AgentViews
from offload_env.envs._controls import as_action
from offload_env.envs._episode import Episode
from offload_env.envs._scaling import scaling
from offload_env.envs._single import METADATA, EdgeOffloadEnv
from offload_env.families._source import resolve
from offload_env.support._errors import InputError, one_of, whole


class EdgeOffloadParallelEnv(ParallelEnv):
    metadata = METADATA | {"name": "edge_offload_v0", "is_parallelizable": True}

    def __init__(
        self, scenario: Any, control: str, reward: str, flatten: bool, arguments: dict[str, Any]
    ) -> None:
        self._local_reward = one_of("reward", reward, ["global", "local"]) == "local"
        self._flatten = flatten
        self._arguments: dict[str, Any] = {"scenario": resolve(scenario), "control": control}
        self._arguments |= arguments | {"network_seed": arguments.get("network_seed", 0)}
        self._seat(self._arguments["network_seed"])
        self.render_mode = self._env.render_mode

    def _seat(self, network_seed: int) -> None:
        """Another network has other agents."""
        chosen: dict[str, Any] = {"network_seed": network_seed}
        env = EdgeOffloadEnv(**self._arguments | chosen)
        views = AgentViews(env, self._flatten)
        self._network_seed: int | None = None  # until all fits it, in case of an interrupt
        self._env, self._views = env, views
        self.possible_agents = list(views.agents)
        self.agents: list[str] = []
        self.observation_spaces = {agent: copy.deepcopy(views.view_space) for agent in views.agents}
        self.action_spaces = {agent: copy.deepcopy(views.agent_action_space) for agent in views.agents}
        self.state_space = spaces.flatten_space(scaling(env.observation_space)[1])
        self._network_seed = network_seed

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    @property
    def np_random(self) -> np.random.Generator:
        return self._env.np_random

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict, dict]:
        """The options `network_seed` and `load` hold for this episode only."""
        given = dict(options or {})
        network = whole("network_seed", given.pop("network_seed", self._arguments["network_seed"]))
        load = {"load": given.pop("load")} if "load" in given else None
        for name in given.keys() - {"options"}:  # PettingZoo's own test passes that one
            warnings.warn(
                f"reset() ignores the option {name!r}; it takes network_seed and load", stacklevel=2
            )
        if network != self._network_seed:
            rng = self.np_random
            self._seat(network)
            self._env.np_random = rng
        views, info = self._views.reset(seed=seed, options=load)
        self.agents = list(self.possible_agents)
        return self._by_agent(views), self._infos(info)

    def step(self, actions: dict[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        if not self.agents:
            raise ResetNeeded("no episode is running: call reset() first, and again after truncation")
        views, reward, _, truncated, info = self._views.step(self._rows(actions))
        agents, by_node = self.agents, info["node_rewards"]
        rewards = (
            self._views.local_rewards(by_node).tolist() if self._local_reward else [reward] * len(agents)
        )
        if truncated:
            self.agents = []
        return (
            self._by_agent(views),
            dict(zip(agents, rewards, strict=True)),
            dict.fromkeys(agents, False),
            dict.fromkeys(agents, truncated),
            self._infos(info),
        )

    def _rows(self, actions: dict[str, Any]) -> np.ndarray:
        if odd := actions.keys() ^ set(self.agents):
            agent = min(odd, key=str)
            raise InputError(f"there is no agent {agent!r}" if agent in actions else f"{agent} has no action")
        rows = np.zeros(self._views.action_space.shape or ())
        for row, agent in zip(rows, self.agents, strict=True):
            try:
                row[:] = as_action(actions[agent], row.shape)
            except InputError as error:
                raise InputError(f"{agent}: {error}") from None
        return rows

    def _by_agent(self, views: Any) -> dict[str, Any]:
        """Copies, so that keeping one agent's view does not keep them all."""
        return {
            agent: views[row].copy() if self._flatten else {key: views[key][row].copy() for key in views}
            for row, agent in enumerate(self.possible_agents)
        }

    def _infos(self, info: dict[str, Any]) -> dict[str, Any]:
        info.pop("node_rewards", None)
        return {agent: dict(info) for agent in self.possible_agents}

    def set_load(self, load: float) -> None:
        """Changes the load from the next reset on."""
        self._env.set_load(load)
        self._arguments["load"] = load

    def state(self) -> np.ndarray:
        """The single agent's observation, scaled and flat, for a central critic."""
        return self._views.state()

    def jobs(self) -> Any:
        return self._env.jobs()

    def episode(self) -> Episode:
        return self._env.episode()

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()
