"""What EdgeDispatch-v0 and EdgeLink-v0 share: one decision a step, cut from a running episode."""

import warnings
from collections.abc import Callable
from typing import Any, ClassVar, Unpack

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from offload_env.agents._destination_features import OPTIONS
from offload_env.agents._reading import HIDES_CONFLICTS, Batch, action_shape
from offload_env.agents._rows import LARGEST_FEATURE
from offload_env.agents._sites import Reading, Sites
from offload_env.engine._drivers import run_until
from offload_env.engine._state import World
from offload_env.envs._rollout import Fork
from offload_env.envs._settings import DECISION_ARGUMENTS, RENDER_MODES, DecisionArguments, Settings
from offload_env.envs._simulator import ResetOptions, Simulator
from offload_env.envs._single import METADATA, BaseEnv, as_seed
from offload_env.families._arguments import taking
from offload_env.families._source import Source, resolve
from offload_env.formats._scenario import Scenario
from offload_env.rendering._viewer import Viewer
from offload_env.support._errors import InputError, require_known
from offload_env.support._seeds import FIRST_TRAINING_NETWORK, draw_seed

_MOST_IDLE_SLOTS = 100_000  # searched for a decision, before the scenario counts as having none
_MOST_IDLE_EPISODES = 200


class Form:
    """How the sites of a whole network become single observations, and single actions come back."""

    control: str
    columns: int
    most_choices = OPTIONS

    def actions(self) -> spaces.Space[Any]:
        raise NotImplementedError

    def views(self, sites: Sites) -> np.ndarray:
        """The observation of each site."""
        raise NotImplementedError

    def translated(self, sites: Sites, which: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """From the actions at some sites to those of EdgeOffload-v0."""
        raise NotImplementedError

    def both_spaces(self) -> tuple[spaces.Box, spaces.Space[Any]]:
        return spaces.Box(-LARGEST_FEATURE, LARGEST_FEATURE, (self.columns,), np.float32), self.actions()

    def reading(self, obs: Batch) -> Reading:
        return Reading(self.control, obs, self.most_choices)

    def everywhere(self, decide: Callable[[np.ndarray], Any], obs: Batch) -> np.ndarray:
        if self.control == "schedule" and "conflicts" not in obs and HIDES_CONFLICTS.get() is None:
            warnings.warn(
                "the observation has no conflicts, so it is assumed that no links interfere; make the "
                "environment with observe_conflicts=True",
                stacklevel=3,
            )
        sites = self.reading(obs).sites()
        views = self.views(sites)
        actions = np.zeros(action_shape(self.control, obs), self.actions().dtype)
        if len(views):
            chosen = np.asarray(decide(views))
            if chosen.size != len(views):
                raise InputError(
                    f"{len(views)} observations need one action each, not the shape {chosen.shape}"
                )
            actions.ravel()[sites.places] = self.translated(sites, np.arange(len(views)), chosen.ravel())
        return actions


@taking(DECISION_ARGUMENTS)
class DecisionEnv(BaseEnv):
    """A network runs in the background. `reset` stops it at the next decision, and `step` rates that one.

    Attributes:
        control: The control of EdgeOffload-v0 that the decisions belong to.
    """

    metadata = METADATA | {"render_modes": [mode for mode in RENDER_MODES if mode != "human"]}
    control: ClassVar[str]
    _form: Form
    _gap: ClassVar[int]  # slots between decisions, so that a learner meets many networks and states
    _look_ahead: ClassVar[int]
    _is_lasting: ClassVar[bool]  # a decision holds in the background until its place is decided again
    _lack: ClassVar[str]  # what a scenario without any decision lacks

    def __init__(self, scenario: Any = "paper", **arguments: Unpack[DecisionArguments]) -> None:
        require_known(f"{type(self).__name__}.__init__()", arguments, DECISION_ARGUMENTS)
        family = resolve(scenario)
        usual = {"resample_network": "network_seed" not in arguments and family.count != 1}
        self._settings = Settings(family, self.control, **usual | arguments)
        if self._settings.render_mode == "human":
            raise InputError("decisions are too far apart to watch; use render_mode='rgb_array' or 'ansi'")
        self.render_mode = self._settings.render_mode
        self.observation_space, self.action_space = self._form.both_spaces()
        self._viewer = Viewer(self.render_mode)
        self._network: Simulator | None = None
        self._reading: Reading | None = None
        self._is_due = False
        self._is_sound = False  # an interrupt has not left the background halfway through a change

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_reading": None}  # it holds addresses

    @classmethod
    def both_spaces(cls) -> tuple[spaces.Box, spaces.Space[Any]]:
        """Of observations and of actions. They are the same in every scenario."""
        return cls._form.both_spaces()

    @classmethod
    def everywhere(cls, decide: Callable[[np.ndarray], Any], obs: Batch) -> np.ndarray:
        """Makes every decision in a batch of observations of EdgeOffload-v0, and gives that one's actions.

        `decide` takes this environment's observations, a row each, and gives an action for each.
        """
        return cls._form.everywhere(decide, obs)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """A seed starts a new episode in the background. Without one, it goes on to its next decision."""
        require_known("reset()", options or {}, [])
        super().reset(seed=as_seed(seed))
        self._is_due = False
        if seed is not None or not self._is_sound:
            self._network = None
        self._is_sound = False
        self._seek()
        self._is_sound = self._is_due = True
        return self._view.copy(), self._info()

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if not self._is_due:
            raise ResetNeeded("each decision is an episode of its own: call reset() before every step()")
        value = self._form.translated(self._sites, np.array([self._site]), self._as_number(action))[0]
        whole = self._running().actions[0].copy()
        whole[self._sites.places[self._site]] = value
        reward, details = self._rate(whole)
        if self._is_lasting:
            self._running().actions[0] = whole
        self._is_due = False
        return self._view.copy(), reward, True, False, self._info() | details

    @property
    def arguments(self) -> dict[str, Any]:
        """The arguments that it plays by, defaults included."""
        return {name: getattr(self._settings, name) for name in ("scenario", *DECISION_ARGUMENTS)}

    @property
    def source(self) -> Source:
        """What gives its scenarios."""
        return self._settings.source

    def set_load(self, load: float) -> None:
        """Changes the load. The next reset starts a new episode in the background."""
        self._settings, self._is_sound = self._settings.varied(load=load), False

    def render(self) -> Any:
        return self._viewer.render(self._scenario, self._world)

    def close(self) -> None:
        self._viewer.close()

    def _running(self) -> Simulator:
        if self._network is None:
            raise ResetNeeded("call reset() first")
        return self._network

    @property
    def _world(self) -> World:
        return self._running().lanes[0].world

    @property
    def _scenario(self) -> Scenario:
        return self._running().lanes[0].started("this")

    @property
    def _slot(self) -> int:
        return int(self._world.episode["slot"])

    def _true_future(self) -> Fork:
        return self._running().fork(0, 0, true_future=True)

    def _info(self) -> dict[str, Any]:
        return self._running().lanes[0].seed_info() | {"slot": self._slot}

    def _as_number(self, action: Any) -> np.ndarray:
        array = np.asarray(action)
        if array.size != 1 or array.dtype.kind not in "fiu":
            raise InputError(f"the action must be one number, not {action!r:.60}")
        return array.ravel()

    def _seek(self) -> None:
        """Runs the network up to a slot with a decision, and picks one at random."""
        slots, episodes = self._gap, 0
        for _ in range(_MOST_IDLE_SLOTS):
            if self._network is None or not self._advance(slots):
                if (episodes := episodes + 1) > _MOST_IDLE_EPISODES:
                    break
                self._begin()
            self._reading = self._reading or self._form.reading(self._running().live)
            self._sites = self._reading.sites()
            if len(candidates := self._candidates()):
                self._site = int(candidates[self.np_random.integers(len(candidates))])
                self._view = self._form.views(self._sites)[self._site]
                return
            slots = 1
        raise InputError(f"{self._settings.source.label} leaves nothing to decide, since {self._lack}")

    def _begin(self) -> None:
        """Each network gets an environment of its own size, so none needs padding."""
        settings, rng = self._settings, self.np_random
        seed = draw_seed(rng, FIRST_TRAINING_NETWORK) if settings.resample_network else settings.network_seed
        instance = draw_seed(rng)
        if self._network is None or settings.resample_network:
            interferes = self.control == "schedule" and settings.source.scenario(seed).has_interference
            one = {"network_seed": seed, "resample_network": False, "pad": False, "record_jobs": False}
            self._network = Simulator([settings.varied(observe_conflicts=interferes, **one)])
        self._reading = None
        self._network.reset(0, instance, rng, ResetOptions())
        self._advance(int(rng.integers(self._gap)))  # so that short episodes offer all their slots

    def _advance(self, slots: int) -> bool:
        """False if that would pass the last decision. In a long episode, that leaves room to look ahead."""
        horizon, slot = self._scenario.horizon, self._slot + slots
        if slot >= max(horizon - self._look_ahead, min(horizon, self._look_ahead)):
            return False
        run_until(self._running().program, self._world, slot)
        return True

    def _candidates(self) -> np.ndarray:
        """The sites whose decision can make a difference in this slot."""
        raise NotImplementedError

    def _rate(self, action: np.ndarray) -> tuple[float, dict[str, float]]:
        """The reward for this action of the whole network, and the figure behind it for the info."""
        raise NotImplementedError
