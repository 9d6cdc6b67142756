"""The rules for what real files get wrong. Each leaves a counted warning."""

from collections import defaultdict
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
from scipy.sparse.csgraph import connected_components

from offload_env.formats.importing._names import Pick, plain_key
from offload_env.formats.importing._options import Options
from offload_env.formats.importing._topology import Attributes, ImportReport, Node, Topology, warn
from offload_env.scenario._limits import MAX_NODES, check_count
from offload_env.support._errors import InputError
from offload_env.support._graphs import adjacency

_DOWN = frozenset(["down", "offline", "dead", "inactive", "disabled"])
_STATES, _FLAGS = ("status", "state"), ("isonline", "online", "isup", "up")


class Graph(NamedTuple):
    nodes: list[Node]
    ends: np.ndarray  # (E, 2)
    rates: np.ndarray  # (E,), NaN where unknown
    stds: np.ndarray  # (E,), NaN where unknown


def is_down(attributes: Attributes) -> bool:
    if attributes.keys().isdisjoint((*_STATES, *_FLAGS)):
        return False
    states = (str(attributes.get(key)).lower() for key in _STATES)
    flags = (str(attributes.get(key)).lower() for key in _FLAGS)
    return not _DOWN.isdisjoint(states) or not {"false", "0", "no"}.isdisjoint(flags)


def warn_of_letter_case(nodes: list[Node], report: ImportReport) -> None:
    firsts: dict[str, str] = {}
    twins = [
        f"{node.id!r} at {node.place} and {first!r}"
        for node in nodes
        if (first := firsts.setdefault(normalize("NFKC", node.id).casefold().rstrip("."), node.id)) != node.id
    ]
    warn(report, twins, "name(s) that differ only in letter case or form", "kept as different nodes")


def distinct_nodes(topology: Topology, report: ImportReport) -> list[Node]:
    """Each id once, with the nodes that only links name."""
    nodes: dict[str, Node] = {}
    repeated = []
    for node in topology.nodes:
        if node.id in nodes:
            repeated.append(f"{node.id!r} at {node.place}")
            node = nodes[node.id]._replace(attributes=node.attributes | nodes[node.id].attributes)
        nodes[node.id] = node
    warn(report, repeated, "repeated node id(s)", "merged, and the first entry's values count")
    unlisted = []
    for link in topology.links:
        for end in link[:2]:
            if end not in nodes:
                nodes[end] = Node(end, {}, link.place)
                unlisted.append(f"{end!r} at {link.place}")
    check_count(len(nodes), MAX_NODES, "nodes")
    warn_of_letter_case(list(nodes.values()), report)
    for ledger in (topology.of_nodes, topology.of_links):
        ledger.take("what is down", *_STATES, *_FLAGS)
    if topology.lists_nodes:
        warn(report, unlisted, "unlisted node(s) at the end of a link", "added")
    warn(
        report,
        [repr(name) for name, node in nodes.items() if is_down(node.attributes)],
        "offline node(s)",
        "left out",
    )
    return [node for node in nodes.values() if not is_down(node.attributes)]


def beside(users: list[Node], sites: list[Node], options: Options) -> list[Node]:
    """The sites, to stand beside a table of positions. Numbers may be mere rows, so they can be in both."""
    taken, role = {node.id for node in users}, plain_key(options.picks[""].get("role", Pick("role")).name)
    shared = [node.id for node in sites if node.id in taken]
    for name in [name for name in shared if not name.isdecimal()]:
        raise InputError(f"{name!r} is both in the table and among the sites")
    return [
        Node(f"site {name}" if shared else name, attributes | {role: attributes["role"]}, place)
        for name, attributes, place in sites
    ]


def distinct_links(
    topology: Topology, nodes: list[Node], rates: np.ndarray, stds: np.ndarray, report: ImportReport
) -> Graph:
    index = {node.id: place for place, node in enumerate(nodes)}
    cases: dict[str, list[str]] = defaultdict(list)
    pairs: dict[tuple[int, int], int] = {}  # the first entry for each pair of nodes
    fastest: dict[tuple[int, int], float] = {}  # per direction
    for number, (link, rate) in enumerate(zip(topology.links, rates.tolist(), strict=True)):
        pair = index.get(link.source, -1), index.get(link.target, -1)
        if -1 in pair:
            kind = "offline"
        elif link.source == link.target:
            kind = "loop"
        elif rate == 0 or is_down(link.attributes):
            kind = "dead"
        else:
            kind = "parallel" if pair in fastest else "reverse" if pair[::-1] in fastest else "new"
            if not fastest.get(pair, np.nan) >= rate and (rate == rate or pair not in fastest):
                fastest[pair] = rate
        if kind == "new":
            pairs[pair] = number
        else:
            cases[kind].append(link.place)
    warn(report, cases["offline"], "link(s) to an offline node", "left out")
    warn(report, cases["loop"], "self-loop(s)", "left out")
    warn(report, cases["dead"], "dead link(s)", "left out")
    warn(report, cases["parallel"], "parallel link(s)", "merged, and the fastest counts")
    warn(report, cases["reverse"], "link(s) listed in both directions", "merged, at the mean rate")
    onward = np.array([fastest[pair] for pair in pairs])
    back = np.array([fastest.get(pair[::-1], np.nan) for pair in pairs])
    merged = (np.fmin(onward, back) + np.fmax(onward, back)) / 2
    return Graph(nodes, np.array(list(pairs), np.int32).reshape(-1, 2), merged, stds[list(pairs.values())])


def largest_component(graph: Graph, report: ImportReport) -> Graph:
    if not len(graph.ends):
        raise InputError("no usable link was found" + "".join(f"; {line}" for line in report.warnings))
    parts, labels = connected_components(adjacency(graph.ends, len(graph.nodes)))
    keep = labels == np.bincount(labels).argmax()
    links = keep[graph.ends[:, 0]]
    outside = [repr(node.id) for node, kept in zip(graph.nodes, keep, strict=True) if not kept]
    things = f"node(s) and {np.count_nonzero(~links):,} link(s) in {parts - 1:,} smaller component(s)"
    warn(report, outside, things, "left out; the largest component is kept")
    nodes = [node for node, kept in zip(graph.nodes, keep, strict=True) if kept]
    return Graph(nodes, (keep.cumsum() - 1)[graph.ends[links]], graph.rates[links], graph.stds[links])
