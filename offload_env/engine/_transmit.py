"""Step 5, Transmit."""

from typing import Any

from offload_env.engine._compile import Step, compiled
from offload_env.engine._leave import finish
from offload_env.engine._native import prefetch
from offload_env.engine._queues import count_at, dequeue, enqueue, is_scattered, packets_of
from offload_env.engine._state import RESULTS, World


@Step.varying
def transmit(world: World) -> None:
    queues = world.queues
    for place in range(world.episode.winners * is_scattered(world)):
        made = world.offers[world.winners[place]]
        prefetch(world.runs, queues[made.sender, made.commodity].head)
        prefetch(world.runs, queues[made.receiver, made.commodity].tail)
    for place in range(world.episode.winners):
        _send(world, world.winners[place])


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
def _send(world: World, link: int) -> None:
    made = world.offers[link]
    queue, column = world.queues[made.sender, made.commodity], made.commodity
    budget = made.rate + progress_on(world, link, made.sender, column)
    unspent = int(made.rate)  # of R; the progress is used up first
    while queue.length and budget:
        head = world.runs[queue.head]
        packets = packets_of(world, head, column)
        if packets > budget:
            _pay(world, made, head, unspent)
            unspent = 0
            break
        index = dequeue(world, made.sender, column, budget // packets)
        run = world.runs[index]
        budget -= run.count * packets
        _pay(world, made, run, max(unspent - budget, 0))
        unspent = min(unspent, budget)
        hop(world, made, run)
        _deliver(world, made, index)
    world.carried[link].packets += made.rate - unspent
    if world.extended and len(world.progress):
        progress = world.progress[direction_of(world, link, made.sender), column]
        progress.packets, progress.filling = budget, world.loads[made.sender, column].fillings


@compiled
def _pay(world: World, made: Any, run: Any, packets: int) -> None:
    """The joules of so many packets of a run's jobs on the air."""
    if world.extended:
        sender, receiver, share = (
            world.accounts[made.sender],
            world.accounts[made.receiver],
            packets / made.rate,
        )
        sender.joules += sender.send * share
        receiver.joules += receiver.receive * share
        world.totals[world.tasks[run.task].type].joules_now += (sender.send + receiver.receive) * share


@compiled
def hop(world: World, made: Any, run: Any) -> None:
    run.hops += 1
    count_at(world, made.sender, run, -1)
    count_at(world, made.receiver, run, 1)


@compiled
def _deliver(world: World, made: Any, index: int) -> None:
    column = world.columns[made.commodity]
    arrived = column.destination == made.receiver
    if world.extended and arrived and column.holds == RESULTS:
        finish(world, made.receiver, index)
    else:
        enqueue(
            world,
            made.receiver,
            world.tasks[world.runs[index].task].type if arrived else made.commodity,
            index,
        )
