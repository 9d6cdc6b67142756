"""Quantities that are written with their unit, such as `14 Mbit/s`.

General libraries of units take long to load, and read `mb` as a millibarn. Here a unit that is easily meant
in another way is refused.
"""

import math
import re
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

from offload_env.scenario._radio import Units, linear
from offload_env.support._errors import InputError, shown
from offload_env.support._text import as_number

_PREFIXES = {"n": 1e-9, "u": 1e-6, "m": 1e-3, "c": 1e-2, "k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_PREFIXES |= {"Ki": 2**10, "Mi": 2**20, "Gi": 2**30}
# Spellings, the prefixes that they take, their dimensions, and their size in seconds, bits, joules or metres.
_BASES = [
    ("s sec", "n u m", "time", 1),
    ("second seconds", "", "time", 1),
    ("min", "", "time", 60),
    ("h", "", "time", 3600),
    ("Hz", "k M G T", "/time", 1),
    ("bit bits", "k M G T Ki Mi Gi", "data", 1),
    ("B byte bytes Byte Bytes", "k M G T Ki Mi Gi", "data", 8),
    ("b", "M G T", "data", 1),
    ("bps b/s", "k M G T", "data/time", 1),
    ("J", "n u m k", "energy", 1),
    ("Wh", "m k", "energy", 3600),
    ("W", "n u m k", "energy/time", 1),
    ("m", "c k", "length", 1),
    ("cycle cycles", "k M G T", "cycles", 1),
    ("job jobs", "", "jobs", 1),
    ("bit/s/Hz bits/s/Hz bps/Hz b/s/Hz", "", "efficiency", 1),
    ("dB", "", "dB", 1),
]
_KNOWN = {
    prefix + name: (dimensions, size * _PREFIXES.get(prefix, 1))
    for names, prefixes, dimensions, size in _BASES
    for name in names.split()
    for prefix in ["", *prefixes.split()]
}
_KNOWN |= {f"K{name}": _KNOWN[f"k{name}"] for name in ("bit", "bits", "bps", "b/s", "Hz")}
_AMBIGUOUS = re.compile(r"(?i)(k|m|g|t)(b|bits?|bytes?)(ps|/s)?")
_QUANTITY = re.compile(r"\s*([-+\N{MINUS SIGN}]?[\d.,]*\d\.?(?:[eE][-+]?\d+)?)\s*((?:[^\W\d_]|/).*?)\s*")
_LEVELS = {"dBm": -30, "dBW": 0}  # dB over a watt


class Kind(NamedTuple):
    """What a key holds, and the unit that a plain number has there."""

    example: str
    dimensions: tuple[str, ...]  # any of them will do
    plain: str = ""  # empty for seconds, metres, joules, hertz and the like
    is_whole: bool = False


SECONDS, BYTES = Kind("a time, such as 50 ms", ("time",)), Kind("a size, such as 10 kB", ("data",), "B")
SLOTS = Kind("a time, such as 1 s", ("time",), "slot", True)
DELAY = SLOTS._replace(is_whole=False)
PACKETS = Kind("a size, such as 3.5 Mbit", ("data",), "packet", True)
BIT_RATE = Kind("a bit rate, such as 14 Mbit/s", ("data/time",), "packet/slot")
JOB_RATE = Kind("a rate, such as 3 jobs/s", ("jobs/time", "/time"), "/slot")
ENERGY = Kind("an energy, such as 20 J or 5 Wh", ("energy",))
POWER = Kind("a power, such as 0.5 W or 20 dBm", ("energy/time",), "J/slot")
PRICE = Kind("a delay for each joule, such as 250 ms/J", ("time/energy",), "slot/J")
LEVEL = Kind("a power, such as 100 mW or 20 dBm", ("energy/time",), "dBm")
DECIBELS, LENGTH = Kind("a ratio, such as 6 dB", ("dB",)), Kind("a length, such as 120 m", ("length",))
FREQUENCY = Kind("a frequency, such as 10 MHz", ("/time", "cycles/time"))
CYCLES = Kind("work, such as 900 Mcycles", ("cycles",))
DENSITY = Kind("work for each bit, such as 297 cycles/bit", ("cycles/data",), "cycle/packet")
EFFICIENCY = Kind("an efficiency, such as 7 bit/s/Hz", ("efficiency",))
SPEED = Kind("a speed, such as 5 m/s", ("length/time",))


def has_unit(value: Any) -> bool:
    if not isinstance(value, str) or not _QUANTITY.fullmatch(value):
        return False
    return not re.fullmatch(r"[^eE]*[eE][-+]?\d+\s*", value)  # 1e7 is a number, and its unit is not e7


def _unit(text: str, units: Units) -> tuple[str, float]:
    """Its dimensions and size."""
    own = {
        "slot": ("time", units.slot_length),
        "packet": ("data", units.packet_size and 8 * units.packet_size),
    }
    if text in _KNOWN:
        return _KNOWN[text]
    if (name := text.removesuffix("s")) in own:
        dimension, size = own[name]
        if not size:
            raise InputError(
                f"a unit needs {'slot_length' if name == 'slot' else 'packet_size'}, which is not given"
            )
        return dimension, size
    above, slash, below = text.partition("/")
    if slash and below and "/" not in below:
        (top, size), (bottom, per) = _unit(above, units) if above else ("", 1.0), _unit(below, units)
        return f"{top}/{bottom}", size / per
    if found := _AMBIGUOUS.fullmatch(text):
        prefix, rate = found[1].upper().replace("K", "k"), "/s" * bool(found[3])
        choices = (
            f"{prefix}bit{rate} for bits, {prefix}B{rate} for bytes, or {prefix.upper()}iB{rate} for powers "
            "of 2"
        )
        raise InputError(f"the unit {text!r} is ambiguous; write {choices}")
    if text.lower() in ("mah", "ah"):
        raise InputError(
            f"{text} is a charge; multiply it by the battery's voltage, and write that as {text[:-2]}Wh"
        )
    alike = [name for name in [*_KNOWN, *_LEVELS] if name.lower() == text.lower()]
    raise InputError(f"unknown unit {shown(text)}" + (f"; did you mean {alike[0]!r}?" if alike else ""))


def _converted(text: str, kind: Kind, units: Units) -> float:
    found = _QUANTITY.fullmatch(text)
    assert found
    number, unit = as_number(found[1]), re.sub(r"\s*/\s*|\s+per\s+", "/", re.sub("[µμ]", "u", found[2]))
    if unit in _LEVELS:
        if abs(number) > 1000:
            raise InputError(f"{shown(text)} is beyond any radio")
        number, unit = linear(number + _LEVELS[unit]), "W"
    dimensions, size = _unit(unit, units)
    if dimensions not in kind.dimensions:
        raise InputError(f"the unit of {shown(text)} is of the wrong kind; this is {kind.example}")
    if kind.plain == "dBm":
        if number <= 0:
            raise InputError(f"a power must be above 0 W, not {shown(text)}")
        return round(10 * math.log10(number * size) + 30, 12)
    plain = number * size / (_unit(kind.plain, units)[1] if kind.plain else 1)
    return as_number(f"{plain:.14g}")  # so that 14 Mbit/s times 0.1 s is 1.4 Mbit, and no hair more


def quantity(value: Any, kind: Kind, units: Units, place: str) -> Any:
    """The plain number. What has no unit stays as it is."""
    if not has_unit(value):
        return value
    try:
        number = _converted(value, kind, units)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    if not kind.is_whole or number < 0:
        return number
    if (rounded := math.ceil(number)) > 1.05 * number:
        warnings.warn(
            f"{place}: {value} is {number:.3g} {kind.plain}s, and is rounded up to {rounded}; a smaller "
            f"{'slot_length' if kind.plain == 'slot' else 'packet_size'} comes closer",
            stacklevel=2,
        )
    return rounded


def quantities(value: Any, kinds: Any, units: Units, place: str = "") -> Any:
    """Converts a whole structure. `kinds` is a Kind, a list of them for a pair, or a dict; "*" is any key."""
    if isinstance(value, Mapping) and isinstance(kinds, dict):
        return {
            key: quantities(each, kind, units, f"{place}.{key}".lstrip("."))
            if (kind := kinds.get(str(key).strip().lower(), kinds.get("*")))
            else each
            for key, each in value.items()
        }
    if not isinstance(value, (list, tuple)):
        return quantity(value, kinds, units, place) if isinstance(kinds, Kind) else value
    types = set(map(type, value))
    if types <= {int, float}:
        return value
    is_pair = isinstance(kinds, list) and len(value) == len(kinds) and not types & {list, tuple}
    return [
        quantities(each, kinds[at] if is_pair else kinds, units, f"{place}[{at}]")
        for at, each in enumerate(value)
    ]


def read_units(slot_length: Any, packet_size: Any) -> Units:
    """From a number or a quantity each, or None."""
    found = []
    for name, value, kind in (("slot_length", slot_length, SECONDS), ("packet_size", packet_size, BYTES)):
        plain = quantity(value, kind, Units(), name)
        try:
            found.append(None if value is None else as_number(plain))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if value is not None and not 1e-9 <= as_number(plain) <= 1e15:
            raise InputError(f"{name}: must lie between 1e-09 and 1e+15, not {shown(value)}")
    return Units(*found)
