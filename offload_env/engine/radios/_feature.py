"""Fills the tables of radios and of the air, and puts their steps into the slot."""

import math

import numpy as np

from offload_env.engine._scheme import Feature, Scheme
from offload_env.engine._state import NONE, World
from offload_env.engine.radios._channel import set_powers, tune
from offload_env.engine.radios._observe import FIELD_STEPS
from offload_env.engine.radios._schedule import schedule_in_turn
from offload_env.engine.radios._tables import FLIGHT, WIRELESS
from offload_env.engine.radios._transmit import transmit_in_turn
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._job_types import Features
from offload_env.scenario._radio import Fading, linear


def _set_up_turns(world: World, scenario: ScenarioData) -> None:
    nodes, links = len(world.nodes), len(world.links)
    world.blank("free_radios", nodes)[:] = scenario.radios
    world.blank("first_active", 2, nodes)[:] = NONE
    world.blank("next_active", 2, links)
    world.blank("is_active", links)
    world.blank("ranking", 2, links + 1)
    world.blank("in_flight", 1)
    # A link empties every queue that it serves, but the last.
    world.blank("flights", links + world.queues.size * scenario.link_sharing)
    world.episode["shares_links"] = scenario.link_sharing


def _bytes_of_turns(scenario: ScenarioData, columns: int) -> float:
    queues = len(scenario.node_ids) * (columns + len(scenario.clients) * scenario.features.results)
    return 60 * len(scenario.links) + FLIGHT.itemsize * queues * scenario.link_sharing


def _take_turns(scheme: Scheme, features: Features) -> Scheme:
    return scheme._replace(schedule=schedule_in_turn, transmit=transmit_in_turn)


def _set_up_air(world: World, scenario: ScenarioData) -> None:
    air, timeline, episode = scenario._network.air, scenario._timeline, world.episode
    assert air and timeline
    radio, (k_factor, episode["correlation"]) = air.radio, air.radio.fading or Fading()
    for name in ("unit_rate", "max_efficiency", "protection", "circuit"):
        episode[name] = getattr(radio, name)
    episode["gap"], episode["has_air"] = linear(radio.gap), True
    episode["has_sinr"], episode["has_fading"] = radio.sinr, bool(radio.fading)
    episode["steady"], episode["scattered"] = (
        math.sqrt(k_factor / (k_factor + 1)),
        math.sqrt(1 / (k_factor + 1)),
    )
    world.channels["trace"][air.is_wireless] = WIRELESS
    signals, listed = world.blank("signals", len(world.links)), scenario._channels.fadings or {}
    signals["mean"], world.changed_signals = timeline.signals
    signals["trace"] = NONE
    signals["trace"][list(listed)] = np.arange(len(listed))
    world.fading_traces = np.array(list(listed.values()), float).reshape(len(listed), scenario.horizon)
    world.first_heard = np.zeros(len(timeline.changes), np.int64)
    if radio.sinr:
        ((world.heard_starts, world.heard), world.first_heard), world.loudness = timeline.heard_nodes


def _bytes_of_air(scenario: ScenarioData, columns: int) -> float:
    return 100 * len(scenario.links) + 8 * len(scenario._channels.fadings or ()) * scenario.horizon


def _use_air(scheme: Scheme, features: Features) -> Scheme:
    return scheme._replace(
        first=(*scheme.first, tune), weigh=(*scheme.weigh, *[set_powers] * scheme.sets_power)
    )


TURNS = Feature("turns", _set_up_turns, _bytes_of_turns, _take_turns, {})
AIR = Feature("radio", _set_up_air, _bytes_of_air, _use_air, FIELD_STEPS)
