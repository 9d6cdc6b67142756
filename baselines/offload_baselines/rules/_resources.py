"""spbp_resources: `spbp_tuned`'s comparison with the neighbours, with power, speed and batteries."""

from typing import NamedTuple

import numpy as np

from offload_baselines.rules._view import NEVER, Batch, View, is_hopeless, lifts_towards, shortest_first
from offload_env.model import POWER_RANGE, SPEED_RANGE, join_action

_LEVEL = 0.5  # added to every link's action, so that few are clipped
_GOLDEN_RATIO = (5**0.5 - 1) / 2  # its multiples' fractions are spread evenly
_AUDIBLE = -0.999  # the lowest action for power that leaves a link on


class ResourceConstants(NamedTuple):
    """Of `spbp_resources`. Tuned on networks 1000 and up, by benchmarks/tune.py."""

    threshold: float = 0.88  # a job leaves if a neighbour needs less than this share of the time at home
    waiting: float = 1.96  # the weight of a neighbour's waiting work
    contention: float = 0.76  # the slots that a hop waits for each other link that wants a radio of its ends
    crowding: float = 0.85  # the weight of the slots that a node's own traffic takes on the air
    results: float = 0.78  # a link's action for offering results,
    steering: float = 0.75  # for leading to a chosen neighbour,
    usage: float = 0.16  # and for each factor e in the share of its rate that it would use,
    fullness: float = 0.26  # and in the jobs that a packet would complete
    habit: float = 0.23  # the most by which clients favour one mast, so that they do not all take the same
    margin: float = 0.43  # the bels by which a link sends louder than its packets need
    scarcity: float = 5.53  # the slots of delay that a slot at full power is worth, when the battery is empty
    reserve: float = 0.28  # the share of its battery below which a node starts no job


def spbp_resources(obs: Batch, constants: ResourceConstants = ResourceConstants()) -> np.ndarray:  # noqa: B008
    """The actions for a batch of observations under the control `resources`."""
    view = View(obs)
    charge = _price_the_batteries(view, constants)
    packets = obs["queue_packets"].reshape(view.shape) if "head_size" in obs else view.queue * view.size
    head = np.where(view.queue > 0, obs.get("head_size", view.size).reshape(view.shape), view.size)
    able = view.work < NEVER
    waiting = packets / view.size * np.where(able, view.work, view.service * (view.service < NEVER))
    backlog = view.busy + waiting.sum(axis=1, keepdims=True)

    # Each node weighs a job at home, at the speed that it would choose, against the job at each neighbour.
    speeds = _speeds(view)
    computing = np.ceil(view.work / speeds) + view.work * speeds**2 * view.compute / view.priority
    abroad = _trips(view, head, constants) + (computing + constants.waiting * backlog)[view.receivers]
    best, is_drained = view.least(abroad), charge < constants.reserve
    crowded = best + constants.crowding * _own_airtime(view, packets, head)
    holds = (crowded < constants.threshold * (computing + view.busy)) | is_drained
    pushes = able & (view.queue > 0) & (best < NEVER)
    pushes &= (best < constants.threshold * (computing + backlog - view.work)) | is_drained
    chosen = (abroad == best[view.senders]) & pushes[view.senders]
    holds |= is_hopeless(view)

    # A node has one speed: that of the type that needs most, among those that it may start.
    may_start = able & ~holds & ((view.queue > 0) | (obs["arrival_rate"].reshape(view.shape) > 0))
    speed = np.where(may_start.any(axis=1), (speeds * may_start).max(axis=1), 1)
    lifted = np.zeros(obs["link_rate"].shape)
    np.maximum.at(lifted.reshape(-1), view.links, (packets[view.senders] * chosen).max(axis=1, initial=0))
    parts = {
        "schedule": _link_factors(view, lifted > 0, constants),
        "bias": lifts_towards(view, chosen, packets, head).reshape(obs["queue"].shape),
        "service": np.where(holds, -1, shortest_first(view)).reshape(obs["queue"].shape),
        "speed": (np.log(speed) / np.log(SPEED_RANGE)).reshape(obs["busy"].shape),
    }
    if "signal" in obs:
        parts["power"] = _powers(obs, lifted, constants)
    return join_action(obs, **parts).clip(-1, 1)


def _price_the_batteries(view: View, constants: ResourceConstants) -> np.ndarray:
    """Adds the missing charge to the price of energy, as a virtual queue. Returns the share of charge."""
    if "battery" not in view.obs or "power" not in view.obs:
        return np.ones_like(view.busy)
    capacity, charge = (view.obs[name].reshape(-1, 1) for name in ("battery", "charge"))
    share = np.divide(charge, capacity, out=np.ones_like(charge), where=capacity > 0)
    power = view.obs["power"].reshape(-1, 3)
    tolls = constants.scarcity * (1 - share) * power / np.maximum(power.max(axis=1, keepdims=True), 1e-30)
    view.send, view.receive, view.compute = np.hsplit(
        np.hstack([view.send, view.receive, view.compute]) + tolls, 3
    )
    return share


