"""EdgeDispatch-v0."""

import math

import numpy as np
from gymnasium import spaces

from offload_env.agents._destination_features import COLUMNS, OPTIONS, RULE
from offload_env.agents._sites import Sites
from offload_env.engine._pools import make_room
from offload_env.engine._state import NONE
from offload_env.envs._decisions import DecisionEnv
from offload_env.support._errors import ActionError

_LOOKS = (3, 8, 16, 32)  # the slots after which to see whether the jobs are done


class EdgeDispatchEnv(DecisionEnv):
    """Where one task's new jobs should be computed, in a network that runs a separated scheme.

    ## Description
    One step is one decision, and a finished episode. The trained agent fits any network, where it decides
    for every task at once. In the background, a task keeps its latest destination, and follows the SPBP rule
    until it has one. There is a [recipe](learning.md#one-decision-a-step).

    ## Arguments
    As for `EdgeLinkEnv`.

    ## Actions
    Discrete (6): 0 the SPBP rule, 1 the client itself, 2 to 5 the nearest servers that can compute the type,
    nearest first. An option that the task lacks means 0.

    ## Observations
    Box (102,): 17 features for each option, all 0 for one that the task lacks.

    ## Rewards
    Minus the log of `info["delay"]`: the mean makespan of the decided jobs, followed for up to 32 slots. A
    miss adds its penalty. The reward sees the future; the agent does not.

    ## End of episode
    Every step is `terminated`.
    """

    control = "offload"
    _columns, _gap, _look_ahead = OPTIONS * COLUMNS, 2, _LOOKS[-1]
    _lack = "no job is ever born"
    _is_lasting = True  # so the agent meets the congestion that it causes

    def action_masks(self) -> np.ndarray:
        """The options that the current task has, as MaskablePPO expects them."""
        self._running()
        return self.action_masks_of(self._view[None])[0]

    @staticmethod
    def action_masks_of(observations: np.ndarray) -> np.ndarray:
        """The same for any observations, a row each."""
        return np.asarray(observations.reshape(-1, OPTIONS, COLUMNS).any(axis=2))

    @staticmethod
    def _actions() -> spaces.Discrete:
        return spaces.Discrete(OPTIONS)

    @staticmethod
    def _views(sites: Sites) -> np.ndarray:
        assert sites.options is not None
        count, choices = sites.options.shape
        views = np.zeros((count, OPTIONS, COLUMNS), np.float32)
        views[:, :choices] = (
            sites.features.reshape(count, choices, COLUMNS) * (sites.options != NONE)[..., None]
        )
        return views.reshape(count, OPTIONS * COLUMNS)

    @staticmethod
    def _translated(sites: Sites, which: np.ndarray, actions: np.ndarray) -> np.ndarray:
        assert sites.options is not None
        for wrong in actions[~((actions >= 0) & (actions < OPTIONS) & (actions == actions.round()))]:
            raise ActionError(
                f"the action is {wrong:g}, out of the range of whole numbers 0 to {OPTIONS - 1}"
            )
        columns = np.where(actions < sites.options.shape[1], actions, RULE).astype(int)
        return np.maximum(sites.options[which, columns], RULE)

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
        world.episode["recording"] = True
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
        return -math.log(delay), {"delay": delay}
