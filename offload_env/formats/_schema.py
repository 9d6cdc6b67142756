"""The shape of a scenario file."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, NotRequired, TypeVar

import numpy as np
from pydantic import BeforeValidator, ConfigDict, FailFast, Field, PlainValidator, with_config
from typing_extensions import TypedDict

from offload_env.scenario import _limits as limits
from offload_env.scenario._formulas import NEVER
from offload_env.support._errors import InputError, shown
from offload_env.support._text import as_name, as_number


def tidy(entry: Any) -> Any:
    """Keys in any case and padding. A key without a value counts as absent."""
    if not isinstance(entry, Mapping):
        return entry
    tidied = {str(key).strip().lower(): value for key, value in entry.items()}
    if len(tidied) < len(entry):
        raise InputError("a key appears twice, in different letter case or padding")
    return {key: value for key, value in tidied.items() if value is not None or key not in ALL_KEYS}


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


def _above_zero(value: Any) -> float:
    if not (number := _rate(value)):
        raise InputError("must be above 0")
    return number


def _size(value: Any) -> int | tuple[int, ...]:
    is_range = isinstance(value, (list, tuple, np.ndarray))
    sizes = [as_number(each) for each in (value if is_range else [value])]
    if is_range and (len(sizes) != 2 or sizes[0] > sizes[1]):
        raise InputError(f"a range of sizes is [low, high], not {shown(value)}")
    if any(size % 1 or not 1 <= size <= limits.MAX_PACKETS for size in sizes):
        raise InputError(
            f"must be whole packets, greater than or equal to 1 and at most {limits.MAX_PACKETS}, not "
            f"{shown(value)}"
        )
    return tuple(map(int, sizes)) if is_range else int(sizes[0])


def _within(low: float, high: float) -> Any:
    def checked(value: Any) -> float:
        if not low <= (number := as_number(value)) <= high:
            raise InputError(f"must lie between {low:g} and {high:g}, but is {number:g}")
        return number

    return PlainValidator(checked)


def _type(value: Any) -> int | str:
    """An index, or else a name."""
    name = as_name(value)
    try:
        index = as_number(value)
    except InputError:
        return name
    if index % 1 or not 0 <= index <= NEVER:
        raise InputError(f"must be a type's name, or a whole number from 0, not {shown(value)}")
    return int(index)


def _type_name(value: Any) -> str:
    name = _type(value)
    if not isinstance(name, str):
        raise InputError(f"{name} would be taken for a type's index; a name needs a letter")
    return name


_T = TypeVar("_T")
_List = Annotated[list[_T], FailFast()]
_Tidy = Annotated[_T, BeforeValidator(tidy)]
_Name = Annotated[str, PlainValidator(as_name)]
_Number = Annotated[float, PlainValidator(as_number)]
_Rate = Annotated[float, PlainValidator(_rate)]
_Index = Annotated[int, Field(ge=0, le=NEVER), BeforeValidator(as_number)]
_Trace = Annotated[Any, PlainValidator(_counts)]
_Role = Annotated[Literal["client", "server", "relay"], BeforeValidator(lambda r: as_name(r).lower())]
_Type = Annotated[Any, PlainValidator(_type)]
_Positive = Annotated[float, _within(1e-9, 1e18)]
_Share = Annotated[float, _within(0, 1)]
_Decibels = Annotated[float, _within(-300, 300)]
_Exponent = Annotated[float, _within(0, 20)]
_no_other_keys = with_config(ConfigDict(extra="forbid"))


@_no_other_keys
class TypeEntry(TypedDict):
    name: NotRequired[Annotated[str, PlainValidator(_type_name)]]
    size: NotRequired[Annotated[Any, PlainValidator(_size)]]
    work: NotRequired[_Positive]
    priority: NotRequired[Annotated[float, PlainValidator(_above_zero)]]
    deadline: NotRequired[Annotated[_Index, Field(ge=1, le=limits.MAX_HORIZON)]]
    miss_penalty: NotRequired[_Rate]
    next: NotRequired[_Type]
    result: NotRequired[Annotated[_Index, Field(le=limits.MAX_PACKETS)]]


@_no_other_keys
class PowerEntry(TypedDict):
    send: NotRequired[_Rate]
    receive: NotRequired[_Rate]
    compute: NotRequired[_Rate]


@_no_other_keys
class BatteryEntry(TypedDict):
    capacity: _Positive
    harvest: NotRequired[_Rate]


@_no_other_keys
class PathLossEntry(TypedDict):
    at_1m: _Decibels
    exponent: _Exponent
    breakpoint: NotRequired[_Positive]
    far_exponent: NotRequired[_Exponent]


@_no_other_keys
class FadingEntry(TypedDict):
    k_factor: NotRequired[_Rate]
    correlation: NotRequired[_Share]


@_no_other_keys
class RadioEntry(TypedDict):
    bandwidth: _Positive
    power: _Decibels
    noise: _Decibels
    path_loss: _Tidy[PathLossEntry]
    gap: NotRequired[_Decibels]
    max_efficiency: NotRequired[_Positive]
    range: NotRequired[_Positive]
    fading: NotRequired[_Tidy[FadingEntry]]
    sinr: NotRequired[bool]
    protection: NotRequired[_Share]
    circuit: NotRequired[_Share]


@_no_other_keys
class NodeEntry(TypedDict):
    id: _Name
    role: _Role
    service_rates: NotRequired[_List[_Rate]]
    processors: NotRequired[Annotated[_Index, Field(ge=1, le=limits.MAX_PROCESSORS)]]
    position: NotRequired[tuple[_Number, _Number]]
    power: NotRequired[_Tidy[PowerEntry]]
    cpu: NotRequired[Annotated[float, _within(0, 1e18)]]
    radios: NotRequired[Annotated[_Index, Field(ge=1)]]
    battery: NotRequired[_Tidy[BatteryEntry]]


@_no_other_keys
class LinkEntry(TypedDict):
    source: _Name
    target: _Name
    rate: NotRequired[_Rate]
    extra_loss: NotRequired[_Decibels]
    fading: NotRequired[_List[Annotated[float, _within(0, 1e9)]]]
    std: NotRequired[_Rate]
    trace: NotRequired[_Trace]


@_no_other_keys
class TaskEntry(TypedDict):
    source: _Name
    type: _Type
    rate: NotRequired[_Rate]
    start: NotRequired[_Index]
    stop: NotRequired[_Index]
    trace: NotRequired[_Trace]
    sizes: NotRequired[_List[_Index]]


@_no_other_keys
class OutageEntry(TypedDict):
    link: NotRequired[Any]
    node: NotRequired[_Name]
    start: _Index
    stop: NotRequired[_Index]


@_no_other_keys
class ChangeEntry(TypedDict):
    slot: _Index
    rates: NotRequired[_List[tuple[_Index, _Rate]]]
    conflicts: NotRequired[_List[tuple[_Index, _Index]]]
    positions: NotRequired[dict[_Name, tuple[_Number, _Number]]]


@_no_other_keys
class ReachEntry(TypedDict):
    distance: NotRequired[_Rate]
    hops: NotRequired[Annotated[_Index, Field(ge=1)]]


@_no_other_keys
class Document(TypedDict):
    version: _Index
    horizon: Annotated[_Index, Field(ge=1, le=limits.MAX_HORIZON)]
    energy_price: NotRequired[_Rate]
    types: NotRequired[_List[_Tidy[TypeEntry]]]
    nodes: _List[_Tidy[NodeEntry]]
    links: NotRequired[_List[_Tidy[LinkEntry]]]
    conflicts: NotRequired[_List[tuple[_Index, _Index]]]
    tasks: _List[_Tidy[TaskEntry]]
    outages: NotRequired[_List[_Tidy[OutageEntry]]]
    interference: NotRequired[_Tidy[ReachEntry]]
    changes: NotRequired[_List[_Tidy[ChangeEntry]]]
    bias_delay: NotRequired[_Index]
    slot_length: NotRequired[_Positive]
    packet_size: NotRequired[_Positive]
    link_sharing: NotRequired[bool]
    abort_dropped: NotRequired[bool]
    bias_scale: NotRequired[_Positive]
    radio: NotRequired[_Tidy[RadioEntry]]


_ENTRIES: dict[str, Any] = {
    "nodes": NodeEntry,
    "links": LinkEntry,
    "tasks": TaskEntry,
    "outages": OutageEntry,
    "": Document,
}
_ENTRIES |= {"types": TypeEntry, "power": PowerEntry, "changes": ChangeEntry, "interference": ReachEntry}
_ENTRIES |= {"radio": RadioEntry, "path_loss": PathLossEntry, "fading": FadingEntry, "battery": BatteryEntry}
KEYS = {part: list(entry.__annotations__) for part, entry in _ENTRIES.items()}
ALL_KEYS = {key for keys in KEYS.values() for key in keys}
