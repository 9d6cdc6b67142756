"""Step 5, Transmit, where links send one after another and may serve several queues."""

from offload_env.engine._compile import Step, compiled
from offload_env.engine._offer import best_towards
from offload_env.engine._queues import pop
from offload_env.engine._state import NONE, World
from offload_env.engine._transmit import deliver, pay, send
from offload_env.engine.radios._channel import is_wireless, rate_at, received
from offload_env.scenario._formulas import NEVER


@Step.varying
def transmit_in_turn(world: World) -> None:
    """Jobs land only when all links have sent, so none makes two hops."""
    world.episode.flights, in_flight = 0, world.in_flight[0]
    for place in range(world.episode.winners):
        _use_link(world, world.winners[place])
    for place in range(world.episode.flights):
        flight = world.flights[place]
        rest = in_flight.length - flight.jobs
        while in_flight.length > rest:
            deliver(world, flight.receiver, flight.column, pop(world, in_flight, NEVER))


@compiled
def _use_link(world: World, link: int) -> None:
    episode, made, in_flight = world.episode, world.offers[link], world.in_flight[0]
    known, effort = made.rate, 1.0
    if is_wireless(world, link):
        signal = world.signals[link]
        made.rate = rate_at(world, received(world, link) / (1 + signal.heard))
        signal.last_power = signal.power
        effort = episode.circuit + (1 - episode.circuit) * signal.power
    left = int(made.rate)
    while True:
        before, queue = in_flight.length, world.queues[made.sender, made.commodity]
        left = send(world, link, left, effort, True)
        if in_flight.length > before:
            flight = world.flights[episode.flights]
            flight.jobs, flight.receiver, flight.column = (
                in_flight.length - before,
                made.receiver,
                made.commodity,
            )
            episode.flights += 1
        if queue.length and not made.rate:  # it tries for the whole slot, in vain
            pay(world, made, world.runs[queue.head], 1.0, effort)
        if queue.length or not left or not episode.shares_links:
            break
        column = best_towards(world, made.sender, made.receiver)
        if column == NONE:
            break
        made.commodity = column
    made.rate = known
