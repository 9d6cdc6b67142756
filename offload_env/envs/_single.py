"""EdgeOffload-v0."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Unpack

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from offload_env.engine import _records
from offload_env.engine._drivers import BAD_ACTION, OVER, settle, step_if_valid
from offload_env.envs._controls import as_action, require_valid
from offload_env.envs._episode import Episode
from offload_env.envs._observations import Observation
from offload_env.envs._rollout import Fork
from offload_env.envs._settings import ENV_ARGUMENTS, RENDER_MODES, EnvArguments, Settings
from offload_env.envs._simulator import Simulator
from offload_env.families._arguments import taking
from offload_env.families._source import Source
from offload_env.formats._scenario import Scenario
from offload_env.rendering._viewer import FRAMES_PER_SECOND, View, Viewer
from offload_env.support._errors import whole

if TYPE_CHECKING:
    import pandas as pd

METADATA = {"render_modes": RENDER_MODES, "render_fps": FRAMES_PER_SECOND}


class BaseEnv(gym.Env[Any, Any]):
    """What the three environments share."""

    def hand_to(self, function: Callable[[Any], Any]) -> Any:
        """Calls the function with this environment. Through `env_method`, it reaches one in a subprocess."""
        return function(self)


@taking(ENV_ARGUMENTS)
class EdgeOffloadEnv(BaseEnv):
    """Computation offloading in a wireless multi-hop network.

    ## Description
    Clients create jobs. Each is computed locally, or carried over interfering links to a server. One
    step is one slot, and the aim is the lowest mean makespan. [The manual](environment.md) has the details.

    ## Actions
    - `schedule`: Box (E,); scales each link's utility by exp(4 a). Zeros give joint SP-BP.
    - `bias`: Box (N, C); shifts each queue's bias by 4 a mean link weights. Zeros give joint SP-BP.
    - `offload`: a destination per client and type. Zeros give `spbp_spbp`.
    - `links`: a direction and type, or idle, per link.
    - `full`: Box (E + 2 N C,); `schedule`, then `bias`, then what each node starts. Zeros give joint SP-BP.
    - `resources`: `full`, then each node's speed and, under a radio, each link's power. Zeros give joint
    SP-BP.

    ## Observations
    A flat Dict in real units: queues, processors' work, link, service and arrival rates, biases, the
    links' ends, and each link's offer or, under `offload`, the transit queues.

    ## Rewards
    Minus the jobs in the system over the expected arrivals per slot: about minus the mean makespan.
    With priorities, deadlines or energy, the slot's cost takes the place of the jobs.

    ## End of episode
    `truncated` at the horizon, with `info["metrics"]`. An episode never terminates.

    Example:
        >>> env = EdgeOffloadEnv("small", "bias", load=2)
        >>> obs, info = env.reset(seed=0)
        >>> obs, reward, terminated, truncated, info = env.step(env.action_space.sample())

    Args:
        scenario: A preset's name, a scenario file or a folder of them, a `Scenario`, a generator, a list of
            scenarios, or a function of the network seed.
        control: What the agent decides; see the actions above.
    """

    metadata = METADATA

    def __init__(
        self, scenario: Any = "paper", control: str = "schedule", **arguments: Unpack[EnvArguments]
    ) -> None:
        settings = Settings(scenario, control, **arguments)
        self._simulator = Simulator([settings])
        self._viewer = Viewer(settings.render_mode)
        self._running, self._uniform_info = False, settings.uniform_info
        self.render_mode = settings.render_mode
        self.observation_space = self._simulator.observation_space
        self.action_space = self._simulator.action_space
        self._shortcuts: tuple[Any, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_shortcuts": ()}

    def _take_shortcuts(self) -> tuple[Any, ...]:
        """What `step` needs, looked up once. Addresses and views hold in this object and process only."""
        simulator = self._simulator
        live = simulator.live
        call = simulator.program.address, simulator.lanes[0].world.address, simulator.choices
        fields = [(key, live[key][0]) for key in simulator.keys]
        numbers = [(key, live[key]) for key in simulator.info_keys if live[key].ndim == 1]
        arrays = [(key, live[key][0]) for key in simulator.info_keys if live[key].ndim > 1]
        self._shortcuts = step_if_valid(), call, simulator.actions[0], fields, live["reward"], numbers, arrays
        return self._shortcuts

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """The options `network_seed` and `load` hold for this episode only."""
        seed = as_seed(seed)
        simulator = self._simulator
        checked = simulator.reset_options(options)
        super().reset(seed=seed)
        self._running = False
        info = simulator.reset(0, seed, self.np_random, checked)
        self._running = True
        if self.render_mode == "human":
            self.render()
        return {key: simulator.live[key][0].copy() for key in simulator.keys}, info

    def step(self, action: np.ndarray) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise ResetNeeded("no episode is running: call reset() first, and again after truncated=True")
        advance, call, staged, fields, reward, numbers, arrays = self._shortcuts or self._take_shortcuts()
        staged[...] = as_action(action, staged.shape)
        self._running = False  # if Python is interrupted here, the pools may lack room for another slot
        status = advance(*call)
        if status:
            settle(self._simulator.lanes[0].world, status)
        over = status == OVER
        self._running = not over
        if status == BAD_ACTION:
            require_valid(staged, self._simulator.choices)
        # Plain loops, which are quicker than comprehensions on Python 3.11.
        observation, info = {}, {}
        for key, values in fields:
            observation[key] = values.copy()
        for key, values in numbers:
            info[key] = values.item()
        for key, values in arrays:
            info[key] = values.copy()
        if over or self._uniform_info:
            info |= self._simulator.lanes[0].late_info(over)
        if self.render_mode == "human":
            self.render()
        return observation, reward.item(), False, over, info

    @property
    def arguments(self) -> dict[str, Any]:
        """The arguments that it was made with, defaults included."""
        return self._simulator.settings.as_arguments()

    @property
    def source(self) -> Source:
        """What gives its scenarios, at the load of the next reset."""
        return self._simulator.lanes[0].source

    @property
    def seeds(self) -> tuple[int, int]:
        """The network seed and the instance of the current episode."""
        lane = self._simulator.lanes[0]
        lane.started("reading the seeds")
        return lane.seeds

    @property
    def slot(self) -> int:
        """How many slots of the current episode are over."""
        lane = self._simulator.lanes[0]
        lane.started("reading the slot")
        return int(lane.world.episode["slot"])

    def set_load(self, load: float) -> None:
        """Changes the load from the next reset on."""
        self._simulator.lanes[0].source = self._simulator.at_load(load)

    def fork(self, seed: int = 0, *, true_future: bool = False) -> Fork:
        """A copy of the running episode, to look ahead in. Forks of one moment and `seed` share a future.

        That future is the fork's own, unless `true_future` asks for the one that this episode will meet.
        """
        return self._simulator.fork(0, seed, true_future)

    def episode(self) -> Episode:
        """The results of the episode that has just ended."""
        return self._simulator.lanes[0].episode()

    @property
    def scenario(self) -> Scenario:
        """The current episode's network, link rates and tasks, with load and server speed applied."""
        return self._simulator.lanes[0].started("reading the scenario")

    def jobs(self) -> pd.DataFrame:
        """A row per job so far, in order of birth: task, type, born, finished, hops, node."""
        return self._simulator.lanes[0].jobs()

    def action_masks(self) -> np.ndarray:
        """Under `offload`, which options are real, flat as MaskablePPO expects."""
        return self._simulator.action_masks(0)

    def active_links(self) -> np.ndarray:
        """A row per link that sent in the last step: link, sender, receiver."""
        lane = self._simulator.lanes[0]
        lane.started("active_links()")
        return _records.active_links(lane.world)

    def render(self) -> Any:
        lane = self._simulator.lanes[0]
        return self._viewer.render(lane.started("render()"), lane.world)

    def frame(self, title: str = "") -> np.ndarray:
        """A picture of the current state, whatever the render mode."""
        return self.view(title).frame()

    def view(self, title: str = "") -> View:
        """The current state, to be drawn beside others or as a vector figure."""
        lane = self._simulator.lanes[0]
        return self._viewer.view(lane.started("a picture"), lane.world, title)

    def close(self) -> None:
        self._viewer.close()


def as_seed(seed: object) -> int | None:
    return None if seed is None else whole("seed", seed)
