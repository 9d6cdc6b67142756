"""The features for the control `resources`, and the action that follows from the network's outputs.

A link or a queue has one row, and several outputs. Features are ratios, counts of jobs and times in slots, so
they depend neither on the size of a network nor on its units of data and energy. For each output, one
feature is a *hint*: what `spbp_resources` would do.
"""

from typing import Any

import numpy as np

from offload_env.agents import _resource_notes as noted
from offload_env.agents._full_features import IS_LATER, NEVER, PRIORITY, SIZE
from offload_env.agents._resource_notes import can_do, own_airtime, queue_notes, rivals_of, time_left, trip
from offload_env.agents._rows import add_row, attach_link, flag, join_interfering_links, offer_of, over
from offload_env.agents._sight import Sight, sight_step
from offload_env.engine._compile import compiled
from offload_env.engine._state import NONE
from offload_env.scenario._formulas import ACTION_GAIN, HOLD_BACK, POWER_RANGE, SPEED_RANGE

_LINK_COLUMNS, _QUEUE_COLUMNS = 29, 26
COLUMNS = _LINK_COLUMNS + _QUEUE_COLUMNS
_FACTOR, _POWER, _HOLD, _PUSH, _ORDER, _SPEED, _SHIFT = range(OUTPUTS := 7)
# From an output to its action. With these, a small change of any output moves the cost about as much.
_POWER_GAIN, _ORDER_GAIN, _SPEED_GAIN, _SHIFT_GAIN = 0.12, 1.0, 0.35, 0.04
_HINT_SCALE = 2.5  # from the rule's action to its feature
HINTS = (
    (_FACTOR, 1, 1.0),
    (_POWER, 2, 1 / (_HINT_SCALE * _POWER_GAIN)),
    (_HOLD, _LINK_COLUMNS + 1, 0.9),
    (_PUSH, _LINK_COLUMNS + 2, 0.3),
    (_ORDER, _LINK_COLUMNS + 3, 1 / (_HINT_SCALE * _ORDER_GAIN)),
    (_SPEED, _LINK_COLUMNS + 4, 1 / (_HINT_SCALE * _SPEED_GAIN)),
)
"""An output, the column of its hint, and a weight. With these weights alone, an agent is near the rule."""

_TOLL_COLUMN = _LINK_COLUMNS + 12
_SURE = 3.0  # the bound of a logarithm, and of the hints to hold and to push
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
    for node in range(len(sight.queue)):
        for kind in range(sight.queue.shape[1]):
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
        _HINT_SCALE * max(order, HOLD_BACK),
        _HINT_SCALE * _log(notes[noted.SPEED]) / _LOG_SPEED_RANGE,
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
    )
    row = add_row(sight, node * sight.queue.shape[1] + kind, priority * (1 + jobs), features, _LINK_COLUMNS)
    sight.ends[row, 0] = sight.lane.first_node + node
    sight.gains[row] = max(lift + _CLEARANCE, 0.0) if (neighbour != NONE) & (jobs > 0) else 0.0


