"""The features for the control `resources`: a row for each link and each queue that can matter now.

They are ratios, counts of jobs and times in slots, so they depend neither on the size of a network nor on its
units of data and energy. For most decisions, one feature is a *hint*: what `spbp_resources` would do.
"""

from typing import Any

import numpy as np

from offload_env.agents import _resource_notes as noted
from offload_env.agents._full_features import IS_LATER, NEVER, PRIORITY, SIZE, time_left
from offload_env.agents._resource_notes import can_do, own_airtime, queue_notes, rivals_of, trip
from offload_env.agents._rows import add_row, attach_link, flag, join_interfering_links, offer_of, over
from offload_env.agents._sight import Sight, sight_step
from offload_env.engine._compile import compiled
from offload_env.engine._state import NONE
from offload_env.scenario._formulas import ACTION_GAIN, HOLD_BACK, POWER_RANGE, SPEED_RANGE

LINK_COLUMNS, _QUEUE_COLUMNS = 43, 30
COLUMNS = LINK_COLUMNS + _QUEUE_COLUMNS
HINT_SCALE = 2.5  # from the rule's action to its feature
TOLL_COLUMN, _RIVALS_COLUMN = LINK_COLUMNS + 12, LINK_COLUMNS - 1
_SURE = 3.0  # the bound of a logarithm, and of the hints to hold and to push
_JOBS_SCALE = 4.0  # keeps a sum of rivals' jobs under the bound of a feature
_NO_JOBS = (0.0,) * 19  # in the place of `_of_jobs`, where a link offers results
_CLEARANCE = 0.1  # of a lifted queue over its neighbour, in units of the action
_MARGIN = 2.7  # by which a link sends louder than its packets need
_LOG_POWER_RANGE, _LOG_SPEED_RANGE = np.log(POWER_RANGE), np.log(SPEED_RANGE)
_GOLDEN_RATIO = (5**0.5 - 1) / 2  # its multiples' fractions are spread evenly


@compiled
def _log(value: float) -> float:
    """Within 0.01, from the bits of a float. That is several times quicker than the exact one."""
    bits = np.float32(max(value, 1e-30)).view(np.int32)
    fraction = (bits & 0x7FFFFF) * 2.0**-23
    return 0.6931471805599453 * ((bits >> 23) - 127 + fraction * (1.3466 - 0.3466 * fraction))


@compiled
def _bounded(value: float) -> float:
    return min(max(value, -_SURE), _SURE)


@compiled
def _amount(value: float) -> float:
    """Of something that can be 0, and can grow without end."""
    return min(_log(1 + value) / 2, _SURE)


@sight_step
def read_resources(sight: Sight) -> None:
    first_row, first_arc = sight.used.rows, sight.used.arcs
    for node in range(len(sight.queue)):
        own = sight.node_notes[node]
        for kind in range(int(own[noted.FIRST_SITE]), int(own[noted.END_OF_SITES])):
            if queue_notes(sight, node, kind)[noted.IS_SITE]:
                _add_queue(sight, node, kind)
    for link in range(len(sight.links)):
        sight.link_rows[link] = NONE
        if sight.link_rate[link] > 0:
            pushed, sender, receiver, kind = _pushed_over(sight, link)
            if sight.offer_choice[link] > 0:
                sender, receiver, kind = offer_of(sight, link)
            if kind != NONE:
                _add_link(sight, link, sender, receiver, kind, pushed)
    join_interfering_links(sight)
    _add_interference(sight, first_row, first_arc)


@compiled
def _add_interference(sight: Sight, first_row: int, first_arc: int) -> None:
    """Completes the rows, now that it is known which links are in each other's way.

    A link's `gains` are its offered jobs. Its last feature becomes those of all its rivals, over its own.
    """
    features, ends, first_node = sight.features, sight.ends, sight.lane.first_node
    for arc in range(first_arc, sight.used.arcs):
        rival, own = np.uint64(sight.arcs[0, arc]), np.uint64(sight.arcs[1, arc])
        features[own, _RIVALS_COLUMN] += sight.gains[rival]
        for end in range(2):
            sight.node_traits[np.uint64(ends[own, end] - first_node)] |= noted.CROWDED
    for row in range(first_row, sight.used.rows):
        sight.traits[row] = sight.node_traits[ends[row, 0] - first_node]
        if ends[row, 1] != NONE:
            sight.traits[row] |= sight.node_traits[ends[row, 1] - first_node]
            features[row, _RIVALS_COLUMN] = _log(1 + features[row, _RIVALS_COLUMN] / sight.gains[row])


