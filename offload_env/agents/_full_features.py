"""The features for the control `full`: of links, of biases and of starts, in three blocks of columns.

Only decisions that can matter in this slot get a row. Each uses what its node and its neighbours know.
Energy enters as the slots of the job's own delay that it is worth.
"""

import math

import numpy as np

from offload_env.agents._rows import (
    add_row,
    attach_link,
    flag,
    join_interfering_links,
    log,
    log1p,
    note_hop,
    offer_of,
    over,
)
from offload_env.agents._sight import Sight, sight_step
from offload_env.engine._compile import compiled
from offload_env.engine._state import NONE
from offload_env.scenario._formulas import ACTION_GAIN

_LINK_COLUMNS, _QUEUE_COLUMNS = 14, 18
COLUMNS = _LINK_COLUMNS + 2 * _QUEUE_COLUMNS
_LINK_GAIN, _BIAS_GAIN = 0.25, 0.15  # a start has 1, since its action must travel far to hold a type back
NEVER = 1e4  # slots; the time at a node that cannot do the job
SEND, RECEIVE, COMPUTE = range(3)  # the columns of `power`
_BACKLOG, _DEMAND, _OFFERS = range(3)  # a node's notes: slots of work that wait and that arrive; its links
SIZE, PRIORITY, RESULT, IS_LATER, DEADLINE = range(5)  # a type's
# A queue's: the work of all stages, the jobs that may come in, and four about the best neighbour.
_WORK, _INCOMING, _ABROAD, _DELAY_ABROAD, _LIFT, _NEIGHBOUR = range(6)


@sight_step
def read_full(sight: Sight) -> None:
    nodes, types = sight.queue.shape
    note_hop(sight)
    note_types(sight)
    _note_nodes(sight)
    for link in range(len(sight.links)):
        sight.link_rows[link] = NONE
        if sight.offer_choice[link] > 0 and sight.link_rate[link] > 0:
            sight.node_notes[sight.links[link, 0], _OFFERS] += 1
            sight.node_notes[sight.links[link, 1], _OFFERS] += 1
    for link in range(len(sight.links)):
        if sight.link_rate[link] > 0:
            for end in range(2):
                _note_incoming(sight, sight.links[link, end], sight.links[link, 1 - end])
    for link in range(len(sight.links)):
        if sight.link_rate[link] > 0:
            for end in range(2):
                _note_neighbour(sight, link, sight.links[link, end], sight.links[link, 1 - end])
            if sight.offer_choice[link] > 0:
                _add_link(sight, link)
    join_interfering_links(sight)
    for node in range(nodes):
        for kind in range(types):
            if _may_hold_jobs(sight, node, kind):
                _add_queue(sight, node, kind)


@compiled
def next_type(sight: Sight, kind: int) -> int:
    return sight.next_type[kind] - 1 if len(sight.next_type) else NONE


@compiled
def _joules(sight: Sight, node: int, use: int) -> float:
    """Of a whole slot, times their price."""
    return np.float64(sight.power[node, use]) * sight.energy_price[0] if len(sight.power) else 0.0


@compiled
def note_types(sight: Sight) -> None:
    notes = sight.type_notes
    for kind in range(len(notes)):
        notes[kind, SIZE] = max(sight.size[kind], 1) if len(sight.size) else 1
        notes[kind, PRIORITY] = max(sight.priority[kind], 1e-9) if len(sight.priority) else 1
        notes[kind, DEADLINE] = sight.deadline[kind] if len(sight.deadline) else 0
        notes[kind, IS_LATER] = 0
    for kind in range(len(notes)):
        last = kind
        for _ in range(len(notes)):  # a bound, since a sampled observation can hold a circle
            if next_type(sight, last) == NONE:
                break
            last = next_type(sight, last)
            notes[last, IS_LATER] = 1
        notes[kind, RESULT] = sight.result_size[last] if len(sight.result_size) else 0


@compiled
def _note_nodes(sight: Sight) -> None:
    nodes, types = sight.queue.shape
    for node in range(nodes):
        backlog, demand = np.float64(sight.busy[node]), 0.0
        for kind in range(types):
            work, stage = 0.0, kind
            for _ in range(types):
                rate = sight.service_rate[node, stage]
                work, stage = work + (1 / rate if rate > 0 else NEVER), next_type(sight, stage)
                if stage == NONE:
                    break
            notes = sight.queue_notes[node * types + kind]
            notes[_WORK], notes[_INCOMING], notes[_NEIGHBOUR] = min(work, NEVER), 0, NONE
            notes[_ABROAD] = notes[_DELAY_ABROAD] = NEVER
            notes[_LIFT] = 0
            backlog += sight.queue[node, kind] * work * (work < NEVER)
            demand += sight.arrival_rate[node, kind] * work * (work < NEVER)
        notes = sight.node_notes[node]
        notes[_BACKLOG], notes[_DEMAND], notes[_OFFERS] = backlog, demand, 0


@compiled
def _note_incoming(sight: Sight, sender: int, receiver: int) -> None:
    types = sight.queue.shape[1]
    for kind in range(types):
        downhill = sight.bias[receiver, kind] < sight.bias[sender, kind] + sight.lane.hop / 2
        sight.queue_notes[receiver * types + kind, _INCOMING] += sight.queue[sender, kind] * downhill


@compiled
def _may_hold_jobs(sight: Sight, node: int, kind: int) -> bool:
    """Now, or at the next Compute."""
    incoming = sight.queue_notes[node * sight.queue.shape[1] + kind, _INCOMING]
    handed_on = (sight.type_notes[kind, IS_LATER] > 0) & (sight.node_notes[node, _BACKLOG] > 0)
    return (sight.queue[node, kind] > 0) | (sight.arrival_rate[node, kind] > 0) | (incoming > 0) | handed_on


