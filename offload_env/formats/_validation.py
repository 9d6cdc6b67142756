"""Checks a document against the schema and its own version, and puts pydantic's complaints in plain words."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import TypeAdapter, ValidationError

from offload_env.formats._quantities import in_plain_numbers
from offload_env.formats._schema import ALL_KEYS, KEYS, Document, tidy
from offload_env.formats._units import has_unit
from offload_env.scenario import _limits as limits
from offload_env.scenario._radio import Units
from offload_env.support._errors import InputError, shown, suggestion
from offload_env.support._text import as_number

NEWEST_VERSION = 3

# The keys that each version adds, by the list whose entries have them.
_ADDED = {
    2: {"": "types energy_price interference changes bias_delay", "nodes": "power"},
    3: {
        "": "slot_length packet_size link_sharing abort_dropped bias_scale radio",
        "types": "work",
        "nodes": "cpu radios battery",
        "links": "extra_loss fading",
        "tasks": "sizes",
    },
}
_ADAPTER = TypeAdapter(Document)


def validate(document: Any) -> Document:
    if not isinstance(document, Mapping):
        raise InputError(
            f"a scenario is a mapping with version, nodes, links and tasks, not {shown(document)}"
        )
    document = tidy(document)
    if "version" not in document:
        near = [key for key in document if "version" in suggestion(key, ["version"]).split("'")]
        hint = f"is {near[0]!r} a misspelling?" if near else "`edge-offload import` converts other formats"
        raise InputError(f"the key 'version' is missing (a scenario has version: 1, 2 or 3); {hint}")
    if str(document["version"]).strip().removesuffix(".0") not in map(str, range(1, NEWEST_VERSION + 1)):
        raise InputError(
            f"the scenario has format version {str(document['version'])[:40]}, and this release reads "
            f"up to version {NEWEST_VERSION}; a newer file needs a newer edge-offload"
        )
    for part, limit in (("nodes", limits.MAX_NODES), ("links", limits.MAX_LINKS)):
        if isinstance(document.get(part), list):
            limits.check_count(len(document[part]), limit, part)
    checked = _checked(in_plain_numbers(document) if as_number(document["version"]) >= 3 else document)
    for version in range(NEWEST_VERSION, checked["version"], -1):
        for key in keys_since(checked, version):
            raise InputError(
                f"{key}: this key needs version: {version}, and the scenario has version: "
                f"{checked['version']}"
            )
    return checked


def keys_since(document: Any, version: int) -> Iterator[str]:
    """The places of the keys that this version has added."""
    for part, keys in _ADDED[version].items():
        added = set(keys.split())
        for at, entry in enumerate(document.get(part, []) if part else [document]):
            yield from (f"{part}[{at}].{key}" if part else key for key in sorted(added.intersection(entry)))
    for at, kind in enumerate(document.get("types", []) if version == 3 else []):
        if isinstance(kind.get("size"), (list, tuple)):
            yield f"types[{at}].size, as a range"


def validate_part(units: Units, **part: Any) -> Document:
    """Some keys of a file by themselves, as a generator or an import takes them."""
    return validate({"version": 3, "horizon": 1, "nodes": [], "tasks": [], **units._asdict(), **part})


def _checked(document: Any) -> Document:
    try:
        return _ADAPTER.validate_python(document)
    except ValidationError as error:
        # A misspelt key also shows as a missing one, and the misspelling is the cause.
        raise InputError(
            _explain(min(error.errors(), key=lambda e: e["type"] != "extra_forbidden"))
        ) from None


def _explain(error: Any) -> str:
    *parents, last = error["loc"]
    if error["type"] == "extra_forbidden":
        hint = suggestion(last, KEYS[next((part for part in reversed(parents) if part in KEYS), "")])
        if last.isdigit():
            hint = "write numbers with a decimal point, not a comma"
        return f"{_place(parents)}: unknown key {shown(last)}; {hint}"
    if error["type"] == "missing":
        return f"{_place(parents)}: " + (
            f"the key {last!r} is missing" if last in ALL_KEYS else "needs a pair"
        )
    if has_unit(error["input"]) and "finite number" in error["msg"]:
        cause = "either this key takes no unit, or the file needs version: 3, slot_length and packet_size"
        return f"{_place(error['loc'])}: expected a finite number, not {shown(error['input'])}; {cause}"
    if error["type"] == "value_error":
        return f"{_place(error['loc'])}: {error['ctx']['error']}"
    return f"{_place(error['loc'])}: {error['msg'].replace('Input ', '')}, not {shown(error['input'])}"


def _place(path: list[str | int]) -> str:
    steps = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in path)
    return steps.lstrip(".") or "top level"
