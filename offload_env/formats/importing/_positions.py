"""Reads positions, and puts them on one plane, in one unit."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from offload_env.formats.importing._names import KEYS, METRES, first_of
from offload_env.formats.importing._options import Options
from offload_env.formats.importing._topology import (
    AT_SITES,
    ImportReport,
    Ledger,
    Node,
    Topology,
    at,
    keys_in,
    named_key,
)
from offload_env.support._errors import InputError, shown
from offload_env.support._text import as_number

_EARTH_RADIUS = 6_371_000.0
_HEMISPHERE = re.compile(r"(.*?)\s*°?\s*([NSEW]?)")


class Stated(NamedTuple):
    """One file's positions, as it has them."""

    points: np.ndarray  # (N, 2), NaN where unknown
    is_geographic: bool  # what the file says, which the numbers can belie
    units: list[str]  # of the two axes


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
    nodes: list[Node], topology: Topology, options: Options, report: ImportReport
) -> tuple[np.ndarray, str]:
    """(N, 2) with NaN where unknown, and what they are."""
    own = [node for node in nodes if not node.place.startswith(AT_SITES)]
    files = [stated_positions(own, topology.of_nodes, options)] if own else []
    if topology.sites and (fixed := nodes[len(own) :]):
        files.append(stated_positions(fixed, topology.sites.of_nodes, options, "sites"))
    return on_a_plane(files, lambda row: nodes[row].place, options, report)


def stated_positions(nodes: list[Node], ledger: Ledger, options: Options, file: str = "") -> Stated:
    present, picks = keys_in(nodes), options.picks[file]
    keys = {
        axis: (named_key("--column " + f"{file}.{axis}".lstrip("."), picks[axis].name, present),)
        if axis in picks
        else KEYS[axis]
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
    units = [
        (picks[axis].unit if axis in picks else "") or ledger.unit(first_of(present, keys[axis]) or "")
        for axis in ("x", "y")
    ]
    return Stated(points, is_geographic, units)


def on_a_plane(
    files: list[Stated], place: Callable[[int], str], options: Options, report: ImportReport
) -> tuple[np.ndarray, str]:
    """The files' points, one after the other, and their unit. Degrees become metres."""
    points, is_geographic = np.concatenate([file.points for file in files]), files[0].is_geographic
    if options.coordinates != "degrees" and any(file.is_geographic != is_geographic for file in files):
        raise InputError(
            "of the file and its sites, one has degrees and the other not; if both have, say --coordinates "
            "degrees"
        )
    known = points[~np.isnan(points).any(axis=1)]
    off_earth = (np.abs(points) > [360, 90]).any(axis=1)
    if options.coordinates == "plane" or not (is_geographic or options.coordinates):
        has_lengths = any(unit.lower() in METRES for unit in files[0].units)
        if not (options.coordinates or has_lengths) and _look_like_degrees(known):
            report.warnings.append(
                "the coordinates look like degrees, and are taken as a plane, so distances are not in "
                "metres; say which they are with --coordinates degrees or --coordinates plane"
            )
        return _in_one_unit(files, options)
    if off_earth.any():
        row = int(off_earth.argmax())
        is_plane = 2 * off_earth.sum() > len(known) and (np.abs(known) > [90, 360]).any()
        if options.coordinates or not is_plane:
            raise InputError(
                f"{place(row)}: latitude {points[row, 1]:g}, longitude {points[row, 0]:g} is not on Earth; "
                "are they swapped? If they are no degrees, say --coordinates plane"
            )
        report.warnings.append("most longitudes and latitudes are not on Earth, so they are taken as a plane")
        return _in_one_unit(files, options)
    points[~points.any(axis=1)] = np.nan  # 0, 0 is how maps say "unknown"
    return _projected(points, report), "metres, from latitude and longitude"


def _in_one_unit(files: list[Stated], options: Options) -> tuple[np.ndarray, str]:
    """The files' own, unless they differ or an option gives one. Then it is metres."""
    units = [unit.lower() for file in files for unit in file.units]
    metres = np.array([METRES.get(unit, np.nan) for unit in units])
    named = [unit for unit in units if unit in METRES]
    if len({METRES[unit] for unit in named}) < 2 and not (options.gives_lengths or (options.air and named)):
        said = named[0] if named else "the file's own unit"
        partly = ", which only some of the columns state" * (0 < len(named) < len(units))
        return np.concatenate([file.points for file in files]), said + partly
    if len(named) < len(units):
        raise InputError(
            f"some coordinates are in {named[0]}, and others have no unit; give each its own, as in "
            "--column x=NAME:m --column y=NAME:m"
            + " --column sites.x=NAME:m --column sites.y=NAME:m"
            * (len(files) > 1)
        )
    scaled = [file.points * each for file, each in zip(files, metres.reshape(-1, 2), strict=True)]
    return np.concatenate(scaled), "metres"


def _look_like_degrees(points: np.ndarray) -> bool:
    """A plane's coordinates seldom have fractions and also lie in a small patch far from its origin."""
    if len(points) < 2 or (np.abs(points) > 180).any() or not (points % 1).any():
        return False
    return bool((np.abs(points).min(axis=0) > np.ptp(points, axis=0)).any())


def _projected(angles: np.ndarray, report: ImportReport) -> np.ndarray:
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
    if (stretch := 1 / np.nanmin(np.sinc(angle / np.pi))) > 1.05:
        report.warnings.append(
            "the nodes lie so far apart on Earth that no plane holds their distances; some become up to "
            f"{stretch:.3g} times too long"
        )
    return (_EARTH_RADIUS * flat / np.sinc(angle / np.pi)[:, None]).round(3)
