"""Builds a Scenario from a file's structure, checking what a schema cannot."""

from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from offload_env.formats._deadlines import warn_of_hopeless_deadlines
from offload_env.formats._schema import ChangeEntry, Document, LinkEntry, NodeEntry, OutageEntry, TaskEntry
from offload_env.formats._validation import validate
from offload_env.formats._wireless import on_the_air, read_air
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._formulas import NEVER
from offload_env.scenario._interference import Reach
from offload_env.scenario._job_types import POWERS, JobTypes, find_type, read_types
from offload_env.scenario._limits import MAX_RATE, MAX_TYPES, MIN_RATE, check_count, check_result_queues
from offload_env.scenario._parts import CLIENT, ROLES, Channels, Network, Outage, Tasks
from offload_env.scenario._radio import Units
from offload_env.scenario._timeline import Change, Timeline
from offload_env.support._errors import InputError, no_effect, shown, suggestion
from offload_env.support._graphs import adjacency
from offload_env.support._text import as_name


def from_document(raw: Any) -> ScenarioData:
    document = validate(raw)
    names = _Names(document["nodes"], document.get("links", []))
    units = Units(document.get("slot_length"), document.get("packet_size"))
    _add_rates_of_processors(document, units)
    network = _network(document, names, units)
    horizon = document["horizon"]
    types, power = _types(document, network), _power(document["nodes"])
    outages = document.get("outages", [])
    channels = _channels(document, horizon)
    changes = _changes(document.get("changes", []), names)
    if document.get("bias_delay") and not changes:
        raise InputError("bias_delay: without changes, the biases have nothing to lag behind")
    batteries = _batteries(document["nodes"])
    scenario = ScenarioData(
        horizon,
        network,
        channels,
        _tasks(document["tasks"], horizon, network, names, types),
        tuple(_outage(entry, f"outages[{at}]", names) for at, entry in enumerate(outages)),
        types if "types" in document or power is not None or batteries is not None else None,
        power,
        document.get("energy_price", 0.0),
        Timeline(network, channels.rates, changes) if changes or not channels.rates.all() else None,
        document.get("bias_delay", 0),
        document.get("bias_scale"),
        units,
        document.get("link_sharing", False),
        document.get("abort_dropped", False),
        batteries,
    )
    scenario = on_the_air(scenario) if network.air else scenario
    if scenario.abort_dropped and not scenario.features.deadlines:
        no_effect("abort_dropped", "no type has a deadline")
    if batteries is not None and not scenario.features.power:
        no_effect("battery", "no node has a power, so nothing drains it")
    if scenario.features.results:
        check_result_queues(len(network.ids), len(network.clients))
    warn_of_hopeless_deadlines(scenario)
    return scenario


def _add_rates_of_processors(document: Document, units: Units) -> None:
    """A node's `cpu` and the types' `work` take the place of its `service_rates`."""
    types, users = (
        document.get("types", []),
        [pair for pair in enumerate(document["nodes"]) if "cpu" in pair[1]],
    )
    for at in [at for at, kind in enumerate(types) if "work" in kind and not users]:
        raise InputError(f"types[{at}].work: no node has a cpu, so it would change nothing")
    for at, node in users:
        if "service_rates" in node:
            raise InputError(f"nodes[{at}]: give either cpu or service_rates, not both")
        if not (units.slot_length and types and all("work" in kind for kind in types)):
            raise InputError(f"nodes[{at}].cpu: it needs slot_length, and types that each have their work")
        node["service_rates"] = [
            float(f"{node['cpu'] * units.slot_length / kind['work']:.14g}") for kind in types
        ]
        for rate in [rate for rate in node["service_rates"] if rate and not MIN_RATE <= rate <= MAX_RATE]:
            raise InputError(
                f"nodes[{at}].cpu: it gives {rate:g} jobs a slot; a plain cpu is in Hz, and work in cycles"
            )


