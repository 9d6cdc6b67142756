"""Fills the gaps in positions, and links them by radio range."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from offload_env.formats.importing._clean import Graph
from offload_env.formats.importing._options import Options
from offload_env.formats.importing._positions import read_positions
from offload_env.formats.importing._topology import ImportReport, Node, Topology, warn
from offload_env.scenario._limits import MAX_LINKS
from offload_env.scenario._movement import lengths
from offload_env.support._errors import InputError, TooLargeError
from offload_env.support._graphs import adjacency, pairs_within, spanning_tree

# Outliers are at most this share of the sites, at so many times the range of the rest.
_OUTLIER_SHARE, _OUTLIER_GAP = 0.1, 5


def filled_positions(graph: Graph, positions: np.ndarray, report: ImportReport) -> np.ndarray:
    """A node without coordinates goes to the mean of its neighbours that are closer to a node with some."""
    missing = np.isnan(positions).any(axis=1)
    if missing.all() or not missing.any():
        return positions
    names = [repr(graph.nodes[node].id) for node in np.flatnonzero(missing)]
    warn(report, names, "node(s) with missing coordinates", "placed amid their neighbours")
    links = adjacency(graph.ends.astype(np.int32), len(positions))
    hops = dijkstra(links, indices=np.flatnonzero(~missing), unweighted=True, min_only=True)
    for node in np.argsort(hops, kind="stable")[np.count_nonzero(~missing) :]:
        around = links.indices[links.indptr[node] : links.indptr[node + 1]]
        positions[node] = positions[around[hops[around] < hops[node]]].mean(axis=0)
    return positions


def fitting_range(
    reach: float, links_at: Callable[[float], float], limit: int, options: Options, report: ImportReport
) -> float:
    """A range of our own choice is lowered until its links fit."""
    for tried in (reach * 0.8**turn for turn in range(1 if options.radio_range else 60)):
        if (count := links_at(tried)) <= limit:
            if tried < reach:
                report.warnings.append(
                    f"that range gives over {limit:,} links, so it is lowered to {tried:.6g}"
                )
            return tried
    advice = "lower --radio-range" if options.radio_range else "too many nodes share one position"
    raise TooLargeError(
        f"a range of {tried:g} gives about {count:,.0f} links, and the limit is {limit:,}; {advice}"
    )


def linked_by_range(nodes: list[Node], topology: Topology, options: Options, report: ImportReport) -> Graph:
    if not nodes:
        raise InputError("the file has no links and no nodes: the table has a header, and no rows")
    (positions, unit), reach = read_positions(nodes, topology, options, ImportReport()), options.radio_range
    located = ~np.isnan(positions).any(axis=1)
    lost = [f"{node.id!r} at {node.place}" for node, known in zip(nodes, located, strict=True) if not known]
    warn(report, lost, "site(s) with missing coordinates", "left out, since nothing can link them")
    nodes, positions = [node for node, known in zip(nodes, located, strict=True) if known], positions[located]
    if len(nodes) < 2:
        raise InputError("the file has no links, and fewer than two nodes with coordinates to link by range")
    if reach is None:
        reach, outliers = _least_range(positions)
        names = [repr(nodes[site].id) for site in np.flatnonzero(outliers)]
        warn(report, names, "outlier(s), far from all other sites", "left out; --radio-range can reach them")
        nodes, positions = [nodes[site] for site in np.flatnonzero(~outliers)], positions[~outliers]
        report.assumed.append(
            f"a radio range of {reach:.6g} ({unit}), 1% above the least that connects all sites"
        )
    tree = KDTree(positions)
    reach = fitting_range(
        reach, lambda r: (tree.count_neighbors(tree, r) - len(nodes)) / 2, MAX_LINKS, options, report
    )
    ends = pairs_within(positions, reach)
    if not len(ends):
        raise InputError(
            f"no two sites are within {reach:g} ({unit}) of each other; {options.for_more_links}"
        )
    if options.air:
        rates = options.air.rate(options.air.signal(lengths(positions[ends[:, 0]] - positions[ends[:, 1]])))
        return Graph(nodes, ends, rates, np.zeros(len(ends)))
    return Graph(nodes, ends, np.full(len(ends), np.nan), np.full(len(ends), np.nan))


def _least_range(positions: np.ndarray) -> tuple[float, np.ndarray]:
    """That connects the sites, and the outliers that it leaves out, since it would link all others to all."""
    distinct, owners = np.unique(positions, axis=0, return_inverse=True)
    if len(distinct) < 2:
        return 1.0, np.zeros(len(positions), bool)
    tree, lengths = spanning_tree(distinct)
    rising = np.sort(lengths)
    for reach in [*rising[:-1][rising[1:] > _OUTLIER_GAP * rising[:-1]], rising[-1]]:
        labels = connected_components(adjacency(tree[lengths <= reach], len(distinct)))[1]
        main = np.bincount(labels[owners.ravel()]).argmax()
        if (outliers := labels[owners.ravel()] != main).mean() <= _OUTLIER_SHARE:
            break
    return 1.01 * lengths[(lengths <= reach) & (labels[tree[:, 0]] == main)].max(initial=0) or 1.0, outliers
