"""How many places a scenario takes in an environment's spaces."""

from typing import NamedTuple

import numpy as np

from offload_env.scenario._data import ScenarioData
from offload_env.scenario._parts import Network


class Sizes(NamedTuple):
    """The places that an environment's spaces hold."""

    nodes: int
    links: int
    types: int
    clients: int
    servers: int
    conflicts: int


def sizes_of(scenario: ScenarioData, *, conflicts: bool) -> Sizes:
    network, timeline = scenario._network, scenario._timeline
    nodes, types = network.service_rates.shape
    pairs = (timeline.most_conflicts if timeline else len(network.conflicts)) if conflicts else 0
    return Sizes(nodes, len(network.links), types, len(network.clients), len(network.servers), pairs)


def highest_degree(network: Network) -> int:
    return int(np.bincount(network.links.ravel()).max(initial=0))
