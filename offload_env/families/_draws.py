"""The random networks and traffic of the presets. The order of the draws is frozen."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.random import RandomState

from offload_env.formats._defaults import Types, base_rates, geometric_roles, typed_rates
from offload_env.scenario._formulas import NEVER
from offload_env.scenario._interference import Reach
from offload_env.scenario._parts import CLIENT, RELAY, SERVER, Network, Tasks
from offload_env.support._graphs import pairs_within, spanning_tree
from offload_env.support._seeds import uniform

GROUP_SIZE = 4
GEOMETRIC_REACH = Reach("distance", 0.5)
_BURST_SLOTS = 31

SINGLE_TYPE: Types = ((0.125, 0.125),)


class Layout(NamedTuple):
    """A network before it has job types."""

    roles: np.ndarray
    base_rates: np.ndarray
    positions: np.ndarray
    links: np.ndarray
    interference: np.ndarray


def relay_count(cores: int) -> int:
    return round(0.8 * cores)


def tiered_layout(rng: RandomState, nodes: int, cores: int, client_rates: tuple[float, float]) -> Layout:
    """The paper's three tiers: a clique of cores, a group under each, and clients."""
    backbone = cores * (1 + GROUP_SIZE)
    links = list(itertools.combinations(range(cores), 2))
    for core in range(cores):
        group = range(cores + GROUP_SIZE * core, cores + GROUP_SIZE * (core + 1))
        links += [(core, member) for member in group]
        links += [pair for pair in itertools.combinations(group, 2) if rng.random_sample() < 0.7]

    roles = np.full(nodes, CLIENT)
    roles[:backbone] = SERVER
    roles[cores + rng.permutation(GROUP_SIZE * cores)[: relay_count(cores)]] = RELAY
    servers = np.flatnonzero(roles == SERVER)

    # The order of exponential clocks is a weighted draw without replacement.
    clocks = rng.standard_exponential((nodes - backbone, len(servers))) / np.where(servers < cores, 1, 10)
    choices = servers[np.argsort(clocks, axis=1)[:, :2]].tolist()
    for client, chosen, luck in zip(range(backbone, nodes), choices, rng.rand(len(choices)), strict=True):
        links += [(client, server) for server in chosen[: 2 if luck < 0.1 else 1]]

    base = base_rates(rng, roles, client_rates)
    base[servers] = np.sort(base[servers])[::-1]
    return Layout(roles, base, np.full((nodes, 2), np.nan), np.array(links), np.zeros((0, 2), np.int32))


def geometric_layout(rng: RandomState, nodes: int, client_rates: tuple[float, float]) -> Layout:
    layout = scattered_layout(rng, nodes, client_rates)
    tree, lengths = spanning_tree(layout.positions)
    links = np.unique(np.concatenate([pairs_within(layout.positions, 1.0), tree[lengths > 1]]), axis=0)
    return layout._replace(links=links, interference=GEOMETRIC_REACH.pairs(links, layout.positions))


def square_side(nodes: int) -> float:
    """It gives a node about six neighbours."""
    return math.sqrt(nodes * math.pi / 6)


def scattered_layout(rng: RandomState, nodes: int, client_rates: tuple[float, float]) -> Layout:
    """The nodes of `geometric`, without links."""
    positions = uniform(rng, 0, square_side(nodes), (nodes, 2))
    positions = positions[np.argsort(positions[:, 1])]  # neighbours in space are then neighbours in memory
    servers, relays = geometric_roles(nodes)
    roles = rng.permutation(np.repeat([SERVER, RELAY, CLIENT], [servers, relays, nodes - servers - relays]))
    nothing = np.zeros((0, 2), np.int32)
    return Layout(roles, base_rates(rng, roles, client_rates), positions, nothing, nothing)


def typed_network(layout: Layout, types: Types) -> Network:
    base = layout.base_rates
    if types == SINGLE_TYPE:
        base = 0.6 * base / 0.6  # the released episodes of `paper-single` have this rounding
    return Network(
        ids=tuple(f"n{node}" for node in range(len(base))),
        roles=layout.roles,
        service_rates=typed_rates(layout.roles, base, types),
        processors=np.ones(len(base), np.int64),
        positions=layout.positions,
        links=layout.links.astype(np.int32),
        interference=layout.interference,
    )


def random_tasks(
    rng: RandomState,
    shares: RandomState,
    network: Network,
    kinds: np.ndarray,
    horizon: int,
    bursty_share: float,
    task_rates: tuple[float, float],
) -> Tasks:
    """The paper's traffic at load 1. `shares` draws how many of the clients have each type."""
    clients = network.clients
    hosts = [
        np.sort(rng.permutation(clients)[: round(uniform(shares, 0.3, 1) * len(clients))]) for _ in kinds
    ]
    sources = np.concatenate(hosts)
    rates = uniform(rng, *task_rates, len(sources))
    bursty = rng.rand(len(sources)) < bursty_share
    starts = (rng.rand(len(sources)) * 0.8 * horizon).astype(np.int64) * bursty
    return Tasks(
        sources=sources,
        types=np.repeat(kinds, [len(group) for group in hosts]),
        rates=rates,
        starts=starts,
        stops=np.where(bursty, starts + _BURST_SLOTS, NEVER),
    )
