"""What is measured in one episode."""

import math
from typing import Any

import numpy as np

from offload_env.engine._records import metrics
from offload_env.engine._state import World
from offload_env.engine._tally import Tally, tally
from offload_env.scenario._bias import least_makespans
from offload_env.scenario._scenario import Scenario

METRICS = ("makespan", "hops", "delivery_ratio")
KEYS = ("policy", "load", "network", "instance")
COLUMNS = (*KEYS, "status", "jobs", *METRICS, "makespan_p95", "floor", "overloaded")


def measure(scenario: Scenario, world: World, *, per_task: bool) -> dict[str, Any]:
    tasks = scenario._tasks
    sums = tally(world, least_makespans(scenario._network)[tasks.sources, tasks.types])
    jobs = int(sums.jobs.sum())
    row: dict[str, Any] = {
        "status": "ok",
        **metrics(world),
        "makespan_p95": float(sums.histogram.cumsum().searchsorted(0.95 * jobs)) if jobs else math.nan,
        "floor": int(sums.floor.sum()) / jobs if jobs else math.nan,
        "overloaded": is_growing(sums.in_system),
    }
    types = scenario._network.service_rates.shape[1]
    for metric, values in _means(sums, tasks.types, types).items():
        row |= {f"{metric}_type{kind}": value for kind, value in enumerate(values)}
    if per_task:
        count = len(tasks.types)
        row["tasks"] = {"type": tasks.types.tolist(), **_means(sums, np.arange(count), count)}
    return row


def _means(sums: Tally, groups: np.ndarray, count: int) -> dict[str, list[float]]:
    jobs, makespan, finished, hops = (np.bincount(groups, column, count) for column in sums[:4])
    with np.errstate(invalid="ignore"):
        means = makespan / jobs, hops / finished, finished / jobs
    return {metric: values.tolist() for metric, values in zip(METRICS, means, strict=True)}


def is_growing(in_system: np.ndarray) -> bool:
    """Whether the backlog still grows at the horizon.

    Its mean must rise through the last three fifths of the episode. Over those it must
    gain 20%, where linear growth gains 80%, and more than five times the noise of a count of its size.
    """
    if len(in_system) < 5:
        return False
    fifths = [part.mean() for part in np.array_split(in_system, 5)]
    gain = fifths[4] - fifths[2]
    return bool(fifths[2] < fifths[3] < fifths[4] and gain > max(0.2 * fifths[2], 5 * math.sqrt(fifths[2])))