@compiled
def _toll(sight: Sight, node: int, kind: int) -> float:
    """Of computing a job there."""
    work = sight.queue_notes[node * sight.queue.shape[1] + kind, _WORK]
    return work * _joules(sight, node, COMPUTE) / sight.type_notes[kind, PRIORITY]


@compiled
def _note_neighbour(sight: Sight, link: int, here: int, there: int) -> None:
    """Keeps the neighbour that would do a job of each type most cheaply, the trip included."""
    types, pace = sight.queue.shape[1], over(1.0, sight.mean_link_rate[link])
    rivals = sight.node_notes[here, _OFFERS] + sight.node_notes[there, _OFFERS]
    rivals -= 2 * (sight.offer_choice[link] > 0)
    onward = _joules(sight, here, SEND) + _joules(sight, there, RECEIVE)
    back = _joules(sight, there, SEND) + _joules(sight, here, RECEIVE)
    for kind in range(types):
        if not _may_hold_jobs(sight, here, kind):
            continue
        size, result = sight.type_notes[kind, SIZE], sight.type_notes[kind, RESULT]
        delay = np.ceil(size * pace) + np.ceil(result * pace) + rivals * (1 + (result > 0))
        delay += np.ceil(sight.queue_notes[there * types + kind, _WORK]) + sight.node_notes[there, _BACKLOG]
        radio = (size * onward + result * back) * pace / sight.type_notes[kind, PRIORITY]
        cost, notes = delay + radio + _toll(sight, there, kind), sight.queue_notes[here * types + kind]
        if cost < notes[_ABROAD]:
            notes[_ABROAD], notes[_DELAY_ABROAD], notes[_NEIGHBOUR] = cost, delay, there
            rise = (sight.queue[there, kind] - sight.queue[here, kind] + 1.0) * size
            notes[_LIFT] = (rise + sight.bias[there, kind] - sight.bias[here, kind]) / sight.lane.hop


@compiled
def time_left(sight: Sight, node: int, kind: int) -> float:
    """Of the first job, or else of a new one."""
    left = sight.time_left[node, kind] if len(sight.time_left) else 0.0
    return left or sight.type_notes[kind, DEADLINE] or NEVER


@compiled
def _bounded_log(value: float) -> float:
    return min(max(log(value), -3.0), 3.0)


@compiled
def _add_link(sight: Sight, link: int) -> None:
    sender, receiver, kind = offer_of(sight, link)
    types, jobs, rate = sight.queue.shape[1], sight.offer_jobs[link], sight.link_rate[link]
    priority, work_here, work_there, urgency = 1.0, 1.0, 1.0, 0.0
    if kind < types:
        priority, urgency = sight.type_notes[kind, PRIORITY], 4 / time_left(sight, sender, kind)
        work_here = sight.queue_notes[sender * types + kind, _WORK]
        work_there = sight.queue_notes[receiver * types + kind, _WORK]
    here, there = sight.node_notes[sender], sight.node_notes[receiver]
    features = (
        1.0,
        flag(kind >= types),
        log1p(jobs) - 0.7,
        _bounded_log(sight.offer_pressure[link] / sight.lane.hop),
        log(rate) - 3.2,
        min(over(sight.offer_packets[link] if len(sight.offer_packets) else jobs, rate), 1.0),
        log(priority),
        min(urgency, 4.0),
        _bounded_log(work_here) / 2,
        _bounded_log(work_there) / 2,
        log1p(here[_BACKLOG]) / 2,
        log1p(there[_BACKLOG]) / 2,
        log(here[_OFFERS]),
        log(there[_OFFERS]),
    )
    row = add_row(sight, link, priority * (1 + jobs), features)
    attach_link(sight, link, row)
    sight.gains[row] = _LINK_GAIN


@compiled
def _add_queue(sight: Sight, node: int, kind: int) -> None:
    nodes, types = sight.queue.shape
    notes, own = sight.queue_notes[node * types + kind], sight.node_notes[node]
    queue, work, priority = sight.queue[node, kind], notes[_WORK], sight.type_notes[kind, PRIORITY]
    home, left = math.ceil(work) + _toll(sight, node, kind), time_left(sight, node, kind)
    neighbour = int(notes[_NEIGHBOUR])
    features = (
        1.0,
        _bounded_log((home + sight.busy[node]) / notes[_ABROAD]),
        _bounded_log((home + own[_BACKLOG]) / notes[_ABROAD]),
        _bounded_log(work) / 2,
        log1p(queue) / 2,
        log1p(notes[_INCOMING]) / 2,
        log1p(sight.busy[node]) / 2,
        log1p(own[_BACKLOG]) / 2,
        min(own[_DEMAND], 3.0),
        log(priority),
        flag(_joules(sight, node, COMPUTE) > 0),
        flag(left - 1 < work),
        min((work + sight.busy[node]) / left, 2.0),
        min(notes[_DELAY_ABROAD] / left, 2.0),
        min(max(notes[_LIFT] / ACTION_GAIN, -1.0), 1.0) * 2,
        min(own[_OFFERS], 8.0) / 4,
        0.0 if neighbour == NONE else min(sight.node_notes[neighbour, _OFFERS], 8.0) / 4,
        sight.type_notes[kind, IS_LATER],
    )
    place = len(sight.links) + node * types + kind
    for block in range(2):
        if (sight.service_rate[node, kind] if block else queue + notes[_INCOMING]) > 0:
            start = _LINK_COLUMNS + block * _QUEUE_COLUMNS
            row = add_row(sight, place + block * nodes * types, priority * (1 + queue), features, start)
            sight.ends[row, 0], sight.gains[row] = sight.lane.first_node + node, 1 if block else _BIAS_GAIN
