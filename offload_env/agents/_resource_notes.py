"""What a node works out about itself and its neighbours, for the features of the control `resources`.

It weighs a job at home against the job at each neighbour, as `spbp_resources` does. The constants are near
that rule's, and apart from them since saved agents depend on these. Times are in slots, and energy counts as
the delay that it is worth.
"""

import math
from typing import Any

import numba
import numpy as np

from offload_env.agents._full_features import (
    COMPUTE,
    DEADLINE,
    IS_LATER,
    NEVER,
    PRIORITY,
    RECEIVE,
    RESULT,
    SEND,
    SIZE,
    next_type,
    note_types,
    time_left,
)
from offload_env.agents._rows import note_hop, over
from offload_env.agents._sight import Sight, sight_step
from offload_env.engine._compile import compiled
from offload_env.engine._state import NONE
from offload_env.scenario._formulas import SPEED_RANGE

THRESHOLD, RESERVE = 0.95, 0.28
_WAITING, _CONTENTION, _CROWDING, _SCARCITY = 1.96, 0.76, 0.85, 5.53
# A node's traits, as bits: jobs have deadlines; it has a battery; a link of its own is in the way of one
# elsewhere; it has a wireless link; and it or a neighbour has several radios.
TIMED, BATTERY, CROWDED, WIRELESS, MAST = (1 << bit for bit in range(5))
# A node's notes: after its tolls for a slot of each use of energy, its share of charge;
CHARGE = 3
# the work that waits and that arrives; its links with an offer; its radios;
BACKLOG, DEMAND, OFFERS, RADIOS = range(4, 8)
# the packets born in a slot; the slots that one takes on its best link; and its types' least work squared;
ARRIVING, PACE, SHORTEST = range(8, 11)
# the jobs that wait there, the sum of their priorities, and the jobs on offer over its links.
JOBS, URGENCY, OFFERED = range(11, 14)
FIRST_SITE, END_OF_SITES = range(14, 16)  # the range of types outside which none of its queues gets a row
_BALANCE, _ROOT = DEADLINE + 1, DEADLINE + 2  # a type's last cube root, which most idle nodes share
# A queue's: the work of all stages, its packets, those of its first job, and the jobs that may come in;
WORK, PACKETS, HEAD, INCOMING = range(4)
# the speed for its jobs and their cost at home; and of the best neighbour its cost, delay and index.
SPEED, HOME, ABROAD, DELAY_ABROAD, NEIGHBOUR = range(4, 9)
IS_SITE, PUSH = range(9, 11)  # whether it gets a row, and how much better its last job would do abroad


@sight_step
def take_notes(sight: Sight) -> None:
    note_hop(sight)
    note_types(sight)
    sight.type_notes[:, _BALANCE] = 0
    is_timed = False
    for kind in range(len(sight.deadline)):
        is_timed |= sight.deadline[kind] > 0
    for node in range(len(sight.queue)):
        _note_tolls(sight, node)
        _note_work(sight, node)
        sight.node_traits[node] |= TIMED * is_timed
    for link in range(len(sight.links)):
        for end in range(2 * (sight.link_rate[link] > 0)):
            _note_link(sight, link, sight.links[link, end], sight.links[link, 1 - end])
    for node in range(len(sight.queue)):
        _note_sites(sight, node)
    for link in range(len(sight.links)):
        for end in range(2 * (sight.link_rate[link] > 0)):
            _note_neighbour(sight, link, sight.links[link, end], sight.links[link, 1 - end])


@numba.njit(inline="always")  # without numba's runtime, no function can return a view
def queue_notes(sight: Sight, node: int, kind: int) -> np.ndarray:
    return sight.queue_notes[np.uint64(node * sight.queue.shape[1] + kind)]


@compiled
def _note_tolls(sight: Sight, node: int) -> None:
    notes = sight.node_notes[node]
    has_battery = len(sight.battery) > 0 and sight.battery[node] > 0
    notes[CHARGE] = min(over(sight.charge[node], sight.battery[node]), 1.0) if has_battery else 1.0
    sight.node_traits[node] = BATTERY * has_battery
    notes[SEND] = notes[RECEIVE] = notes[COMPUTE] = 0
    if len(sight.power):
        most = max(sight.power[node, SEND], sight.power[node, RECEIVE], sight.power[node, COMPUTE])
        price = sight.energy_price[0] + over(_SCARCITY * (1 - notes[CHARGE]), most)
        for use in (SEND, RECEIVE, COMPUTE):
            notes[use] = min(price * sight.power[node, use], NEVER)
    notes[RADIOS] = max(sight.radios[node], 1) if len(sight.radios) else 1


