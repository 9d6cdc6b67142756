"""Puts a scenario together from a topology or a movement log, any traces, and the options."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from offload_env.formats._defaults import USUAL_HORIZON, UTILISATION, default_tasks
from offload_env.formats._from_document import from_document
from offload_env.formats._wireless import on_the_air
from offload_env.formats.importing import _binning, _traces
from offload_env.formats.importing._entries import link_entries, node_entries
from offload_env.formats.importing._ground import Ground, cleaned
from offload_env.formats.importing._logs import Log
from offload_env.formats.importing._options import Options
from offload_env.formats.importing._times import Clock, Times, read_times
from offload_env.formats.importing._topology import ImportReport, Ledger, Topology, warn
from offload_env.formats.importing._tracks import tracks_of
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._formulas import NEVER
from offload_env.scenario._interference import most_pairs
from offload_env.scenario._parts import Channels
from offload_env.scenario._radio import Air
from offload_env.scenario._timeline import Change, Timeline
from offload_env.support._containers import has_sheet
from offload_env.support._errors import InputError
from offload_env.support._seeds import stream

_HEIGHTS = ("z", "posz", "vehiclez", "alt", "altitude", "height", "elevation", "floor")
_MOST_LISTED_PAIRS = 200_000  # beyond about so many, the scenario holds the interference rule instead


class _Recorded(NamedTuple):
    """The files of traces, by option, and the clock that they share with a movement log."""

    recordings: dict[str, _traces.Recording]
    clock: Clock


def build_scenario(topology: Topology, options: Options, report: ImportReport) -> ScenarioData:
    report.read.insert(
        0, f"{topology.format} with {len(topology.nodes):,} node and {len(topology.links):,} link entries"
    )
    options.refuse(
        f"nothing moves in this {topology.format}", "change_every", *["max_gap"] * (not topology.timing)
    )
    ground = cleaned(topology, options, report)
    if "link rates" in topology.of_links.uses.values():
        options = copy.copy(options)
        options.rate_kind = None  # it is used up
    times = [ground.contacts.times] if ground.contacts else []
    scenario = _scenario(
        ground, _recorded([node.id for node in ground.graph.nodes], times, options, report), options, report
    )
    topology.of_nodes.take("names", "id")
    ledgers = {"node attributes": topology.of_nodes, "link attributes": topology.of_links}
    _account(ledgers, topology.sites, options, report, by_distance=not topology.lists_links)
    return _in_units(scenario, options, report)


def _in_units(scenario: ScenarioData, options: Options, report: ImportReport) -> ScenarioData:
    """With any units, and with any radio in the place of the links' rates."""
    scenario, nothing = replace(scenario, units=options.units), np.zeros(len(scenario.links))
    if not options.air:
        return scenario
    report.assumed.append(
        f"positions count in metres, and the radio links nodes within {options.air.range:.4g} m"
    )
    network = replace(scenario._network, air=Air(options.air, nothing == 0, nothing))
    moves = [each._replace(links=each.links[:0], rates=each.rates[:0]) for each in scenario.changes]
    timeline = Timeline(network, nothing, tuple(each for each in moves if len(each.movers)))
    return on_the_air(
        replace(scenario, _network=network, _channels=Channels(nothing, nothing), _timeline=timeline)
    )


def _account(
    ledgers: dict[str, Ledger],
    sites: Topology | None,
    options: Options,
    report: ImportReport,
    *,
    by_distance: bool,
) -> None:
    """Says what each column was taken for, and refuses the options that nothing took."""
    options.require_used("", *ledgers.values())
    if sites:
        options.require_used("sites", sites.of_nodes)
        ledgers["columns of the sites"] = sites.of_nodes
    files = [options.path, options.sites, options.arrivals, options.link_rates]
    if options.sheet and not any(has_sheet(Path(file), options.sheet) for file in files if file):
        options.refuse("no file is a workbook with that sheet", "sheet")
    for subject, ledger in ledgers.items():
        report.read += ledger.lines(subject)
        heights = [repr(ledger.names[key]) for key in _HEIGHTS if key in ledger.names]
        if by_distance or options.interference_distance:
            warn(report, heights, "column(s) of heights", "not used, so distances are those on a map")


