"""One slot, assembled from the model's steps."""

import functools
from typing import NamedTuple

from offload_env.engine import _arrive, _nature, _observe, _offer, _routes
from offload_env.engine._compile import Step
from offload_env.engine._compute import compute
from offload_env.engine._drivers import Program
from offload_env.engine._schedule import schedule
from offload_env.engine._state import World
from offload_env.engine._transmit import transmit


class Scheme(NamedTuple):
    """The steps in which controls and rules differ. The defaults are joint SP-BP."""

    arrive: Step = _arrive.arrive
    offer: Step = _offer.offer
    weigh: tuple[Step, ...] = (_offer.weigh,)
    transmit: Step = transmit
    # A separated scheme gives each new job a destination, and so decides before Arrive.
    # A joint one decides between Compute and Offer.
    separated: bool = False


CONTROL_SCHEMES = {
    "schedule": Scheme(weigh=(_offer.weigh, _offer.scale_by_action)),
    "bias": Scheme(offer=_offer.offer_with_bias),
    "offload": Scheme(arrive=_arrive.arrive_by_action, separated=True),
    "links": Scheme(offer=_offer.offer_by_action, weigh=(_offer.weigh_by_packets,)),
}
RULE_SCHEMES = {
    "joint_spbp": Scheme(),
    "spbp_spbp": Scheme(arrive=_arrive.arrive_by_spbp, separated=True),
    "bp_spbp": Scheme(arrive=_arrive.arrive_by_shortest_queue, separated=True),
    "nearest": Scheme(arrive=_arrive.arrive_at_nearest, separated=True),
    "random": Scheme(weigh=(_offer.weigh, _offer.scale_at_random)),
}
ON_ROUTES = Scheme(_routes.arrive_on_routes, _routes.offer_longer_queue, transmit=_routes.transmit_on_routes)


@Step
def _close_slot(world: World) -> None:
    episode = world.episode
    for place in range(episode.winners):
        world.senders[place] = world.offers[world.winners[place]].sender
    episode.job_slots += episode.in_system
    world.history[episode.slot & (len(world.history) - 1)] = episode.in_system
    episode.slot += 1


def _serve(scheme: Scheme) -> list[Step]:
    """A slot up to Offer."""
    return [scheme.arrive, _nature.update_outages, compute, _nature.draw_arrivals]


def _send(scheme: Scheme) -> list[Step]:
    """A slot from the offers on."""
    return [*scheme.weigh, schedule, scheme.transmit]


@functools.cache
def observed(scheme: Scheme, fields: tuple[str, ...], counters: bool) -> Program:
    """For an agent, which gets an observation with these optional fields, and a reward."""
    send = [*_send(scheme), _observe.show_reward, *[_observe.show_counters] * counters, _close_slot]
    show = [_observe.show_nodes, *(_observe.OPTIONAL_FIELDS[name] for name in fields)]
    if scheme.separated:
        begin = [_nature.update_outages, _observe.reveal_slot]
        return Program([*_serve(scheme), scheme.offer, *send], begin, [*show, _observe.show_transit])
    offer_again = [scheme.offer] * (scheme.offer is not _offer.offer)
    show += [_offer.offer, _observe.show_offers]
    return Program([*offer_again, *send], [*_serve(scheme), _observe.reveal_slot], show)


@functools.cache
def unobserved(scheme: Scheme) -> Program:
    """For a rule or a fork. It stops at the same point of a slot, so it can take over from an agent."""
    rest = [scheme.offer, _offer.draw_contenders_rates, *_send(scheme), _close_slot]
    return Program([*_serve(scheme), *rest]) if scheme.separated else Program(rest, _serve(scheme))


@functools.cache
def alone(*steps: Step) -> Program:
    return Program(steps)
