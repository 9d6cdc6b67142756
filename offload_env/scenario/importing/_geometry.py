"""Positions: reading them, filling the gaps, and linking them by radio range."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from offload_env._errors import InputError, shown
from offload_env._graphs import adjacency
from offload_env.scenario._draws import spanning_tree
from offload_env.scenario._interference import pairs_within
from offload_env.scenario._limits import MAX_LINKS
from offload_env.scenario._text import as_number
from offload_env.scenario.importing._clean import Graph
from offload_env.scenario.importing._names import KEYS, first_of
from offload_env.scenario.importing._options import Options
from offload_env.scenario.importing._topology import ImportReport, Ledger, Node, at, keys_in, named_key, warn

# Outliers are at most this share of the sites, at so many times the range of the rest.
_OUTLIER_SHARE, _OUTLIER_GAP = 0.1, 5
_EARTH_RADIUS = 6_371_000.0
_HEMISPHERE = re.compile(r"(.*?)\s*°?\s*([NSEW]?)")


def degrees(value: Any) -> float:
    match = _HEMISPHERE.fullmatch(str(value)[:100])
    if match is None:
        return as_number(value)
    return as_number(match[1].replace(",", ".")) * (-1 if match[2] in ("S", "W") else 1)


def _pair(value: Any) -> list[float]:
    parts = re.split(r"[,;\s]+", value.strip("()[]! ")) if isinstance(value, str) else value
    if not isinstance(parts, (list, tuple, np.ndarray)) or len(parts) < 2:
        raise InputError(f"expected two coordinates, not {shown(value)}")
    return [as_number(part) for part in parts[:2]]


def read_positions(
    nodes: list[Node], ledger: Ledger, options: Options, report: ImportReport
) -> tuple[np.ndarray, str]:
    """(N, 2) with NaN where unknown, and what they are."""
    points, is_geographic = stated_positions(nodes, ledger, options)
    return on_a_plane(points, is_geographic, lambda row: nodes[row].place, options, report)


def stated_positions(
    nodes: list[Node], ledger: Ledger, options: Options, file: str = ""
) -> tuple[np.ndarray, bool]:
    """As the file has them, and whether it calls them longitude and latitude."""
    present, picks = keys_in(nodes), options.picks[file]
    keys = {
        axis: (named_key(f"--column {axis}", picks[axis].name, present),) if axis in picks else KEYS[axis]
        for axis in ("longitude", "latitude", "x", "y")
    }
    is_geographic = "x" not in picks and all(
        first_of(present, keys[axis]) for axis in ("longitude", "latitude")
    )
    axes = [keys[axis] for axis in (("longitude", "latitude") if is_geographic else ("x", "y"))]
    points = np.full((len(nodes), 2), np.nan)
    for row, (_, attributes, place) in zip(points, nodes, strict=True):
        x, y = (first_of(attributes, names) for names in axes)
        if x and y:
            row[:] = [
                at(place, key, degrees if is_geographic else as_number, attributes[key]) for key in (x, y)
            ]
            ledger.take("positions", x, y)
        elif not is_geographic and (key := first_of(attributes, ("position", "pos"))):
            row[:] = at(place, key, _pair, attributes[key])
            ledger.take("positions", key)
    return points, is_geographic


def on_a_plane(
    points: np.ndarray,
    is_geographic: bool,
    place: Callable[[int], str],
    options: Options,
    report: ImportReport,
) -> tuple[np.ndarray, str]:
    """Degrees become metres. `is_geographic` is what the file says, which the numbers can belie."""
    known = points[~np.isnan(points).any(axis=1)]
    off_earth = (np.abs(points) > [360, 90]).any(axis=1)
    if options.coordinates == "plane" or not (is_geographic or options.coordinates):
        if not options.coordinates and _look_like_degrees(known):
            report.warnings.append(
                "the coordinates look like degrees, and are taken as a plane, so distances are not in "
                "metres; say which they are with --coordinates degrees or --coordinates plane"
            )
        return points, "the file's own unit"
    if off_earth.any():
        row = int(off_earth.argmax())
        is_plane = 2 * off_earth.sum() > len(known) and (np.abs(known) > [90, 360]).any()
        if options.coordinates or not is_plane:
            raise InputError(
                f"{place(row)}: latitude {points[row, 1]:g}, longitude {points[row, 0]:g} is not on Earth; "
                "are they swapped? If they are no degrees, say --coordinates plane"
            )
        report.warnings.append("most longitudes and latitudes are not on Earth, so they are taken as a plane")
        return points, "the file's own unit"
    points[~points.any(axis=1)] = np.nan  # 0, 0 is how maps say "unknown"
    return _projected(points), "metres, from latitude and longitude"


def _look_like_degrees(points: np.ndarray) -> bool:
    """A plane's coordinates seldom have fractions and also lie in a small patch far from its origin."""
    if len(points) < 2 or (np.abs(points) > 180).any() or not (points % 1).any():
        return False
    return bool((np.abs(points).min(axis=0) > np.ptp(points, axis=0)).any())


def _projected(angles: np.ndarray) -> np.ndarray:
    """The azimuthal equidistant projection about the points' centre, which has no seam at 180 degrees."""
    if np.isnan(angles).all():
        return angles
    longitude, latitude = np.radians(angles).T
    points = np.column_stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )
    centre = np.nanmean(points, axis=0)
    meridian = np.arctan2(centre[1], centre[0])
    east = np.array([-np.sin(meridian), np.cos(meridian), 0])
    centre /= np.linalg.norm(centre)
    flat = points @ np.column_stack([east, np.cross(centre, east)])
    angle = np.arctan2(np.linalg.norm(flat, axis=1), points @ centre)
    return (_EARTH_RADIUS * flat / np.sinc(angle / np.pi)[:, None]).round(3)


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


def linked_by_range(nodes: list[Node], ledger: Ledger, options: Options, report: ImportReport) -> Graph:
    (positions, unit), reach = read_positions(nodes, ledger, options, ImportReport()), options.radio_range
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
    if (count := (tree.count_neighbors(tree, reach) - len(nodes)) // 2) > MAX_LINKS:
        raise InputError(
            f"a range of {reach:g} gives {count:,} links, and the limit is {MAX_LINKS:,}; lower --radio-range"
        )
    ends = pairs_within(positions, reach)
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