@compiled
def _pushed_over(sight: Sight, link: int) -> tuple[float, int, int, int]:
    """Of the largest queue that the hints would lift towards this link: its packets, both ends, and type."""
    best: Any = 0.0, np.int64(0), np.int64(0), np.int64(NONE)
    for end in range(2):
        here, there = np.int64(sight.links[link, end]), np.int64(sight.links[link, 1 - end])
        for kind in range(sight.queue.shape[1]):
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
    has_offer, is_results, jobs = (
        sight.offer_choice[link] > 0,
        kind >= sight.queue.shape[1],
        sight.offer_jobs[link],
    )
    packets = max(sight.offer_packets[link] if len(sight.offer_packets) else jobs, 1.0)
    progress = sight.offer_progress[link] if len(sight.offer_progress) else 0.0
    completed = _log(jobs / packets * (1 + progress / packets)) if has_offer else -0.7
    priority, work_here, work_there, urgency, regret, beyond, descent = 1.0, 1.0, 1.0, 0.0, 0.0, 1.0, 0.0
    if not is_results:
        notes, priority = queue_notes(sight, sender, kind), sight.type_notes[kind, PRIORITY]
        work_here, work_there = notes[noted.WORK], queue_notes(sight, receiver, kind)[noted.WORK]
        urgency, beyond = 4 / time_left(sight, sender, kind), max(notes[noted.PACKETS] / packets, 1.0)
        regret = _log(min(trip(sight, link, sender, receiver, kind)[0], NEVER) / notes[noted.ABROAD])
        high, low = np.float64(sight.bias[sender, kind]), sight.bias[receiver, kind]
        descent = over(high - low, high + low)
    habit = (link * _GOLDEN_RATIO % 1) * (max(here[noted.RADIOS], there[noted.RADIOS]) > 1)
    usage, pressure = _log(packets / rate), sight.offer_pressure[link] / sight.lane.hop if has_offer else 0.4
    hint = 0.64 * usage + 1.04 * completed + 0.92 * habit + 3 * (pushed > 0) + 3.1 * is_results
    power = _power_for(sight, link, min(max(packets, pushed), rate))
    is_heard = len(sight.leakage) > 0
    leakage = sight.leakage[link, np.int64(sender != sight.links[link, 0])] if is_heard else 0.0
    features = (
        1.0,
        hint + 2,
        _HINT_SCALE * _log(power) / _LOG_POWER_RANGE,
        flag(is_results),
        flag(not has_offer),
        flag(pushed > 0),
        _bounded(usage) / 2 + 0.7,
        2 * _amount(jobs) - 1,
        min(progress / packets, 2.0),
        _bounded(_log(pressure)),
        _bounded(_log(over(rate, sight.mean_link_rate[link]))) * 2,
        _bounded(_log(priority)),
        min(urgency, _SURE),
        _bounded(regret) / 2,
        _bounded(_log(work_here)) / 2,
        _bounded(_log(work_there)) / 2,
        _amount(here[noted.BACKLOG]),
        _amount(there[noted.BACKLOG]),
        _amount(there[noted.BACKLOG] + jobs * work_there) * (work_there < NEVER - 1),
        _amount(beyond - 1),
        2 * descent,
        _amount(here[noted.OFFERS] / here[noted.RADIOS]),
        _amount(rivals_of(sight, link, sender, receiver)),
        habit,
        _amount(leakage * power) / 2,
        _amount(sight.interference[link]) if is_heard else 0.0,
        _amount(here[noted.SEND] + there[noted.RECEIVE]),
        _amount(there[noted.COMPUTE]),
        1 - here[noted.CHARGE],
    )
    attach_link(sight, link, add_row(sight, link, max(pressure, 0.05) * (0.2 + jobs), features))


@sight_step
def decide_resources(sight: Sight) -> None:
    """A place without a row gets 0. A node takes the highest speed of the types that it may start."""
    (nodes, types), links, actions = sight.queue.shape, len(sight.links), sight.action
    bias, service, speed = links, links + nodes * types, links + 2 * nodes * types
    length = speed + nodes + links * (len(sight.signal) > 0)
    actions[:] = 0
    for row in range(sight.used.rows):
        outputs, (lane, place) = sight.heads[row], divmod(sight.places[row], length)
        action = actions[lane * length :]
        if sight.ends[row, 1] != NONE:
            action[place] = _clipped(outputs[_FACTOR] / ACTION_GAIN, -1)
            if len(sight.signal):  # an output far below the range silences the link
                lowest = -1.0 if outputs[_POWER] * _POWER_GAIN < -1.5 else -0.999
                action[speed + nodes + place] = _clipped(outputs[_POWER] * _POWER_GAIN, lowest)
            continue
        action[bias + place] = _clipped(
            sight.gains[row] * (outputs[_PUSH] > 0) + outputs[_SHIFT] * _SHIFT_GAIN, -1
        )
        if outputs[_HOLD] > 0:
            action[service + place] = -1
            continue
        action[service + place] = _clipped(outputs[_ORDER] * _ORDER_GAIN, HOLD_BACK + 0.01)
        if sight.features[row, _TOLL_COLUMN] > 0:  # where energy is free, full speed is best
            node, wish = (
                speed + sight.ends[row, 0] - lane * nodes,
                _clipped(outputs[_SPEED] * _SPEED_GAIN, -1),
            )
            action[node] = max(action[node], wish) if action[node] else wish


@compiled
def _clipped(value: float, lowest: float) -> np.float32:
    """Rounded as an action that Python hands over would be."""
    return np.float32(min(value, 1.0) if value > lowest else lowest)
