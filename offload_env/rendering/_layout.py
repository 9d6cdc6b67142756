"""Where nodes are drawn: at their positions, or in a layout that depends on the network alone."""

from collections.abc import Collection

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from offload_env.scenario._parts import CLIENT, Network
from offload_env.scenario._timeline import Timeline
from offload_env.support._graphs import adjacency

_PIVOTS = 30
_LARGEST_FOR_STRESS = 600


def node_positions(network: Network, timeline: Timeline | None = None, changes: int = 0) -> np.ndarray:
    """(N, 2) after so many changes. All places that a node ever has fit between -1 and 1."""
    return positions_after(network, timeline, [changes])[0]


def positions_after(network: Network, timeline: Timeline | None, counts: Collection[int]) -> list[np.ndarray]:
    """The same for several counts of changes, in rising order."""
    between_clients = (network.roles[network.links] == CLIENT).all(axis=1).any()
    moves = [change.positions for change in timeline.changes] if timeline else []
    visited = np.concatenate([network.positions, *moves])
    is_placed = not np.isnan(visited).any() and np.ptp(visited, axis=0).any()
    if not is_placed:
        is_tiered = len(network.ids) < 3 or (not between_clients and len(network.servers))
        visited = _rings(network) if is_tiered else _by_hop_distance(network)
    layouts = [visited] * len(counts)
    if is_placed and timeline:
        states = zip(range(max(counts) + 1), timeline.states(), strict=False)
        layouts = [state.positions.copy() for count, state in states if count in counts]
    span = np.ptp(visited, axis=0)
    return [(each - visited.min(axis=0) - span / 2) / (span.max() / 2 or 1) for each in layouts]


def _rings(network: Network) -> np.ndarray:
    """The tiers as rings: core servers, then the other servers and relays, and clients outermost."""
    count, roles = len(network.ids), network.roles
    links, is_client = adjacency(network.links, count), roles == CLIENT
    inner_degree = np.where(is_client, -1, links @ (~is_client).astype(int))
    # Cores are the best-linked servers, where they are few: the paper's clique.
    core = inner_degree == inner_degree.max()
    if inner_degree.max() and core.sum() > max(1, np.count_nonzero(~is_client) / 4):
        core = np.arange(count) == inner_degree.argmax()
    _, parents, _ = dijkstra(
        links, indices=np.flatnonzero(core), unweighted=True, min_only=True, return_predecessors=True
    )
    parents = np.where(core, count, parents)  # one root above the cores
    tree = adjacency(np.column_stack([np.arange(count), parents]).astype(np.int32), count + 1)
    order = breadth_first_order(tree, count, return_predecessors=False)[1:]

    width, depth = np.zeros(count + 1), np.zeros(count + 1)
    for node in order[::-1]:
        width[node] = max(width[node], 1 if is_client[node] else 2.5)
        width[parents[node]] += width[node]
    cursor, middle = np.zeros(count + 1), np.zeros(count)
    for node in order:
        cursor[node] = cursor[parents[node]]
        cursor[parents[node]] += width[node]
        middle[node], depth[node] = cursor[node] + width[node] / 2, depth[parents[node]] + 1
    radius = depth[:count] - (1 if core.sum() == 1 else 0.25)
    radius[is_client] = radius[~is_client].max(initial=0) + 1
    angle = 2 * np.pi * middle / width[count]
    return radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def _by_hop_distance(network: Network) -> np.ndarray:
    """For a mesh: distances in the picture follow distances in hops."""
    import networkx as nx

    count = len(network.ids)
    links = adjacency(network.links, count)
    # Pivot MDS (Brandes and Pich, 2007) is quick at any size.
    pivots = np.linspace(0, count - 1, min(count, _PIVOTS), dtype=int)
    squares = dijkstra(links, indices=pivots, unweighted=True).T ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    axes, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    start = axes[:, :2] * np.sqrt(sizes[:2])
    start += np.random.RandomState(0).normal(0, 0.01 * np.ptp(start), start.shape)  # parts leaves of one hub
    if count > _LARGEST_FOR_STRESS:
        return start
    placed = nx.kamada_kawai_layout(
        nx.from_scipy_sparse_array(links), pos=dict(enumerate(start)), weight=None
    )
    return np.array([placed[node] for node in range(count)])
