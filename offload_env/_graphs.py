"""Graphs as sparse matrices."""

import numpy as np
from scipy import sparse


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
