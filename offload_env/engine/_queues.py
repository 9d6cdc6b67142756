"""First-in-first-out queues, as linked lists of runs in one pool."""

from typing import Any

from offload_env.engine._compile import compiled
from offload_env.engine._state import World


@compiled
def is_scattered(world: World) -> bool:
    """Whether the runs outgrow the nearest cache, so that fetching them ahead pays."""
    return world.episode.runs_used > 1024


@compiled
def _allocate(world: World) -> int:
    episode = world.episode
    if episode.spare_used:
        episode.spare_used -= 1
        return world.spare[episode.spare_used]
    episode.runs_used += 1
    return episode.runs_used - 1


@compiled
def give_birth(world: World, task: int, count: int) -> int:
    """A run of new jobs at the task's source, in no queue yet."""
    episode = world.episode
    index = _allocate(world)
    run = world.runs[index]
    run.first, run.count, run.task, run.born, run.hops = episode.born, count, task, episode.slot, 0
    episode.born += count
    world.nodes[world.tasks[task].source].jobs += count
    return index


@compiled
def push(world: World, queue: Any, index: int) -> None:
    runs = world.runs
    if queue.length:
        runs[queue.tail].next = index
    else:
        queue.head = index
    queue.tail = index
    queue.length += runs[index].count


@compiled
def split(world: World, index: int, count: int) -> int:
    """Moves the first `count` jobs of a longer run into a new one."""
    front = _allocate(world)
    run, part = world.runs[index], world.runs[front]
    part.first, part.count, part.task, part.born, part.hops = run.first, count, run.task, run.born, run.hops
    run.first += count
    run.count -= count
    return front


@compiled
def pop(world: World, queue: Any, most: int) -> int:
    """Takes the head run of a non-empty queue, or its first `most` jobs."""
    index = int(queue.head)
    run = world.runs[index]
    if run.count > most:
        queue.length -= most
        return split(world, index, most)
    queue.length -= run.count
    queue.head = run.next
    return index


@compiled
def discard(world: World, queue: Any, count: int) -> None:
    """Removes `count` jobs of the head run; an emptied run returns to the pool."""
    index = queue.head
    run = world.runs[index]
    queue.length -= count
    run.first += count
    run.count -= count
    emptied = run.count == 0
    queue.head = run.next if emptied else index
    world.spare[world.episode.spare_used] = index
    world.episode.spare_used += emptied
