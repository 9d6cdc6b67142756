"""From a topology to a scenario: what the file says counts, and a seeded rule fills in the rest."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from offload_env._errors import InputError
from offload_env._formulas import NEVER
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._draws import LINK_RATES, LINK_STD, USUAL_HORIZON
from offload_env.scenario._from_document import from_document
from offload_env.scenario._interference import most_pairs
from offload_env.scenario._parts import ROLES
from offload_env.scenario._seeds import stream
from offload_env.scenario._timeline import Timeline
from offload_env.scenario.importing import _binning, _clean, _geometry, _rates, _roles, _traces
from offload_env.scenario.importing._logs import Log
from offload_env.scenario.importing._options import Options
from offload_env.scenario.importing._positions import read_positions
from offload_env.scenario.importing._times import Clock, read_times
from offload_env.scenario.importing._topology import ImportReport, Ledger, Topology, warn
from offload_env.scenario.importing._tracks import Tracks, tracks_of
from offload_env.scenario.importing._traffic import UTILISATION, default_tasks

_MOST_LISTED_PAIRS = 200_000  # beyond about so many, the scenario holds the interference rule instead


class _Ground(NamedTuple):
    """A network before it has roles and traffic."""

    graph: _clean.Graph
    positions: np.ndarray
    ledger: Ledger  # of the nodes' attributes
    per_bit: float | None = None
    tracks: Tracks | None = None


class _Recorded(NamedTuple):
    """The files of traces, by option, and the clock that they share with a movement log."""

    recordings: dict[str, _traces.Recording]
    clock: Clock


def build_scenario(topology: Topology, options: Options, report: ImportReport) -> ScenarioData:
    report.read.insert(
        0, f"{topology.format} with {len(topology.nodes):,} node and {len(topology.links):,} link entries"
    )
    for name in [name for name in ("sites", "max_gap", "change_every") if getattr(options, name) is not None]:
        raise InputError(f"{name} belongs to a movement log, and nothing moves in this {topology.format}")
    ground = _cleaned(topology, options, report)
    scenario = _scenario(
        ground, _recorded([node.id for node in ground.graph.nodes], [], options, report), options, report
    )
    topology.of_nodes.take("names", "id")
    report.read += topology.of_nodes.lines("node attributes") + topology.of_links.lines("link attributes")
    return scenario


def build_moving(log: Log, sites: Topology | None, options: Options, report: ImportReport) -> ScenarioData:
    report.read.insert(0, f"{log.format} with {len(log.ids.cells):,} rows")
    if options.link_rates is not None or "rate" in options.picks[""]:
        raise InputError("in a movement log, a link's rate follows from its length, so none can be given")
    times = read_times(log.times, report)
    names = [*set(log.ids.cells), *(node.id for node in sites.nodes)] if sites else set(log.ids.cells)
    recorded = _recorded(names, [("positions", times)], options, report)
    tracks = tracks_of(log, times, recorded.clock, sites, options, report)
    options = replace(options, columns=None, role_attribute=None)  # the log's reader has applied them
    ground = _Ground(
        tracks.graph, tracks.movement.positions, sites.of_nodes if sites else Ledger(), None, tracks
    )
    scenario = _scenario(ground, recorded, options, report)
    report.read += log.ledger.lines("columns of the log") + ground.ledger.lines("columns of the sites")
    return _in_motion(scenario, tracks)


def _recorded(
    nodes: Any, times: list[tuple[str, np.ndarray]], options: Options, report: ImportReport
) -> _Recorded:
    files = [file for file in ("arrivals", "link_rates") if getattr(options, file) is not None]
    recordings = {file: _traces.read_recording(file, nodes, options, report) for file in files}
    times = times + [
        (file.replace("_", " "), each.when) for file, each in recordings.items() if each.is_timed
    ]
    return _Recorded(recordings, Clock.of(times, options.slot_length, report))


def _scenario(ground: _Ground, recorded: _Recorded, options: Options, report: ImportReport) -> ScenarioData:
    graph, (recordings, clock) = ground.graph, recorded
    ids = [node.id for node in graph.nodes]
    pairs = [(ids[source], ids[target]) for source, target in graph.ends.tolist()]
    slots = _binning.slots_of(recordings, clock)
    horizon = _horizon(options.horizon, recordings, slots, ground.tracks, report)
    arrivals, link_traces, words = {}, {}, list[str]()
    if jobs := recordings.get("arrivals"):
        tasks, words = _traces.tasks_of(jobs, dict.fromkeys(ids))
        arrivals = _binning.arrival_traces(jobs, tasks, slots["arrivals"], horizon)
    if rates := recordings.get("link_rates"):
        links = _traces.links_of(rates, {pair: link for link, pair in enumerate(pairs)})
        rates = _binning.in_jobs_per_slot(rates, ground.per_bit, report)
        link_traces = _binning.rate_traces(rates, links, slots["link_rates"], horizon)

    document: dict[str, Any] = {
        "version": 1,
        "horizon": horizon,
        "nodes": _nodes(ground, arrivals, options, report),
    }
    document["links"] = _links(graph, pairs, link_traces, options.seed, report)
    document["tasks"] = [
        {"source": name, "type": kind, "trace": trace.tolist()} for (name, kind), trace in arrivals.items()
    ]
    if words:
        unnamed = [dict[str, str]()] * (len(document["nodes"][0]["service_rates"]) - len(words))
        document |= {"version": 2, "types": [{"name": word} for word in words] + unnamed}
        report.read.append("the types, numbered from 0 as they appear: " + ", ".join(map(repr, words)))
    scenario = _with_interference(from_document(document), ground, options, report)
    if arrivals:
        return scenario
    report.assumed.append(
        f"a steady task per client and type, at rates that load no bottleneck beyond {UTILISATION:.0%}"
        + " if every link were always in range" * bool(ground.tracks)
    )
    return replace(scenario, _tasks=default_tasks(scenario, stream("traffic", options.seed)))


def _nodes(
    ground: _Ground, arrivals: _binning.Traces, options: Options, report: ImportReport
) -> list[dict[str, Any]]:
    nodes, kinds = ground.graph.nodes, 1 + max((kind for _, kind in arrivals), default=0)
    roles = _roles.assign_roles(
        ground.graph, ground.ledger, {source for source, _ in arrivals}, options, report
    )
    service = _roles.service_rates(nodes, roles, kinds, stream("service", options.seed), report)
    ground.ledger.take("computing", "servicerate", "servicerates", "processors")
    return [
        {
            "id": node.id,
            "role": ROLES[role],
            "service_rates": rates,
            "processors": node.attributes.get("processors"),
        }
        | ({"position": position} if position[0] == position[0] else {})
        for node, role, rates, position in zip(nodes, roles, service, ground.positions.tolist(), strict=True)
    ]


def _in_motion(scenario: ScenarioData, tracks: Tracks) -> ScenarioData:
    """Links start as the log has them. A steady task lasts from its client's first row to its last."""
    movement, tasks = tracks.movement, scenario._tasks
    changes = tuple(change for change in movement.changes if change.slot < scenario.horizon)
    if not tasks.traces:
        starts, stops = tracks.spans[tasks.sources].T
        tasks = replace(tasks, starts=starts, stops=np.where(stops < scenario.horizon, stops, NEVER))
    is_static = not changes and movement.rates.all()
    timeline = None if is_static else Timeline(scenario._network, movement.rates, changes)
    return replace(
        scenario,
        _channels=replace(scenario._channels, rates=movement.rates),
        _tasks=tasks,
        _timeline=timeline,
    )


