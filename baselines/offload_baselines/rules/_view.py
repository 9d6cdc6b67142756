"""What the rules that weigh home against the neighbours share."""

import numpy as np

from offload_env.model import ACTION_GAIN, HOLD_BACK, hop_weight

Batch = dict[str, np.ndarray]

NEVER = 1e9  # slots; the time at a node that cannot do the job
_CLEARANCE = 0.1  # of a lifted queue over its neighbour, in units of the action


class View:
    """A batch of observations, with the defaults of the features that a scenario lacks.

    Arrays per node and type are flat, (B * N, C). An arc is one direction of a link that is up.
    """

    def __init__(self, obs: Batch) -> None:
        envs, nodes, types = obs["queue"].shape
        self.obs, self.shape = obs, (envs * nodes, types)
        self.queue, rates = (obs[name].reshape(self.shape) for name in ("queue", "service_rate"))
        self.busy = obs["busy"].reshape(-1, 1)
        ones = np.ones((envs, types), np.float32)
        stages = step = np.eye(types, dtype=np.float32) * ones[:, None]  # whether a column becomes a row
        if "next_type" in obs:
            while (step := (obs["next_type"][:, None] == np.arange(1, types + 1)[:, None]) @ step).any():
                stages = stages + step
        result = (obs.get("result_size", 0 * ones)[:, None] @ stages)[:, 0]
        per_type = obs.get("size", ones), obs.get("priority", ones), result
        self.size, self.priority, self.result = (each.repeat(nodes, axis=0) for each in per_type)
        self.service = np.where(rates > 0, 1 / np.maximum(rates, 1 / NEVER), NEVER)
        self.work = (self.service.reshape(envs, nodes, types) @ stages).reshape(self.shape)  # of all stages
        power = (
            obs["power"] * obs["energy_price"][..., None] if "power" in obs else np.zeros((envs, nodes, 3))
        )
        self.send, self.receive, self.compute = np.hsplit(power.reshape(-1, 3), 3)  # in slots of delay

        links = np.flatnonzero(obs["link_rate"])
        sources, targets = obs["links"].reshape(-1, 2)[links].T + links // obs["links"].shape[1] * nodes
        self.links, self.senders, self.receivers = (
            np.tile(links, 2),
            np.r_[sources, targets],
            np.r_[targets, sources],
        )

    def least(self, per_arc: np.ndarray) -> np.ndarray:
        """Per node and type, over the node's arcs."""
        least, types = np.full(self.queue.size, np.inf), self.shape[1]
        np.minimum.at(
            least, (self.senders[:, None] * types + np.arange(types)).ravel(), per_arc.ravel().astype(float)
        )
        return least.reshape(self.shape)


def lifts_towards(view: View, chosen: np.ndarray, packets: np.ndarray, head: np.ndarray) -> np.ndarray:
    """The bias action that puts a queue's U just high enough for an offer to its chosen neighbour."""
    obs = view.obs
    unit = ACTION_GAIN * hop_weight(obs)
    potential = packets + obs["bias"].reshape(view.shape)
    needed = view.least(np.where(chosen, potential[view.receivers], np.inf)) + head - potential
    lifts = needed / unit.repeat(obs["busy"].shape[1])[:, None] + _CLEARANCE
    return np.where(np.isfinite(needed), np.maximum(lifts, 0), 0)


def is_hopeless(view: View) -> np.ndarray:
    """A job that would miss its deadline even if it started next slot is not worth a processor's time."""
    left = view.obs.get("time_left", 0 * view.queue).reshape(view.shape)
    return (left > 0) & (view.work < NEVER) & (left - 1 < view.work)


def shortest_first(view: View) -> np.ndarray:
    """Turns the engine's order, by priority * jobs / mu, into one by priority over work: the c-mu rule."""
    wanted = -np.log(np.maximum(view.queue, 1) * view.service * view.work) / ACTION_GAIN
    return np.maximum(1 + wanted - wanted.max(axis=1, keepdims=True), HOLD_BACK + 0.01)
