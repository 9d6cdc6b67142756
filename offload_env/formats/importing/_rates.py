"""Link rates in jobs per slot, from whatever measure of speed a file has."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from offload_env.formats.importing._names import KEYS, Picks, first_of
from offload_env.formats.importing._topology import ImportReport, Link, Topology, at, keys_in, named_key, warn
from offload_env.scenario._radio import Units
from offload_env.support._errors import InputError
from offload_env.support._platform import quoted
from offload_env.support._text import as_number

TYPICAL_RATE = 26.0  # the mean of the paper's links
_SPREAD = 100  # scaled rates stay within this factor of the typical one
_DEAD_ETX = 4096  # what OLSR reports for a broken link
_CAPACITIES = "capacity bandwidth bitrate datarate throughput speed bw mbps"
_KINDS = {
    "rate": ("rate", "linkrate"),
    "capacity": ("linkspeedraw", *_CAPACITIES.split()),
    "etx": ("etx", "cost"),
    "quality": ("quality", "linkquality", "sourcetq", "targettq", "tq", "lq", "nlq", "pdr", "prr"),
}
_DIRECTIONS = ("sourcetq", "targettq"), ("lq", "nlq")
_UNIT = r"([kmgt]?)(bits?(?:/s|/sec|_?s)?|bps|b/s|bytes?/s)"
_BIT_UNIT = re.compile(_UNIT, re.IGNORECASE)
_BIT_RATE = re.compile(rf"(\d[\d.,]*(?:e\+?\d+)?|[.,]\d+)\s*{_UNIT}(?![a-z])", re.IGNORECASE)
_OWN_UNITS = re.compile(r"%?|(jobs|packets)((/| per )slot)?", re.IGNORECASE)


class Rates(NamedTuple):
    values: np.ndarray  # NaN where a link has none, and 0 where it is dead
    per_bit: float | None = None  # jobs a slot for 1 bit/s. NaN if capacities were scaled that have no unit.


def bits_per_second(unit: str) -> float | None:
    """Of one such unit, or None if it is no bit rate. A capital B beside small letters is a byte."""
    if not (found := _BIT_UNIT.fullmatch(unit.strip())):
        return None
    is_bytes = found[2] in ("Bps", "B/s") or found[2].lower().startswith("byte")
    return 1000.0 ** " kmgt".index(found[1].lower() or " ") * (8 if is_bytes else 1)


def is_own_unit(unit: str) -> bool:
    return bool(_OWN_UNITS.fullmatch(unit))


def measure(value: Any, unit: str = "") -> tuple[float, bool]:
    """A speed, and whether it is in bit/s. A unit in the value itself counts before the one given."""
    if isinstance(value, str):
        if found := _BIT_RATE.fullmatch(value):
            value, unit = found[1], found[2] + found[3]
        elif value.endswith("%"):
            return as_number(value[:-1]) / 100, False
    number = math.inf if str(value).lower() in ("inf", "infinite", "infinity") else as_number(value)
    if number < 0:
        raise InputError(f"must not be negative, but is {value}")
    factor = bits_per_second(unit)
    if not factor and not is_own_unit(unit):
        raise InputError(
            f"its unit {unit!r} is no bit rate; name the right column and its unit, as in --column "
            "rate=NAME:Mbit/s"
        )
    return number * (factor or 1), bool(factor)


def require_one_unit(values: np.ndarray, in_bits: np.ndarray, place: Any, name: str) -> None:
    for row in np.flatnonzero(~in_bits & (values > 0) & in_bits.any()):
        raise InputError(
            f"{place(row)}, {name}: {values[row]:g} has no unit, and other values have one; add it, or give "
            "it with --column rate=NAME:UNIT"
        )


def column(
    links: list[Link], key: str, unit: str = "", unit_key: str | None = None
) -> tuple[np.ndarray, bool]:
    """The values, and whether they are in bit/s."""

    def read(link: Link) -> tuple[float, bool]:
        own = str(link.attributes.get(unit_key or "", unit))
        return at(link.place, key, lambda value: measure(value, own), link.attributes[key])

    pairs = np.array([read(link) if key in link.attributes else (np.nan, False) for link in links]).reshape(
        -1, 2
    )
    require_one_unit(pairs[:, 0], pairs[:, 1] > 0, lambda row: links[row].place, key)
    return pairs[:, 0], bool(pairs[:, 1].any())


def kind_of(key: str) -> str | None:
    stem = re.sub(r"(?<=.)[kmg]bps$", "", key)
    return next((kind for kind, names in _KINDS.items() if stem in names), None)


def _chosen_key(topology: Topology, kind: str | None) -> str | None:
    present, links = keys_in(topology.links), topology.links
    for each in [kind] if kind else _KINDS:
        keys = [name for name in present if kind_of(name) == each]
        if "linkspeedraw" in keys:
            return "linkspeedraw"
        if (
            each == "capacity"
            and len({tuple(str(link.attributes.get(key)) for link in links) for key in keys}) > 1
        ):
            choices = " or ".join(f"--rate-attribute {quoted(topology.of_links.names[key])}" for key in keys)
            raise InputError(f"several attributes could be the links' speed; say which with {choices}")
        if keys:
            return keys[0]
    return first_of(present, ("rate", "linkrate", "weight", "value")) if kind else None


def _from_labels(topology: Topology) -> str | None:
    """The Topology Zoo often has a speed only inside a label, such as "45 Mbps DS-3"."""
    key = first_of(keys_in(topology.links), ("linklabel", "label")) or ""
    found = [list(_BIT_RATE.finditer(str(link.attributes.get(key, ""))[:200])) for link in topology.links]
    if not any(len(speeds) == 1 for speeds in found):
        return None
    for link, speeds in zip(topology.links, found, strict=True):
        text = str(link.attributes.pop(key, ""))
        if len(speeds) == 1 and not re.search(
            r"\d\s*[-x*]\s*$", text[: speeds[0].start()]
        ):  # 2x10, or 10-100
            link.attributes[key] = speeds[0][0]
    return key


def link_rates(
    topology: Topology, picks: Picks, kind: str | None, units: Units, report: ImportReport
) -> Rates:
    links, ledger, present = topology.links, topology.of_links, keys_in(topology.links)
    named = "rate" in picks and named_key("rate_attribute", picks["rate"].name, present)
    key = named or _chosen_key(topology, kind) or (kind in (None, "capacity") and _from_labels(topology))
    if not key:
        if present.keys() - {"source", "target", "key", "id"}:
            report.read.append("no rate among the links' attributes; --rate-attribute names one")
        return Rates(np.full(len(links), np.nan))

    unit = (named and picks["rate"].unit) or ("bit/s" if key == "linkspeedraw" else ledger.unit(key))
    unit_key = (
        named_key("--column unit", picks["unit"].name, present)
        if "unit" in picks
        else first_of(present, KEYS["unit"])
    )
    if (kind or kind_of(key)) in ("etx", "quality"):
        if named and bits_per_second(picks["rate"].unit):
            raise InputError(
                f"{key} is taken as {kind or kind_of(key)}, which has no unit; say --rate-kind capacity"
            )
        unit, unit_key = "", None
    partners = next((pair for pair in _DIRECTIONS if key in pair), (key,))
    ledger.take("link rates", *partners)
    ledger.take("their unit", unit_key or "")
    sides, in_bits = zip(*(column(links, name, unit, unit_key) for name in partners), strict=True)
    values = _both_ways(np.array(sides), key, links, report)
    in_jobs = unit.lower().startswith(("jobs", "packets"))
    kind = kind or ("rate" if in_jobs else _evident_kind(key, values, any(in_bits)))
    if kind != "etx" and np.isinf(values).any():
        raise InputError(f"{links[np.isinf(values).argmax()].place}, {key}: must be finite")
    if kind == "rate" and any(in_bits):
        values = values / (bits_per_second(unit) or 1)
    if all(units) and kind == "capacity":
        if not any(in_bits):
            raise InputError(
                f"true rates need the unit of {key}; give it as in --column "
                f"rate={quoted(ledger.names.get(key, key))}:Mbit/s"
            )
        report.read.append(
            f"link rates from {key}: 1 Mbit/s is {units.packets_a_slot(1e6):.6g} packets a slot"
        )
        return Rates(
            np.array([float(f"{rate:.12g}") for rate in units.packets_a_slot(values)]),
            units.packets_a_slot(1),
        )
    if all(units) and kind != "rate":
        report.warnings.append(f"{key} is no bit rate, so the link rates are not true ones")
    rates, rule = converted(values, kind, key)
    report.read.append(
        f"link rates from {' and '.join(partners)} ({kind}{', in bit/s' * any(in_bits)}): {rule}"
    )
    if kind == "rate":
        return Rates(rates)
    limited = _within_limits(rates, [link.place for link in links], report).round(6)  # the same in any unit
    if kind != "capacity" or not (values > 0).any():
        return Rates(limited)
    return Rates(limited, TYPICAL_RATE / float(np.median(values[values > 0])) if any(in_bits) else math.nan)


def _both_ways(sides: np.ndarray, key: str, links: list[Link], report: ImportReport) -> np.ndarray:
    """The mean of the two directions. In Freifunk's maps, 0 only means that this end has not reported."""
    lower, higher = np.fmin.reduce(sides), np.fmax.reduce(sides)
    if key not in _DIRECTIONS[0]:
        return np.where(lower == 0, 0, (lower + higher) / 2)
    one_sided = (lower == 0) & (higher > 0)
    places = [links[index].place for index in np.flatnonzero(one_sided)]
    warn(report, places, "link(s) that only one end reports", "given that end's quality")
    return np.where(one_sided, higher, (lower + higher) / 2)


