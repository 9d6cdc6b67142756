"""What a formula sees. The compiler leaves out the work for the fields that it does not read."""

import functools
from typing import Any, NamedTuple

import numba

from offload_env.engine._compile import compiled
from offload_env.engine._native import VARIANTS, opener
from offload_env.engine._queues import expiry, packets_in, packets_of, type_of
from offload_env.engine._state import World
from offload_env.scenario._formulas import ACTION_GAIN


class QueueView(NamedTuple):
    """A queue, as a `Rule`'s formulas see it. Counts are floats, so that no power or product overflows.

    Attributes:
        jobs: That wait in it.
        packets: Of those jobs. For plain jobs the two are equal.
        bias: `B`, or for results the distance `D` to their client.
        hop: `h`, the mean bias of one link.
        head_age: The slots since its first job was born. This and the next three are 0 if it is empty.
        head_wait: The slots since that job came into this queue.
        head_size: That job's packets.
        time_left: The slots until that job is dropped, or 0 without a deadline.
        priority: That job's, or else the type's.
        service_rate: The node's, for this type. It is 0 for results.
        memory: What the rule's `memory` formula last gave. It starts at 0.
        before: The packets that it held at the last slot's Offer.
        sent: Since then, the packets of the jobs that left it over a link,
        received: that came over a link,
        born: that were born here or handed on from a stage,
        taken: and that a processor started or a deadline dropped.
        slot: The present one.
        node: Its index.
        type: Its index, and the number of types for results.
        is_results: Whether it holds results.
    """

    jobs: float
    packets: float
    bias: float
    hop: float
    head_age: float
    head_wait: float
    head_size: float
    time_left: float
    priority: float
    service_rate: float
    memory: float
    before: float
    sent: float
    received: float
    born: float
    taken: float
    slot: float
    node: int
    type: int
    is_results: bool


class OfferView(NamedTuple):
    """A link's offer, as a `Rule`'s `utility` sees it.

    Attributes:
        pressure: `w`, the backpressure.
        rate: `R`, the packets that the link can carry in this slot.
        mean_rate: Its long-term rate.
        jobs: In the sender's queue.
        packets: Of those jobs.
        shared: Under `link_sharing`, the sum of `w` times the packets that would move, over the further
            queues that the rest of `R` would serve. Otherwise 0.
        link: Its index.
        sender: The queue that would be served.
        receiver: The one that its jobs would join.
    """

    pressure: float
    rate: float
    mean_rate: float
    jobs: float
    packets: float
    shared: float
    link: int
    sender: QueueView
    receiver: QueueView


FLOW_FIELDS = frozenset(["memory", "before", "sent", "received", "born", "taken"])


@compiled
def view_queue(world: World, node: int, column: int) -> QueueView:
    episode, queue, types = world.episode, world.queues[node, column], world.service.shape[1]
    packets, slot = float(packets_in(world, node, column)), float(episode.slot)
    age = wait = size = left = memory = before = sent = received = born = taken = 0.0
    priority = world.types[column].priority if world.extended and column < types else 1.0
    if queue.length:
        head = world.runs[queue.head]
        age, size = slot - head.born, float(packets_of(world, head, column))
        wait = slot - world.joined[queue.head] if episode.is_watched else 0.0
        if world.extended:
            priority = type_of(world, head).priority
            left = expiry(world, head) + 1 - slot if type_of(world, head).deadline else 0.0
    if episode.is_watched:
        flow = world.flows[node, column]
        memory, before, sent = flow.memory, float(flow.before), float(flow.sent)
        received, born = float(flow.received), float(flow.born)
        taken = before - sent + received + born - flow.held
    rate = world.service[node, column].rate if column < types else 0.0
    state = float(queue.length), packets, queue.bias, episode.bias_step / ACTION_GAIN
    first, flows = (age, wait, size, left, priority), (memory, before, sent, received, born, taken)
    return QueueView(*state, *first, rate, *flows, slot, node, min(column, types), column >= types)


@compiled
def view_offer(world: World, link: int, column: int) -> OfferView:
    made = world.offers[link]
    sender, receiver = (
        view_queue(world, int(made.sender), column),
        view_queue(world, int(made.receiver), column),
    )
    rates = float(made.rate), world.channels[link].mean
    return OfferView(
        made.pressure, *rates, sender.jobs, sender.packets, world.episode.shared, link, sender, receiver
    )


def viewed(world: World, is_offer: bool, extended: bool) -> QueueView | OfferView:
    """What the formula that was asked last saw."""
    episode = world.episode
    show = _viewer(view_offer if is_offer else view_queue, extended)
    return show(world.address, episode["asked_row"].item(), episode["asked_column"].item())


@functools.cache
def _viewer(view: Any, extended: bool) -> Any:
    world_at = opener(VARIANTS[extended])
    return numba.njit(lambda address, row, column: view(world_at(address), row, column))