def _speeds(view: View) -> np.ndarray:
    """Per node and type. A unit of work at speed s costs weight / s in delay, and toll * s^2 in energy."""
    if not view.compute.any():
        return np.ones(view.shape, np.float32)
    weight = np.maximum((view.queue * view.priority).sum(axis=1, keepdims=True), view.priority)
    speeds = np.cbrt(weight / np.maximum(2 * view.compute, 1e-9))
    if "time_left" in view.obs:
        deadlines = view.obs["deadline"].repeat(view.obs["busy"].shape[1], axis=0)
        left = np.where(view.queue > 0, view.obs["time_left"].reshape(view.shape), deadlines)
        speeds = np.maximum(speeds, (left > 0) * view.work / np.maximum(left - 2 - view.busy, 1))
    return speeds.clip(1 / SPEED_RANGE, 1)


def _rivals(view: View) -> np.ndarray:
    """Per arc, the other offers that compete for a radio at its ends."""
    here, there = view.senders, view.receivers
    offering = view.obs["offer_jobs"].ravel()[view.links] > 0
    wanted = np.bincount(here[offering], minlength=view.shape[0])
    if "radios" not in view.obs:
        return wanted[here] + wanted[there] - 2 * offering
    # A node's offers to masts with radios to spare are alternatives, and no rivals.
    radios = np.maximum(view.obs["radios"].ravel(), 1)
    near, far = ((wanted[a] - offering) // radios[a] / radios[b] for a, b in ((here, there), (there, here)))
    return near + far


def _trips(view: View, head: np.ndarray, constants: ResourceConstants) -> np.ndarray:
    """Per arc and type, the slots that a job loses by crossing it and sending its result back."""
    here, there, obs = view.senders, view.receivers, view.obs
    size, result, rate = head[here], view.result[here], obs["mean_link_rate"].reshape(-1, 1)[view.links]
    toll = size * (view.send[here] + view.receive[there]) + result * (view.send[there] + view.receive[here])
    on_air = np.ceil(size / rate) + np.ceil(result / rate)
    return (
        on_air
        + constants.contention * _rivals(view)[:, None] * (1 + (result > 0))
        + toll / rate / view.priority[here]
    )


def _own_airtime(view: View, packets: np.ndarray, head: np.ndarray) -> np.ndarray:
    """The slots that a node's best link needs for the jobs behind the first, and those born meanwhile."""
    pace = view.least(1 / view.obs["mean_link_rate"].reshape(-1, 1)[view.links].repeat(view.shape[1], axis=1))
    pace = np.minimum(pace, NEVER)
    arriving = (view.obs["arrival_rate"].reshape(view.shape) * view.size).sum(axis=1, keepdims=True)
    return (np.maximum(packets - head, 0) + arriving * head * pace) * pace


def _link_factors(view: View, is_chosen: np.ndarray, constants: ResourceConstants) -> np.ndarray:
    """With `usage` at a quarter and the rest at 0, the utility would be that of `spbp_maxu`."""
    obs = view.obs
    jobs, has_offer = obs["offer_jobs"], obs["offer_jobs"] > 0
    packets = np.maximum(obs.get("offer_packets", jobs), 1)
    completed = np.where(has_offer, jobs / packets * (1 + obs.get("offer_progress", 0 * jobs) / packets), 0.5)
    factors = constants.usage * np.log(packets / np.maximum(obs["link_rate"], 1)) + _LEVEL
    factors += constants.fullness * np.log(completed)
    if "radios" in obs:
        to_mast = view.obs["radios"].ravel()[view.receivers] > 1
        links = view.links[to_mast]
        factors.reshape(-1)[links] += constants.habit * (links % jobs.shape[1] * _GOLDEN_RATIO % 1)
    offers_results = obs["offer_choice"] > 2 * obs["queue"].shape[-1]
    return factors + constants.steering * is_chosen + constants.results * offers_results


def _powers(obs: Batch, lifted: np.ndarray, constants: ResourceConstants) -> np.ndarray:
    """Enough for the packets that wait, with a margin for interference."""
    packets = np.minimum(np.maximum(obs.get("offer_packets", obs["offer_jobs"]), lifted), obs["link_rate"])
    needed = obs["gap"] * np.expm1(np.log(2) * np.minimum(packets / obs["unit_rate"], 60))
    power = 10**constants.margin * needed / np.maximum(obs["signal"] * obs["fading"], 1e-9)
    return (np.log(np.where(packets > 0, power, 1)) / np.log(POWER_RANGE)).clip(_AUDIBLE, 0)
