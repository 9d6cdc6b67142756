"""From a movement log, and any fixed sites beside it, to a graph whose links come and go."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from offload_env.formats._defaults import LINK_RATES
from offload_env.formats.importing._clean import Graph, warn_of_letter_case
from offload_env.formats.importing._geometry import fitting_range
from offload_env.formats.importing._logs import Log
from offload_env.formats.importing._options import Options
from offload_env.formats.importing._positions import Stated, degrees, on_a_plane, stated_positions
from offload_env.formats.importing._times import PATIENCE, SECOND, Clock
from offload_env.formats.importing._topology import ImportReport, Node, Topology, is_blank, warn
from offload_env.scenario._limits import MAX_CONTACTS, MAX_NODES, check_count
from offload_env.scenario._movement import Movement, Sightings, falling_rates, moving
from offload_env.support._errors import InputError
from offload_env.support._text import as_name, as_number


class Tracks(NamedTuple):
    graph: Graph  # with every link that is ever in range, at its mean rate while it is
    movement: Movement
    spans: np.ndarray  # (N, 2): the slot in which each node appears, and the one after its last


class _Fixes(NamedTuple):
    """A log's rows, by node and then by time."""

    nodes: np.ndarray
    times: np.ndarray
    points: np.ndarray


def tracks_of(
    log: Log, times: np.ndarray, clock: Clock, sites: Topology | None, options: Options, report: ImportReport
) -> Tracks:
    nodes, owners = _movers(log)
    convert = degrees if log.is_geographic else as_number
    points = np.column_stack(
        [axis.numbers(lambda cell: np.nan if is_blank(cell) else convert(cell)) for axis in log.axes]
    )
    fixed = sites.nodes if sites else []
    files = [Stated(points, log.is_geographic, [axis.unit for axis in log.axes])]
    if sites:
        files.append(stated_positions(fixed, sites.of_nodes, options, "sites"))
        for row in np.flatnonzero(np.isnan(files[1].points).any(axis=1)):
            raise InputError(f"{fixed[row].place}: the position is missing")
    for name in {node.id for node in nodes} & {node.id for node in fixed}:
        raise InputError(f"{name!r} is both in the log and among the sites")
    check_count(len(nodes) + len(fixed), MAX_NODES, "nodes")
    warn_of_letter_case([*nodes, *fixed], report)

    def place(row: Any) -> str:
        return log.ids.place(row) if row < len(owners) else fixed[row - len(owners)].place

    points, unit = on_a_plane(files, place, options, report)
    report.read.append(f"positions, in {unit}")
    known = ~np.isnan(points[: len(owners)]).any(axis=1)
    warn(report, list(map(place, np.flatnonzero(~known))), "row(s) without a position", "left out")
    for lost in np.setdiff1d(owners, owners[known]):
        raise InputError(f"{nodes[lost].place}: {nodes[lost].id!r} never has a position")
    rows = np.flatnonzero(known)
    rows = rows[np.lexsort((times[rows], owners[rows]))]
    fixes = _Fixes(owners[rows], times[rows], points[rows])
    twice = (
        (np.diff(fixes.nodes) == 0) & (np.diff(fixes.times) == 0) & np.diff(fixes.points, axis=0).any(axis=1)
    )
    warn(
        report,
        list(map(place, rows[:-1][twice])),
        "row(s) with a second position at one time",
        "the later row counts",
    )
    seen, spans = _sightings(fixes, clock, options, report)
    seen = _with_sites(seen, len(nodes), points[len(owners) :])
    spans = np.concatenate([spans, np.tile([0, spans.max()], (len(fixed), 1))])
    nodes += fixed
    if len(nodes) < 2:
        raise InputError("the log has one node; add servers that stand still with --sites")
    reach = options.radio_range or _usual_range(seen, unit, report)
    reach = fitting_range(reach, functools.partial(_contacts, seen), MAX_CONTACTS, options, report)
    if air := options.air:
        seen = _with_absences(seen, len(nodes), reach)
        movement = moving(seen, len(nodes), reach, lambda shares: air.rate(air.signal(shares * reach)))
        report.assumed.append("an absent node waits below the map, out of every other's range")
    else:
        movement = moving(seen, len(nodes), reach, lambda shares: falling_rates(shares, LINK_RATES).round())
        report.assumed.append(
            f"a link's rate falls with distance, from {LINK_RATES[1]} to {LINK_RATES[0]} at the range"
        )
    return Tracks(_graph(nodes, movement, options, report), movement, spans)


def _with_absences(seen: Sightings, nodes: int, reach: float) -> Sightings:
    """A wireless link follows from positions alone, so a node that leaves must be put somewhere."""
    present = seen.moments.astype(np.int64) * nodes + seen.nodes
    leaving = np.setdiff1d(np.append(np.arange(nodes), present + nodes), present)
    moments, absent = np.divmod(leaving[leaving < nodes * len(seen.slots)], nodes)
    rows, columns = np.divmod(absent, math.isqrt(nodes) + 1)
    places = seen.positions.min(axis=0) + 1.1 * reach * np.column_stack([columns, -1 - rows])
    joined = [np.concatenate(pair) for pair in zip(seen, (moments, absent, places), strict=False)]
    moments, absent, places = (each[np.argsort(joined[0], kind="stable")] for each in joined)
    return Sightings(moments, absent, places, seen.slots)


def _movers(log: Log) -> tuple[list[Node], np.ndarray]:
    """In order of appearance, and each row's index among them."""
    spellings, codes = log.ids.each(as_name)
    numbers: dict[str, int] = {}
    owners = np.array([numbers.setdefault(name, len(numbers)) for name in spellings], np.int64)[codes]
    check_count(len(numbers), MAX_NODES, "nodes")
    nodes = []
    for name, row in zip(numbers, np.unique(owners, return_index=True)[1].tolist(), strict=True):
        role = log.roles.cells[row] if log.roles else ""
        nodes.append(Node(name, {} if is_blank(role) else {"role": role}, log.ids.place(row)))
    return nodes, owners


