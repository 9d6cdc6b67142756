"""Positions: reading them, filling the gaps, and linking them by radio range."""

import re
from typing import Any

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from offload_env._errors import InputError, shown
from offload_env._graphs import adjacency
from offload_env.scenario._draws import spanning_tree
from offload_env.scenario._interference import pairs_within
from offload_env.scenario._limits import MAX_LINKS
from offload_env.scenario._text import as_number
from offload_env.scenario.importing import _topology as keys
from offload_env.scenario.importing._clean import Graph
from offload_env.scenario.importing._topology import ImportReport, Node, at, first_of, keys_in, warn

_EARTH_RADIUS = 6_371_000.0
_HEMISPHERE = re.compile(r"(.*?)\s*°?\s*([NSEW]?)")


def _degrees(value: Any) -> float:
    match = _HEMISPHERE.fullmatch(str(value)[:100])
    if match is None:
        return as_number(value)
    return as_number(match[1].replace(",", ".")) * (-1 if match[2] in ("S", "W") else 1)


def _pair(value: Any) -> list[float]:
    parts = re.split(r"[,;\s]+", value.strip("()[]! ")) if isinstance(value, str) else value
    if not isinstance(parts, (list, tuple, np.ndarray)) or len(parts) < 2:
        raise InputError(f"expected two coordinates, not {shown(value)}")
    return [as_number(part) for part in parts[:2]]


def read_positions(nodes: list[Node]) -> tuple[np.ndarray, str]:
    """(N, 2) with NaN where unknown, and what they are."""
    present = keys_in(nodes)
    geographic = bool(first_of(present, keys.LATITUDE_KEYS) and first_of(present, keys.LONGITUDE_KEYS))
    axes = (keys.LONGITUDE_KEYS, keys.LATITUDE_KEYS) if geographic else (keys.X_KEYS, keys.Y_KEYS)
    positions = np.full((len(nodes), 2), np.nan)
    for row, (_, attributes, place) in zip(positions, nodes, strict=True):
        x, y = (first_of(attributes, names) for names in axes)
        if x and y:
            row[:] = [
                at(place, key, _degrees if geographic else as_number, attributes[key]) for key in (x, y)
            ]
            if geographic and (abs(row[0]) > 360 or abs(row[1]) > 90):
                raise InputError(
                    f"{place}: latitude {row[1]:g}, longitude {row[0]:g} is not on Earth; are they swapped?"
                )
        elif not geographic and (key := first_of(attributes, ("position", "pos"))):
            row[:] = at(place, key, _pair, attributes[key])
    if not geographic:
        return positions, "the file's own unit"
    positions[~positions.any(axis=1)] = np.nan  # 0, 0 is how maps say "unknown"
    return _projected(positions), "metres, from latitude and longitude"


def _projected(degrees: np.ndarray) -> np.ndarray:
    """The azimuthal equidistant projection about the points' centre, which has no seam at 180 degrees."""
    if np.isnan(degrees).all():
        return degrees
    longitude, latitude = np.radians(degrees).T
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


def linked_by_range(nodes: list[Node], reach: float | None, report: ImportReport) -> Graph:
    positions, unit = read_positions(nodes)
    located = ~np.isnan(positions).any(axis=1)
    lost = [f"{node.id!r} at {node.place}" for node, known in zip(nodes, located, strict=True) if not known]
    warn(report, lost, "site(s) with missing coordinates", "left out, since nothing can link them")
    nodes, positions = [node for node, known in zip(nodes, located, strict=True) if known], positions[located]
    if len(nodes) < 2:
        raise InputError("the file has no links, and fewer than two nodes with coordinates to link by range")
    if reach is None:
        distinct = np.unique(positions, axis=0)
        reach = 1.01 * spanning_tree(distinct)[1].max() if len(distinct) > 1 else 1.0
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
