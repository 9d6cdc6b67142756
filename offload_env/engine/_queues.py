"""First-in-first-out queues, as linked lists of runs in one pool."""

from typing import Any

import numpy as np

from offload_env.engine._compile import compiled
from offload_env.engine._state import JOBS, NONE, RESULTS, World
from offload_env.scenario._formulas import NEVER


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
def release(world: World, index: int) -> None:
    """Returns a run that is in no queue to the pool."""
    world.runs[index].count = 0
    world.spare[world.episode.spare_used] = index
    world.episode.spare_used += 1


@compiled
def type_of(world: World, run: Any) -> Any:
    """At birth."""
    return world.types[world.tasks[run.task].type]


@compiled
def drawn_size(run: Any) -> Any:
    """Of a job that has not been computed yet."""
    return np.int64(run.station)


@compiled
def packets_of(world: World, run: Any, column: int) -> int:
    """Of each job of a run, while it is in that column."""
    if not world.extended:
        return 1
    holds = world.columns[column].holds
    if holds == JOBS:
        return world.types[column].size or drawn_size(run)
    kind = type_of(world, run)
    return kind.result if holds == RESULTS else kind.size or drawn_size(run)


@compiled
def packets_of_run(world: World, index: int, column: int) -> int:
    return world.runs[index].count * packets_of(world, world.runs[index], column)


@compiled
def packets_in(world: World, node: int, column: int) -> int:
    return world.loads[node, column].packets if world.extended else world.queues[node, column].length


@compiled
def may_wait(world: World, node: int) -> int:
    """0 only if all the node's queues are empty."""
    if world.extended:
        return world.accounts[node].waiting
    return world.nodes[node].jobs - world.nodes[node].in_service


@compiled
def expiry(world: World, run: Any) -> int:
    """The slot at whose end the run's jobs are dropped."""
    deadline = type_of(world, run).deadline
    return run.born + deadline - 1 if deadline else NEVER


@compiled
def count_at(world: World, node: int, run: Any, sign: int) -> None:
    """The run's jobs come to a node (1), or leave it (-1)."""
    world.nodes[node].jobs += sign * run.count
    if world.extended:
        total = world.accounts[node].priorities + sign * run.count * type_of(world, run).priority
        world.accounts[node].priorities = total if world.nodes[node].jobs else 0.0  # no rounding is left over


@compiled
def enqueue(world: World, node: int, column: int, index: int) -> None:
    queue = world.queues[node, column]
    if world.extended:
        run, load, account = world.runs[index], world.loads[node, column], world.accounts[node]
        if not queue.length:
            load.fillings += 1
            load.first_expiry = NEVER
            if world.columns[column].holds == RESULTS and not load.next_results:
                load.next_results, account.first_results = account.first_results, column
        load.packets += run.count * packets_of(world, run, column)
        account.waiting += run.count
        load.first_expiry = min(load.first_expiry, expiry(world, run))
        account.first_expiry = min(account.first_expiry, load.first_expiry)
    if world.episode.is_watched:
        world.joined[index] = world.episode.slot
        world.flows[node, column].joining += packets_of_run(world, index, column)
    push(world, queue, index)


@compiled
def dequeue(world: World, node: int, column: int, most: int) -> int:
    """Takes the head run of a non-empty queue, or its first `most` jobs."""
    index = pop(world, world.queues[node, column], most)
    if world.extended:
        run = world.runs[index]
        world.loads[node, column].packets -= run.count * packets_of(world, run, column)
        world.accounts[node].waiting -= run.count
    return index


@compiled
def unlist_empty_results(world: World, node: int) -> None:
    column, kept = world.accounts[node].first_results, NONE
    while column != NONE:
        load = world.loads[node, column]
        following = load.next_results
        load.next_results = kept if load.packets else 0
        kept = column if load.packets else kept
        column = following
    world.accounts[node].first_results = kept


@compiled
def give_birth(world: World, task: int, count: int) -> int:
    """A run of new jobs at the task's source, in no queue yet."""
    episode = world.episode
    index = _allocate(world)
    run = world.runs[index]
    run.first, run.count, run.task, run.born, run.hops = episode.born, count, task, episode.slot, 0
    episode.born += count
    count_at(world, world.tasks[task].source, run, 1)
    if world.extended:
        world.totals[world.tasks[task].type].born += count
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
    part.station = run.station
    run.first += count
    run.count -= count
    return front


@compiled
def pop(world: World, queue: Any, most: int) -> int:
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
