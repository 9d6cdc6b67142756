"""The single environment, with its observation and action shared out among agents."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector.utils import batch_space

from offload_env.envs._controls import IN_PARTS, action_parts, as_action, require_valid
from offload_env.envs._local_views import local_views, seat_agents, view_space
from offload_env.envs._observations import Observation
from offload_env.envs._scaling import scale_observation, scaling
from offload_env.envs._settings import Settings
from offload_env.envs._single import EdgeOffloadEnv
from offload_env.scenario._parts import Network
from offload_env.scenario._sizes import highest_degree
from offload_env.support._errors import ActionError, InputError, TooLargeError, flag, one_of


class AgentViews(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Turns observations and actions into arrays with a row per agent of `parallel_env`.

    So a function that all agents share is a policy: `Policy(act, wrapper=AgentViews)`.

    Attributes:
        agents: Their names, in the order of the rows.
        view_space, agent_action_space: The spaces of one row.
    """

    def __init__(self, env: gym.Env, flatten: bool = False) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, flatten=flatten)
        gym.Wrapper.__init__(self, env)
        if not isinstance(env.unwrapped, EdgeOffloadEnv):
            raise InputError(f"AgentViews wraps EdgeOffload-v0, not {env}")
        simulator = env.unwrapped._simulator
        settings, self._choices = simulator.settings, simulator.choices
        control = one_of("multi-agent control", settings.control, ["schedule", "bias", "offload", *IN_PARTS])
        if settings.resample_network:
            raise InputError(
                "resample_network would change the agents; make one environment per network_seed"
            )
        self._network = network = settings.source.scenario(settings.network_seed)._network
        self._seats = seat_agents(network, control, _padded_degree(settings, network))
        if not self._seats.names:
            raise InputError(f"this scenario has no agent under the control {control!r}")
        self.agents, self._flatten = list(self._seats.names), flag("flatten", flatten)
        self._latest: Observation | None = None

        view = view_space(local_views({key: simulator.live[key][0] for key in simulator.keys}, self._seats))
        self.view_space = spaces.flatten_space(scaling(view)[1]) if flatten else view
        types: int = network.service_rates.shape[1]
        self._parts = action_parts(control, simulator.sizes, simulator.features.radio)
        links = self._seats.links.shape[1]
        widths = {"schedule": links, "bias": types, "service": types, "speed": 1, "power": links}
        self._widths = [widths[name] for name in self._parts]
        self._width = width = sum(self._widths) or (1 if control == "schedule" else types)
        self.agent_action_space = (
            spaces.MultiDiscrete(np.full(width, self._choices))
            if self._choices
            else spaces.Box(-1, 1, (width,), np.float32)
        )
        self.observation_space = batch_space(self.view_space, len(self.agents))
        self.action_space = batch_space(self.agent_action_space, len(self.agents))
        # A node's reward is split evenly among the agents that own it.
        self._owners = np.bincount(self._seats.own.ravel(), minlength=simulator.sizes.nodes)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict]:
        observation, info = self.env.reset(seed=seed, options=options)
        network = self.env.unwrapped.scenario._network  # type: ignore[attr-defined]
        if not all(
            np.array_equal(getattr(network, k), getattr(self._network, k)) for k in ("links", "roles")
        ):
            raise InputError("this episode's network has other agents; make one environment per network")
        return self._views(observation), info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        rows = np.array(as_action(action, (len(self.agents), self._width)), float, order="C")
        try:
            require_valid(rows, self._choices)
        except ActionError as error:
            agent, index = error.place
            cause = str(error).partition("]")[2]
            raise InputError(f"{self.agents[agent]}: action[{index}]{cause}") from None
        observation, *outcome = self.env.step(self._joint_action(rows))
        return self._views(observation), *outcome  # type: ignore[return-value]

    def _joint_action(self, rows: np.ndarray) -> np.ndarray:
        joint = np.zeros(self.env.action_space.shape or ())
        if not self._parts:
            joint.reshape(-1)[: rows.size] = rows.ravel()
            return joint
        # A node acts on its links, and on its own queues and processors. A link gets the mean of its ends.
        links, columns = self._seats.links, np.split(rows.clip(-1, 1), np.cumsum(self._widths)[:-1], axis=1)
        for (name, (start, _)), part in zip(self._parts.items(), columns, strict=True):
            if name in ("schedule", "power"):
                np.add.at(joint, start + links[links >= 0], part[links >= 0] / 2)
            else:
                joint[start : start + part.size] = part.ravel()
        return joint

    def _views(self, observation: Observation) -> Any:
        self._latest, views = observation, local_views(observation, self._seats)
        if not self._flatten:
            return views
        scaled = sorted(scale_observation(views).items())
        return np.concatenate([values.reshape(len(self.agents), -1) for _, values in scaled], axis=1)

    def local_rewards(self, node_rewards: np.ndarray) -> np.ndarray:
        """A share per agent. They sum to the global reward: all share the nodes that no agent owns."""
        own = (node_rewards / np.maximum(self._owners, 1))[self._seats.own].sum(axis=1)
        return own + node_rewards[self._owners == 0].sum() / len(own)

    def state(self) -> np.ndarray:
        """The single agent's observation, scaled and flat, for a central critic."""
        if self._latest is None:
            raise ResetNeeded("call reset() before state()")
        return np.concatenate([values.ravel() for values in scale_observation(self._latest).values()])


def _padded_degree(settings: Settings, network: Network) -> int | None:
    if not settings.pad:
        return None
    places = settings.places.get("degree") or settings.source._family.largest_degree()
    if (degree := highest_degree(network)) > places:
        raise TooLargeError(
            f"network seed {settings.network_seed} of {settings.source.label!r} has a node with {degree} "
            f"links, beyond the padded {places}; make room with pad={{'degree': {2 * degree}}}"
        )
    return places
