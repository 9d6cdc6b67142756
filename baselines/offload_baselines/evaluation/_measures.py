"""What is measured in one episode."""

import math
import numbers
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from offload_env import Episode, InputError
from offload_env.internal import shown

Metrics = Mapping[str, Callable[[Episode], Any]]

METRICS = ("makespan", "hops", "delivery_ratio")
COSTS = ("cost", "energy", "missed")  # only where a scenario has types or power
KEYS = ("policy", "load", "network", "instance")
MEASURES = ("status", "jobs", *METRICS, "makespan_p95", "floor", "overloaded")
# Only where a scenario has units or batteries; each with its title and format.
PHYSICAL = {
    "makespan_ms": ("ms", ".1f"),
    "makespan_p95_ms": ("p95 ms", ".0f"),
    "carried_mbit_s": ("Mbit/s", ".1f"),
    "flat": ("flat", ".1%"),
}
PER_TYPE = re.compile(rf"({'|'.join(METRICS + COSTS)})_type(\d+|_.+)", re.DOTALL)
SUMMARY_COLUMNS = (
    *("episodes", "infeasible", "overloaded", "reference", "pairs"),
    *("ratio", "ratio_low", "ratio_high", "won"),
    *("metric", "difference", "difference_low", "difference_high", "covers", "better"),
)


def checked_metrics(metrics: Metrics | None, axes: list[str]) -> Metrics:
    if not isinstance(metrics or {}, Mapping):
        raise InputError(f"metrics must map names to functions of an Episode, not {shown(metrics)}")
    taken = {*KEYS, *MEASURES, *SUMMARY_COLUMNS, *axes, "topology", "tasks", "checks"}
    for name, function in (metrics or {}).items():
        if not isinstance(name, str) or not name.strip() or name in taken or PER_TYPE.fullmatch(name):
            raise InputError(f"a metric needs a name that no other column has, not {shown(name)}")
        if not callable(function):
            raise InputError(f"the metric {name!r} must be a function of an Episode, not {shown(function)}")
    return dict(metrics or {})


def as_number(value: Any) -> float:
    """Of a metric. NaN stands for an episode that has no such figure."""
    number = value.item() if getattr(value, "shape", None) == () else value
    if not isinstance(number, numbers.Real) or math.isinf(number):
        raise InputError(f"it must give one finite number, or NaN, and gave {shown(value)}")
    return float(number)


def measure(episode: Episode, *, per_task: bool) -> dict[str, Any]:
    totals, types, jobs = episode.task_totals, episode.scenario.tasks.types, episode.metrics["jobs"]
    p95 = episode.makespan_counts.cumsum().searchsorted(0.95 * jobs)
    row: dict[str, Any] = {
        "status": "ok",
        **episode.metrics,
        "makespan_p95": float(p95) if jobs else math.nan,
        "overloaded": is_growing(episode.backlog, jobs),
    }
    scenario, labels = episode.scenario, episode.scenario.types
    slot_length, packet_size = scenario.units
    if slot_length:
        row |= {f"{name}_ms": 1000 * slot_length * row[name] for name in ("makespan", "makespan_p95")}
    if slot_length and packet_size:
        row["carried_mbit_s"] = (
            int(episode.link_packets.sum()) * 8e-6 * packet_size / (scenario.horizon * slot_length)
        )
    by_type = _means(totals, types, len(labels.names))
    if scenario.features.costs:
        sums = episode.type_totals
        by_type |= {
            name: (sums[name] / np.where(sums["jobs"], sums["jobs"], np.nan)).tolist() for name in COSTS
        }
    else:
        row["floor"] = int(totals["floor"].sum()) / jobs if jobs else math.nan
    suffixes = {
        kind: f"_{labels.names[kind]}" if labels.names[kind] else kind for kind in labels.firsts.tolist()
    }
    for metric, values in by_type.items():
        row |= {f"{metric}_type{suffix}": values[kind] for kind, suffix in suffixes.items()}
    if per_task:
        row["tasks"] = {"type": types.tolist(), **_means(totals, np.arange(len(types)), len(types))}
    return row


def _means(totals: dict[str, np.ndarray], groups: np.ndarray, count: int) -> dict[str, list[float]]:
    jobs, makespan, finished, hops = (
        np.bincount(groups, totals[name], count) for name in ("jobs", "makespan", "finished", "hops")
    )
    with np.errstate(invalid="ignore"):
        means = makespan / jobs, hops / finished, finished / jobs
    return {metric: values.tolist() for metric, values in zip(METRICS, means, strict=True)}


def is_growing(in_system: np.ndarray, jobs: float) -> bool:
    """Whether the backlog still grows at the horizon.

    Its mean must rise through the last three fifths of the episode. Over those it must gain 20%, where linear
    growth gains 80%, and more than chance would add: five times the noise of a count of its size or, where
    jobs are few, one and a half times the noise in the arrivals of that time.
    """
    if len(in_system) < 5:
        return False
    sizes = len(in_system) // 5 + (np.arange(5) < len(in_system) % 5)
    fifths = (np.add.reduceat(in_system, sizes.cumsum() - sizes) / sizes).tolist()
    gain = fifths[4] - fifths[2]
    by_chance = min(5 * math.sqrt(fifths[2]), 1.5 * math.sqrt(0.4 * jobs))
    return bool(fifths[2] < fifths[3] < fifths[4] and gain > max(0.2 * fifths[2], by_chance))


def has_costs(table: Any) -> bool:
    """Whether a table or summary is of the extended model. A user's own `cost` has no columns by type."""
    return "cost" in table and any(str(name).startswith("cost_type") for name in table)