def _sightings(
    fixes: _Fixes, clock: Clock, options: Options, report: ImportReport
) -> tuple[Sightings, np.ndarray]:
    nodes, times, points = fixes
    goes_on, gaps = np.diff(nodes) == 0, np.diff(times)
    intervals = gaps[goes_on & (gaps > 0)]
    usual = int(np.median(intervals)) if len(intervals) else clock.slot
    own = _own_intervals(nodes[1:][goes_on & (gaps > 0)], intervals, nodes.max() + 1, usual)[nodes]
    longest = options.max_gap * SECOND if options.max_gap else PATIENCE * own
    starts, stops = clock.spans(nodes, times, own, longest)
    stops = np.minimum(stops, max(clock.slots(times.max() + usual), starts.max() + 1))
    every = options.change_every or max(1, usual // clock.slot)
    report.assumed.append(
        "a node is absent before its first row, after its last, and in gaps of over "
        f"{np.median(longest) / SECOND:g} s "
        f"{', or as its own interval has it ' * bool(np.ptp(longest))}(--max-gap); the network changes "
        f"every {every:,} slot(s) (--change-every)"
    )
    # The changes that a row covers. A short visit between two of them counts for the later one.
    firsts, ends = -(-starts // every), -(-stops // every)
    ends = np.where(np.append(goes_on, False), ends, np.maximum(ends, firsts + 1))
    steps = np.unique(np.concatenate([[0], firsts, ends]))
    firsts, counts = steps.searchsorted(firsts), steps.searchsorted(ends) - steps.searchsorted(firsts)
    check_count(int(counts.sum()), MAX_CONTACTS, "positions over all changes")
    covered = np.repeat(np.arange(len(nodes)), counts)
    moments = firsts[covered] + np.arange(len(covered)) - np.repeat(counts.cumsum() - counts, counts)
    order = np.argsort(moments, kind="stable")
    spans = np.column_stack([starts[np.append(True, ~goes_on)], stops[np.append(~goes_on, True)]])
    rare = np.flatnonzero(2 * np.bincount(nodes, stops - starts) < spans[:, 1] - spans[:, 0])
    if len(rare) and not options.max_gap:
        report.warnings.append(
            f"{len(rare):,} node(s) are absent for most of the time between their rows; see --max-gap"
        )
    seen = Sightings(moments[order], nodes[covered[order]], points[covered[order]], steps[:-1] * every)
    return seen, spans


def _own_intervals(owners: np.ndarray, gaps: np.ndarray, nodes: int, usual: int) -> np.ndarray:
    """Per node, the median of its gaps, if it has several and they are clearly not the log's usual ones."""
    counts, rising = np.bincount(owners, minlength=nodes), np.append(gaps[np.lexsort((gaps, owners))], usual)
    medians = rising[counts.cumsum() - counts + (counts - 1) // 2]
    return np.where(
        (counts > 1) & ((medians > PATIENCE * usual) | (PATIENCE * medians < usual)), medians, usual
    )


def _with_sites(seen: Sightings, first: int, places: np.ndarray) -> Sightings:
    check_count(len(seen.nodes) + len(seen.slots) * len(places), MAX_CONTACTS, "positions over all changes")
    moments, sites = np.divmod(np.arange(len(seen.slots) * len(places)), max(len(places), 1))
    order = np.argsort(np.concatenate([seen.moments, moments]), kind="stable")
    joined = zip(seen[:3], (moments, first + sites, places[sites]), strict=True)
    moments, nodes, positions = (np.concatenate(pair)[order] for pair in joined)
    return Sightings(moments, nodes, positions, seen.slots)


def _usual_range(seen: Sightings, unit: str, report: ImportReport) -> float:
    widest = 1 + float(np.ptp(seen.positions, axis=0).sum())
    points = seen.in_layers(widest)
    sample = points[:: 1 + len(points) // 50_000]
    nearest = KDTree(points, balanced_tree=False).query(sample, [2], distance_upper_bound=widest)[0]
    nearest = nearest[np.isfinite(nearest) & (nearest > 0)]
    reach = 1.01 * float(np.quantile(nearest, 0.9)) if len(nearest) else 1.0
    report.assumed.append(
        f"a radio range of {reach:.6g} ({unit}), at which nine in ten nodes have a neighbour"
    )
    return reach


def _contacts(seen: Sightings, reach: float) -> float:
    """From a sample, since counting them all would take as long as the import."""
    points = seen.in_layers(reach)
    sample = points[:: 1 + len(points) // 2_000]
    around = KDTree(points, balanced_tree=False).query_ball_point(sample, reach, return_length=True)
    return (around.mean() - 1) * len(points) / 2


def _graph(nodes: list[Node], movement: Movement, options: Options, report: ImportReport) -> Graph:
    count = len(movement.links)
    links = np.concatenate([np.arange(count), *(change.links for change in movement.changes)])
    rates = np.concatenate([movement.rates, *(change.rates for change in movement.changes)])
    times = np.bincount(links, rates > 0, count)
    if not times.any():
        raise InputError(f"no two nodes are ever in range of each other; {options.for_more_links}")
    if not times.all():
        report.warnings.append(
            f"the nodes form {np.count_nonzero(times == 0) + 1:,} groups that never meet; all are kept"
        )
    means = np.maximum(
        np.bincount(links, rates, count) / np.maximum(times, 1), 1 if options.air else LINK_RATES[0]
    )
    return Graph(nodes, movement.links, means, np.full(count, np.nan))
