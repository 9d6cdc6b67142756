"""Link rates in jobs per slot, from whatever measure of speed a file has."""

import math
import re
from typing import Any

import numpy as np

from offload_env._errors import InputError, one_of
from offload_env.scenario._text import as_number
from offload_env.scenario.importing._topology import ImportReport, Link, at, keys_in, named_key, warn

TYPICAL_RATE = 26.0  # the mean of the paper's links
_SPREAD = 100  # scaled rates stay within this factor of the typical one
_DEAD_ETX = 4096  # what OLSR reports for a broken link
_KINDS = {
    "rate": ("rate", "linkrate"),
    "capacity": (
        "linkspeedraw",
        "capacity",
        "bandwidth",
        "bitrate",
        "datarate",
        "throughput",
        "speed",
        "bw",
        "mbps",
    ),
    "etx": ("etx", "cost"),
    "quality": ("quality", "linkquality", "sourcetq", "targettq", "tq", "lq", "nlq", "pdr"),
}
_DIRECTIONS = ("sourcetq", "targettq"), ("lq", "nlq")
_BIT_RATE = re.compile(r"([\d.,eE+]+)\s*([kmgt]?)(?:bit/s|bps|b/s|bit)", re.IGNORECASE)


def _kind_of(key: str) -> str | None:
    stem = re.sub(r"(?<=.)[kmg]bps$", "", key)
    return next((kind for kind, names in _KINDS.items() if stem in names), None)


def _measure(value: Any) -> float:
    if isinstance(value, str):
        if match := _BIT_RATE.fullmatch(value):
            return as_number(match[1]) * 1000.0 ** " kmgt".index(match[2].lower() or " ")
        if value.endswith("%"):
            return as_number(value[:-1]) / 100
    number = math.inf if str(value).lower() in ("inf", "infinite", "infinity") else as_number(value)
    if number < 0:
        raise InputError(f"must not be negative, but is {value}")
    return number


def column(links: list[Link], key: str) -> np.ndarray:
    return np.array(
        [
            at(each.place, key, _measure, each.attributes[key]) if key in each.attributes else np.nan
            for each in links
        ]
    )


def link_rates(
    links: list[Link], attribute: str | None, kind: str | None, report: ImportReport
) -> np.ndarray:
    """NaN where a link has no value, and 0 where it is dead."""
    present = keys_in(links)
    if kind is not None:
        one_of("rate_kind", kind, _KINDS)
    if attribute is not None:
        key: str | None = named_key("rate_attribute", attribute, present)
    else:
        known = [name for each in ([kind] if kind else _KINDS) for name in present if _kind_of(name) == each]
        key = "linkspeedraw" if "linkspeedraw" in known and "rate" not in known else next(iter(known), None)
    if key is None:
        if unused := [name for name in present if name not in ("source", "target", "key", "id")]:
            report.read.append(
                f"no rate among the link attributes {', '.join(unused[:8])}; --rate-attribute names one"
            )
        return np.full(len(links), np.nan)

    partners = next((pair for pair in _DIRECTIONS if key in pair), (key,))
    both = np.array([column(links, name) for name in partners])
    values = np.where(np.fmin.reduce(both) == 0, 0, (np.fmin.reduce(both) + np.fmax.reduce(both)) / 2)
    in_bits = key.endswith("bps") or any(_BIT_RATE.fullmatch(str(each.attributes.get(key))) for each in links)
    kind = kind or _evident_kind(key, values, in_bits)
    if kind != "etx" and np.isinf(values).any():
        raise InputError(f"{links[np.isinf(values).argmax()].place}, {key}: must be finite")
    rates, rule = _converted(values, kind, key)
    report.read.append(f"link rates from {' and '.join(partners)} ({kind}): {rule}")
    if kind == "rate":
        return rates
    limited = np.where(rates > 0, rates.clip(TYPICAL_RATE / _SPREAD, TYPICAL_RATE * _SPREAD), rates)
    extremes = [links[index].place for index in np.flatnonzero(abs(limited - rates) > 0)]
    warn(
        report,
        extremes,
        "extreme rate(s)",
        f"limited to {TYPICAL_RATE / _SPREAD:g} to {TYPICAL_RATE * _SPREAD:g}",
    )
    return limited.round(6)  # the same whatever the file's unit


def _evident_kind(key: str, values: np.ndarray, in_bits: bool) -> str:
    kind, positive = _kind_of(key) or "capacity", values[values > 0]
    if kind == "rate" and len(positive) and (in_bits or np.median(positive) > 10_000):
        return "capacity"
    if key == "tq" and len(positive) and positive.min() >= 1 and (positive % 1).any():
        return "etx"  # batman-adv's graph.json holds the inverse
    return kind


def _converted(values: np.ndarray, kind: str, key: str) -> tuple[np.ndarray, str]:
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
