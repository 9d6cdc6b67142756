"""Writes the fields of an observation that only the extended model has."""

from offload_env.engine._compile import Step
from offload_env.engine._offer import best_results
from offload_env.engine._queues import expiry, packets_of
from offload_env.engine._state import NONE, World
from offload_env.engine._transmit import progress_on


@Step
def _show_time_left(world: World) -> None:
    for node in range(len(world.nodes)):
        for kind in range(len(world.types)):
            queue, left = world.queues[node, kind], 0
            if queue.length and world.types[kind].deadline:
                left = expiry(world, world.runs[queue.head]) + 1 - world.episode.slot
            world.out_time_left[node, kind] = left


@Step.varying
def _show_queue_packets(world: World) -> None:
    for node in range(len(world.nodes)):
        for kind in range(len(world.types)):
            queue = world.queues[node, kind]
            world.out_queue_packets[node, kind] = world.loads[node, kind].packets
            world.out_head_size[node, kind] = (
                packets_of(world, world.runs[queue.head], kind) if queue.length else 0
            )


@Step
def _show_results(world: World) -> None:
    for node in range(len(world.nodes)):
        column, jobs, packets = world.accounts[node].first_results, 0, 0
        while column != NONE:
            jobs += world.queues[node, column].length
            packets += world.loads[node, column].packets
            column = world.loads[node, column].next_results
        world.out_results[node], world.out_result_packets[node] = jobs, packets


@Step
def _show_transit_packets(world: World) -> None:
    for node in range(len(world.nodes)):
        for server in range(len(world.servers)):
            world.out_transit_packets[node, server] = world.loads[node, world.servers[server].column].packets


@Step.varying
def _show_offer_packets(world: World) -> None:
    for link in range(len(world.links)):
        world.out_offer_packets[link] = world.out_offer_progress[link] = 0
    for place in range(world.episode.contenders):
        link = world.contenders[place]
        made = world.offers[link]
        world.out_offer_packets[link] = min(made.rate, world.loads[made.sender, made.commodity].packets)
        world.out_offer_progress[link] = progress_on(world, link, made.sender, made.commodity)


@Step.varying
def _show_progress(world: World) -> None:
    for place in range(world.episode.in_range):
        index = world.in_range[place]
        link = world.links[index]
        for kind in range(len(world.types)):
            world.out_progress[index, 2 * kind] = progress_on(world, index, link.source, kind)
            world.out_progress[index, 2 * kind + 1] = progress_on(world, index, link.target, kind)


@Step.varying
def _show_result_pressure(world: World) -> None:
    for place in range(world.episode.in_range):
        index = world.in_range[place]
        link = world.links[index]
        world.out_result_pressure[index, 0] = max(best_results(world, link.source, link.target)[0], 0.0)
        world.out_result_pressure[index, 1] = max(best_results(world, link.target, link.source)[0], 0.0)


# Each step by the first field that it writes.
FIELD_STEPS = {
    "time_left": _show_time_left,
    "queue_packets": _show_queue_packets,
    "results": _show_results,
    "transit_packets": _show_transit_packets,
    "offer_packets": _show_offer_packets,
    "progress": _show_progress,
    "result_pressure": _show_result_pressure,
}
