"""Graphs as sparse matrices, and graphs on points."""

import itertools

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from offload_env.support._memory import require_memory


def incidence(links: np.ndarray, node_count: int) -> sparse.csr_array:
    """(E, N), true where a link ends at a node."""
    return sparse.csr_array(
        (np.ones(links.size, bool), links.ravel(), np.arange(0, links.size + 1, 2)),
        shape=(len(links), node_count),
    )


def adjacency(pairs: np.ndarray, count: int) -> sparse.csr_array:
    """The symmetric boolean matrix of an undirected list of pairs."""
    rows, columns = np.concatenate([pairs, pairs[:, ::-1]]).T
    return sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), shape=(count, count))


def upper_pairs(matrix: sparse.sparray) -> np.ndarray:
    """The pairs i < j of a symmetric matrix, sorted."""
    upper = sparse.triu(matrix, 1, format="csr")
    upper.sort_indices()
    return np.column_stack(upper.nonzero()).astype(np.int32)


def both_ways(pairs: np.ndarray) -> np.ndarray:
    """(2, 2 K): each pair as two arcs, in the layout of torch-geometric."""
    return np.concatenate([pairs.T, pairs.T[::-1]], axis=1).astype(np.int64)


def spanning_tree(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairs and lengths of the Euclidean minimum spanning tree of distinct points."""
    from scipy.spatial import Delaunay

    if len(points) < 8:
        pairs = np.column_stack(np.triu_indices(len(points), 1))
    else:
        # The tree lies in the triangulation; QJ lets that cope with points on a line.
        cells = Delaunay(points - points.mean(axis=0), qhull_options="QJ").simplices
        sides = [cells[:, side] for side in itertools.combinations(range(cells.shape[1]), 2)]
        pairs = np.unique(np.sort(np.concatenate(sides), axis=1), axis=0)
    lengths = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    graph = sparse.csr_array((lengths, tuple(pairs.T.astype(np.int32))), shape=(len(points),) * 2)
    tree = minimum_spanning_tree(graph).tocoo()
    return np.sort(np.column_stack([tree.row, tree.col]), axis=1), tree.data


def pairs_within(positions: np.ndarray, distance: float) -> np.ndarray:
    """The sorted pairs of points no farther apart than `distance`."""
    from scipy.spatial import KDTree  # the paper's networks do without it

    tree = KDTree(positions)
    require_memory(
        40.0 * tree.count_neighbors(tree, distance), "the list of nearby nodes", "choose a shorter reach"
    )
    pairs = tree.query_pairs(distance, output_type="ndarray")
    return pairs[np.lexsort(pairs.T[::-1])]