def _batteries(nodes: list[NodeEntry]) -> np.ndarray | None:
    entries: list[Any] = [node.get("battery", {}) for node in nodes]
    batteries = np.array([[entry.get("capacity", 0), entry.get("harvest", 0)] for entry in entries], float)
    return batteries if batteries.any() else None


def _types(document: Document, network: Network) -> JobTypes:
    count = network.service_rates.shape[1]
    entries: list[Any] = document.get("types", [{}] * count)
    if len(entries) != count:
        raise InputError(f"types: has {len(entries)} entries, but the nodes' service_rates have {count}")
    return read_types(entries)


def _power(nodes: list[NodeEntry]) -> np.ndarray | None:
    entries: list[Any] = [node.get("power") for node in nodes]
    if all(entry is None for entry in entries):
        return None
    return np.array([[(entry or {}).get(key, 0) for key in POWERS] for entry in entries], float)


class _Names:
    """Finds nodes by id, and links by index or by their ends."""

    def __init__(self, nodes: list[NodeEntry], links: list[LinkEntry]) -> None:
        if not nodes:
            raise InputError("nodes: a scenario needs at least one node")
        self.nodes: dict[str, int] = {}
        for at, node in enumerate(nodes):
            if (first := self.nodes.setdefault(node["id"], at)) != at:
                raise InputError(f"nodes[{at}].id: duplicate id {node['id']!r}, as in nodes[{first}]")
        self.links: dict[tuple[int, int], int] = {}
        for at, link in enumerate(links):
            source = self.node(link["source"], f"links[{at}].source")
            target = self.node(link["target"], f"links[{at}].target")
            if source == target:
                raise InputError(f"links[{at}]: a self-loop, which joins {link['source']!r} to itself")
            first = self.links.get((target, source), self.links.setdefault((source, target), at))
            if first != at:
                raise InputError(
                    f"links[{at}]: duplicate of links[{first}], which joins {link['source']!r} and "
                    f"{link['target']!r} already and works in both directions"
                )

    def node(self, name: str, place: str) -> int:
        if name not in self.nodes:
            raise InputError(f"{place}: unknown node {name!r}; {suggestion(name, self.nodes)}")
        return self.nodes[name]

    def link(self, value: Any, place: str) -> int:
        if isinstance(value, (list, tuple)) and len(value) == 2:
            one, other = (self.node(as_name(end), place) for end in value)
            index = self.links.get((one, other), self.links.get((other, one), -1))
        else:
            index = int(str(value)) if str(value).isdecimal() and len(str(value)) < 10 else -1
        if not 0 <= index < len(self.links):
            raise InputError(f"{place}: no link {shown(value)}; give its index, or [source, target]")
        return index


def _network(document: Document, names: _Names, units: Units) -> Network:
    nodes = document["nodes"]
    radios = np.array([node.get("radios", 1) for node in nodes])
    links = np.array(list(names.links), np.int32).reshape(-1, 2)
    parts, labels = connected_components(adjacency(links, len(nodes)))
    if parts > 1:
        main = np.bincount(labels).argmax()
        outside, inside = (labels != main).argmax(), (labels == main).argmax()
        raise InputError(
            f"the network is split into {parts} components: nodes[{outside}] ({nodes[outside]['id']!r}) "
            f"is not connected to {nodes[inside]['id']!r}"
        )
    return Network(
        ids=tuple(names.nodes),
        roles=np.array([ROLES.index(node["role"]) for node in nodes]),
        service_rates=_service_rates(nodes),
        processors=np.array([node.get("processors", 1) for node in nodes]),
        positions=np.array([node.get("position", (np.nan, np.nan)) for node in nodes]),
        links=links,
        interference=_conflicts(document.get("conflicts", []), len(links), "conflicts"),
        reach=_reach(document),
        radios=radios if radios.max() > 1 else None,
        air=read_air(document, units),
    )


