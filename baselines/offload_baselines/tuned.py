"""spbp_tuned: a hand-written rule for the control `full`. [The manual](policies.md) explains it.

As in drift-plus-penalty (Neely, 2006), energy is a toll on every link of the extended graph, here in slots
of the job's own delay. A node compares the slots that a job would take at home with those at each neighbour.
"""

from typing import NamedTuple

import numpy as np

from offload_env.model import ACTION_GAIN, HOLD_BACK, hop_weight

__all__ = ["Constants", "spbp_tuned"]

Batch = dict[str, np.ndarray]

_NEVER = 1e9  # slots; the time at a node that cannot do the job
_CLEARANCE = 0.1  # of a lifted queue over its neighbour, in units of the action


class Constants(NamedTuple):
    """Tuned on networks 1000 and up, by benchmarks/tune.py."""

    threshold: float = 0.82  # a job leaves if a neighbour needs less than this share of the time at home
    waiting: float = 1.32  # the weight of a neighbour's waiting work
    contention: float = 0.93  # the slots that a hop waits for each other link that wants one of its ends
    results: float = 0.45  # a link's action for offering results
    steering: float = 0.42  # for leading to a chosen neighbour
    fullness: float = 0.39  # and for each factor e in the jobs that it would move


class _View:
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
        self.service = np.where(rates > 0, 1 / np.maximum(rates, 1 / _NEVER), _NEVER)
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


def spbp_tuned(obs: Batch, constants: Constants = Constants()) -> np.ndarray:  # noqa: B008
    """The actions for a batch of observations."""
    view = _View(obs)
    able = view.work < _NEVER
    waiting = view.queue * np.where(able, view.work, view.service * (view.service < _NEVER))
    backlog = view.busy + waiting.sum(axis=1, keepdims=True)
    computing = np.ceil(view.work) + view.work * view.compute / view.priority
    abroad = _trips(view, constants) + (computing + constants.waiting * backlog)[view.receivers]
    best = view.least(abroad)

    # A node holds a type back if even the first job would do better elsewhere. It pushes out a whole queue
    # if the last one would.
    holds = best < constants.threshold * (computing + view.busy)
    pushes = able & (view.queue > 0) & (best < constants.threshold * (computing + backlog - view.work))
    chosen = (abroad == best[view.senders]) & pushes[view.senders]
    starts = np.where(holds | _is_hopeless(view), -1, _shortest_first(view))

    offers_results = obs["offer_choice"] > 2 * view.shape[1]
    links = constants.fullness * np.log1p(obs["offer_jobs"]) + constants.results * offers_results
    links.reshape(-1)[view.links[chosen.any(axis=1)]] += constants.steering
    parts = [part.reshape(len(links), -1) for part in (links, _lifts(view, chosen), starts)]
    return np.concatenate(parts, axis=1).clip(-1, 1)


def _trips(view: _View, constants: Constants) -> np.ndarray:
    """Per arc and type, the slots that a job loses by crossing it and sending its result back."""
    here, there = view.senders, view.receivers
    size, result, rate = (
        view.size[here],
        view.result[here],
        view.obs["mean_link_rate"].reshape(-1, 1)[view.links],
    )
    toll = size * (view.send[here] + view.receive[there]) + result * (view.send[there] + view.receive[here])
    offering = view.obs["offer_jobs"].ravel()[view.links] > 0
    wanted = np.bincount(here[offering], minlength=view.shape[0])
    rivals = (wanted[here] + wanted[there] - 2 * offering)[:, None]
    on_air = np.ceil(size / rate) + np.ceil(result / rate)
    return on_air + constants.contention * rivals * (1 + (result > 0)) + toll / rate / view.priority[here]


def _lifts(view: _View, chosen: np.ndarray) -> np.ndarray:
    """The bias action that puts a queue's U just high enough for an offer to its chosen neighbour."""
    obs = view.obs
    unit = ACTION_GAIN * hop_weight(obs)
    potential = view.queue * view.size + obs["bias"].reshape(view.shape)
    needed = view.least(np.where(chosen, potential[view.receivers], np.inf)) + view.size - potential
    lifts = needed / unit.repeat(obs["busy"].shape[1])[:, None] + _CLEARANCE
    return np.where(np.isfinite(needed), np.maximum(lifts, 0), 0)


def _is_hopeless(view: _View) -> np.ndarray:
    """A job that would miss its deadline even if it started next slot is not worth a processor's time."""
    left = view.obs.get("time_left", 0 * view.queue).reshape(view.shape)
    return (left > 0) & (view.work < _NEVER) & (left - 1 < view.work)


def _shortest_first(view: _View) -> np.ndarray:
    """Turns the engine's order, by priority * jobs / mu, into one by priority over work: the c-mu rule."""
    wanted = -np.log(np.maximum(view.queue, 1) * view.service * view.work) / ACTION_GAIN
    return np.maximum(1 + wanted - wanted.max(axis=1, keepdims=True), HOLD_BACK + 0.01)
