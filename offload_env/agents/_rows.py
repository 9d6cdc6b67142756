"""What the features of all controls are written with.

Features are logarithms and ratios, shifted to lie near 0, so that they carry over between networks and
loads. Saved agents depend on them: a change needs a new version of the agent format. They are computed in
float64 and then bounded, so that even an observation whose fields contradict each other gives finite ones.
"""

import math
from typing import Any

import numpy as np

from offload_env.agents._sight import Sight
from offload_env.agents._vectors import store_bounded
from offload_env.engine._compile import compiled
from offload_env.engine._state import NONE

LARGEST_FEATURE = 100.0
_LEAST_WEIGHT, _LARGEST_WEIGHT = 1e-12, 1e18  # their ratio, times a message, stays inside float32
_TINY = 1e-30


@compiled
def log(value: float) -> float:
    return math.log(max(np.float64(value), _TINY))


@compiled
def log1p(value: float) -> float:
    return log(1.0 + value)


@compiled
def over(numerator: float, denominator: float) -> float:
    """0 where the denominator is."""
    return numerator * (denominator > 0) / max(np.float64(denominator), 1e-12)


@compiled
def flag(condition: bool) -> float:
    return 1.0 if condition else 0.0


@compiled
def row_sum(table: np.ndarray, row: int) -> float:
    total = 0.0
    for column in range(table.shape[1]):
        total += table[row, column]
    return total


@compiled
def waiting_work(sight: Sight, node: int) -> float:
    """The slots that a node needs for the jobs that it holds and can compute."""
    work = np.float64(sight.busy[node])
    for kind in range(sight.queue.shape[1]):
        work += over(sight.queue[node, kind], sight.service_rate[node, kind])
    return work


@compiled
def note_hop(sight: Sight) -> None:
    """h, as `offload_env.model.hop_weight` has it. It is the unit in which features see biases."""
    if len(sight.hop_weight):
        sight.lane.hop = max(sight.hop_weight[0], 1e-3)
        return
    links = others = total = highest = inverses = 0.0
    for link in range(len(sight.links)):
        rate = np.float64(sight.mean_link_rate[link])
        if rate > 0:
            links, total, highest, inverses = (
                links + 1,
                total + 2 * rate,
                max(highest, rate),
                inverses + 1 / rate,
            )
    for kind in range(sight.queue.shape[1]):
        size = np.float64(sight.size[kind]) if len(sight.size) else 1.0
        for node in range(len(sight.queue)):
            rate = size * sight.service_rate[node, kind]
            others, total, highest = others + (rate > 0), total + rate, max(highest, rate)
    sight.lane.hop = max(over(total, 2 * links + others) * highest * over(inverses, links), 1e-3)


@compiled
def offer_of(sight: Sight, link: int) -> tuple[Any, Any, Any]:
    """Its sender, receiver and type. The type is negative if there is no offer, and C for results."""
    choice = sight.offer_choice[link] - 1
    return np.int64(sight.links[link, choice & 1]), np.int64(sight.links[link, ~choice & 1]), choice >> 1


@compiled
def add_row(sight: Sight, place: int, weight: float, features: tuple[float, ...], start: int = 0) -> int:
    """Returns the row. `place` is its index in this environment's flattened action."""
    row = sight.used.rows
    sight.used.rows += 1
    for column in range(sight.features.shape[1] * (len(features) < sight.features.shape[1])):
        sight.features[row, column] = 0
    store_bounded(sight.features, row, start, features, LARGEST_FEATURE)
    sight.spans[row, 0], sight.spans[row, 1] = start, start + len(features)
    sight.weights[row] = min(weight, _LARGEST_WEIGHT) if weight > _LEAST_WEIGHT else _LEAST_WEIGHT
    sight.places[row] = sight.lane.first_place + place
    sight.ends[row, 0] = sight.ends[row, 1] = NONE
    sight.gains[row] = 1
    return row


@compiled
def join(sight: Sight, one: int, other: int) -> None:
    arc = sight.used.arcs
    sight.arcs[0, arc] = sight.arcs[1, arc + 1] = one
    sight.arcs[1, arc] = sight.arcs[0, arc + 1] = other
    sight.used.arcs += 2


@compiled
def attach_link(sight: Sight, link: int, row: int) -> None:
    sight.link_rows[link] = row
    for end in range(2):
        sight.ends[row, end] = sight.lane.first_node + sight.links[link, end]


@compiled
def join_interfering_links(sight: Sight) -> None:
    """Those that share a node are neighbours already."""
    rows, ends = sight.link_rows, sight.ends
    for pair in range(len(sight.conflicts)):
        one, other = rows[np.uint32(sight.conflicts[pair, 0])], rows[np.uint32(sight.conflicts[pair, 1])]
        if (one | other) >= 0:
            apart = (ends[one, 0] != ends[other, 0]) & (ends[one, 0] != ends[other, 1])
            if apart & (ends[one, 1] != ends[other, 0]) & (ends[one, 1] != ends[other, 1]):
                join(sight, one, other)