def _conflicts(listed: list[tuple[int, int]], links: int, place: str) -> np.ndarray:
    conflicts = np.array(listed, np.int32).reshape(-1, 2)
    wrong = (conflicts >= links).any(axis=1) | (conflicts[:, 0] == conflicts[:, 1])
    if wrong.any():
        raise InputError(
            f"{place}[{wrong.argmax()}]: {conflicts[wrong.argmax()].tolist()} must be the indices of "
            f"two different links, from 0 to {links - 1}"
        )
    return conflicts


def _reach(document: Document) -> Reach | None:
    if "interference" not in document:
        return None
    rule: Any = document["interference"]
    if len(rule) != 1:
        raise InputError("interference: give either a distance or a number of hops")
    for at, node in enumerate(document["nodes"] if "distance" in rule else []):
        if "position" not in node:
            raise InputError(
                f"nodes[{at}]: {node['id']!r} has no position, which interference by distance needs"
            )
    return Reach(*next(iter(rule.items())))


def _changes(entries: list[ChangeEntry], names: _Names) -> tuple[Change, ...]:
    changes: list[Change] = []
    for at, entry in enumerate(entries):
        place, count = f"changes[{at}]", len(names.links)
        if changes and entry["slot"] < changes[-1].slot:
            raise InputError(
                f"{place}.slot: {entry['slot']} comes after {changes[-1].slot}; sort them by slot"
            )
        links, rates = np.array(entry.get("rates", []), float).reshape(-1, 2).T
        for row in np.flatnonzero(links >= count):
            raise InputError(f"{place}.rates[{row}]: no link {links[row]:.0f}; the last is {count - 1}")
        listed, times = np.unique(links, return_counts=True)
        for link in listed[times > 1]:
            raise InputError(f"{place}.rates: link {link:.0f} is given two rates")
        moves = entry.get("positions", {})
        movers = np.array([names.node(name, f"{place}.positions") for name in moves], np.int64)
        pairs = _conflicts(entry["conflicts"], count, f"{place}.conflicts") if "conflicts" in entry else None
        positions = np.array(list(moves.values()), float).reshape(-1, 2)
        changes.append(Change(entry["slot"], links.astype(np.int64), rates, movers, positions, pairs))
    return tuple(changes)


def _service_rates(nodes: list[NodeEntry]) -> np.ndarray:
    listed = [(at, node["service_rates"]) for at, node in enumerate(nodes) if node.get("service_rates")]
    types = len(listed[0][1]) if listed else 0
    check_count(types, MAX_TYPES, "job types")
    rates = np.zeros((len(nodes), types))
    for at, row in listed:
        place = f"nodes[{at}].service_rates ({nodes[at]['id']!r})"
        if len(row) != types:
            raise InputError(f"{place}: has {len(row)} types, but nodes[{listed[0][0]}] has {types}")
        if nodes[at]["role"] == "relay" and any(row):
            raise InputError(f"{place}: a relay cannot compute; make it a server, or set its rates to 0")
        rates[at] = row
    for at, node in enumerate(nodes):
        if node["role"] == "server" and not node.get("service_rates"):
            raise InputError(f"nodes[{at}]: the server {node['id']!r} has no service_rates")
    if not rates.any():
        raise InputError("nodes: no node can compute any type, since no service_rates are above 0")
    return rates


def _traces(entries: list[Any], part: str, horizon: int, key: str = "trace") -> dict[int, np.ndarray]:
    traces = {at: np.asarray(entry[key]) for at, entry in enumerate(entries) if key in entry}
    for at, trace in traces.items():
        if len(trace) != horizon:
            raise InputError(f"{part}[{at}].{key}: its length is {len(trace)}, but the horizon is {horizon}")
    return traces


def _channels(document: Document, horizon: int) -> Channels:
    links = document.get("links", [])
    rates = np.array([link.get("rate", 0) for link in links], float)
    if document["version"] == 1 and not rates.all():
        raise InputError(
            f"links[{rates.argmin()}].rate: must be above 0; remove the link, give it an outage or, if it is "
            "out of range until a change, use version: 2"
        )
    stds = np.array([link.get("std", 0.0) for link in links], float)
    return Channels(
        rates, stds, _traces(links, "links", horizon), _traces(links, "links", horizon, "fading") or None
    )


