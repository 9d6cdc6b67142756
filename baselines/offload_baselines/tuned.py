"""Hand-written rules for the controls `full` and `resources`. [The manual](policies.md) explains them.

As in drift-plus-penalty (Neely, 2006), energy is a toll on every link of the extended graph, here in slots
of the job's own delay. A node compares the slots that a job would take at home with those at each neighbour.
"""

from typing import NamedTuple

import numpy as np

from offload_baselines.rules._resources import ResourceConstants, spbp_resources
from offload_baselines.rules._view import NEVER, Batch, View, is_hopeless, lifts_towards, shortest_first

__all__ = ["Constants", "ResourceConstants", "spbp_resources", "spbp_tuned"]


class Constants(NamedTuple):
    """Tuned on networks 1000 and up, by benchmarks/tune.py."""

    threshold: float = 0.82  # a job leaves if a neighbour needs less than this share of the time at home
    waiting: float = 1.32  # the weight of a neighbour's waiting work
    contention: float = 0.93  # the slots that a hop waits for each other link that wants one of its ends
    results: float = 0.45  # a link's action for offering results
    steering: float = 0.42  # for leading to a chosen neighbour
    fullness: float = 0.39  # and for each factor e in the jobs that it would move


def spbp_tuned(obs: Batch, constants: Constants = Constants()) -> np.ndarray:  # noqa: B008
    """The actions for a batch of observations."""
    view = View(obs)
    able = view.work < NEVER
    waiting = view.queue * np.where(able, view.work, view.service * (view.service < NEVER))
    backlog = view.busy + waiting.sum(axis=1, keepdims=True)
    computing = np.ceil(view.work) + view.work * view.compute / view.priority
    abroad = _trips(view, constants) + (computing + constants.waiting * backlog)[view.receivers]
    best = view.least(abroad)

    # A node holds a type back if even the first job would do better elsewhere. It pushes out a whole queue
    # if the last one would.
    holds = best < constants.threshold * (computing + view.busy)
    pushes = able & (view.queue > 0) & (best < constants.threshold * (computing + backlog - view.work))
    chosen = (abroad == best[view.senders]) & pushes[view.senders]
    starts = np.where(holds | is_hopeless(view), -1, shortest_first(view))

    offers_results = obs["offer_choice"] > 2 * view.shape[1]
    links = constants.fullness * np.log1p(obs["offer_jobs"]) + constants.results * offers_results
    links.reshape(-1)[view.links[chosen.any(axis=1)]] += constants.steering
    parts = [
        part.reshape(len(links), -1)
        for part in (links, lifts_towards(view, chosen, view.queue * view.size, view.size), starts)
    ]
    return np.concatenate(parts, axis=1).clip(-1, 1)


def _trips(view: View, constants: Constants) -> np.ndarray:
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
