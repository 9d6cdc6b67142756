"""EdgeDispatch-v0."""

import functools
import math
from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
from gymnasium import spaces

from offload_env.agents._destination_features import COLUMNS, FIRST_SERVER, OPTIONS, RULE
from offload_env.agents._reading import Batch
from offload_env.agents._sites import Sites
from offload_env.engine._pools import make_room
from offload_env.engine._state import NONE
from offload_env.envs._decisions import DecisionEnv, Form
from offload_env.envs._settings import DECISION_ARGUMENTS, DecisionArguments
from offload_env.families._arguments import taking
from offload_env.support._errors import ActionError, flag, no_effect, whole

_LOOKS = (3, 8, 16, 32)  # the slots after which to see whether the jobs are done
_USUAL_SERVERS, _MOST_SERVERS = OPTIONS - FIRST_SERVER, 100


class _Destinations(Form):
    control = "offload"

    def __init__(self, servers: int) -> None:
        self.most_choices = FIRST_SERVER + whole("servers_offered", servers, 1, _MOST_SERVERS)
        self.columns = self.most_choices * COLUMNS

    def actions(self) -> spaces.Discrete:
        return spaces.Discrete(self.most_choices)

    def views(self, sites: Sites) -> np.ndarray:
        assert sites.options is not None
        count, choices = sites.options.shape
        views = np.zeros((count, self.most_choices, COLUMNS), np.float32)
        is_open = sites.options != NONE
        views[:, :choices] = sites.features.reshape(count, choices, COLUMNS) * is_open[..., None]
        return views.reshape(count, self.columns)

    def translated(self, sites: Sites, which: np.ndarray, actions: np.ndarray) -> np.ndarray:
        assert sites.options is not None
        last = self.most_choices - 1
        for wrong in actions[~((actions >= 0) & (actions <= last) & (actions == actions.round()))]:
            raise ActionError(f"the action is {wrong:g}, out of the range of whole numbers 0 to {last}")
        columns = np.where(actions < sites.options.shape[1], actions, RULE).astype(int)
        return np.maximum(sites.options[which, columns], RULE)


@taking(DECISION_ARGUMENTS)
class EdgeDispatchEnv(DecisionEnv):
    """Where one task's new jobs should be computed, in a network that runs a separated scheme.

    ## Description
    One step is one decision, and a finished episode. The trained agent fits any network, where it decides
    for every task at once. In the background, a task keeps its latest destination, and follows the SPBP rule
    until it has one. There is a [recipe](learning.md#one-decision-a-step).

    ## Arguments
    As for `EdgeLinkEnv`, and `servers_offered` and `count_energy`.

    ## Actions
    Discrete (6): 0 the SPBP rule, 1 the client itself, 2 to 5 the nearest servers that can compute the type,
    nearest first. An option that the task lacks means 0. With another `servers_offered` than 4, there are
    that many plus two.

    ## Observations
    Box (102,): 17 features for each option, all 0 for one that the task lacks.

    ## Rewards
    Minus the log of `info["delay"]`: the mean makespan of the decided jobs, followed for up to 32 slots. A
    miss adds its penalty. With `count_energy`, the delay that a job's `info["joules"]` are worth is added to
    it. The reward sees the future; the agent does not.

    ## End of episode
    Every step is `terminated`.
    """

    control = "offload"
    _form, _gap, _look_ahead = _Destinations(_USUAL_SERVERS), 2, _LOOKS[-1]
    _lack = "no job is ever born"
    _is_lasting = True  # so the agent meets the congestion that it causes

    def __init__(
        self,
        scenario: Any = "paper",
        *,
        servers_offered: int = _USUAL_SERVERS,
        count_energy: bool = False,
        **arguments: Unpack[DecisionArguments],
    ) -> None:
        self._form, self._counts_energy = _Destinations(servers_offered), flag("count_energy", count_energy)
        super().__init__(scenario, **arguments)
        for name in ("both_spaces", "everywhere"):  # called on an environment, they go by its servers
            setattr(self, name, functools.partial(getattr(type(self), name), servers_offered=servers_offered))
        if count_energy:
            sample = self.source.scenario(self._settings.network_seed)
            if not (sample.features.power and sample.energy_price):
                no_effect("count_energy", "the scenario needs both power and an energy_price for that")

    @property
    def arguments(self) -> dict[str, Any]:
        """The arguments that it plays by, defaults included."""
        own = {"servers_offered": self._form.most_choices - FIRST_SERVER, "count_energy": self._counts_energy}
        return super().arguments | own

    @classmethod
    def both_spaces(cls, servers_offered: int = _USUAL_SERVERS) -> tuple[spaces.Box, spaces.Space[Any]]:
        """Of observations and of actions. They are the same in every scenario."""
        return _Destinations(servers_offered).both_spaces()

    @classmethod
    def everywhere(
        cls, decide: Callable[[np.ndarray], Any], obs: Batch, servers_offered: int = _USUAL_SERVERS
    ) -> np.ndarray:
        """Makes every decision in a batch of observations of EdgeOffload-v0, and gives that one's actions.

        `decide` takes this environment's observations, a row each, and gives an action for each.
        """
        return _Destinations(servers_offered).everywhere(decide, obs)

    def action_masks(self) -> np.ndarray:
        """The options that the current task has, as MaskablePPO expects them."""
        self._running()
        return self.action_masks_of(self._view[None])[0]

    @staticmethod
    def action_masks_of(observations: np.ndarray) -> np.ndarray:
        """The same for any observations, a row each."""
        return np.asarray(observations.reshape(-1, observations.shape[-1] // COLUMNS, COLUMNS).any(axis=2))

    def _candidates(self) -> np.ndarray:
        return np.flatnonzero(self._new_jobs()[self._sites.places])

    def _new_jobs(self) -> np.ndarray:
        """Of this slot, per place of the action."""
        world = self._world
        due = world.due_tasks[: world.episode["due_tasks"]]
        return np.bincount(world.tasks["chooser"][due], world.tasks["due"][due], world.action.size)

    def _rate(self, action: np.ndarray) -> tuple[float, dict[str, float]]:
        place, born, fork = self._sites.places[self._site], self._slot, self._true_future()
        jobs, is_decided = self._new_jobs()[place], self._world.tasks["chooser"] == place
        world = fork._world
        meter = {"metered_place": place, "metered_slot": born, "metered_joules": 0}
        for name, value in (meter | {"recording": True}).items():
            world.episode[name] = value
        make_room(world)
        longest = min(self._look_ahead, self._scenario.horizon - born)
        for slots in _LOOKS:
            fork.run(born + min(slots, longest) - fork.slot, action if fork.slot == born else None)
            log = world.log[: world.episode["log_used"]]
            log = log[np.flatnonzero((log["born"] == born) & is_decided[log["task"]])]
            if log["count"].sum() == jobs:
                break
        delays = np.minimum(log["finished"] + 1.0 - born, longest)
        if (missed := log["node"] == NONE).any():
            penalties = self._scenario.types.miss_penalties
            delays += missed * penalties[place % len(penalties)]
        delay = float((delays @ log["count"] + longest * (jobs - log["count"].sum())) / jobs)
        if not self._counts_energy:
            return -math.log(delay), {"delay": delay}
        joules, worth = float(world.episode["metered_joules"] / jobs), 0.0
        if joules:
            priorities = world.types["priority"]
            worth = joules * self._scenario.energy_price / priorities[place % len(priorities)]
        return -math.log(delay + worth), {"delay": delay, "joules": joules}