def _cleaned(topology: Topology, options: Options, report: ImportReport) -> _Ground:
    nodes, ledger, per_bit = _clean.distinct_nodes(topology, report), topology.of_nodes, None
    if topology.lists_links:
        if options.radio_range is not None:
            raise InputError("radio_range links a table of positions, and this file has links of its own")
        rates, per_bit = _rates.link_rates(topology, options.picks[""], options.rate_kind, report)
        topology.of_links.take("deviations", "std")
        whole_graph = _clean.distinct_links(
            topology, nodes, rates, _rates.column(topology.links, "std")[0], report
        )
    else:
        whole_graph = _geometry.linked_by_range(nodes, ledger, options, report)
    graph = _clean.largest_component(whole_graph, report)
    positions, unit = read_positions(graph.nodes, ledger, options, report)
    if not np.isnan(positions).all():
        report.read.append(f"positions, in {unit}")
    return _Ground(graph, _geometry.filled_positions(graph, positions, report), ledger, per_bit)


def _horizon(
    asked: int | None,
    recordings: dict[str, _traces.Recording],
    slots: dict[str, np.ndarray],
    tracks: Tracks | None,
    report: ImportReport,
) -> int:
    lengths = {file: int(each.max()) + 1 for file, each in slots.items()}
    horizon = asked or max(
        [*lengths.values(), *([int(tracks.spans.max())] if tracks else [])], default=USUAL_HORIZON
    )
    for file, length in lengths.items():
        name, recording = "arrival" if file == "arrivals" else "link-rate", recordings[file]
        report.read.append(f"{len(recording.owners):,} {name} trace(s) of {length:,} slots")
        if length > horizon:
            report.warnings.append(
                f"{length - horizon:,} slot(s) of the {name} traces lie past the horizon: left out"
            )
        elif length < horizon and not recording.is_timed and not (tracks and not recording.is_dense):
            raise InputError(
                f"the {name} traces have {length:,} slots, short of {horizon:,}; lower --horizon"
            )
        elif length < horizon:
            rest = "no job arrives" if file == "arrivals" else "the last rates hold"
            report.assumed.append(
                f"{rest} in the last {horizon - length:,} slot(s), after the {name} traces end"
            )
    return horizon