def _within_limits(rates: np.ndarray, places: list[str], report: ImportReport) -> np.ndarray:
    lowest, highest = TYPICAL_RATE / _SPREAD, TYPICAL_RATE * _SPREAD
    limited = np.where(rates > 0, rates.clip(lowest, highest), rates)
    extremes = [places[index] for index in np.flatnonzero(abs(limited - rates) > 0)]
    warn(report, extremes, "extreme rate(s)", f"limited to {lowest:g} to {highest:g}")
    return limited


def _evident_kind(key: str, values: np.ndarray, in_bits: bool) -> str:
    kind, positive = kind_of(key) or "capacity", values[values > 0]
    if kind == "rate" and len(positive) and (in_bits or np.median(positive) > 10_000):
        return "capacity"
    if key == "tq" and len(positive) and positive.min() >= 1 and (positive % 1).any():
        return "etx"  # batman-adv's graph.json holds the inverse
    return kind


def converted(values: np.ndarray, kind: str, key: str) -> tuple[np.ndarray, str]:
    usable = values[(values > 0) & np.isfinite(values)]
    if kind == "rate" or not len(usable):
        return np.where(np.isinf(values), 0, values), "jobs per slot as they are"
    if kind == "capacity":
        median = np.median(usable)
        return (
            TYPICAL_RATE * values / median,
            f"the median, {median:g}, becomes {TYPICAL_RATE:g} jobs per slot",
        )
    if kind == "quality":
        full = next((top for top in (1, 100, 255) if usable.max() <= top), usable.max())
        return TYPICAL_RATE * values / full, f"{full:g} becomes {TYPICAL_RATE:g} jobs per slot, and 0 is dead"
    best = 1 if key != "cost" or usable.min() < 10 else usable.min()  # other protocols count in other units
    alive = (values > 0) & (values < _DEAD_ETX * best)
    rates = np.divide(TYPICAL_RATE * best, values, out=np.where(np.isnan(values), np.nan, 0.0), where=alive)
    return rates, f"{TYPICAL_RATE * best:g} / {key} jobs per slot; 0, or {_DEAD_ETX * best:g} and up, is dead"
