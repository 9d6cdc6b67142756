"""Which links interfere, beyond those that share a node."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from offload_env._graphs import adjacency, incidence, upper_pairs
from offload_env._memory import require_memory

_ADVICE = "choose a shorter reach"


def pairs_within(positions: np.ndarray, distance: float) -> np.ndarray:
    """The sorted pairs of points no farther apart than `distance`."""
    tree = KDTree(positions)
    require_memory(40.0 * tree.count_neighbors(tree, distance), "the list of nearby nodes", _ADVICE)
    pairs = tree.query_pairs(distance, output_type="ndarray")
    return pairs[np.lexsort(pairs.T[::-1])]


def by_distance(links: np.ndarray, positions: np.ndarray, distance: float) -> np.ndarray:
    """Links with an end within `distance` of an end of the other."""
    return _through(links, adjacency(pairs_within(positions, distance), len(positions)))


def by_hops(links: np.ndarray, node_count: int, hops: int) -> np.ndarray:
    """Links with an end within `hops` links of an end of the other."""
    step = near = adjacency(links, node_count)
    for _ in range(hops - 1):
        wider = near + _product(near, step)
        if wider.nnz == near.nnz:
            break
        near = wider
    return _through(links, near)


def _through(links: np.ndarray, near: sparse.csr_array) -> np.ndarray:
    ends = incidence(links, near.shape[0])
    by_node = ends.T.tocsr()
    return upper_pairs(_product(_product(ends, near), by_node) > _product(ends, by_node))


def _product(left: sparse.csr_array, right: sparse.csr_array) -> sparse.csr_array:
    entries = min(np.diff(right.indptr)[left.indices].sum(dtype=float), left.shape[0] * right.shape[1])
    require_memory(24.0 * entries, "the interference graph", _ADVICE)
    return left @ right
