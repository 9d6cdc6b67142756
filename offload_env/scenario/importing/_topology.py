"""A topology as its file gave it, and the report of what became of it."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

from offload_env._errors import InputError, suggestion
from offload_env.scenario._limits import MAX_LINKS, MAX_NODES, check_count
from offload_env.scenario._text import as_name

Attributes = dict[str, Any]
_T = TypeVar("_T")
_BLANKS = frozenset(["", "-", "?", "na", "n/a", "#n/a", "nan", "none", "null"])

ID_KEYS = (
    "id",
    "nodeid",
    "node",
    "siteid",
    "site",
    "name",
    "nodename",
    "sitename",
    "station",
    "label",
    "hostname",
)
SOURCE_KEYS = (
    "source",
    "src",
    "from",
    "sourceid",
    "sourcenode",
    "fromnode",
    "fromid",
    "node1",
    "nodea",
    "sitea",
    "tx",
    "u",
    "a",
)
TARGET_KEYS = (
    "target",
    "dst",
    "dest",
    "destination",
    "to",
    "targetid",
    "targetnode",
    "tonode",
    "toid",
    "node2",
    "nodeb",
    "siteb",
    "rx",
    "v",
    "b",
)
LATITUDE_KEYS, LONGITUDE_KEYS = ("latitude", "lat"), ("longitude", "lon", "lng", "long")
X_KEYS, Y_KEYS = ("x", "easting", "posx", "xpos", "xcoord"), ("y", "northing", "posy", "ypos", "ycoord")


class Node(NamedTuple):
    id: str
    attributes: Attributes
    place: str


class Link(NamedTuple):
    source: str
    target: str
    attributes: Attributes
    place: str


@dataclass
class Topology:
    format: str
    nodes: list[Node] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    lists_nodes: bool = True  # False for a bare link list
    lists_links: bool = True  # False for a table of positions

    def add_node(self, name: Any, attributes: Mapping[str, Any], place: str) -> None:
        check_count(len(self.nodes) + 1, MAX_NODES, "nodes")
        self.nodes.append(Node(at(place, "id", as_name, name), flattened(attributes), place))

    def add_link(self, source: Any, target: Any, attributes: Mapping[str, Any], place: str) -> None:
        check_count(len(self.links) + 1, MAX_LINKS, "links")
        ends = at(place, "source", as_name, source), at(place, "target", as_name, target)
        self.links.append(Link(*ends, flattened(attributes), place))


@dataclass
class ImportReport:
    """What an import read, what it assumed, and what it merged or left out, as lines of text."""

    read: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        parts = (("Read", self.read), ("Assumed", self.assumed), ("Warning", self.warnings))
        return "\n".join(f"{title}: {line}" for title, lines in parts for line in lines)


def warn(report: ImportReport, cases: Sequence[str], things: str, rule: str) -> None:
    if cases:
        examples = ", ".join(cases[:3]) + (", ..." if len(cases) > 3 else "")
        report.warnings.append(f"{len(cases):,} {things} ({examples}): {rule}")


def at(place: str, key: str, convert: Callable[[Any], _T], value: Any) -> _T:
    """Converts a value, and says where it stands if that fails."""
    try:
        if value is None:
            raise InputError("is missing")
        return convert(value)
    except InputError as error:
        raise InputError(f"{place}, {key}: {error}") from None


@lru_cache(maxsize=4096)
def plain_key(key: object) -> str:
    """ "Link Rate (Mbit/s)", "link_rate" and "LinkRate" are one key."""
    return re.sub(r"[\W_]+", "", re.split(r"[(\[]", str(key), maxsplit=1)[0]).lower()


def flattened(attributes: Mapping[str, Any], depth: int = 2) -> Attributes:
    """With plain keys, without blanks, and with nested attributes such as `location` lifted up."""
    flat: Attributes = {}
    for key, value in attributes.items():
        if isinstance(value, str):
            if value.strip().lower() not in _BLANKS:
                flat[plain_key(key)] = value.strip()
        elif isinstance(value, dict):
            flat = (flattened(value, depth - 1) if depth else {}) | flat
        elif value is not None and not (isinstance(value, float) and value != value):
            flat[plain_key(key)] = value
    return flat


def first_of(attributes: Mapping[str, Any], keys: Iterable[str]) -> str | None:
    return next((key for key in keys if key in attributes), None)


def keys_in(items: Iterable[Node | Link]) -> dict[str, None]:
    return {key: None for item in items for key in item.attributes}


def named_key(option: str, name: str, present: Mapping[str, Any]) -> str:
    if plain_key(name) not in present:
        hint = suggestion(plain_key(name), present) if present else "it has none"
        raise InputError(f"{option}: the file has no attribute {name!r}; {hint}")
    return plain_key(name)
