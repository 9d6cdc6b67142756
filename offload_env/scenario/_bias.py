"""Weights and shortest distances on the graph extended by one sink per type."""

import copy
import functools
import itertools
import math
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from offload_env.scenario._formulas import arc_weight, on_grid, service_slots, weight_scale
from offload_env.scenario._job_types import JobTypes
from offload_env.scenario._parts import Network


def _exact_sum(*parts: np.ndarray) -> float:
    """A sum's last bit must not depend on the machine's vector width."""
    return math.fsum(np.concatenate(parts).tolist())


def _reversed_graph(network: Network, weights: np.ndarray) -> sparse.csr_array:
    graph = copy.copy(network.extended_graph)  # far quicker than a new one, which SciPy would check
    graph.data = weights[graph.data]
    return graph


@functools.lru_cache(maxsize=1)  # a network's instances come one after another
def least_makespans(network: Network) -> np.ndarray:
    """(N, C): the makespan of a job that never waits, at one slot a hop and whole slots of service."""
    nodes, types = network.service_rates.shape
    hosts, kinds = np.nonzero(network.service_rates)
    service = service_slots(network.processors[hosts], network.service_rates[hosts, kinds])
    graph = _reversed_graph(network, np.concatenate([np.ones(network.links.size), service]))
    return dijkstra(graph, indices=nodes + np.arange(types))[:, :nodes].T


class ExtendedGraph:
    def __init__(
        self, network: Network, link_rates: np.ndarray, types: JobTypes | None, scale: float | None
    ) -> None:
        self._network, self._types = network, types
        self._hosts, self._kinds = np.nonzero(network.service_rates)
        virtual = network.service_rates[self._hosts, self._kinds] * (types.sizes[self._kinds] if types else 1)
        rates = np.concatenate([link_rates, link_rates, virtual])
        scale = scale or weight_scale(link_rates, virtual, _exact_sum)
        with np.errstate(divide="ignore"):  # a link that is out of range is endlessly long
            self._weights = arc_weight(scale, rates)
        self.link_weights = self._weights[: len(link_rates)]
        self.reversed = _reversed_graph(network, self._weights)

    @property
    def mean_link_weight(self) -> float:
        in_range = self.link_weights[np.isfinite(self.link_weights)]
        return float(in_range.sum() / max(1, len(in_range)))

    @cached_property
    def bias(self) -> np.ndarray:
        """B, (N, C). It is 0 where there is no path."""
        nodes, types = self._network.service_rates.shape
        distances = self.distances_to(nodes + np.arange(types))
        if self._types:
            self._add_later_stages(distances, self._types)
        distances[np.isinf(distances)] = 0
        return distances

    def _add_later_stages(self, distances: np.ndarray, types: JobTypes) -> None:
        """To compute a stage at a node also costs the next stage's way on from there."""
        nodes, weights = len(distances), self._weights.copy()
        virtual = weights[2 * len(self.link_weights) :]
        for first in types.firsts:
            for following, kind in itertools.pairwise(reversed(types.stages(first))):
                own = self._kinds == kind
                onward = distances[self._hosts[own], following] * types.sizes[following] / types.sizes[kind]
                virtual[own] += on_grid(onward)
                graph = _reversed_graph(self._network, weights)
                distances[:, kind] = dijkstra(graph, indices=nodes + kind)[:nodes]

    def distances_to(self, targets: np.ndarray) -> np.ndarray:
        """(N, len(targets)). No arc enters a sink in the reversed graph, so no path crosses one."""
        nodes = len(self._network.ids)
        if not len(targets):
            return np.zeros((nodes, 0))
        return dijkstra(self.reversed, indices=targets)[:, :nodes].T
