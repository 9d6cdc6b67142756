"""The shape of a scenario file, and pydantic's complaints about it in plain words."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, NotRequired, TypeVar

import numpy as np
from pydantic import (
    BeforeValidator,
    ConfigDict,
    FailFast,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    with_config,
)
from typing_extensions import TypedDict

from offload_env._errors import InputError, shown, suggestion
from offload_env.scenario import _limits as limits
from offload_env.scenario._parts import NEVER
from offload_env.scenario._text import as_name, as_number

FORMAT_VERSION = 1


def _tidy(entry: Any) -> Any:
    """Keys in any case and padding. A key without a value counts as absent."""
    if not isinstance(entry, Mapping):
        return entry
    tidied = {str(key).strip().lower(): value for key, value in entry.items()}
    if len(tidied) < len(entry):
        raise InputError("a key appears twice, in different letter case or padding")
    return {key: value for key, value in tidied.items() if value is not None or key not in _ALL_KEYS}


def _counts(values: Any) -> np.ndarray:
    if not isinstance(values, (list, tuple, np.ndarray)):
        raise InputError(f"expected a list with a whole number for every slot, not {shown(values)}")
    if not set(map(type, values)) <= {int}:
        values = [as_number(value) for value in values]
    for slot, value in enumerate(values):
        if not 0 <= value <= limits.MAX_RATE or value % 1:
            raise InputError(f"slot {slot} holds {value}, not a whole number from 0 to {limits.MAX_RATE:,}")
    return np.array(values, np.int32)


def _rate(value: Any) -> float:
    rate = as_number(value)
    if rate < 0:
        raise InputError(f"must not be negative, but is {rate:g}")
    if rate and not limits.MIN_RATE <= rate <= limits.MAX_RATE:
        raise InputError(f"must lie between {limits.MIN_RATE:g} and {limits.MAX_RATE:g}, but is {rate:g}")
    return rate


_T = TypeVar("_T")
_List = Annotated[list[_T], FailFast()]
_Tidy = Annotated[_T, BeforeValidator(_tidy)]
_Name = Annotated[str, PlainValidator(as_name)]
_Number = Annotated[float, PlainValidator(as_number)]
_Rate = Annotated[float, PlainValidator(_rate)]
_Index = Annotated[int, Field(ge=0, le=NEVER), BeforeValidator(as_number)]
_Trace = Annotated[Any, PlainValidator(_counts)]
_Role = Annotated[Literal["client", "server", "relay"], BeforeValidator(lambda r: as_name(r).lower())]
_no_other_keys = with_config(ConfigDict(extra="forbid"))


@_no_other_keys
class NodeEntry(TypedDict):
    id: _Name
    role: _Role
    service_rates: NotRequired[_List[_Rate]]
    processors: NotRequired[Annotated[_Index, Field(ge=1, le=limits.MAX_PROCESSORS)]]
    position: NotRequired[tuple[_Number, _Number]]


@_no_other_keys
class LinkEntry(TypedDict):
    source: _Name
    target: _Name
    rate: _Rate
    std: NotRequired[_Rate]
    trace: NotRequired[_Trace]


@_no_other_keys
class TaskEntry(TypedDict):
    source: _Name
    type: _Index
    rate: NotRequired[_Rate]
    start: NotRequired[_Index]
    stop: NotRequired[_Index]
    trace: NotRequired[_Trace]


@_no_other_keys
class OutageEntry(TypedDict):
    link: NotRequired[Any]
    node: NotRequired[_Name]
    start: _Index
    stop: NotRequired[_Index]


@_no_other_keys
class Document(TypedDict):
    version: _Index
    horizon: Annotated[_Index, Field(ge=1, le=limits.MAX_HORIZON)]
    nodes: _List[_Tidy[NodeEntry]]
    links: NotRequired[_List[_Tidy[LinkEntry]]]
    conflicts: NotRequired[_List[tuple[_Index, _Index]]]
    tasks: _List[_Tidy[TaskEntry]]
    outages: NotRequired[_List[_Tidy[OutageEntry]]]


_ENTRIES = {"nodes": NodeEntry, "links": LinkEntry, "tasks": TaskEntry, "outages": OutageEntry, "": Document}
_KEYS = {part: list(entry.__annotations__) for part, entry in _ENTRIES.items()}
_ALL_KEYS = {key for keys in _KEYS.values() for key in keys}
_ADAPTER = TypeAdapter(Document)


def validate(document: Any) -> Document:
    if not isinstance(document, Mapping):
        raise InputError(
            f"a scenario is a mapping with version, nodes, links and tasks, not {shown(document)}"
        )
    document = _tidy(document)
    if "version" not in document:
        near = [key for key in document if "version" in suggestion(key, ["version"]).split("'")]
        hint = f"is {near[0]!r} a misspelling?" if near else "`edge-offload import` converts other formats"
        raise InputError(f"the key 'version' is missing (a scenario has version: {FORMAT_VERSION}); {hint}")
    if str(document["version"]).strip() not in (str(FORMAT_VERSION), f"{FORMAT_VERSION}.0"):
        raise InputError(
            f"the scenario has format version {str(document['version'])[:40]}, and this release reads "
            f"version {FORMAT_VERSION}; a newer file needs a newer edge-offload"
        )
    for part, limit in (("nodes", limits.MAX_NODES), ("links", limits.MAX_LINKS)):
        if isinstance(document.get(part), list):
            limits.check_count(len(document[part]), limit, part)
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
        hint = suggestion(last, _KEYS[parents[0] if parents else ""])
        if last.isdigit():
            hint = "write numbers with a decimal point, not a comma"
        return f"{_place(parents)}: unknown key {shown(last)}; {hint}"
    if error["type"] == "missing":
        return f"{_place(parents)}: " + (
            f"the key {last!r} is missing" if last in _ALL_KEYS else "needs a pair"
        )
    if error["type"] == "value_error":
        return f"{_place(error['loc'])}: {error['ctx']['error']}"
    return f"{_place(error['loc'])}: {error['msg'].replace('Input ', '')}, not {shown(error['input'])}"


def _place(path: list[str | int]) -> str:
    steps = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in path)
    return steps.lstrip(".") or "top level"
