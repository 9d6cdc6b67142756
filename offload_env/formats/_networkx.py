"""Scenarios to and from networkx graphs."""

import warnings
from typing import Any

import networkx as nx

from offload_env.formats._from_document import from_document
from offload_env.formats._schema import Document, LinkEntry, NodeEntry
from offload_env.formats.importing._build import build_scenario
from offload_env.formats.importing._options import Options
from offload_env.formats.importing._topology import ImportReport, Topology
from offload_env.scenario._data import ScenarioData
from offload_env.support._errors import InputError

_NODE_KEYS = [key for key in NodeEntry.__annotations__ if key != "id"]
_LINK_KEYS = [key for key in LinkEntry.__annotations__ if key not in ("source", "target")]
_GRAPH_KEYS = [key for key in Document.__annotations__ if key not in ("nodes", "links")]


def to_networkx(document: dict[str, Any]) -> nx.Graph:
    graph = nx.Graph(**{key: document[key] for key in _GRAPH_KEYS if key in document})
    graph.add_nodes_from((node.pop("id"), node) for node in document["nodes"])
    for index, link in enumerate(document["links"]):
        # Order and direction break ties, and networkx keeps neither.
        source, target = link.pop("source"), link.pop("target")
        graph.add_edge(source, target, index=index, first_end=source, **link)
    return graph


def from_networkx(graph: nx.Graph, **options: Any) -> ScenarioData:
    if not isinstance(graph, nx.Graph):
        raise InputError(f"expected a networkx graph, not a {type(graph).__name__}")
    if "tasks" in graph.graph:
        if options:
            raise InputError(
                "this graph is a whole scenario; delete graph.graph['tasks'] to build a new one on it"
            )
        return _whole_scenario(graph)
    topology, report = Topology("networkx graph", lists_links=graph.number_of_edges() > 0), ImportReport()
    for node, attributes in graph.nodes(data=True):
        topology.add_node(str(node), attributes, f"node {node!r}")
    for source, target, attributes in graph.edges(data=True):
        topology.add_link(str(source), str(target), attributes, f"edge {source!r}-{target!r}")
    (chosen := Options.parse(options)).refuse("a graph is no table of positions", "sites")
    if not (chosen.arrivals or chosen.link_rates):
        chosen.refuse("no file is read", "encoding")
    scenario = build_scenario(topology, chosen, report)
    for line in report.warnings:
        warnings.warn(line, stacklevel=3)
    return scenario


def _whole_scenario(graph: nx.Graph) -> ScenarioData:
    """Edges may have been added or removed since `to_networkx`, so links are numbered anew."""
    edges = sorted(graph.edges(data=True), key=lambda edge: edge[2].get("index", float("inf")))
    renumbered = {data["index"]: index for index, (_, _, data) in enumerate(edges) if "index" in data}
    renumbered = renumbered or {index: index for index in range(len(edges))}
    document: dict[str, Any] = {"version": 1} | {
        key: graph.graph[key] for key in _GRAPH_KEYS if key in graph.graph
    }
    document["nodes"] = [
        {"id": str(node)} | {key: data.get(key) for key in _NODE_KEYS}
        for node, data in graph.nodes(data=True)
    ]
    document["links"] = []
    for one, other, data in edges:
        source, target = (other, one) if data.get("first_end") == other else (one, other)
        ends = {"source": str(source), "target": str(target)}
        document["links"].append(ends | {key: data.get(key) for key in _LINK_KEYS})

    def kept(conflicts: Any) -> list[list[int]]:
        return [[renumbered[a], renumbered[b]] for a, b in conflicts if a in renumbered and b in renumbered]

    document["conflicts"] = kept(graph.graph.get("conflicts", []))
    if "changes" in document:
        document["changes"] = [
            change
            | {"rates": [[renumbered[k], rate] for k, rate in change.get("rates", []) if k in renumbered]}
            | ({"conflicts": kept(change["conflicts"])} if "conflicts" in change else {})
            for change in graph.graph["changes"]
        ]
    outages = graph.graph.get("outages", [])
    document["outages"] = [
        outage | {"link": renumbered[link]} if isinstance(link := outage.get("link"), int) else outage
        for outage in outages
        if not isinstance(outage.get("link"), int) or outage["link"] in renumbered
    ]
    return from_document(document)