def build_moving(log: Log, sites: Topology | None, options: Options, report: ImportReport) -> ScenarioData:
    report.read.insert(0, f"{log.format} with {len(log.ids.cells):,} rows")
    if options.link_rates is not None or "rate" in options.picks[""]:
        raise InputError("in a movement log, a link's rate follows from its length, so none can be given")
    times = read_times(log.times, report)
    names = [*set(log.ids.cells), *(node.id for node in sites.nodes)] if sites else set(log.ids.cells)
    recorded = _recorded(names, [Times("positions", times, log.times.lines)], options, report)
    tracks = tracks_of(log, times, recorded.clock, sites, options, report)
    _account({"columns of the log": log.ledger}, sites, options, report, by_distance=True)
    options = replace(options, columns=None, role_attribute=None)  # the log's reader has applied them
    ground = Ground(
        tracks.graph, tracks.movement.positions, sites.of_nodes if sites else Ledger(), None, tracks
    )
    scenario = _scenario(ground, recorded, options, report)
    tasks, movement = scenario._tasks, tracks.movement
    if not tasks.traces:  # a steady task lasts from its client's first row to its last
        starts, stops = tracks.spans[tasks.sources].T
        tasks = replace(tasks, starts=starts, stops=np.where(stops < scenario.horizon, stops, NEVER))
    return _in_units(
        _changing(replace(scenario, _tasks=tasks), movement.rates, movement.changes), options, report
    )


def _recorded(nodes: Any, times: list[Times], options: Options, report: ImportReport) -> _Recorded:
    if options.link_rates is None:
        options.refuse("no column of that kind is found (--rate-attribute names one)", "rate_kind")
    files = [file for file in ("arrivals", "link_rates") if getattr(options, file) is not None]
    recordings = {file: _traces.read_recording(file, nodes, options, report) for file in files}
    times = times + [
        Times(file.replace("_", " "), each.when, each.lines)
        for file, each in recordings.items()
        if each.is_timed
    ]
    if not times and options.slot_length and not options.packet_size:
        raise InputError(
            "slot_length bins times into slots, and no file has a column of times; for true bit rates, add "
            "--packet-size"
        )
    return _Recorded(recordings, Clock.of(times, options.slot_length, report))


def _scenario(ground: Ground, recorded: _Recorded, options: Options, report: ImportReport) -> ScenarioData:
    graph, (recordings, clock) = ground.graph, recorded
    ids = [node.id for node in graph.nodes]
    pairs = [(ids[source], ids[target]) for source, target in graph.ends.tolist()]
    contacts, last = ground.contacts, int(ground.tracks.spans.max()) if ground.tracks else 0
    if contacts:
        spans = contacts.spans(clock, report)
        last = int(spans[1].max())
    if contacts and contacts.are_measured:
        options.refuse("the links have measured rates of their own", "link_rates")
        recordings["link_rates"] = contacts.recording(pairs)
    slots = _binning.slots_of(recordings, clock)
    horizon = _horizon(options.horizon, recordings, slots, last, report)
    arrivals, link_traces, words = {}, {}, list[str]()
    if jobs := recordings.get("arrivals"):
        tasks, words = _traces.tasks_of(jobs, dict.fromkeys(ids))
        arrivals = _binning.arrival_traces(jobs, tasks, slots["arrivals"], horizon)
    if rates := recordings.get("link_rates"):
        links = _traces.links_of(rates, {pair: link for link, pair in enumerate(pairs)})
        if options.link_rates:
            per_bit = options.units.packets_a_slot(1) if all(options.units) else ground.per_bit
            rates = _binning.in_jobs_per_slot(rates, options.rate_kind, per_bit, report)
        link_traces = _binning.rate_traces(rates, links, slots["link_rates"], horizon)

    document: dict[str, Any] = {
        "version": 1,
        "horizon": horizon,
        "nodes": node_entries(ground, arrivals, options, report),
    }
    document["links"] = link_entries(graph, pairs, link_traces, options, report)
    document["tasks"] = [
        {"source": name, "type": kind, "trace": trace.tolist()} for (name, kind), trace in arrivals.items()
    ]
    if words:
        unnamed = [dict[str, str]()] * (len(document["nodes"][0]["service_rates"]) - len(words))
        document |= {"version": 2, "types": [{"name": word} for word in words] + unnamed}
        report.read.append("the types, numbered from 0 as they appear: " + ", ".join(map(repr, words)))
    scenario = _with_interference(from_document(document), ground, options, report)
    if not arrivals:
        report.assumed.append(
            f"a steady task per client and type, at rates that load no bottleneck beyond {UTILISATION:.0%}"
            + " if every link were always in range" * ground.changes
        )
        scenario = replace(scenario, _tasks=default_tasks(scenario, stream("traffic", options.seed)))
    if contacts and ground.changes:
        return _changing(scenario, *contacts.changes(pairs, scenario.link_rates, spans))
    return scenario


