"""Tells a file's format by its content, and makes a scenario of it."""

import os
import re
from typing import Any

from offload_env.formats._files import parse_document
from offload_env.formats._from_document import from_document
from offload_env.formats.importing._build import build_moving, build_scenario
from offload_env.formats.importing._clean import distinct_nodes
from offload_env.formats.importing._gexf import read_gexf
from offload_env.formats.importing._gml import read_gml
from offload_env.formats.importing._graphml import read_graphml
from offload_env.formats.importing._headerless import RECIPE
from offload_env.formats.importing._logs import Log, read_floating_cars
from offload_env.formats.importing._names import Pick, in_file, plain_key
from offload_env.formats.importing._node_link import read_node_link
from offload_env.formats.importing._options import Options
from offload_env.formats.importing._tabular import read_table
from offload_env.formats.importing._topology import AT_SITES, ImportReport, Node, Topology
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._limits import MAX_LINKS, MAX_NODES, check_count
from offload_env.support._errors import InputError
from offload_env.support._text import naming, read_text

_XML_ROOT = re.compile(r"<(?:\w+:)?([A-Za-z][\w.-]*)")
_BRITE = re.compile(r"\s*Topology: *\( *\d+ Nodes")
_GML = re.compile(r'(^|")[ \t]*graph\s*\[\s*[\w#\]]', re.MULTILINE | re.IGNORECASE)
_JSON = re.compile(r'\s*(?://[^\n]*\n\s*|/\*(?s:.*?)\*/\s*)*+(\{|\[\s*[\[{"\d\]])')
_JSON_TITLE = re.compile(r"\s*\{[^\n]*\}[ \t]*\n\s*#? ?\"?\w")  # above a table
_FOREIGN = {r"\$node_\(\d+\) set": "ns-2's movements", r"(?i)\AGeolife trajectory": "GeoLife's files"}
_YAML = re.compile(r"^(nodes|version|links|edges)[ \t]*:", re.MULTILINE | re.IGNORECASE)


def read_topology(path: str | os.PathLike[str], options: dict[str, Any]) -> tuple[ScenarioData, ImportReport]:
    chosen, report = Options.parse(options), ImportReport()
    chosen.path = path
    with naming(path):
        found = _read(read_text(path, chosen.encoding, chosen.sheet), chosen, "", report)
        if isinstance(found, Topology):
            if found.lists_links:
                chosen.refuse(f"this {found.format} has links of its own, and nothing moves in it", "sites")
            found.sites = _sites(chosen, report)
            return build_scenario(found, chosen, report), report
        if isinstance(found, Log):
            return build_moving(found, _sites(chosen, report), chosen, report), report
        if chosen != Options(encoding=chosen.encoding, progress=chosen.progress):
            raise InputError("this is a scenario already, so no option applies; edit the file instead")
        return found, ImportReport(read=["a scenario file, taken as it is"])


def _sites(options: Options, report: ImportReport) -> Topology | None:
    if options.sites is None:
        return None
    with in_file("sites", options.sites):
        found = _read(read_text(options.sites, options.encoding, options.sheet), options, "sites", report)
        if not isinstance(found, Topology) or found.links or not found.nodes:
            raise InputError("the sites must be nodes with positions, without links and without times")
        role = plain_key(options.picks["sites"].get("role", Pick("role")).name)
        found.of_nodes.take("roles", role)
        found.nodes = [
            Node(name, attributes | {"role": attributes.get(role, "server")}, AT_SITES + place)
            for name, attributes, place in distinct_nodes(found, report)
        ]
    return found


def _read(text: str, options: Options, file: str, report: ImportReport) -> Topology | Log | ScenarioData:
    found = _read_structured(text, options)
    if found is None:
        return read_table(text, options.picks[file], options, report)
    for meaning in options.picks[file].keys() & {"id", "source", "target", "time"}:
        raise InputError(f"--column {meaning} names a column of a table, and this file is none")
    return found


def _read_xml(text: str, options: Options) -> Topology | Log:
    root = _XML_ROOT.search(re.sub(r"<!--(?s:.*?)(?:-->|$)", "", text[:1_000_000]))
    tag = root[1].lower() if root else "graphml"
    if tag == "fcd-export":
        return read_floating_cars(text, options.progress)
    if tag not in ("graphml", "gexf"):
        raise InputError(
            f"this is XML with the root <{tag}>, and only GraphML, GEXF and SUMO's <fcd-export> are read"
        )
    _count_ahead(text, r"<node[\s>]", r"<edge[\s>]")
    return read_graphml(text) if tag == "graphml" else read_gexf(text)


def _read_structured(text: str, options: Options) -> Topology | Log | ScenarioData | None:
    """None for what may be a table."""
    head = text[:100_000]
    if head.lstrip().startswith("<"):
        return _read_xml(text, options)
    if _BRITE.match(head):
        raise InputError(
            "this is a BRITE topology, which is not read; save its edges as a table with a header"
        )
    for name in [name for sign, name in _FOREIGN.items() if re.search(sign, head)]:
        raise InputError(f"{name} are not read; {RECIPE}")
    if _JSON_TITLE.match(head):
        return None
    if not _JSON.match(head) and _GML.search(head):
        _count_ahead(text, r"node\s*\[", r"edge\s*\[")
        return read_gml(text)
    if _JSON.match(head) or _YAML.search(head):
        document = parse_document(text)
        keys = set(map(plain_key, document)) if isinstance(document, dict) else set()
        if {"version", "horizon"} <= keys or {"version", "tasks"} <= keys:
            return from_document(document)
        if isinstance(document, list) and document and isinstance(document[0], dict):  # pandas' records
            document = {"links" if "target" in map(plain_key, document[0]) else "nodes": document}
        return read_node_link(document)
    return None


def _count_ahead(text: str, node: str, link: str) -> None:
    """Refuses a file past the limits without parsing it."""
    for pattern, limit, things in ((node, MAX_NODES, "nodes"), (link, MAX_LINKS, "links")):
        check_count(sum(1 for _ in re.finditer(pattern, text)), limit, things)
