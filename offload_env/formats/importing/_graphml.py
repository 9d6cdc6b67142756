"""GraphML. networkx's reader would merge repeated ids and expand entities without a word."""

from typing import Any

from offload_env.formats.importing._topology import Topology
from offload_env.support._errors import InputError
from offload_env.support._xml import XmlReader


def read_graphml(text: str) -> Topology:
    reader = _Reader()
    reader.read(text)
    if reader.is_from_yed:  # whose ids are n0, n1 and so on
        reader.topology.nodes = [
            node._replace(attributes={"id": node.id} | node.attributes) for node in reader.topology.nodes
        ]
        reader.topology.name_by_label()
    return reader.topology


class _Reader(XmlReader):
    def __init__(self) -> None:
        super().__init__()
        self.topology, self.is_from_yed = Topology("GraphML"), False
        self._owners: list[tuple[dict[str, Any], str]] = []  # the open nodes and edges: attributes, place
        self._names: dict[str, str] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self._texts: list[list[str]] = [[]]  # of each open element, without that of its children

    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        place = f"line {self.line}"
        if tag == "hyperedge":
            raise InputError(f"{place}: a hyperedge; a link joins exactly two nodes")
        self._texts.append([])
        if tag == "key":
            self._names[attributes.get("id", "")] = attributes.get("attr.name", attributes.get("id", ""))
        elif tag in self._defaults:
            self._owners.append((dict(self._defaults[tag]), place))
        elif tag == "geometry" and self._owners:  # yEd's drawing
            self._owners[-1][0]["geometry"] = attributes

    def data(self, text: str) -> None:
        self._texts[-1].append(text)

    def closed(self, tag: str, attributes: dict[str, str]) -> None:
        text = "".join(self._texts.pop())
        if tag == "default":
            key = self.open[-1][1]
            for kind, defaults in self._defaults.items():
                if key.get("for", "all") in (kind, "all"):
                    defaults[self._names.get(key.get("id", ""), "")] = text
        elif tag in ("data", "nodelabel") and self._owners and (tag == "data" or text.strip()):
            self.is_from_yed |= tag == "nodelabel"
            name = attributes.get("key", "label")
            self._owners[-1][0][self._names.get(name, name)] = text
        elif tag == "node":
            self.topology.add_node(attributes.get("id"), *self._owners.pop())
        elif tag == "edge":
            self.topology.add_link(attributes.get("source"), attributes.get("target"), *self._owners.pop())
