"""The step that writes down the end of a slot, and the set-up of a trace."""

from offload_env.engine._compile import Step
from offload_env.engine._queues import may_wait
from offload_env.engine._state import World
from offload_env.engine.radios._channel import is_wireless
from offload_env.engine.tracing._events import note
from offload_env.engine.tracing._tables import EVENT, TRACED_NODE, USED
from offload_env.scenario._data import ScenarioData
from offload_env.support._memory import require_memory

_JOB_BYTES = 3 * EVENT.itemsize  # for most jobs, with the room that a growing pool keeps


def open_trace(world: World, scenario: ScenarioData, jobs: float) -> None:
    (nodes, types), slots = scenario.service_rates.shape, scenario.horizon
    needed = slots * nodes * (4 * types + TRACED_NODE.itemsize) + jobs * _JOB_BYTES
    require_memory(2 * needed, "this trace, with its copy,", "shorten the horizon, or use fewer nodes")
    world.blank("traced_queues", slots, nodes * types)
    world.blank("traced_nodes", slots, nodes)
    world.blank("traced_packets", len(world.links))
    world.episode["tracing"] = True


@Step.varying
def note_slot(world: World) -> None:
    episode, types = world.episode, world.service.shape[1]
    if not episode.tracing:  # as in a fork
        return
    for node in range(len(world.nodes)):
        traced = world.traced_nodes[episode.slot, node]
        traced.waiting, traced.present = may_wait(world, node), world.nodes[node].charged
        for kind in range(types):
            world.traced_queues[episode.slot, node * types + kind] = world.queues[node, kind].length
    for index in range(episode.batteries):
        world.traced_nodes[episode.slot, world.batteries[index].node].charge = world.batteries[index].charge
    for place in range(episode.winners):
        link = world.winners[place]
        packets = world.carried[link].packets - world.traced_packets[link]
        world.traced_packets[link] += packets
        note(world, USED, packets, 0, world.offers[link].sender, link)
        if is_wireless(world, link):
            world.events[episode.events_used - 1].power = world.signals[link].power
