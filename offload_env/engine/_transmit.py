"""Step 5, Transmit."""

from typing import Any

from offload_env.engine._compile import Step, compiled
from offload_env.engine._native import prefetch
from offload_env.engine._queues import is_scattered, pop, push
from offload_env.engine._state import World


@Step
def transmit(world: World) -> None:
    queues, types = world.queues, world.service.shape[1]
    for place in range(world.episode.winners * is_scattered(world)):
        made = world.offers[world.winners[place]]
        prefetch(world.runs, queues[made.sender, made.commodity].head)
        prefetch(world.runs, queues[made.receiver, made.commodity].tail)
    for place in range(world.episode.winners):
        made = world.offers[world.winners[place]]
        queue = queues[made.sender, made.commodity]
        at_destination = made.commodity >= types and world.servers[made.commodity - types] == made.receiver
        left = min(made.rate, queue.length)
        world.carried[world.winners[place]].packets += left
        while left:
            index = carry(world, made, queue, left)
            run = world.runs[index]
            left -= run.count
            column = world.tasks[run.task].type if at_destination else made.commodity
            push(world, queues[made.receiver, column], index)


@compiled
def carry(world: World, made: Any, queue: Any, most: int) -> int:
    """Takes one run over the link that made the offer. The caller queues it."""
    index = pop(world, queue, most)
    run = world.runs[index]
    run.hops += 1
    world.nodes[made.sender].jobs -= run.count
    world.nodes[made.receiver].jobs += run.count
    return index