@compiled
def _note_work(sight: Sight, node: int) -> None:
    own, types = sight.node_notes[node], sight.queue.shape[1]
    backlog, demand, arriving = np.float64(sight.busy[node]), 0.0, 0.0
    for kind in range(types):
        rate = sight.service_rate[node, kind]
        queue_notes(sight, node, kind)[HOME] = 1 / max(rate, 1 / NEVER)  # for now, of its own stage alone
    own[SHORTEST], own[JOBS], own[URGENCY], own[OFFERED] = math.inf, 0, 0, 0
    for kind in range(types):
        notes, size, jobs = (
            queue_notes(sight, node, kind),
            sight.type_notes[kind, SIZE],
            sight.queue[node, kind],
        )
        work, stage = 0.0, kind
        for _ in range(types):  # a bound, since a sampled observation can hold a circle
            work, stage = work + queue_notes(sight, node, stage)[HOME], next_type(sight, stage)
            if stage == NONE:
                break
        is_drawn = len(sight.head_size) > 0 and jobs > 0
        notes[WORK], notes[INCOMING] = min(work, NEVER), 0
        notes[PACKETS] = sight.queue_packets[node, kind] if is_drawn else jobs * size
        notes[HEAD] = max(sight.head_size[node, kind], 1) if is_drawn else size
        each = work if work < NEVER - 1 else notes[HOME] * (notes[HOME] < NEVER - 1)
        backlog += each * (notes[PACKETS] / size if is_drawn else jobs)
        own[JOBS] += jobs
        own[URGENCY] += jobs * sight.type_notes[kind, PRIORITY]
        demand += each * sight.arrival_rate[node, kind]
        arriving += size * sight.arrival_rate[node, kind]
        own[SHORTEST] = min(own[SHORTEST], max(jobs, 1) * notes[HOME] * notes[WORK])
    own[BACKLOG], own[DEMAND], own[ARRIVING], own[OFFERS], own[PACE] = backlog, demand, arriving, 0, 0


@compiled
def _note_link(sight: Sight, link: int, here: int, there: int) -> None:
    own = sight.node_notes[here]
    own[OFFERS] += sight.offer_choice[link] > 0
    own[OFFERED] += sight.offer_jobs[link]
    is_wireless = len(sight.signal) > 0 and sight.signal[link] > 0
    is_at_mast = max(own[RADIOS], sight.node_notes[there, RADIOS]) > 1
    sight.node_traits[here] |= WIRELESS * is_wireless | MAST * is_at_mast
    own[PACE] = max(own[PACE], sight.mean_link_rate[link])  # for now, a rate
    for kind in range(sight.queue.shape[1] * (own[JOBS] > 0)):
        downhill = sight.bias[there, kind] < sight.bias[here, kind] + sight.lane.hop / 2
        queue_notes(sight, there, kind)[INCOMING] += sight.queue[here, kind] * downhill


@compiled
def can_do(notes: np.ndarray) -> bool:
    return notes[WORK] < NEVER - 1


@compiled
def _note_sites(sight: Sight, node: int) -> None:
    own = sight.node_notes[node]
    own[PACE], own[FIRST_SITE], own[END_OF_SITES] = 1 / max(own[PACE], 1 / NEVER), sight.queue.shape[1], 0
    for kind in range(sight.queue.shape[1]):
        notes = queue_notes(sight, node, kind)
        notes[SPEED], notes[ABROAD], notes[DELAY_ABROAD], notes[NEIGHBOUR] = 0, NEVER, NEVER, NONE
        is_handed_on = (sight.type_notes[kind, IS_LATER] > 0) & (own[BACKLOG] > 0)
        expected = sight.queue[node, kind] + sight.arrival_rate[node, kind] + notes[INCOMING]
        notes[IS_SITE] = (expected > 0) | is_handed_on
        if notes[IS_SITE]:
            own[FIRST_SITE], own[END_OF_SITES] = min(own[FIRST_SITE], kind), kind + 1
            _cost_at_home(sight, node, kind)


