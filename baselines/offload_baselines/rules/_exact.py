"""Maximum-weight independent sets and matchings, solved to optimality."""

import numpy as np
import rustworkx
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp


def best_independent_set(edges: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """By an integer program. Vertices without positive weight are left out."""
    chosen = weights > 0
    edges = edges[chosen[edges].all(axis=1)]
    contested, renumbered = np.unique(edges, return_inverse=True)
    if len(contested):
        result = milp(
            # HiGHS stops at an absolute gap of 1e-6, which this scale makes negligible.
            -1e6 * weights[contested] / weights[contested].max(),
            integrality=1,
            bounds=Bounds(0, 1),
            constraints=LinearConstraint(clique_cover(renumbered.reshape(-1, 2), len(contested)), ub=1),
            options={"mip_rel_gap": 0},
        )
        if not result.success:
            raise RuntimeError(f"HiGHS found no optimal independent set: {result.message}")
        chosen[contested] = result.x > 0.5
    return np.flatnonzero(chosen)


def clique_cover(edges: np.ndarray, count: int) -> sparse.csr_array:
    """A row per clique, together covering every edge: far tighter than a row per edge."""
    neighbours: list[set[int]] = [set() for _ in range(count)]
    for one, other in edges.tolist():
        neighbours[one].add(other)
        neighbours[other].add(one)
    uncovered = [set(each) for each in neighbours]
    members, starts = [], [0]
    for vertex in range(count):
        while uncovered[vertex]:
            clique, candidates = [vertex], neighbours[vertex]
            while candidates:
                clique.append(min(candidates & uncovered[vertex] or candidates))
                candidates = candidates & neighbours[clique[-1]]
            for member in clique:
                uncovered[member].difference_update(clique)
            members += clique
            starts.append(len(members))
    rows = np.ones(len(members)), np.array(members, np.int32), np.array(starts, np.int32)
    return sparse.csr_array(rows, shape=(len(starts) - 1, count))


def best_matching(ends: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The links of a maximum-weight matching. The weights are whole numbers."""
    graph = rustworkx.PyGraph(multigraph=False)
    useful = np.flatnonzero(weights > 0)
    nodes, renumbered = np.unique(ends[useful], return_inverse=True)
    graph.add_nodes_from(range(len(nodes)))
    graph.add_edges_from(list(zip(*renumbered.reshape(-1, 2).T.tolist(), useful.tolist(), strict=True)))
    matched = rustworkx.max_weight_matching(graph, weight_fn=lambda link: int(weights[link]))
    return np.array(sorted(graph.get_edge_data(*pair) for pair in matched), int)
