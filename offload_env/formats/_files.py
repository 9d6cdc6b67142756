"""Scenario files, in JSON and YAML."""

import json
import os
import re
from pathlib import Path
from typing import Any

from offload_env.formats._defaults import STREET_RADIO
from offload_env.formats._from_document import from_document
from offload_env.formats._wireless import checked_radio
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._limits import MAX_LINKS, MAX_NODES, check_count
from offload_env.scenario._radio import Radio, Units
from offload_env.support._atomic import write_text
from offload_env.support._containers import MAX_FILE_BYTES
from offload_env.support._errors import InputError
from offload_env.support._memory import require_memory
from offload_env.support._text import naming, read_text

_YAML_SUFFIXES = (".yaml", ".yml")
_YAML_BYTES = 80.0  # that its writer needs, per character of the same document as JSON


def read_scenario(path: str | os.PathLike[str], encoding: str | None) -> ScenarioData:
    with naming(path):
        return from_document(parse_document(read_text(path, encoding), Path(path).suffix))


def named_radio(given: Any, units: Units) -> Radio:
    """From the keys of a `radio`, a file that has them, or "street" for that of the preset `wireless`."""
    if not isinstance(given, (str, os.PathLike)) or given == "street":
        return checked_radio(STREET_RADIO if given == "street" else given, units)
    with naming(given):
        entry = parse_document(read_text(given, None), Path(given).suffix)
        return checked_radio(
            entry["radio"] if isinstance(entry, dict) and list(entry) == ["radio"] else entry, units
        )


def parse_document(text: str, suffix: str = "") -> Any:
    from offload_env.support._syntax import parse_json, parse_yaml

    # Counting the keys that each node and link must have refuses a huge file before it is parsed.
    for key, limit, things in (("role", MAX_NODES, "nodes"), ("target", MAX_LINKS, "links")):
        if text.count(key) > limit:
            check_count(len(re.findall(key + r"\"?\s*:", text)), limit, things)
    if re.match(r"\s*(//|/\*)", text):
        raise InputError("it begins with a comment, which JSON does not allow; remove the comment")
    if not re.match(r"\s*[\[{]", text):
        return parse_yaml(text)
    try:
        return parse_json(text)
    except InputError:
        if suffix.lower() not in _YAML_SUFFIXES:
            raise
    return parse_yaml(text)


def save_document(document: dict[str, Any], path: str | os.PathLike[str]) -> None:
    text = _as_json(document)
    if Path(path).suffix.lower() in _YAML_SUFFIXES and len(text) <= MAX_FILE_BYTES:
        require_memory(_YAML_BYTES * len(text), f"writing {path} as YAML", "write it as .json")
        text = _as_yaml(document)
    if len(text.encode()) > MAX_FILE_BYTES:
        raise InputError(f"{path} would pass the limit of {MAX_FILE_BYTES // 10**6} MB, and not be readable")
    write_text(path, text)


def _as_yaml(document: dict[str, Any]) -> str:
    import yaml

    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return yaml.dump(document, Dumper=dumper, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _as_json(document: dict[str, Any]) -> str:
    """One node, link or task to a line, so that the file can be edited and diffed."""
    encode = json.JSONEncoder(ensure_ascii=False).encode

    def lines(value: Any) -> str:
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return "[\n  " + ",\n  ".join(map(encode, value)) + "\n ]"
        return encode(value)

    return "{\n" + ",\n".join(f' "{key}": {lines(value)}' for key, value in document.items()) + "\n}\n"
