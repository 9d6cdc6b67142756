"""The paper's rates, roles and traffic: for whatever an imported network leaves open, and for the presets."""

from typing import Any

import numpy as np
from numpy.random import RandomState
from scipy.sparse.csgraph import dijkstra

from offload_env.scenario._data import ScenarioData
from offload_env.scenario._formulas import NEVER
from offload_env.scenario._limits import MIN_RATE
from offload_env.scenario._parts import CLIENT, SERVER, Tasks
from offload_env.support._graphs import adjacency
from offload_env.support._seeds import uniform

_PAPER_LOAD = 4
UTILISATION = 0.7
LINK_RATES = (10, 42)
LINK_STD = 2.0
CLIENT_RATES = (8, 12)
USUAL_HORIZON = 1000
# A street without line of sight at 5 GHz, by 3GPP's TR 38.901.
STREET_RADIO: dict[str, Any] = {
    "bandwidth": 1e7,
    "power": 20,
    "noise": -97,
    "gap": 6,
    "max_efficiency": 7,
    "sinr": True,
    "path_loss": {"at_1m": 37.3, "exponent": 3.53},
    "fading": {"correlation": 0.9},
}
Types = tuple[tuple[float, float], ...]  # per type, the factor on a server's base rate and on a client's
PAPER_TYPES: Types = ((0.6, 0.6), (1.0, 0.0))


def geometric_roles(nodes: int) -> tuple[int, int]:
    """How many servers and relays."""
    return max(1, round(0.2 * nodes)), round(0.05 * nodes)


def base_rates(
    rng: RandomState, roles: np.ndarray, client_rates: tuple[float, float] = CLIENT_RATES
) -> np.ndarray:
    base = np.zeros(len(roles))
    # Pareto with shape 2 and minimum 8, through sqrt, which rounds alike on every machine.
    base[roles == SERVER] = 8 / np.sqrt(1 - rng.rand(int(np.count_nonzero(roles == SERVER))))
    base[roles == CLIENT] = uniform(rng, *client_rates, np.count_nonzero(roles == CLIENT))
    return base


def typed_rates(roles: np.ndarray, base: np.ndarray, types: Types = PAPER_TYPES) -> np.ndarray:
    return np.column_stack([np.where(roles == SERVER, *factors) * base for factors in types])


def default_tasks(scenario: ScenarioData, rng: np.random.RandomState) -> Tasks:
    """A steady task per client and type. On shortest paths, nothing is busy beyond UTILISATION.

    A client keeps at most as many jobs as it sends. Else a weak server would leave the network nearly idle.
    """
    network = scenario._network
    nodes, links = len(network.ids), network.links
    wanted = np.zeros_like(network.service_rates)
    wanted[network.clients] = _PAPER_LOAD * uniform(rng, 0.5, 1, wanted[network.clients].shape)
    kinds = np.flatnonzero(network.service_rates.any(axis=0))
    distances, parents = dijkstra(scenario._graph.reversed, indices=nodes + kinds, return_predecessors=True)
    link_between = {pair: link for link, (a, b) in enumerate(links.tolist()) for pair in ((a, b), (b, a))}
    # Per type, each node with its next hop and the link to it (None where it computes), nearest first.
    trees = [
        [
            (node, parent[node], link_between.get((node, parent[node])))
            for node in np.argsort(distance[:nodes]).tolist()
        ]
        for distance, parent in zip(distances, parents.tolist(), strict=True)
    ]

    airtime, computing = np.zeros(len(links)), np.zeros(nodes)
    for kind, tree in zip(kinds, trees, strict=True):
        flow = wanted[:, kind].copy()
        for node, parent, link in reversed(tree):
            if link is None:
                computing[node] += flow[node] / network.service_rates[node, kind]
            else:
                airtime[link] += flow[node] / scenario._channels.rates[link]
                flow[parent] += flow[node]
    at_node = np.bincount(links.ravel(), airtime.repeat(2), nodes)
    contention = at_node[links].sum(axis=1) - airtime + adjacency(network.interference, len(links)) @ airtime
    if network.reach:  # this counts some links twice, which errs on the safe side
        contention += (network._near @ at_node)[links].sum(axis=1)

    slowed, is_kept = np.zeros((len(kinds), nodes)), np.zeros((len(kinds), nodes), bool)
    for row, (kind, tree) in enumerate(zip(kinds, trees, strict=True)):
        worst = np.zeros(nodes)
        for node, parent, link in tree:
            worst[node] = computing[node] if link is None else max(contention[link], worst[parent])
            is_kept[row, node] = link is None
        slowed[row] = wanted[:, kind] / np.maximum(1, worst / UTILISATION)
    sent = (slowed * ~is_kept).sum(axis=0)
    most = np.where(is_kept & (sent > 0), sent / np.maximum(is_kept.sum(axis=0), 1), np.inf)
    rates = [
        max(float(f"{rate:.3g}"), MIN_RATE) for rate in np.minimum(slowed, most)[:, network.clients].ravel()
    ]
    sources, types = np.tile(network.clients, len(kinds)), kinds.repeat(len(network.clients))
    return Tasks(sources, types, np.array(rates), np.zeros(len(rates), np.int64), np.full(len(rates), NEVER))