@compiled
def _add_queue(sight: Sight, node: int, kind: int) -> None:
    notes, own, priority = (
        queue_notes(sight, node, kind),
        sight.node_notes[node],
        sight.type_notes[kind, PRIORITY],
    )
    jobs, busy, left = sight.queue[node, kind], sight.busy[node], time_left(sight, node, kind)
    work, home, abroad, neighbour = (
        notes[noted.WORK],
        notes[noted.HOME],
        notes[noted.ABROAD],
        int(notes[noted.NEIGHBOUR]),
    )
    airtime, is_able = own_airtime(sight, node, kind), can_do(notes)
    is_drained, is_hopeless = own[noted.CHARGE] < noted.RESERVE, is_able & (jobs > 0) & (left - 1 < work)
    hold = _bounded(2 * _log(noted.THRESHOLD * (home + busy) / (abroad + airtime)))
    push = _bounded(2 * _log(noted.THRESHOLD * (home + own[noted.BACKLOG] - work) / abroad))
    notes[noted.PUSH] = -_SURE if not is_able else _SURE if is_drained else push
    order = (
        1
        - _log(max(jobs, 1) * work / max(sight.service_rate[node, kind], 1 / NEVER) / own[noted.SHORTEST])
        / ACTION_GAIN
    )
    lift, rivals = 0.0, 0.0
    if neighbour != NONE:
        rise = queue_notes(sight, neighbour, kind)[noted.PACKETS] + notes[noted.HEAD] - notes[noted.PACKETS]
        lift = (rise + sight.bias[neighbour, kind] - sight.bias[node, kind]) / (ACTION_GAIN * sight.lane.hop)
        rivals = sight.node_notes[neighbour, noted.OFFERS] / sight.node_notes[neighbour, noted.RADIOS]
    income = (
        over(sight.harvest[node], sight.power[node, noted.COMPUTE])
        if len(sight.harvest) * len(sight.power)
        else 0.0
    )
    features = (
        1.0,
        _SURE if is_drained | is_hopeless else hold,
        notes[noted.PUSH],
        HINT_SCALE * max(order, HOLD_BACK),
        HINT_SCALE * _log(notes[noted.SPEED]) / _LOG_SPEED_RANGE,
        _bounded(_log(work)) / 2,
        _amount(jobs),
        _amount(notes[noted.INCOMING]),
        _amount(busy),
        _amount(own[noted.BACKLOG]),
        min(own[noted.DEMAND], _SURE) / 2,
        _bounded(_log(priority)),
        _amount(own[noted.COMPUTE] / priority),
        flag(is_hopeless),
        min((work + busy) / left, 2.0),
        min(notes[noted.DELAY_ABROAD] / left, 2.0) * (left < NEVER),
        min(max(lift, -1.0), 1.0) * 2,
        _amount(own[noted.OFFERS] / own[noted.RADIOS]),
        _amount(rivals),
        sight.type_notes[kind, IS_LATER],
        1 - own[noted.CHARGE],
        flag(is_drained),
        min(income, 1.0),
        _bounded(_log(notes[noted.HEAD] / sight.type_notes[kind, SIZE])) * 2,
        _amount(airtime),
        flag(not is_able),
        min(sight.bias[node, kind] / sight.lane.hop, 12.0) / 3,
        min(notes[noted.PACKETS] / sight.lane.hop, 4.0),
        2 * _amount(sight.arrival_rate[node, kind]),
        _amount(own[noted.OFFERED]),
    )
    row = add_row(sight, node * sight.queue.shape[1] + kind, priority * (1 + jobs), features, LINK_COLUMNS)
    sight.ends[row, 0] = sight.lane.first_node + node
    sight.gains[row] = max(lift + _CLEARANCE, 0.0) if (neighbour != NONE) & (jobs > 0) else 0.0


@compiled
def _pushed_over(sight: Sight, link: int) -> tuple[float, int, int, int]:
    """Of the largest queue that the hints would lift towards this link: its packets, both ends, and type."""
    best: Any = 0.0, np.int64(0), np.int64(0), np.int64(NONE)
    for end in range(2):
        here, there = np.int64(sight.links[link, end]), np.int64(sight.links[link, 1 - end])
        for kind in range(sight.queue.shape[1] * (sight.node_notes[here, noted.JOBS] > 0)):
            notes = queue_notes(sight, here, kind)
            is_lifted = notes[noted.PACKETS] > best[0] and notes[noted.PUSH] > 0
            if is_lifted and trip(sight, link, here, there, kind)[0] == notes[noted.ABROAD]:
                best = notes[noted.PACKETS], here, there, np.int64(kind)
    return best


@compiled
def _power_for(sight: Sight, link: int, packets: float) -> float:
    """The share of full power that carries them."""
    if not (len(sight.signal) and sight.signal[link] > 0):
        return 1.0
    needed = sight.gap[0] * (2.0 ** min(over(packets, sight.unit_rate[0]), 60.0) - 1)
    return min(max(over(_MARGIN * needed, sight.signal[link] * sight.fading[link]), 1 / POWER_RANGE), 1.0)