def _changing(scenario: ScenarioData, rates: np.ndarray, changes: Sequence[Change]) -> ScenarioData:
    """With these rates at the start."""
    inside = tuple(change for change in changes if change.slot < scenario.horizon)
    timeline = Timeline(scenario._network, rates, inside) if inside or not rates.all() else None
    return replace(scenario, _channels=replace(scenario._channels, rates=rates), _timeline=timeline)


def _horizon(
    asked: int | None,
    recordings: dict[str, _traces.Recording],
    slots: dict[str, np.ndarray],
    last: int,
    report: ImportReport,
) -> int:
    """`last` is the slot in which a log of movement or of links ends, if there is one."""
    lengths = {file: int(each.max()) + 1 for file, each in slots.items()}
    horizon = asked or max([*lengths.values(), last]) or USUAL_HORIZON
    for file, length in lengths.items():
        name, recording = "arrival" if file == "arrivals" else "link-rate", recordings[file]
        report.read.append(f"{len(recording.owners):,} {name} trace(s) of {length:,} slots")
        if length > horizon:
            report.warnings.append(
                f"{length - horizon:,} slot(s) of the {name} traces lie past the horizon: left out"
            )
        elif length < horizon and not recording.is_timed and not (last and not recording.is_dense):
            raise InputError(
                f"the {name} traces have {length:,} slots, short of {horizon:,}; lower --horizon"
            )
        elif length < horizon:
            rest = "no job arrives" if file == "arrivals" else "the last rates hold"
            report.assumed.append(
                f"{rest} in the last {horizon - length:,} slot(s), after the {name} traces end"
            )
    return horizon


def _with_interference(
    scenario: ScenarioData, ground: Ground, options: Options, report: ImportReport
) -> ScenarioData:
    network, reach = scenario._network, options.reach
    if reach is None:
        report.assumed.append("links conflict only where they share a node")
        return scenario
    if reach.measure == "distance" and np.isnan(network.positions).any():
        raise InputError("interference_distance needs positions, and the file has none")
    if (
        ground.changes
        or most_pairs(network.links, reach.near_nodes(network.links, network.positions)) > _MOST_LISTED_PAIRS
    ):
        report.assumed.append(
            f"links interfere by a rule, {reach.measure} {reach.value:g}, which the scenario holds"
        )
        return replace(scenario, _network=replace(network, reach=reach))
    conflicts = reach.pairs(network.links, network.positions)
    report.assumed.append(f"{len(conflicts):,} pairs of links interfere, beyond those that share a node")
    return replace(scenario, _network=replace(network, interference=conflicts))
