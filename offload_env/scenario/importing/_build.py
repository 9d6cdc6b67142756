"""From a topology to a scenario: what the file says counts, and a seeded rule fills in the rest."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from offload_env._errors import InputError, amount, one_of, whole
from offload_env.scenario import _interference
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._draws import LINK_RATES, LINK_STD, USUAL_HORIZON
from offload_env.scenario._from_document import from_document
from offload_env.scenario._limits import MAX_HORIZON
from offload_env.scenario._parts import ROLES
from offload_env.scenario._seeds import stream
from offload_env.scenario.importing import _clean, _geometry, _rates, _roles, _traces
from offload_env.scenario.importing._topology import ImportReport, Topology, warn
from offload_env.scenario.importing._traffic import UTILISATION, default_tasks


@dataclass
class Options:
    servers: Sequence[Any] = ()
    role_attribute: str | None = None
    rate_attribute: str | None = None
    rate_kind: str | None = None
    radio_range: float | None = None
    interference_hops: int | None = None
    interference_distance: float | None = None
    arrivals: str | os.PathLike[str] | None = None
    link_rates: str | os.PathLike[str] | None = None
    horizon: int | None = None
    seed: int = 0
    encoding: str | None = None

    @classmethod
    def parse(cls, given: dict[str, Any]) -> "Options":
        for name in given:
            one_of("option", name, [field.name for field in fields(cls)])
        return cls(**given)

    def __post_init__(self) -> None:
        self.servers = [self.servers] if isinstance(self.servers, (str, int)) else list(self.servers or ())
        whole("seed", self.seed)
        if self.horizon is not None:
            whole("horizon", self.horizon, 1, MAX_HORIZON)
        if self.radio_range is not None:
            amount("radio_range", self.radio_range)
        if self.interference_hops is not None:
            whole("interference_hops", self.interference_hops)
        if self.interference_distance is not None:
            amount("interference_distance", self.interference_distance, zero=True)
            if self.interference_hops is not None:
                raise InputError("choose interference by hops or by distance, not both")


def build_scenario(topology: Topology, options: Options, report: ImportReport) -> ScenarioData:
    report.read.insert(
        0, f"{topology.format} with {len(topology.nodes):,} node and {len(topology.links):,} link entries"
    )
    graph, positions = _cleaned(topology, options, report)
    ids = [node.id for node in graph.nodes]
    pairs = [(ids[source], ids[target]) for source, target in graph.ends.tolist()]
    arrivals, link_traces = {}, {}
    if options.arrivals is not None:
        arrivals = _traces.read_arrivals(options.arrivals, dict.fromkeys(ids), options.encoding)
    if options.link_rates is not None:
        links = {pair: link for link, pair in enumerate(pairs)}
        link_traces = _traces.read_link_rates(options.link_rates, links, options.encoding)
    horizon = _horizon(options.horizon, arrivals, link_traces, report)

    sources = {source for source, _ in arrivals}
    roles = _roles.assign_roles(
        graph, options.role_attribute, options.servers, sources, stream("roles", options.seed), report
    )
    service = _roles.service_rates(graph.nodes, roles, stream("service", options.seed), report)
    nodes = [
        {
            "id": node.id,
            "role": ROLES[role],
            "service_rates": rates,
            "processors": node.attributes.get("processors"),
        }
        | ({"position": position} if position[0] == position[0] else {})
        for node, role, rates, position in zip(graph.nodes, roles, service, positions.tolist(), strict=True)
    ]
    document = {"version": 1, "horizon": horizon, "nodes": nodes}
    document["links"] = _links(
        graph, pairs, {k: v[:horizon] for k, v in link_traces.items()}, options.seed, report
    )
    document["tasks"] = [
        {"source": name, "type": kind, "trace": jobs[:horizon]} for (name, kind), jobs in arrivals.items()
    ]
    scenario = from_document(document)
    conflicts = _conflicts(graph, positions, options, report)
    scenario = replace(scenario, _network=replace(scenario._network, interference=conflicts))
    if arrivals:
        return scenario
    report.assumed.append(
        f"a steady task per client and type, at rates that load no bottleneck beyond {UTILISATION:.0%}"
    )
    return replace(scenario, _tasks=default_tasks(scenario, stream("traffic", options.seed)))


def _cleaned(topology: Topology, options: Options, report: ImportReport) -> tuple[_clean.Graph, np.ndarray]:
    nodes = _clean.distinct_nodes(topology, report)
    if topology.lists_links:
        if options.radio_range is not None:
            raise InputError("radio_range links a table of positions, and this file has links of its own")
        rates = _rates.link_rates(topology.links, options.rate_attribute, options.rate_kind, report)
        whole_graph = _clean.distinct_links(
            topology, nodes, rates, _rates.column(topology.links, "std"), report
        )
    else:
        whole_graph = _geometry.linked_by_range(nodes, options.radio_range, report)
    graph = _clean.largest_component(whole_graph, report)
    positions, unit = _geometry.read_positions(graph.nodes)
    if not np.isnan(positions).all():
        report.read.append(f"positions, in {unit}")
    return graph, _geometry.filled_positions(graph, positions, report)


def _horizon(
    asked: int | None, arrivals: _traces.Traces, link_traces: _traces.Traces, report: ImportReport
) -> int:
    lengths = {}
    for name, traces in (("arrival", arrivals), ("link-rate", link_traces)):
        if traces:
            lengths[name] = len(next(iter(traces.values())))
            report.read.append(f"{len(traces):,} {name} trace(s) of {lengths[name]:,} slots")
    horizon = asked or max(lengths.values(), default=USUAL_HORIZON)
    for name, length in lengths.items():
        if length < horizon:
            raise InputError(
                f"the {name} traces have {length:,} slots, short of {horizon:,}; lower --horizon"
            )
        if length > horizon:
            report.warnings.append(
                f"{length - horizon:,} slot(s) of the {name} traces lie past the horizon: left out"
            )
    return horizon


def _links(
    graph: _clean.Graph, pairs: list[tuple[str, str]], traces: _traces.Traces, seed: int, report: ImportReport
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
        {"source": source, "target": target, "rate": rate, "std": std, "trace": traces.get(link)}
        for link, ((source, target), rate, std) in enumerate(
            zip(pairs, rates.tolist(), stds.tolist(), strict=True)
        )
    ]


def _conflicts(
    graph: _clean.Graph, positions: np.ndarray, options: Options, report: ImportReport
) -> np.ndarray:
    if options.interference_distance is not None:
        if np.isnan(positions).any():
            raise InputError("interference_distance needs positions, and the file has none")
        conflicts = _interference.Reach("distance", options.interference_distance).pairs(
            graph.ends, positions
        )
    elif options.interference_hops:
        conflicts = _interference.Reach("hops", options.interference_hops).pairs(
            graph.ends, np.zeros((len(graph.nodes), 2))
        )
    else:
        report.assumed.append("links conflict only where they share a node")
        return np.zeros((0, 2), np.int32)
    report.assumed.append(f"{len(conflicts):,} pairs of links interfere, beyond those that share a node")
    return conflicts
