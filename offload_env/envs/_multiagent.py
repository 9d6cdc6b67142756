"""The multi-agent face: the single environment, with its observation and action shared out."""

import copy
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from pettingzoo import ParallelEnv

from offload_env._errors import InputError, flag, one_of
from offload_env.envs._controls import as_action, bad_value
from offload_env.envs._local_views import local_views, seat_agents, view_space
from offload_env.envs._scaling import scale_observation, scaled_space
from offload_env.envs._single import METADATA, EdgeOffloadEnv, Observation


class EdgeOffloadParallelEnv(ParallelEnv):
    metadata = METADATA | {"name": "edge_offload_v0", "is_parallelizable": True}

    def __init__(
        self, scenario: Any, control: str, reward: str, flatten: bool, arguments: dict[str, Any]
    ) -> None:
        one_of("multi-agent control", control, ["schedule", "bias", "offload"])
        self._local_reward = one_of("reward", reward, ["global", "local"]) == "local"
        self._flatten = flag("flatten", flatten)
        if arguments.get("resample_network"):
            raise InputError(
                "resample_network would change the agents; make one parallel_env per network_seed"
            )
        self._env = EdgeOffloadEnv(scenario, control, **arguments)
        self.render_mode = self._env.render_mode
        simulator = self._env._simulator
        network = simulator.settings.source.network(simulator.settings.network_seed)
        self._seats = seat_agents(network, control)
        if not self._seats.names:
            raise InputError(f"this scenario has no agent under the control {control!r}")
        self.possible_agents = list(self._seats.names)
        self.agents: list[str] = []
        self._latest: Observation | None = None

        view = view_space(local_views({key: simulator.live[key][0] for key in simulator.keys}, self._seats))
        width = 1 if control == "schedule" else network.service_rates.shape[1]
        action = (
            spaces.MultiDiscrete(np.full(width, simulator.choices))
            if simulator.choices
            else spaces.Box(-1, 1, (width,), np.float32)
        )
        shown = spaces.flatten_space(scaled_space(view)) if flatten else view
        self.observation_spaces = {agent: copy.deepcopy(shown) for agent in self.possible_agents}
        self.action_spaces = {agent: copy.deepcopy(action) for agent in self.possible_agents}
        self.state_space = spaces.flatten_space(scaled_space(simulator.observation_space))
        self._width = width
        # A node's reward is split evenly among the agents that own it.
        self._owners = np.maximum(np.bincount(self._seats.own.ravel(), minlength=simulator.sizes.nodes), 1)
        self._unowned = ~np.isin(np.arange(simulator.sizes.nodes), self._seats.own)

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict, dict]:
        self._latest, info = self._env.reset(seed=seed)
        self.agents = list(self.possible_agents)
        return self._views(self._latest), {agent: dict(info) for agent in self.agents}

    def step(self, actions: dict[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        if not self.agents:
            raise ResetNeeded("no episode is running: call reset() first, and again after truncation")
        self._latest, reward, _, truncated, info = self._env.step(self._joint_action(actions))
        agents, by_node = self.agents, info.pop("node_rewards")
        rewards = self._local_rewards(by_node).tolist() if self._local_reward else [reward] * len(agents)
        if truncated:
            self.agents = []
        return (
            self._views(self._latest),
            dict(zip(agents, rewards, strict=True)),
            dict.fromkeys(agents, False),
            dict.fromkeys(agents, truncated),
            {agent: dict(info) for agent in agents},
        )

    def _joint_action(self, actions: dict[str, Any]) -> np.ndarray:
        if odd := actions.keys() ^ set(self.agents):
            agent = min(odd, key=str)
            raise InputError(f"there is no agent {agent!r}" if agent in actions else f"{agent} has no action")
        joint = np.zeros(self._env._simulator.actions[0].shape)
        rows = joint.reshape(-1, self._width)
        choices = self._env._simulator.choices
        for row, agent in zip(rows, self.agents, strict=False):
            try:
                row[:] = as_action(actions[agent], (self._width,))
            except InputError as error:
                raise InputError(f"{agent}: {error}") from None
        wrong = ~np.isin(rows, np.arange(choices)) if choices else np.isnan(rows)
        if wrong.any():
            first = wrong.any(axis=1).argmax()
            raise InputError(f"{self.agents[first]}: {bad_value(rows[first], choices)}")
        return joint

    def _local_rewards(self, by_node: np.ndarray) -> np.ndarray:
        """They sum to the global reward: the cost of nodes that no agent owns is shared by all."""
        own = (by_node / self._owners)[self._seats.own].sum(axis=1)
        return own + by_node[self._unowned].sum() / len(own)

    def _views(self, obs: Observation) -> dict[str, Any]:
        views, agents = local_views(obs, self._seats), self.possible_agents
        if self._flatten:
            columns = [
                values.reshape(len(agents), -1) for _, values in sorted(scale_observation(views).items())
            ]
            return dict(zip(agents, np.concatenate(columns, axis=1), strict=True))
        return {
            agent: {name: values[row] for name, values in views.items()} for row, agent in enumerate(agents)
        }

    def state(self) -> np.ndarray:
        """The single agent's observation, scaled and flat, for a central critic."""
        if self._latest is None:
            raise ResetNeeded("call reset() before state()")
        return np.concatenate([values.ravel() for values in scale_observation(self._latest).values()])

    def jobs(self) -> Any:
        return self._env.jobs()

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()
