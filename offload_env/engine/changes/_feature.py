"""Fills the tables of a network that changes, and puts its steps into the slot."""

import numpy as np

from offload_env.engine._scheme import Feature, Scheme
from offload_env.engine._state import World
from offload_env.engine.changes._change import change
from offload_env.engine.changes._observe import show_network
from offload_env.engine.changes._tables import CHANGE
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._job_types import Features


def _set_up(world: World, scenario: ScenarioData) -> None:
    nodes, links, timeline = len(world.nodes), len(world.links), scenario._timeline
    assert timeline
    world.episode["changes"], world.episode["bias_delay"] = len(timeline.changes), scenario.bias_delay
    world.changes = changes = np.zeros(len(timeline.changes), CHANGE)
    changes["slot"] = timeline.slots
    changes["end"] = np.cumsum([len(each.links) for each in timeline.changes])
    (world.interferer_starts, world.interferers), changes["first_interferers"] = timeline.interferers
    (world.near_starts, world.near), changes["first_near"] = timeline.near_nodes
    world.changed_links, world.changed_rates = timeline.rate_changes
    world.known_rates = timeline.rates.copy()
    world.incident_starts, world.incident = timeline.network.incident_links
    world.episode["bias_scale"] = scenario.bias_scale or 0
    scratch = {"arc_starts": nodes + 1, "arcs": 2 * links, "heap": 2 * links + nodes, "distances": nodes}
    for name, length in (scratch | {"paired_with": links}).items():
        world.blank(name, length)


def _extend(scheme: Scheme, features: Features) -> Scheme:
    first = (*[change] * features.changes, *scheme.first)
    return scheme._replace(first=first, show_first=(show_network, *scheme.show_first))


CHANGES = Feature("timeline", _set_up, lambda scenario, _: 100 * len(scenario.links), _extend, {})
