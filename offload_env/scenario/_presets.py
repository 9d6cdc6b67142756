"""The named families of random scenarios."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from numpy.random import RandomState

from offload_env.scenario import _generators as generators
from offload_env.scenario._parts import Network

PRESET_HORIZON = 1000


class Sizes(NamedTuple):
    """The places that an environment's spaces hold."""

    nodes: int
    links: int
    types: int
    clients: int
    servers: int
    conflicts: int


class Preset(NamedTuple):
    network: Callable[[RandomState, int], Network]
    largest: Callable[[int], Sizes]  # bounds on every network of so many nodes
    load: float
    nodes: int
    bursty_share: float = 0.5
    resizable: bool = False


_PAPER_CORES = range(3, 7)


def _paper(rng: RandomState, nodes: int) -> Network:
    return generators.tiered_network(rng, nodes, int(rng.choice(_PAPER_CORES)))


def _paper_single(rng: RandomState, nodes: int) -> Network:
    network = _paper(rng, nodes)
    base = network.service_rates[:, :1] / 0.6
    return replace(network, service_rates=0.125 * base)


def _largest_tiered(nodes: int, core_counts: range, types: int) -> Sizes:
    def largest(cores: int) -> Sizes:
        group = generators.GROUP_SIZE
        backbone = cores * (1 + group)
        clients, degree = nodes - backbone, cores - 1 + group
        return Sizes(
            nodes=nodes,
            links=math.comb(cores, 2) + cores * math.comb(group + 1, 2) + 2 * clients,
            types=types,
            clients=clients,
            servers=backbone - generators.relay_count(cores),
            # The worst case: every client links to the same two servers.
            conflicts=2 * math.comb(clients + degree, 2) + backbone * math.comb(degree, 2) + clients,
        )

    return Sizes(*map(max, zip(*map(largest, core_counts), strict=True)))


def _largest_geometric(nodes: int) -> Sizes:
    # No useful bound holds for sure. These lie more than ten standard deviations above the means.
    links = min(math.comb(nodes, 2), round(3.1 * nodes + 22 * math.sqrt(nodes)))
    conflicts = min(math.comb(links, 2), round(70 * nodes + 1500 * math.sqrt(nodes)))
    servers, relays = generators.geometric_roles(nodes)
    return Sizes(nodes, links, 2, nodes - servers - relays, servers, conflicts)


PRESETS = {
    "paper": Preset(_paper, lambda nodes: _largest_tiered(nodes, _PAPER_CORES, 2), load=4.0, nodes=100),
    "paper-single": Preset(
        _paper_single, lambda nodes: _largest_tiered(nodes, _PAPER_CORES, 1), 1.4, 100, bursty_share=0.0
    ),
    "small": Preset(
        lambda rng, nodes: generators.tiered_network(rng, nodes, 1),
        lambda nodes: _largest_tiered(nodes, range(1, 2), 2),
        load=4.0,
        nodes=20,
    ),
    "geometric": Preset(generators.geometric_network, _largest_geometric, 3.0, 100, resizable=True),
}
