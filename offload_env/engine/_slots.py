"""One slot, assembled from the model's steps."""

import functools

from offload_env.engine import _arrive, _nature, _observe, _offer
from offload_env.engine._compile import Step
from offload_env.engine._compute import compute_at_speeds, compute_by_action
from offload_env.engine._drivers import Program
from offload_env.engine._scheme import Feature, Scheme
from offload_env.engine._state import World
from offload_env.engine.batteries._feature import BATTERIES
from offload_env.engine.changes._feature import CHANGES
from offload_env.engine.jobs._feature import JOBS_WITH_COSTS
from offload_env.engine.radios._feature import AIR, TURNS
from offload_env.engine.tracing._steps import note_slot
from offload_env.scenario._job_types import Features

CONTROL_SCHEMES = {
    "schedule": Scheme(weigh=(_offer.weigh, _offer.scale_by_action)),
    "bias": Scheme(offer=_offer.offer_with_bias),
    "offload": Scheme(arrive=_arrive.arrive_by_action, separated=True),
    "links": Scheme(offer=_offer.offer_by_action, weigh=(_offer.weigh_by_packets,)),
    "full": Scheme(
        compute=compute_by_action, offer=_offer.offer_with_bias, weigh=(_offer.weigh, _offer.scale_by_action)
    ),
}
CONTROL_SCHEMES["resources"] = CONTROL_SCHEMES["full"]._replace(compute=compute_at_speeds, sets_power=True)
RULE_SCHEMES = {
    "joint_spbp": Scheme(),
    "spbp_spbp": Scheme(arrive=_arrive.arrive_by_spbp, separated=True),
    "bp_spbp": Scheme(arrive=_arrive.arrive_by_shortest_queue, separated=True),
    "nearest": Scheme(arrive=_arrive.arrive_at_nearest, separated=True),
    "random": Scheme(weigh=(_offer.weigh, _offer.scale_at_random)),
    "local": Scheme(arrive=_arrive.arrive_at_nearest, separated=True),
    "random_server": Scheme(arrive=_arrive.arrive_at_random_server, separated=True),
}
_FEATURES = (JOBS_WITH_COSTS, CHANGES, TURNS, AIR, BATTERIES)


def used(features: Features) -> list[Feature]:
    return [feature for feature in _FEATURES if getattr(features, feature.flag)]


def _extended(scheme: Scheme, features: Features) -> Scheme:
    for feature in used(features):
        scheme = feature.extend(scheme, features)
    return scheme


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


def _send(scheme: Scheme) -> list[Step]:
    """A slot from the offers on."""
    return [*scheme.weigh, scheme.schedule, scheme.transmit, *scheme.last, *[note_slot] * scheme.is_traced]


@functools.cache
def observed(
    scheme: Scheme, features: Features, fields: tuple[str, ...], counters: bool, agent: Step | None = None
) -> Program:
    """For an agent, which gets an observation with these fields, and a reward.

    A compiled `agent` is a step that turns the observation into the action. It needs no reward.
    """
    scheme, shows = (
        _extended(scheme, features),
        [_observe.OPTIONAL_FIELDS, *(each.shows for each in used(features))],
    )
    decide, tell = ([agent], []) if agent else ([], [scheme.reward, *[_observe.show_counters] * counters])
    send, first = [*_send(scheme), *tell, _close_slot], [*scheme.first, *scheme.show_first]
    extras = [step for steps in shows for name, step in steps.items() if name in fields]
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
    scheme = _extended(scheme, features)
    rest = [*scheme.review, scheme.offer, _offer.draw_contenders_rates, *_send(scheme), _close_slot]
    finish, begin = ([*_serve(scheme), *rest], []) if scheme.separated else (rest, _serve(scheme))
    return Program(finish, [*scheme.first, *begin], extended=features.costs)


@functools.cache
def alone(*steps: Step) -> Program:
    return Program(steps)
