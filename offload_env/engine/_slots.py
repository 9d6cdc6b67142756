"""One slot, assembled from the model's steps."""

import functools
from typing import NamedTuple

from offload_env.engine import _arrive, _costs, _leave, _nature, _observe, _offer, _routes
from offload_env.engine._change import change
from offload_env.engine._compile import Step
from offload_env.engine._compute import compute, compute_by_action
from offload_env.engine._drivers import Program
from offload_env.engine._observe_jobs import FIELD_STEPS
from offload_env.engine._observe_network import show_network
from offload_env.engine._schedule import schedule
from offload_env.engine._state import World
from offload_env.engine._transmit import transmit
from offload_env.scenario._job_types import Features


class Scheme(NamedTuple):
    """The steps in which controls and rules differ. The defaults are joint SP-BP."""

    arrive: Step = _arrive.arrive
    compute: Step = compute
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
    "full": Scheme(
        compute=compute_by_action, offer=_offer.offer_with_bias, weigh=(_offer.weigh, _offer.scale_by_action)
    ),
}
RULE_SCHEMES = {
    "joint_spbp": Scheme(),
    "spbp_spbp": Scheme(arrive=_arrive.arrive_by_spbp, separated=True),
    "bp_spbp": Scheme(arrive=_arrive.arrive_by_shortest_queue, separated=True),
    "nearest": Scheme(arrive=_arrive.arrive_at_nearest, separated=True),
    "random": Scheme(weigh=(_offer.weigh, _offer.scale_at_random)),
}
ON_ROUTES = Scheme(
    arrive=_routes.arrive_on_routes, offer=_routes.offer_longer_queue, transmit=_routes.transmit_on_routes
)


@Step
def _close_slot(world: World) -> None:
    episode = world.episode
    for place in range(episode.winners):
        world.senders[place] = world.offers[world.winners[place]].sender
    episode.job_slots += episode.in_system
    world.history[episode.slot & (len(world.history) - 1)] = episode.in_system
    episode.slot += 1


def _serve(scheme: Scheme) -> list[Step]:
    """A slot from Arrive up to Offer."""
    return [scheme.arrive, _nature.update_outages, scheme.compute, _nature.draw_arrivals]


def _send(scheme: Scheme, features: Features) -> list[Step]:
    """A slot from the offers on. A scenario gets only the steps of the features that it uses."""
    steps = [*scheme.weigh, schedule, scheme.transmit]
    steps += [_leave.hand_on] * features.costs + [_leave.drop] * features.deadlines
    return steps + [_offer.tidy_results] * features.results + [_costs.settle_costs] * features.costs


@functools.cache
def observed(
    scheme: Scheme, features: Features, fields: tuple[str, ...], counters: bool, agent: Step | None = None
) -> Program:
    """For an agent, which gets an observation with these fields, and a reward.

    A compiled `agent` is a step that turns the observation into the action. It needs no reward.
    """
    reward = _costs.show_costs if features.costs else _observe.show_reward
    decide, tell = ([agent], []) if agent else ([], [reward, *[_observe.show_counters] * counters])
    send = [*_send(scheme, features), *tell, _close_slot]
    extras = [step for name, step in (_observe.OPTIONAL_FIELDS | FIELD_STEPS).items() if name in fields]
    first = [change, show_network] * features.changes
    if scheme.separated:
        begin = [*first, _nature.update_outages, _observe.reveal_slot]
        show = [_observe.show_nodes, _observe.show_transit, *extras]
        return Program([*decide, *_serve(scheme), scheme.offer, *send], begin, show, features.costs)
    offer_again = [scheme.offer] * (scheme.offer is not _offer.offer)
    show = [_observe.show_nodes, _offer.offer, _observe.show_offers, *extras]
    begin = [*first, *_serve(scheme), _observe.reveal_slot]
    return Program([*decide, *offer_again, *send], begin, show, features.costs)


@functools.cache
def unobserved(scheme: Scheme, features: Features) -> Program:
    """For a rule or a fork. It stops at the same point of a slot, so it can take over from an agent."""
    rest = [scheme.offer, _offer.draw_contenders_rates, *_send(scheme, features), _close_slot]
    finish, begin = ([*_serve(scheme), *rest], []) if scheme.separated else (rest, _serve(scheme))
    return Program(finish, [change] * features.changes + begin, extended=features.costs)


@functools.cache
def alone(*steps: Step) -> Program:
    return Program(steps)
