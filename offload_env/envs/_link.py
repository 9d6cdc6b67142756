"""EdgeLink-v0."""

import math

import numpy as np
from gymnasium import spaces

from offload_env.agents._link_features import CONTEST_COLUMNS, add_rivals
from offload_env.agents._sites import Sites
from offload_env.envs._decisions import DecisionEnv, Form
from offload_env.envs._rollout import Fork
from offload_env.support._errors import ActionError

_ACTION_SCALE = 0.2  # so that a learner's first, wide exploration stays near SP-BP
_COST_UNIT = 10


class _Contest(Form):
    control, columns = "schedule", CONTEST_COLUMNS

    def actions(self) -> spaces.Box:
        return spaces.Box(-1, 1, (1,), np.float32)

    def views(self, sites: Sites) -> np.ndarray:
        views = np.zeros((len(sites.places), CONTEST_COLUMNS), np.float32)
        add_rivals()(sites.features, sites.edges, sites.weights, np.empty_like(sites.places), views)
        return views

    def translated(self, sites: Sites, which: np.ndarray, actions: np.ndarray) -> np.ndarray:
        if np.isnan(actions).any():
            raise ActionError("the action is NaN")
        return (_ACTION_SCALE * actions.clip(-1, 1)).astype(np.float32)


class EdgeLinkEnv(DecisionEnv):
    """How strongly one link should compete for the air, in a network that runs joint SP-BP.

    ## Description
    One step is one decision, and a finished episode. The trained agent fits any network, where it decides
    for every link at once. There is a [recipe](learning.md#one-decision-a-step).

    ## Arguments
    The scenario's, `network_seed` and `render_mode`. `resample_network` is True, unless there is one network
    or a `network_seed`.

    ## Actions
    Box (1,): the link's utility is scaled by exp(0.8 a). 0 is joint SP-BP.

    ## Observations
    Box (40,): the link's 17 features, its strongest rival's, the log ratio of their utilities, and five
    sums over all its rivals.

    ## Rewards
    Minus the signed log of a tenth of `info["extra_cost"]`: the job-slots, or the cost, that the action adds
    over the next 30 slots, against playing 0 on the same future. The reward sees that future; the agent does
    not.

    ## End of episode
    Every step is `terminated`.
    """

    control = "schedule"
    _form, _gap, _look_ahead = _Contest(), 4, 30
    _lack = "no two links in conflict ever have jobs to send"
    _is_lasting = False

    def _candidates(self) -> np.ndarray:
        return np.flatnonzero(np.bincount(self._sites.edges[0]))

    def _rate(self, action: np.ndarray) -> tuple[float, dict[str, float]]:
        changed, plain = self._true_future(), self._true_future()
        extra = changed.run(1, action) - plain.run(1)
        if _schedule_of(changed) != _schedule_of(plain):  # most actions change nothing
            extra += changed.run(self._look_ahead - 1) - plain.run(self._look_ahead - 1)
        return -math.copysign(math.log1p(abs(extra) / _COST_UNIT), extra), {"extra_cost": extra}


def _schedule_of(fork: Fork) -> list[int]:
    return sorted(fork._world.winners[: fork._world.episode["winners"]].tolist())
