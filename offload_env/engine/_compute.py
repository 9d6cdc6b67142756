"""Step 2, Compute, in continuous time. Times count from the start of the current slot."""

import math
from typing import Any

import numpy as np

from offload_env.engine._compile import Step, compiled
from offload_env.engine._leave import count_finished, record
from offload_env.engine._native import prefetch
from offload_env.engine._queues import dequeue, discard, drawn_size, is_scattered, may_wait, push
from offload_env.engine._state import NONE, World
from offload_env.engine.jobs._costs import charge_delay, count_joules
from offload_env.engine.jobs._sizes import is_drawn
from offload_env.engine.tracing._events import note
from offload_env.engine.tracing._tables import STARTED
from offload_env.scenario._formulas import ACTION_GAIN, HOLD_BACK, NEVER, SPEED_RANGE, TOLERANCE

_SLOT_END = 1 - TOLERANCE
_LOOKAHEAD = 8  # nodes


@Step.varying
def compute(world: World) -> None:
    _compute(world, False, False)


@Step.varying
def compute_by_action(world: World) -> None:
    """Under `full`, by the action of the slot before."""
    _compute(world, True, False)


@Step.varying
def compute_at_speeds(world: World) -> None:
    """Under `resources`, likewise."""
    _compute(world, True, True)


@compiled
def _compute(world: World, steered: bool, paced: bool) -> None:
    episode, nodes = world.episode, world.nodes
    episode.in_system = episode.born - episode.finished - episode.dropped
    episode.computed += 1
    if world.extended:
        charge_delay(world)
    count = 0
    for index in range(len(nodes)):
        nodes[index].charged = nodes[index].jobs
        world.occupied[count] = index
        work = nodes[index].in_service > 0
        if not world.extended or may_wait(world, index):
            for kind in range(world.service.shape[1]):
                work |= _can_start(world, index, kind, False)
        count += work
    for place in range(count):
        if is_scattered(world) and place + _LOOKAHEAD < count:
            for kind in range(world.service.shape[1]):
                prefetch(world.runs, world.queues[world.occupied[place + _LOOKAHEAD], kind].head)
        index = world.occupied[place]
        if nodes[index].in_service:
            _end_earlier_jobs(world, index)
        if not nodes[index].outages:
            action = world.action[episode.speed_action + index] if paced else 0.0
            _start_jobs(world, index, steered, SPEED_RANGE ** max(action, -1.0) if action < 0 else 1.0)


@compiled
def free_at(processor: Any, slot: int) -> float:
    return max(processor.free - (slot - processor.since), 0.0)


@compiled
def _end_earlier_jobs(world: World, index: int) -> None:
    """In the order in which they were started, where that matters."""
    node = world.nodes[index]
    while True:
        first: Any = NONE
        for place in range(node.first_processor, node.first_processor + node.processors):
            processor = world.processors[place]
            if processor.finish_slot != world.episode.slot:
                continue
            if not world.extended:
                node.in_service -= 1
                node.jobs -= 1
                count_finished(world, index, 1, processor)
            elif first == NONE or world.held[place].start < world.held[first].start:
                first = np.int64(place)
        if first == NONE:
            return
        node.in_service -= 1
        if world.held[first].run != NONE:
            push(world, world.served[0], world.held[first].run)
        world.held[first].run = world.processors[first].finish_slot = NONE


@compiled
def _steering(world: World, index: int, kind: int) -> float:
    return world.action[world.episode.service_action + index * world.service.shape[1] + kind]


@compiled
def _can_start(world: World, index: int, kind: int, steered: bool) -> bool:
    able = (world.service[index, kind].rate > 0) & (world.queues[index, kind].length > 0)
    return able & (not steered or _steering(world, index, kind) > HOLD_BACK)


