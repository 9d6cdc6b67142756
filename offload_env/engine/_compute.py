"""Step 2, Compute, in continuous time. Times count from the start of the current slot."""

import math
from typing import Any

from offload_env._formulas import TOLERANCE
from offload_env.engine._compile import Step, compiled
from offload_env.engine._native import prefetch
from offload_env.engine._queues import discard, is_scattered
from offload_env.engine._state import DELAY_BINS, NONE, World

_SLOT_END = 1 - TOLERANCE
_LOOKAHEAD = 8  # nodes
_FAR_FUTURE = 2**31 - 1


@Step
def compute(world: World) -> None:
    episode, nodes = world.episode, world.nodes
    episode.in_system = episode.born - episode.finished
    episode.computed += 1
    count = 0
    for index in range(len(nodes)):
        nodes[index].charged = nodes[index].jobs
        world.occupied[count] = index
        work = nodes[index].in_service > 0
        for kind in range(world.service.shape[1]):
            work |= _can_start(world, index, kind)
        count += work
    for place in range(count):
        if is_scattered(world) and place + _LOOKAHEAD < count:
            for kind in range(world.service.shape[1]):
                prefetch(world.runs, world.queues[world.occupied[place + _LOOKAHEAD], kind].head)
        index = world.occupied[place]
        if nodes[index].in_service:
            _finish_earlier_jobs(world, index)
        if not nodes[index].outages:
            _start_jobs(world, index)


@compiled
def free_at(processor: Any, slot: int) -> float:
    return max(processor.free - (slot - processor.since), 0.0)


@compiled
def _finish_earlier_jobs(world: World, index: int) -> None:
    node = world.nodes[index]
    for place in range(node.processors):
        processor = world.processors[node.first_processor + place]
        if processor.finish_slot == world.episode.slot:
            node.in_service -= 1
            _count_finished(world, index, 1, processor)


@compiled
def _count_finished(world: World, index: int, count: int, jobs: Any) -> None:
    episode = world.episode
    world.nodes[index].jobs -= count
    episode.finished += count
    episode.hops += count * jobs.hops
    if episode.counting:
        delay = episode.slot + 1 - jobs.born
        world.finished[index].jobs += count
        world.finished[index].delay += count * delay
        world.delay_counts[min(delay, DELAY_BINS - 1)] += count


@compiled
def _can_start(world: World, index: int, kind: int) -> bool:
    return (world.service[index, kind].rate > 0) & (world.queues[index, kind].length > 0)


@compiled
def _next_type(world: World, index: int) -> tuple[int, bool]:
    """The type with the largest Q / mu, and whether it is the only one that waits."""
    queues, service = world.queues, world.service
    best, best_work, waiting = NONE, 0.0, 0
    for kind in range(service.shape[1]):
        able = _can_start(world, index, kind)
        waiting += able
        best = kind if able else best
    if waiting > 1:
        for kind in range(service.shape[1]):
            rate = service[index, kind].rate
            work = queues[index, kind].length / rate if rate else 0.0
            best = kind if work > best_work else best
            best_work = max(work, best_work)
    return best, waiting == 1


@compiled
def _longest_free(world: World, node: Any) -> Any:
    processors, slot = world.processors, world.episode.slot
    best = int(node.first_processor)
    for other in range(best + 1, best + node.processors):
        if free_at(processors[other], slot) < free_at(processors[best], slot):
            best = other
    return processors[best]


@compiled
def _start_jobs(world: World, index: int) -> None:
    node, slot = world.nodes[index], world.episode.slot
    while True:
        kind, alone = _next_type(world, index)
        if kind == NONE:
            return
        processor = _longest_free(world, node)
        start = free_at(processor, slot)
        if start >= _SLOT_END:
            return
        queue, service = world.queues[index, kind], world.service[index, kind]
        run = world.runs[queue.head]
        count = 1
        if alone and node.processors == 1:  # nothing can come between the jobs of this run
            count = min(run.count, math.ceil((_SLOT_END - start) * service.pace))
        end = start + count * service.duration
        processor.free, processor.since = end, slot
        if end - TOLERANCE > 1:
            if count == 1:
                processor.finish_slot = min(slot + math.ceil(end - TOLERANCE) - 1, _FAR_FUTURE)
                processor.hops, processor.born = run.hops, run.born
                node.in_service += 1
                _retire(world, index, queue, 1, processor.finish_slot)
                continue
            count -= 1  # the last one ends in a later slot, and takes the next turn
            processor.free = start + count * service.duration
        _count_finished(world, index, count, run)
        _retire(world, index, queue, count, slot)
        if alone & (queue.length == 0):
            return


@compiled
def _retire(world: World, index: int, queue: Any, count: int, finish_slot: int) -> None:
    episode = world.episode
    if episode.recording:
        run, done = world.runs[queue.head], world.log[episode.log_used]
        done.first, done.count, done.task, done.born = run.first, count, run.task, run.born
        done.hops, done.finished, done.node = run.hops, finish_slot, index
        episode.log_used += 1
        prefetch(world.log, episode.log_used + 4 * _LOOKAHEAD)
    discard(world, queue, count)
