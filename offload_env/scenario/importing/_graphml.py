"""GraphML. networkx's reader would merge repeated ids and expand entities without a word."""

from typing import Any
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from offload_env._errors import InputError
from offload_env.scenario._limits import MAX_NESTING
from offload_env.scenario.importing._topology import Topology


def read_graphml(text: str) -> Topology:
    reader = _Reader()
    parser = DefusedXMLParser(target=reader)
    reader.expat = parser.parser
    try:
        parser.feed(text.lstrip())
        parser.close()
    except DefusedXmlException:
        raise InputError(
            "the XML declares entities, which are refused since they can expand without bound"
        ) from None
    except ParseError as error:
        raise InputError(f"not valid XML, or truncated: {error}") from None
    return reader.topology


class _Reader:
    """Takes the parser's events, so that no tree is built."""

    expat: Any

    def __init__(self) -> None:
        self.topology = Topology("GraphML")
        self._open: list[tuple[str, dict[str, str]]] = []
        self._owners: list[tuple[dict[str, Any], str]] = []  # the open nodes and edges: attributes, place
        self._names: dict[str, str] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self._text: list[str] = []

    def start(self, qualified: str, attributes: dict[str, str]) -> None:
        tag, place = qualified.rpartition("}")[2].lower(), f"line {self.expat.CurrentLineNumber}"
        if not self._open and tag != "graphml":
            raise InputError(f"this is XML with the root <{tag}>, and only GraphML is read")
        if len(self._open) > MAX_NESTING:
            raise InputError(f"{place}: the nesting is too deep (over {MAX_NESTING} levels)")
        if tag == "hyperedge":
            raise InputError(f"{place}: a hyperedge; a link joins exactly two nodes")
        self._open.append((tag, attributes))
        self._text.clear()
        if tag == "key":
            self._names[attributes.get("id", "")] = attributes.get("attr.name", attributes.get("id", ""))
        elif tag in self._defaults:
            self._owners.append((dict(self._defaults[tag]), place))
        elif tag == "geometry" and self._owners:  # yEd's drawing
            self._owners[-1][0]["geometry"] = attributes

    def data(self, text: str) -> None:
        self._text.append(text)

    def end(self, _: str) -> None:
        (tag, attributes), text = self._open.pop(), "".join(self._text)
        self._text.clear()
        if tag == "default":
            key = self._open[-1][1]
            for kind, defaults in self._defaults.items():
                if key.get("for", "all") in (kind, "all"):
                    defaults[self._names.get(key.get("id", ""), "")] = text
        elif tag in ("data", "nodelabel") and self._owners:
            name = attributes.get("key", "label")
            self._owners[-1][0][self._names.get(name, name)] = text
        elif tag == "node":
            self.topology.add_node(attributes.get("id"), *self._owners.pop())
        elif tag == "edge":
            self.topology.add_link(attributes.get("source"), attributes.get("target"), *self._owners.pop())