@compiled
def _next_type(world: World, index: int, steered: bool) -> tuple[int, bool]:
    """The type with the largest priority * Q / mu, and whether it is the only one that waits."""
    types = world.service.shape[1]
    best, best_work, waiting = NONE, 0.0, 0
    for kind in range(types):
        able = _can_start(world, index, kind, steered)
        waiting += able
        best = kind if able else best
    if waiting > 1:
        for kind in range(types):
            rate, priority = (
                world.service[index, kind].rate,
                world.types[kind].priority if world.extended else 1,
            )
            work = priority * world.queues[index, kind].length / rate if rate else 0.0
            if steered and work:
                steering = min(_steering(world, index, kind), 1.0)
                work *= math.exp(ACTION_GAIN * steering) * (steering > HOLD_BACK)
            best = kind if work > best_work else best
            best_work = max(work, best_work)
    return best, waiting == 1


@compiled
def _longest_free(world: World, node: Any) -> int:
    processors, slot = world.processors, world.episode.slot
    best = int(node.first_processor)
    for other in range(best + 1, best + node.processors):
        if free_at(processors[other], slot) < free_at(processors[best], slot):
            best = other
    return best


@compiled
def _start_jobs(world: World, index: int, steered: bool, speed: float) -> None:
    node, slot, kind, alone = world.nodes[index], world.episode.slot, NONE, False
    while True:
        if not alone:
            kind, alone = _next_type(world, index, steered)
        if kind == NONE:
            return
        place = _longest_free(world, node)
        processor = world.processors[place]
        start = free_at(processor, slot)
        if start >= _SLOT_END:
            return
        queue, service = world.queues[index, kind], world.service[index, kind]
        count, stretch, duration = 1, 1.0, service.duration / speed
        if is_drawn(world, kind):
            stretch = drawn_size(world.runs[queue.head]) / world.types[kind].mean_size
            duration *= stretch
        elif alone and node.processors == 1:  # nothing can come between the jobs of this run
            count = min(world.runs[queue.head].count, math.ceil((_SLOT_END - start) * service.pace * speed))
        end, last_slot = start + count * duration, slot
        if end - TOLERANCE > 1 and count > 1:
            count -= 1  # the last one ends in a later slot, and takes the next turn
            end = start + count * duration
        elif end - TOLERANCE > 1:
            processor.finish_slot = last_slot = min(slot + math.ceil(end - TOLERANCE) - 1, NEVER)
            node.in_service += 1
        processor.free, processor.since = end, slot
        note(world, STARTED, world.runs[queue.head].first, count, index, last_slot)
        if world.extended:
            holder = np.int64(place) if last_slot > slot else NONE
            _start_stage(world, index, kind, count, holder, stretch, speed)
        else:
            _start_whole_jobs(world, index, queue, count, processor, last_slot)
        if (alone & (queue.length == 0)) | ((node.processors == 1) & (end >= _SLOT_END)):
            return


@compiled
def _start_whole_jobs(
    world: World, index: int, queue: Any, count: int, processor: Any, last_slot: int
) -> None:
    """Nothing can befall a plain job once it has started, so its record is written now."""
    run = world.runs[queue.head]
    if last_slot > world.episode.slot:
        processor.hops, processor.born = run.hops, run.born
    else:
        world.nodes[index].jobs -= count
        count_finished(world, index, count, run)
    record(world, run, count, last_slot, index)
    discard(world, queue, count)


@compiled
def _start_stage(
    world: World, index: int, kind: int, count: int, holder: Any, stretch: float, speed: float
) -> None:
    """`holder` is the processor that keeps the job beyond this slot, or NONE."""
    started = dequeue(world, index, kind, count)
    run, account = world.runs[started], world.accounts[index]
    run.station = index * len(world.types) + kind
    joules = count * account.compute / world.service[index, kind].rate * (stretch * speed * speed)
    account.joules += joules
    count_joules(world, run, joules)
    if holder == NONE:
        push(world, world.served[0], started)
    else:
        world.held[holder].run, world.held[holder].start = started, world.episode.starts
        world.held[holder].power = speed**3 * account.compute / world.nodes[index].processors
        world.episode.starts += 1