def _tasks(tasks: list[TaskEntry], horizon: int, network: Network, names: _Names, types: JobTypes) -> Tasks:
    traces = _traces(tasks, "tasks", horizon)
    computable = network.service_rates.max(axis=0) > 0
    kinds = [find_type(task["type"], types.names, f"tasks[{at}].type") for at, task in enumerate(tasks)]
    for kind in dict.fromkeys(kinds):
        _check_born_as(kind, f"tasks[{kinds.index(kind)}].type", types, computable)
    for at, task in enumerate(tasks):
        place = f"tasks[{at}]"
        role = network.roles[names.node(task["source"], f"{place}.source")]
        if role != CLIENT:
            raise InputError(
                f"{place}.source: {task['source']!r} is a {ROLES[role]}; only clients create jobs"
            )
        if at not in traces and "rate" not in task:
            raise InputError(f"{place}: needs a rate or a trace")
        if at in traces and (task.get("start", 0) > 0 or task.get("stop", NEVER) < horizon):
            raise InputError(f"{place}: a trace covers every slot, so it cannot go with start or stop")
        _check_span(task, place)
        if "sizes" in task:
            _check_sizes(task, types.size_range(kinds[at]), f"{place}.sizes")
    return Tasks(
        sources=np.array([names.nodes[task["source"]] for task in tasks], np.int64),
        types=np.array(kinds, np.int64),
        rates=np.array([task["rate"] if "rate" in task else task["trace"].mean() for task in tasks], float),
        starts=np.array([task.get("start", 0) for task in tasks], np.int64),
        stops=np.array([task.get("stop", NEVER) for task in tasks], np.int64),
        traces=traces,
        sizes={at: np.array(task["sizes"], np.int32) for at, task in enumerate(tasks) if "sizes" in task}
        or None,
    )


def _check_sizes(task: TaskEntry, limits: list[int] | None, place: str) -> None:
    if "trace" not in task or not limits:
        raise InputError(
            f"{place}: they need a task with a trace, of a type whose size is a range [low, high]"
        )
    if len(task["sizes"]) != (jobs := task["trace"].sum()):
        raise InputError(f"{place}: has {len(task['sizes']):,} entries, but the trace has {jobs:,} jobs")
    for at, size in enumerate(task["sizes"]):
        if not limits[0] <= size <= limits[1]:
            raise InputError(f"{place}[{at}]: {size} lies outside the type's size, {limits}")


def _check_born_as(kind: int, place: str, types: JobTypes, computable: np.ndarray) -> None:
    for stage in types.stages(kind) if kind < len(computable) else [kind]:
        if stage >= len(computable) or not computable[stage]:
            later = ", a later stage of this job" * (stage != kind)
            raise InputError(
                f"{place}: no node can compute type {stage}{later}; see the nodes' service_rates"
            )
    if kind in types.nexts:
        raise InputError(
            f"{place}: {types.label(kind)} is a later stage, which follows "
            f"{types.label(types.nexts.tolist().index(kind))}; only a workflow's first stage can have tasks"
        )


def _outage(entry: OutageEntry, place: str, names: _Names) -> Outage:
    if ("link" in entry) == ("node" in entry):
        raise InputError(f"{place}: name either a link or a node")
    _check_span(entry, place)
    span = entry["start"], entry.get("stop", NEVER)
    if "link" in entry:
        return Outage("link", names.link(entry["link"], f"{place}.link"), *span)
    return Outage("node", names.node(entry["node"], f"{place}.node"), *span)


def _check_span(entry: TaskEntry | OutageEntry, place: str) -> None:
    if entry.get("stop", NEVER) < entry.get("start", 0):
        raise InputError(f"{place}: stop ({entry['stop']}) comes before start ({entry['start']})")
