"""JSON with a list of nodes and a list of links: NetJSON, networkx, D3 and Freifunk's maps."""

from typing import Any

from offload_env.formats.importing._names import KEYS, first_of, plain_key, unit_of
from offload_env.formats.importing._topology import Topology, flattened
from offload_env.support._errors import InputError, shown
from offload_env.support._text import as_name


def read_node_link(document: Any) -> Topology:
    graph = _graph_in(document)
    topology = Topology("NetJSON" if str(graph.get("type")).lower() == "networkgraph" else "node-link JSON")
    part = first_of(graph, ("links", "edges"))
    topology.lists_nodes, topology.lists_links = "nodes" in graph, part is not None
    nodes = graph.get("nodes", [])
    if isinstance(nodes, dict):
        nodes = [_entry(node, f"nodes.{name}") | {"id": name} for name, node in nodes.items()]
    for index, node in enumerate(_listed(nodes, "nodes")):
        place = f"nodes[{index}]"
        entry = _entry(node, place) if isinstance(node, dict) else {"id": node}
        lookup = flattened(entry, {}) | {plain_key(key): value for key, value in entry.items()}
        key = first_of(lookup, KEYS["id"]) or ""
        topology.add_node(_as_id(lookup.get(key, index)), entry, place)
        topology.of_nodes.take("names", key)

    links = [
        _entry(link, f"{part}[{index}]")
        for index, link in enumerate(_listed(graph.get(part or "", []), part))
    ]
    ends = [
        [link.pop(first_of(link, keys) or "", None) for keys in (KEYS["source"], KEYS["target"])]
        for link in links
    ]
    # D3 and batman-adv's graph.json refer to nodes by their position in the list.
    ids = [node.id for node in topology.nodes]
    by_position = not any(name.isdecimal() for name in ids) and all(
        type(end) is int and 0 <= end < len(ids) for pair in ends for end in pair
    )
    metric = "quality" if "tq" in str(graph.get("metric")).lower() else "cost"
    for index, (link, pair) in enumerate(zip(links, ends, strict=True)):
        link[metric] = link.pop("cost", link.get(metric))
        source, target = (ids[end] if by_position else _as_id(end) for end in pair)
        topology.add_link(source, target, link, f"{part}[{index}]")
    _resolve_aliases(topology)
    return topology


def _resolve_aliases(topology: Topology) -> None:
    """In NetJSON, a link may name a node by any of its `local_addresses`."""
    ids = {node.id for node in topology.nodes}
    owners: dict[str, str | None] = {}
    for node in topology.nodes:
        addresses = node.attributes.get("localaddresses", [])
        for address in set(map(as_name, addresses if isinstance(addresses, list) else [addresses])) - ids:
            owners[address] = None if address in owners else node.id  # several nodes can share one
    topology.of_nodes.take("other names", "localaddresses")
    topology.rename({address: owner for address, owner in owners.items() if owner})


def _graph_in(document: Any) -> dict[str, Any]:
    for _ in range(3):
        graph = _entry(document, "the top level")
        if graph.keys() & {"nodes", "links", "edges"}:
            return graph
        document = graph.get("batadv", graph.get("graph", graph.get("elements")))
        if "collection" in graph:
            graphs = _listed(graph["collection"], "collection")
            if len(graphs) != 1:
                raise InputError(
                    f"the collection holds {len(graphs)} graphs; save the one to import by itself"
                )
            document = graphs[0]
        if not isinstance(document, dict):
            break
    raise InputError("found no `nodes`, `links` or `edges`, so this is neither NetJSON nor node-link JSON")


def _entry(value: Any, place: str) -> dict[str, Any]:
    if isinstance(value, list) and len(value) == 2 and not isinstance(value[0], dict):
        return {"source": value[0], "target": value[1]}
    if not isinstance(value, dict):
        raise InputError(f"{place}: expected an object, not {shown(value)}")
    inner = value.get("data")  # Cytoscape wraps every entry
    return {
        key if unit_of(key) else plain_key(key): each
        for key, each in (value | (inner if isinstance(inner, dict) else {})).items()
    }


def _listed(value: Any, part: str | None) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"{part}: expected a list, not {shown(value)}")
    return value


def _as_id(value: Any) -> Any:
    """networkx writes a tuple as a list, and D3 can put a whole node at a link's end."""
    if isinstance(value, dict):
        return value.get("id")
    return str(tuple(value)) if isinstance(value, list) else value
