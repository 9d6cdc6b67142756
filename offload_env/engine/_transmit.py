"""Step 5, Transmit."""

from typing import Any

from offload_env.engine._compile import Step, compiled
from offload_env.engine._leave import finish
from offload_env.engine._native import prefetch
from offload_env.engine._queues import (
    count_at,
    dequeue,
    enqueue,
    is_scattered,
    packets_of,
    packets_of_run,
    push,
)
from offload_env.engine._state import RESULTS, World
from offload_env.engine.jobs._costs import count_joules
from offload_env.engine.tracing._events import note
from offload_env.engine.tracing._tables import HOPPED, PART_SENT


@Step.varying
def transmit(world: World) -> None:
    queues = world.queues
    for place in range(world.episode.winners * is_scattered(world)):
        made = world.offers[world.winners[place]]
        prefetch(world.runs, queues[made.sender, made.commodity].head)
        prefetch(world.runs, queues[made.receiver, made.commodity].tail)
    for place in range(world.episode.winners):
        link = world.winners[place]
        send(world, link, int(world.offers[link].rate), 1.0, False)


@compiled
def direction_of(world: World, link: int, sender: int) -> int:
    """The row of `progress`."""
    return 2 * link + (sender != world.links[link].source)


@compiled
def progress_on(world: World, link: int, sender: int, column: int) -> int:
    """The packets of the head job that have crossed the link already."""
    if not world.extended or not len(world.progress):
        return 0
    progress, load = world.progress[direction_of(world, link, sender), column], world.loads[sender, column]
    return progress.packets if load.packets and progress.filling == load.fillings else 0


@compiled
def send(world: World, link: int, packets_left: int, effort: float, lands_later: bool) -> int:
    """Serves the offer's queue with so much of R, and returns the rest. `effort` scales `send`."""
    made = world.offers[link]
    queue, column = world.queues[made.sender, made.commodity], made.commodity
    budget = packets_left + progress_on(world, link, made.sender, column)
    unspent, rate = packets_left, max(made.rate, 1)  # the progress is used up first
    while queue.length and budget:
        head = world.runs[queue.head]
        packets = packets_of(world, head, column)
        if packets > budget:
            pay(world, made, head, unspent / rate, effort)
            if unspent:
                note(world, PART_SENT, head.first, 1, made.sender, link)
            unspent = 0
            break
        index = dequeue(world, made.sender, column, budget // packets)
        run = world.runs[index]
        budget -= run.count * packets
        pay(world, made, run, max(unspent - budget, 0) / rate, effort)
        unspent = min(unspent, budget)
        hop(world, link, run)
        if world.episode.is_watched:
            world.flows[made.sender, column].sending += run.count * packets
        if lands_later:
            push(world, world.in_flight[0], index)
        else:
            deliver(world, made.receiver, column, index)
    world.carried[link].packets += packets_left - unspent
    if world.extended and len(world.progress):
        progress = world.progress[direction_of(world, link, made.sender), column]
        progress.packets, progress.filling = budget, world.loads[made.sender, column].fillings
    return unspent


@compiled
def pay(world: World, made: Any, run: Any, share: float, effort: float) -> None:
    """The joules of a run's jobs on the air, for this share of the slot."""
    if world.extended:
        sender, receiver = world.accounts[made.sender], world.accounts[made.receiver]
        sender.joules += sender.send * effort * share
        receiver.joules += receiver.receive * share
        count_joules(world, run, (sender.send * effort + receiver.receive) * share)


@compiled
def hop(world: World, link: int, run: Any) -> None:
    made = world.offers[link]
    note(world, HOPPED, run.first, run.count, made.receiver, link)
    run.hops += 1
    count_at(world, made.sender, run, -1)
    count_at(world, made.receiver, run, 1)


@compiled
def deliver(world: World, receiver: int, column: int, index: int) -> None:
    arrived = world.columns[column].destination == receiver
    if world.extended and arrived and world.columns[column].holds == RESULTS:
        finish(world, receiver, index)
        return
    if world.episode.is_watched:
        world.flows[receiver, column].receiving += packets_of_run(world, index, column)
    enqueue(world, receiver, world.tasks[world.runs[index].task].type if arrived else column, index)
