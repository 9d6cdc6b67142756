"""Who is a client, a server or a relay, and how fast each computes."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from offload_env.formats._defaults import PAPER_TYPES, base_rates, geometric_roles, typed_rates
from offload_env.formats.importing._clean import Graph
from offload_env.formats.importing._names import KEYS
from offload_env.formats.importing._options import Options
from offload_env.formats.importing._topology import ImportReport, Ledger, Node, at, keys_in, named_key, warn
from offload_env.scenario._parts import CLIENT, RELAY, ROLES, SERVER
from offload_env.support._errors import InputError, suggestion
from offload_env.support._graphs import adjacency
from offload_env.support._seeds import stream
from offload_env.support._text import as_name, as_number

_UNKNOWN = -1
_WORDS = {
    **dict.fromkeys(["client", "user", "ue", "device", "sensor", "mobile"], CLIENT),
    **dict.fromkeys(["server", "edge", "edge server", "cloud", "gateway", "mec"], SERVER),
    **dict.fromkeys(["relay", "router", "switch", "repeater"], RELAY),
}


def _stated_roles(
    nodes: list[Node], attribute: str | None, ledger: Ledger, report: ImportReport
) -> np.ndarray:
    def words(key: str) -> list[str]:
        return [str(node.attributes.get(key, "")).lower().replace("_", " ") for node in nodes]

    present = keys_in(nodes)
    # `type` can mean anything, so it counts only where it uses our own words.
    hinted = [key for key in ("type", "nodetype", "kind") if key in present and set(words(key)) & set(ROLES)]
    key = named_key("role_attribute", attribute, present) if attribute else "role"
    key = key if key in present else next(iter(hinted), key)
    ledger.take("roles", key, "isgateway")
    roles = np.array([_WORDS.get(word, _UNKNOWN) for word in words(key)])
    odd = [
        f"{word!r} at {node.place}"
        for node, word in zip(nodes, words(key), strict=True)
        if word and word not in _WORDS
    ]
    warn(report, odd, "unknown role(s)", "treated as not given")
    if (roles != _UNKNOWN).any():
        report.read.append(f"the roles of {np.count_nonzero(roles != _UNKNOWN):,} nodes from {key}")
    gateways = np.isin(words("isgateway"), ["true", "1"]) | np.isin(words("gateway"), ["true"])
    if (gateways := gateways & (roles == _UNKNOWN)).any():
        report.read.append(f"{np.count_nonzero(gateways):,} gateway(s), taken as servers")
    return np.where(gateways, SERVER, roles)


def _find(nodes: list[Node], names: Sequence[Any]) -> list[int]:
    labels = {
        str(node.attributes[key]): index
        for index, node in enumerate(nodes)
        for key in KEYS["id"]
        if key in node.attributes
    }
    known = labels | {node.id: index for index, node in enumerate(nodes)}
    for name in map(as_name, names):
        if name not in known:
            raise InputError(
                f"servers: no node {name!r} in the network that is kept; {suggestion(name, known)}"
            )
    return [known[as_name(name)] for name in names]


def assign_roles(
    graph: Graph, ledger: Ledger, sources: Collection[str], options: Options, report: ImportReport
) -> np.ndarray:
    """`sources` are nodes that a trace makes clients."""
    named, servers, rng = options.picks[""].get("role"), options.servers, stream("roles", options.seed)
    roles = _stated_roles(graph.nodes, named.name if named else None, ledger, report)
    if len(servers):
        roles[roles == SERVER] = _UNKNOWN
        roles[_find(graph.nodes, servers)] = SERVER
    roles[(roles == _UNKNOWN) & np.array([node.id in sources for node in graph.nodes])] = CLIENT
    if not (roles == SERVER).any():
        free = roles == _UNKNOWN
        if not free.any():
            raise InputError("every node has a role, and none is a server; name some with --server")
        chosen = _hubs(graph, free, min(geometric_roles(len(roles))[0], max(1, int(free.sum()) - 1)), rng)
        roles[chosen] = SERVER
        report.assumed.append(
            f"{len(chosen):,} server(s): a fifth of the nodes, of high degree and spread out"
        )
    if (rest := np.count_nonzero(roles == _UNKNOWN)) > 0:
        report.assumed.append(f"{rest:,} node(s) without a role are clients")
    roles[roles == _UNKNOWN] = CLIENT
    if not (roles == CLIENT).any():
        raise InputError("no node is a client, so no jobs could arise; name fewer servers with --server")
    return roles


def _hubs(graph: Graph, free: np.ndarray, count: int, rng: np.random.RandomState) -> list[int]:
    """By falling degree, passing over the neighbours of those chosen until only they are left."""
    links = adjacency(graph.ends, len(free))
    ranked = [
        node for node in np.lexsort((rng.rand(len(free)), -np.diff(links.indptr))).tolist() if free[node]
    ]
    covered, apart, beside = np.zeros(len(free), bool), [], []
    for node in ranked:
        if covered[node]:
            beside.append(node)
        else:
            apart.append(node)
            covered[links.indices[links.indptr[node] : links.indptr[node + 1]]] = True
    return (apart + beside)[:count]


def _numbers(value: Any) -> list[float]:
    parts = value.strip("[]() ").replace(",", " ").split() if isinstance(value, str) else value
    return [as_number(part) for part in np.atleast_1d(parts).tolist()]


def service_rates(
    nodes: list[Node], roles: np.ndarray, kinds: int, rng: np.random.RandomState, report: ImportReport
) -> list[list[float]]:
    """`service_rates` counts as it is, and `service_rate` as the base rate of the paper's two types."""
    base, drawn = base_rates(rng, roles).round(3), roles != RELAY
    for index, (_, attributes, place) in enumerate(nodes):
        if "servicerate" in attributes and roles[index] != RELAY:
            base[index], drawn[index] = at(place, "service_rate", as_number, attributes["servicerate"]), False
    rates = typed_rates(roles, base, (PAPER_TYPES * kinds)[: max(kinds, 2)]).round(6).tolist()
    for index, (_, attributes, place) in enumerate(nodes):
        if "servicerates" in attributes:
            rates[index], drawn[index] = (
                at(place, "service_rates", _numbers, attributes["servicerates"]),
                False,
            )
    types = {len(row) for row, role in zip(rates, roles, strict=True) if role != RELAY}
    if len(types) > 1:
        raise InputError("service_rates must have one length at all clients and servers, or else two entries")
    if drawn.any():
        report.assumed.append(
            f"service rates of {np.count_nonzero(drawn):,} node(s), drawn as in the preset paper, where "
            f"clients can compute only type 0{', 2 and so on' * (kinds > 2)}"
        )
    return [
        [0.0] * min(types) if role == RELAY and not any(row) else row
        for row, role in zip(rates, roles, strict=True)
    ]
