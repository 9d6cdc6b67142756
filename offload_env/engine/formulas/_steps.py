"""The steps of a slot that consult a rule's formulas, and their set-up."""

import math

import numpy as np

from offload_env.engine._compile import Step, compiled
from offload_env.engine._offer import Heights, offer_by, pressure_towards
from offload_env.engine._queues import packets_in
from offload_env.engine._state import World
from offload_env.engine.formulas._ask import ask
from offload_env.engine.formulas._tables import FLOW
from offload_env.support._memory import require_memory


def watch_queues(world: World) -> None:
    """From now on. The jobs that wait already count as born in this slot, where they are."""
    require_memory(world.queues.size * FLOW.itemsize, "the rule's notes on its queues", "use fewer nodes")
    packets = world.loads["packets"] if world.episode["has_costs"] else world.queues["length"]
    world.blank("flows", *packets.shape)["joining"] = packets
    world.joined = np.full(len(world.runs), world.episode["slot"], np.int32)
    world.episode["is_watched"] = True


@Step.varying
def review_queues(world: World) -> None:
    """Before Offer: what came and went since the last one, and each queue's memory."""
    for node in range(len(world.nodes)):
        for column in range(len(world.columns)):
            flow = world.flows[node, column]
            flow.before, flow.held = flow.held, packets_in(world, node, column)
            flow.sent, flow.received, flow.born = flow.sending, flow.receiving, flow.joining - flow.receiving
            flow.sending = flow.receiving = flow.joining = 0
            if world.episode.memory_step:
                flow.memory = ask(world, world.episode.memory_step, node, column)


@Step.varying
def offer_by_formula(world: World) -> None:
    offer_by(world, Heights(0.0, world.episode.height_step))


@Step.varying
def weigh_by_formula(world: World) -> None:
    episode = world.episode
    for place in range(episode.contenders):
        link = world.contenders[place]
        made, world.utility[link] = world.offers[link], 0.0
        if made.rate:
            episode.shared = _shared(world, link) if episode.shares_links else 0.0
            world.utility[link] = max(ask(world, episode.utility_step, link, made.commodity), 0.0)


@compiled
def _shared(world: World, link: int) -> float:
    """Takes the sender's further queues by falling w, and then by column, as Transmit would."""
    made, heights = world.offers[link], Heights(0.0, world.episode.height_step)
    left = made.rate - packets_in(world, made.sender, made.commodity)
    total, last = 0.0, (made.pressure, -int(np.int64(made.commodity)))
    while left > 0:
        best = 0.0, math.inf
        for column in range(len(world.columns)):
            rank = pressure_towards(world, made.sender, made.receiver, column, heights), -column
            if rank < last and rank > best:
                best = rank[0], float(rank[1])
        if not best[0]:
            break
        last = best[0], int(best[1])
        moved = min(left, packets_in(world, made.sender, -last[1]))
        total, left = total + best[0] * moved, left - moved
    return total
