"""Fills the tables that only a changing network has."""

import numpy as np

from offload_env._graphs import incidence
from offload_env.engine import _state
from offload_env.engine._state import World
from offload_env.scenario._parts import rows_of
from offload_env.scenario._timeline import Timeline


def add_timeline(world: World, timeline: Timeline, bias_delay: int) -> None:
    nodes, links = len(world.nodes), len(world.links)
    world.episode["changes"], world.episode["bias_delay"] = len(timeline.changes), bias_delay
    world.changes = changes = np.zeros(len(timeline.changes), _state.CHANGE)
    changes["slot"], changes["end"] = (
        timeline.slots,
        np.cumsum([len(each.links) for each in timeline.changes]),
    )
    (world.interferer_starts, world.interferers), changes["first_interferers"] = timeline.interferers
    (world.near_starts, world.near), changes["first_near"] = timeline.near_nodes
    world.changed_links, world.changed_rates = timeline.rate_changes
    world.known_rates = timeline.rates.copy()
    world.incident_starts, world.incident = rows_of(incidence(timeline.network.links, nodes).T.tocsr())
    scratch = {"arc_starts": nodes + 1, "arcs": 2 * links, "heap": 2 * links + nodes, "distances": nodes}
    for name, length in (scratch | {"paired_with": links}).items():
        world.blank(name, length)
