"""A topology as its file gave it, and the report of what became of it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from offload_env.formats.importing._names import plain_key, unit_of
from offload_env.scenario._limits import MAX_LINKS, MAX_NODES, check_count
from offload_env.support._errors import InputError, suggestion
from offload_env.support._text import as_name

Attributes = dict[str, Any]
_T = TypeVar("_T")
AT_SITES = "sites, "  # how the place of a node from that file begins
_MOST_NAMES = 30
_BLANKS = frozenset(["", "-", "?", "na", "n/a", "#n/a", "nan", "none", "null"])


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
class Ledger:
    """The columns or attributes that a file has, and what each was taken for."""

    names: dict[str, str] = field(default_factory=dict)  # by plain key, as the file spells it
    uses: dict[str, str] = field(default_factory=dict)

    def take(self, use: str, *keys: str) -> None:
        self.uses |= {key: use for key in keys if key in self.names and key not in self.uses}

    def unit(self, key: str) -> str:
        return unit_of(self.names.get(key, ""))

    def lines(self, subject: str) -> list[str]:
        used = [f"{self.names[key]!r} for {use}" for key, use in self.uses.items()]
        unused = [repr(name) for key, name in self.names.items() if key and key not in self.uses]
        unused = unused if len(unused) <= _MOST_NAMES else [*unused[:_MOST_NAMES], "..."]
        parts = {"used": used, "not used": unused}
        return [f"{subject} {verdict}: {', '.join(names)}" for verdict, names in parts.items() if names]


@dataclass
class Topology:
    format: str
    nodes: list[Node] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    lists_nodes: bool = True  # False for a bare link list
    lists_links: bool = True  # False for a table of positions
    of_nodes: Ledger = field(default_factory=Ledger)
    of_links: Ledger = field(default_factory=Ledger)
    timing: Any = None  # of a link list with times: that column, and any that tells when each row ends
    sites: "Topology | None" = None  # beside a table of positions

    def add_node(self, name: Any, attributes: Mapping[str, Any], place: str) -> None:
        check_count(len(self.nodes) + 1, MAX_NODES, "nodes")
        self.nodes.append(
            Node(at(place, "id", as_name, name), flattened(attributes, self.of_nodes.names), place)
        )

    def add_link(self, source: Any, target: Any, attributes: Mapping[str, Any], place: str) -> None:
        check_count(len(self.links) + 1, MAX_LINKS, "links")
        ends = at(place, "source", as_name, source), at(place, "target", as_name, target)
        self.links.append(Link(*ends, flattened(attributes, self.of_links.names), place))

    def rename(self, names: Mapping[str, str]) -> None:
        self.nodes = [node._replace(id=names.get(node.id, node.id)) for node in self.nodes]
        self.links = [Link(names.get(a, a), names.get(b, b), *rest) for a, b, *rest in self.links]  # type: ignore[arg-type]

    def name_by_label(self) -> None:
        """Where ids are mere numbers, labels are the names, if they tell all nodes apart."""
        labels = {
            node.id: as_name(node.attributes["label"]) for node in self.nodes if "label" in node.attributes
        }
        ids = {node.id for node in self.nodes} | {end for link in self.links for end in link[:2]}
        if len(set(labels.values())) == len(ids):
            self.of_nodes.take("names", "label")
            self.rename(labels)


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


def is_blank(cell: str) -> bool:
    return cell.strip().lower() in _BLANKS


def flattened(attributes: Mapping[str, Any], names: dict[str, str], depth: int = 2) -> Attributes:
    """With plain keys, without blanks, and with nested attributes such as `location` lifted up."""
    flat: Attributes = {}
    for name, value in attributes.items():
        if isinstance(value, dict):
            flat = (flattened(value, names, depth - 1) if depth else {}) | flat
        elif not (value is None or (is_blank(value) if isinstance(value, str) else _is_nan(value))):
            flat[plain_key(name)] = value.strip() if isinstance(value, str) else value
            names.setdefault(plain_key(name), str(name))
    return flat


def _is_nan(value: Any) -> bool:
    return isinstance(value, float) and value != value


def keys_in(items: Iterable[Node | Link]) -> dict[str, None]:
    return {key: None for item in items for key in item.attributes}


def named_key(option: str, name: str, present: Mapping[str, Any]) -> str:
    if plain_key(name) not in present:
        hint = suggestion(plain_key(name), present) if present else "it has none"
        raise InputError(f"{option}: the file has no attribute {name!r}; {hint}")
    return plain_key(name)
