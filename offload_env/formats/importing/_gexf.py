"""GEXF, as Gephi writes it. networkx reads it, once the XML has proved harmless."""

import io
import re

import networkx as nx

from offload_env.formats.importing._topology import Topology
from offload_env.support._errors import InputError
from offload_env.support._xml import XmlReader


class _Check(XmlReader):
    """Refuses what networkx would drop or merge without a word."""

    def __init__(self) -> None:
        super().__init__()
        self._ids: set[str | None] = set()

    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "spell" or (
            tag in ("node", "edge", "attvalue") and attributes.keys() & {"start", "end", "timestamp"}
        ):
            raise InputError(f"line {self.line}: this GEXF graph changes with time; export one moment of it")
        if tag == "node":
            if attributes.get("id") in self._ids:
                raise InputError(f"line {self.line}: the node id {attributes.get('id')!r} appears twice")
            self._ids.add(attributes.get("id"))


def read_gexf(text: str) -> Topology:
    _Check().read(text)
    # The text is decoded already, and each networkx knows only some of the versions, which differ little.
    text = re.sub(r"^\s*<\?xml[^>]*>", "", text)
    text = re.sub(r"http://(www\.)?gexf\.net/1\.\d(draft)?", "http://www.gexf.net/1.2draft", text)
    try:
        graph = nx.read_gexf(io.StringIO(text))
    except (nx.NetworkXError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"not valid GEXF: {error}") from None
    topology = Topology("GEXF", lists_links=graph.number_of_edges() > 0)
    for node, attributes in graph.nodes(data=True):
        topology.add_node(node, graph.graph.get("node_default", {}) | attributes, f"node {node!r}")
    for source, target, attributes in graph.edges(data=True):
        topology.add_link(
            source, target, graph.graph.get("edge_default", {}) | attributes, f"edge {source!r}-{target!r}"
        )
    topology.name_by_label()
    return topology
