"""GML. networkx's reader refuses parallel links, repeated ids and anything but ASCII."""

import html
import re
from typing import Any

from offload_env.formats.importing._topology import Topology
from offload_env.support._errors import InputError
from offload_env.support._syntax import MAX_NESTING

_TOKEN = re.compile(r'#[^\n]*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_KEYWORDS = ("graph", "node", "edge", "id", "source", "target")


def read_gml(text: str) -> Topology:
    topology = Topology("GML")
    stack: list[tuple[str, dict[str, Any], int]] = [("", {}, 1)]
    key, line, counted = None, 1, 0
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] == "#":
            continue
        if token in "[]":
            line, counted = line + text.count("\n", counted, match.start()), match.start()
        if token == "[":
            if key is None or len(stack) > MAX_NESTING:
                cause = (
                    "a [ without a key"
                    if key is None
                    else f"the nesting is too deep (over {MAX_NESTING} levels)"
                )
                raise InputError(f"line {line}: {cause}")
            stack.append((key, {}, line))
            key = None
        elif token == "]":
            if key is not None or len(stack) == 1:
                raise InputError(
                    f"line {line}: " + (f"{key!r} has no value" if key else "a ] that closes nothing")
                )
            _close(topology, stack)
        elif key is None:
            key = token.lower() if token.lower() in _KEYWORDS else token
        else:
            stack[-1][1][key] = html.unescape(token.strip('"'))
            key = None
    if len(stack) > 1:
        raise InputError(f"the file ends inside the {stack[-1][0]} of line {stack[-1][2]}; is it truncated?")
    topology.name_by_label()
    return topology


def _close(topology: Topology, stack: list[tuple[str, dict[str, Any], int]]) -> None:
    kind, attributes, line = stack.pop()
    if kind == "node":
        topology.add_node(attributes.get("id"), attributes, f"line {line}")
    elif kind == "edge":
        topology.add_link(
            attributes.pop("source", None), attributes.pop("target", None), attributes, f"line {line}"
        )
    else:
        stack[-1][1][kind] = attributes