@compiled
def _add_link(sight: Sight, link: int, sender: int, receiver: int, kind: int, pushed: float) -> None:
    here, there, rate = sight.node_notes[sender], sight.node_notes[receiver], sight.link_rate[link]
    has_offer, is_results = sight.offer_choice[link] > 0, kind >= sight.queue.shape[1]
    jobs = sight.offer_jobs[link]
    packets = max(sight.offer_packets[link] if len(sight.offer_packets) else jobs, 1.0)
    progress = sight.offer_progress[link] if len(sight.offer_progress) else 0.0
    completed = _log(jobs / packets * (1 + progress / packets)) if has_offer else -0.7
    habit = (link * _GOLDEN_RATIO % 1) * (max(here[noted.RADIOS], there[noted.RADIOS]) > 1)
    usage, pressure = _log(packets / rate), sight.offer_pressure[link] / sight.lane.hop if has_offer else 0.4
    hint = 0.64 * usage + 1.04 * completed + 0.92 * habit + 3 * (pushed > 0) + 3.1 * is_results
    power = _power_for(sight, link, min(max(packets, pushed), rate))
    is_heard = len(sight.leakage) > 0
    leakage = sight.leakage[link, np.int64(sender != sight.links[link, 0])] if is_heard else 0.0
    of_link = (
        1.0,
        hint + 2,
        HINT_SCALE * _log(power) / _LOG_POWER_RANGE,
        flag(is_results),
        flag(not has_offer),
        flag(pushed > 0),
        _bounded(usage) / 2 + 0.7,
        flag(packets >= rate),
        2 * _amount(jobs) - 1,
        min(progress / packets, 2.0),
        _bounded(_log(pressure)),
        _bounded(_log(over(rate, sight.mean_link_rate[link]))) * 2,
        _bounded(_log(rate * here[noted.PACE])),
        _amount(here[noted.BACKLOG]),
        _amount(there[noted.BACKLOG]),
        _amount(here[noted.OFFERS] / here[noted.RADIOS]),
        _amount(rivals_of(sight, link, sender, receiver)),
        habit,
        _amount(leakage * power) / 2,
        _amount(sight.interference[link]) if is_heard else 0.0,
        _amount(here[noted.SEND] + there[noted.RECEIVE]),
        _amount(there[noted.COMPUTE]),
        1 - here[noted.CHARGE],
    )
    of_jobs = _NO_JOBS if is_results else _of_jobs(sight, link, sender, receiver, kind, packets)
    at_its_ends = max(here[noted.OFFERED] + there[noted.OFFERED] - 2 * jobs, 0.0)
    features = of_link + of_jobs + (at_its_ends / _JOBS_SCALE,)
    row = add_row(sight, link, max(pressure, 0.05) * (0.2 + jobs), features)
    sight.gains[row] = (0.2 + jobs) / _JOBS_SCALE
    attach_link(sight, link, row)


@compiled
def _of_jobs(sight: Sight, link: int, sender: int, receiver: int, kind: int, packets: float) -> Any:
    """A link's features that tell of the jobs on offer, and of how they would fare at either end."""
    here, there = queue_notes(sight, sender, kind), queue_notes(sight, receiver, kind)
    jobs, backlog = sight.offer_jobs[link], sight.node_notes[receiver, noted.BACKLOG]
    (cost, delay), left = trip(sight, link, sender, receiver, kind), time_left(sight, sender, kind)
    high, low = np.float64(sight.bias[sender, kind]), sight.bias[receiver, kind]
    return (
        _bounded(_log(sight.type_notes[kind, PRIORITY])),
        min(4 / left, _SURE),
        min(delay / left, 2.0) * (left < NEVER),
        _bounded(_log(min(cost, NEVER) / here[noted.ABROAD])) / 2,
        flag(not can_do(here)),
        flag(not can_do(there)),
        _bounded(_log(here[noted.WORK])) / 2,
        _bounded(_log(there[noted.WORK])) / 2,
        min(jobs * here[noted.WORK], _SURE) * can_do(here),
        _amount(backlog + jobs * there[noted.WORK]) * can_do(there),
        max(1 - backlog / 2, 0.0) * can_do(there),
        2 * _amount(sight.queue[receiver, kind]) * (not can_do(there)),
        _amount(max(here[noted.PACKETS] / packets - 1, 0.0)),
        2 * _amount(sight.arrival_rate[sender, kind]),
        2 * _amount(here[noted.INCOMING]),
        2 * _amount(sight.node_notes[sender, noted.JOBS] - sight.queue[sender, kind]),
        2 * over(high - low, high + low),
        min(max((high - low) / sight.lane.hop, -2.0), 2.0),
        2 * _amount(low / sight.lane.hop),
    )