def _links(
    graph: _clean.Graph,
    pairs: list[tuple[str, str]],
    traces: _binning.Traces,
    seed: int,
    report: ImportReport,
) -> list[dict[str, Any]]:
    rates = graph.rates.copy()
    for link, trace in traces.items():
        rates[link] = max(trace.mean(), 1 / len(trace))
    unknown = np.isnan(rates)
    if np.isnan(graph.rates).all() and unknown.any():
        rates[unknown] = stream("link rates", seed).uniform(*LINK_RATES, len(rates)).round(3)[unknown]
        report.assumed.append(f"link rates, drawn from U{LINK_RATES}")
    elif unknown.any():
        rates[unknown] = median = np.median(rates[~unknown])
        names = ["-".join(pairs[link]) for link in np.flatnonzero(unknown)]
        warn(report, names, "link(s) without a rate", f"given the median, {median:g}")
    # Below three deviations, clipping and rounding would shift the mean.
    stds = np.where(np.isnan(graph.stds), np.where(rates >= 3 * LINK_STD, LINK_STD, 0), graph.stds)
    if np.isnan(graph.stds).any():
        report.assumed.append(
            f"link rates vary with std {LINK_STD:g}, or with none below a rate of {3 * LINK_STD:g}"
        )
    return [
        {
            "source": source,
            "target": target,
            "rate": rate,
            "std": std,
            "trace": traces[link].tolist() if link in traces else None,
        }
        for link, ((source, target), rate, std) in enumerate(
            zip(pairs, rates.tolist(), stds.tolist(), strict=True)
        )
    ]


def _with_interference(
    scenario: ScenarioData, ground: _Ground, options: Options, report: ImportReport
) -> ScenarioData:
    network, reach = scenario._network, options.reach
    if reach is None:
        report.assumed.append("links conflict only where they share a node")
        return scenario
    if reach.measure == "distance" and np.isnan(network.positions).any():
        raise InputError("interference_distance needs positions, and the file has none")
    if (
        ground.tracks
        or most_pairs(network.links, reach.near_nodes(network.links, network.positions)) > _MOST_LISTED_PAIRS
    ):
        report.assumed.append(
            f"links interfere by a rule, {reach.measure} {reach.value:g}, which the scenario holds"
        )
        return replace(scenario, _network=replace(network, reach=reach))
    conflicts = reach.pairs(network.links, network.positions)
    report.assumed.append(f"{len(conflicts):,} pairs of links interfere, beyond those that share a node")
    return replace(scenario, _network=replace(network, interference=conflicts))
