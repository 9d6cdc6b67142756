"""Which links interfere, beyond those that share a node."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from offload_env.support._graphs import adjacency, incidence, pairs_within, upper_pairs
from offload_env.support._memory import require_memory


class Reach(NamedTuple):
    """A rule in place of pairs: two links conflict if an end of one is so near to an end of the other."""

    measure: str  # "distance" or "hops"
    value: float

    def near_nodes(self, links: np.ndarray, positions: np.ndarray) -> sparse.csr_array:
        """(N, N), true for two different nodes that are near. Hops run over the given links."""
        if self.measure == "distance":
            return adjacency(pairs_within(positions, self.value), len(positions))
        step = near = adjacency(links, len(positions))
        for _ in range(int(self.value) - 1):
            wider = near + _product(near, step)
            if wider.nnz == near.nnz:
                break
            near = wider
        return near > sparse.eye_array(len(positions), dtype=bool, format="csr")

    def pairs(self, links: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """The links that conflict by this rule, and share no node."""
        return through(links, self.near_nodes(links, positions))


def through(links: np.ndarray, near: sparse.csr_array) -> np.ndarray:
    """The pairs of links that have near ends, and share none."""
    ends = incidence(links, near.shape[0])
    by_node = ends.T.tocsr()
    return upper_pairs(_product(_product(ends, near), by_node) > _product(ends, by_node))


def most_pairs(links: np.ndarray, near: sparse.csr_array) -> int:
    """A quick upper bound on the number that `through` gives."""
    degrees = np.bincount(links.ravel(), minlength=near.shape[0])
    return int(degrees @ (near @ degrees)) // 2


def _product(left: sparse.csr_array, right: sparse.csr_array) -> sparse.csr_array:
    entries = min(np.diff(right.indptr)[left.indices].sum(dtype=float), left.shape[0] * right.shape[1])
    require_memory(24.0 * entries, "the interference graph", "choose a shorter reach")
    return left @ right
