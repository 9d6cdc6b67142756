"""Tells a file's format by its content, and makes a scenario of it."""

import os
import re
from typing import Any

from offload_env._errors import InputError
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._files import parse_document
from offload_env.scenario._from_document import from_document
from offload_env.scenario._limits import MAX_LINKS, MAX_NODES, check_count
from offload_env.scenario._text import naming, read_text
from offload_env.scenario.importing._build import Options, build_scenario
from offload_env.scenario.importing._gml import read_gml
from offload_env.scenario.importing._graphml import read_graphml
from offload_env.scenario.importing._node_link import read_node_link
from offload_env.scenario.importing._tabular import read_table
from offload_env.scenario.importing._topology import ImportReport, Topology, plain_key

_GML = re.compile(r'(^|")[ \t]*graph\s*\[\s*[\w#\]]', re.MULTILINE | re.IGNORECASE)
_JSON = re.compile(r'\s*(\{|\[\s*[\[{"\d\]])')
_YAML = re.compile(r"^(nodes|version|links|edges)[ \t]*:", re.MULTILINE | re.IGNORECASE)


def read_topology(path: str | os.PathLike[str], options: dict[str, Any]) -> tuple[ScenarioData, ImportReport]:
    chosen, report = Options.parse(options), ImportReport()
    with naming(path):
        found = _read(read_text(path, chosen.encoding), report)
        if isinstance(found, Topology):
            return build_scenario(found, chosen, report), report
        if chosen != Options(encoding=chosen.encoding):
            raise InputError("this is a scenario already, so no option applies; edit the file instead")
        return found, ImportReport(read=["a scenario file, taken as it is"])


def _read(text: str, report: ImportReport) -> Topology | ScenarioData:
    head = text[:100_000]
    if head.lstrip().startswith("<"):
        _count_ahead(text, r"<node[\s>]", r"<edge[\s>]")
        return read_graphml(text)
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
    return read_table(text, report)


def _count_ahead(text: str, node: str, link: str) -> None:
    """Refuses a file past the limits without parsing it."""
    for pattern, limit, things in ((node, MAX_NODES, "nodes"), (link, MAX_LINKS, "links")):
        check_count(sum(1 for _ in re.finditer(pattern, text)), limit, things)
