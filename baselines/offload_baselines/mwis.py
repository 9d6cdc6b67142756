"""The schedulers on their own, as solvers of maximum-weight independent set."""

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from offload_baselines._mwis_network import mwis_factors
from offload_baselines.rules._exact import best_independent_set
from offload_env import InputError
from offload_env.internal import one_of
from offload_env.model import LocalGreedy

__all__ = ["solve"]


def solve(
    graph: nx.Graph, weights: ArrayLike, method: str = "lgs", *, folder: str | None = None
) -> list[int]:
    """The sorted vertices of an independent set of a graph on 0..n-1, by `lgs`, `gcn_lgs` or `exact`.

    Only vertices of positive weight are chosen. `folder` names a training folder whose GCN replaces
    the shipped one.
    """
    one_of("method", method, ["lgs", "gcn_lgs", "exact"])
    if folder is not None and method != "gcn_lgs":
        raise InputError(f"folder holds a GCN, which the method {method} does not use; say method='gcn_lgs'")
    edges, values = _checked(graph, weights)
    if method == "exact":
        return best_independent_set(edges, values).tolist()
    if method == "gcn_lgs":
        values = values * mwis_factors(edges, values, folder)
    return LocalGreedy(edges, len(values)).pick(values).tolist()


def _checked(graph: nx.Graph, weights: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    if not isinstance(graph, nx.Graph):
        raise InputError(f"graph must be a networkx graph, not a {type(graph).__name__}")
    values = np.asarray(weights, float)
    if set(graph) != set(range(len(graph))):
        raise InputError("the graph's vertices must be 0..n-1; see networkx.convert_node_labels_to_integers")
    if values.shape != (len(graph),):
        raise InputError(f"weights has shape {values.shape}, but the graph has {len(graph)} vertices")
    if not np.isfinite(values).all():
        raise InputError(f"weights[{np.isfinite(values).argmin()}] is not a finite number")
    for vertex in nx.nodes_with_selfloops(graph):
        raise InputError(f"vertex {vertex} has a self-loop, which a conflict graph cannot have")
    edges = np.array(list(graph.edges()), np.int64).reshape(-1, 2)
    return np.unique(np.sort(edges, axis=1), axis=0), values