@compiled
def _cost_at_home(sight: Sight, node: int, kind: int) -> float:
    """Noted with the speed when it is first asked for, since it is slow and most queues never are."""
    own, notes = sight.node_notes[node], queue_notes(sight, node, kind)
    if not notes[SPEED]:
        of_type = sight.type_notes[kind]
        priority, speed = of_type[PRIORITY], 1.0
        balance = over(max(own[URGENCY], priority), 2 * own[COMPUTE])
        if 0 < balance < 1:
            if balance != of_type[_BALANCE]:
                of_type[_BALANCE], of_type[_ROOT] = balance, _cube_root(balance)
            in_time = notes[WORK] / max(time_left(sight, node, kind) - 2 - sight.busy[node], 1)
            speed = min(max(of_type[_ROOT], in_time, 1 / SPEED_RANGE), 1.0)
        notes[SPEED] = speed
        notes[HOME] = np.ceil(notes[WORK] / speed - 1e-6) + notes[WORK] * speed**2 * own[COMPUTE] / priority
    return notes[HOME]


@compiled
def _cube_root(value: float) -> float:
    """Within 2% from 1/64 to 1, by square roots, which are quick and the same on every machine."""
    fourth = math.sqrt(math.sqrt(value))
    sixteenth = math.sqrt(math.sqrt(fourth))
    return fourth * sixteenth * math.sqrt(math.sqrt(sixteenth))


@compiled
def rivals_of(sight: Sight, link: int, here: int, there: int) -> float:
    """The other offers that compete for a radio at the link's ends."""
    near, far, offers = sight.node_notes[here], sight.node_notes[there], sight.offer_choice[link] > 0
    if not len(sight.radios):
        return near[OFFERS] + far[OFFERS] - 2 * offers
    rivals = np.floor((near[OFFERS] - offers) / near[RADIOS]) / far[RADIOS]
    return rivals + np.floor((far[OFFERS] - offers) / far[RADIOS]) / near[RADIOS]


@compiled
def trip(sight: Sight, link: int, here: Any, there: Any, kind: int) -> tuple[float, float]:
    """The cost and the delay of a job that is computed at the link's far end."""
    near, far, pace = sight.node_notes[here], sight.node_notes[there], over(1.0, sight.mean_link_rate[link])
    size, result = queue_notes(sight, here, kind)[HEAD], sight.type_notes[kind, RESULT]
    delay = np.ceil(size * pace) + np.ceil(result * pace)
    delay += _CONTENTION * rivals_of(sight, link, here, there) * (1 + (result > 0))
    toll = (size * (near[SEND] + far[RECEIVE]) + result * (far[SEND] + near[RECEIVE])) * pace
    abroad = queue_notes(sight, there, kind)
    cost = delay + toll / sight.type_notes[kind, PRIORITY] + abroad[HOME] + _WAITING * far[BACKLOG]
    return cost, delay + abroad[WORK] + far[BACKLOG]


@compiled
def _note_neighbour(sight: Sight, link: int, here: int, there: int) -> None:
    own = sight.node_notes[here]
    for kind in range(int(own[FIRST_SITE]), int(own[END_OF_SITES])):
        notes = queue_notes(sight, here, kind)
        if notes[IS_SITE] and _cost_at_home(sight, there, kind) < notes[ABROAD]:
            cost, delay = trip(sight, link, here, there, kind)
            if cost < notes[ABROAD]:
                notes[ABROAD], notes[DELAY_ABROAD], notes[NEIGHBOUR] = cost, delay, there


@compiled
def own_airtime(sight: Sight, node: int, kind: int) -> float:
    """What a node's best link needs for the jobs behind the first, and for those born meanwhile."""
    own, notes = sight.node_notes[node], queue_notes(sight, node, kind)
    behind = max(notes[PACKETS] - notes[HEAD], 0.0)
    return _CROWDING * (behind + own[ARRIVING] * notes[HEAD] * own[PACE]) * own[PACE]
