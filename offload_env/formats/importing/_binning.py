"""From recorded values to a whole number for every slot."""

import contextlib
import math
from typing import Any

import numpy as np

from offload_env.formats.importing._rates import TYPICAL_RATE, converted
from offload_env.formats.importing._times import Clock
from offload_env.formats.importing._topology import ImportReport
from offload_env.formats.importing._traces import Recording
from offload_env.scenario._limits import MAX_RATE
from offload_env.support._errors import InputError
from offload_env.support._memory import require_memory
from offload_env.support._text import naming

Traces = dict[Any, np.ndarray]


def slots_of(recordings: dict[str, Recording], clock: Clock) -> dict[str, np.ndarray]:
    """Slots count from 0 or 1. A table that may skip slots cannot show which, so it follows the other."""
    from_one = any(
        each.is_dense and not each.is_timed and each.when.min() == 1 for each in recordings.values()
    )
    return {
        name: clock.slots(each.when) if each.is_timed else each.when - (from_one and each.when.min() > 0)
        for name, each in recordings.items()
    }


def _sums(recording: Recording, owners: list[Any], slots: np.ndarray, horizon: int, values: Any) -> Traces:
    keys = {key: row for row, key in enumerate(dict.fromkeys(owners))}
    advice = (
        "raise --slot-length, or lower --horizon" if recording.is_timed else "are the slots counted from 0?"
    )
    require_memory(80.0 * horizon * len(keys), f"a trace of {horizon:,} slots", advice)
    rows, inside = np.array([keys[key] for key in owners])[recording.codes], slots < horizon
    sums = np.bincount((rows * horizon + slots)[inside], values[inside], len(keys) * horizon)
    return dict(zip(keys, sums.reshape(len(keys), horizon), strict=True))


def arrival_traces(
    recording: Recording, tasks: list[tuple[str, int]], slots: np.ndarray, horizon: int
) -> Traces:
    """The jobs of one slot add up."""
    with naming(recording.path):
        sums = _sums(recording, tasks, slots, horizon, recording.values)
    return {task: jobs.astype(np.int64) for task, jobs in sums.items()}


def rate_traces(recording: Recording, links: list[int], slots: np.ndarray, horizon: int) -> Traces:
    """Timed values are averaged within a slot, and hold until the next. Fractions carry over."""
    with naming(recording.path) if recording.path else contextlib.nullcontext():
        sums = _sums(recording, links, slots, horizon, recording.values)
        counts = _sums(recording, links, slots, horizon, np.ones(len(slots)))
        traces = {}
        for link, count in counts.items():
            name = "-".join(recording.owners[links.index(link)][1]) if (count != 1).any() else ""
            if not recording.is_timed and count.max() > 1:
                raise InputError(f"the link {name} has a second rate for slot {count.argmax()}")
            if not (count.any() if recording.is_timed else count.all()):
                raise InputError(f"the link {name} has no rate for slot {count.argmin()}")
            latest = np.maximum.accumulate(np.where(count > 0, np.arange(horizon), (count > 0).argmax()))
            rates = np.minimum(sums[link][latest] / count[latest], MAX_RATE + 1)
            traces[link] = np.diff(np.floor(rates.cumsum() + 1e-6), prepend=0).astype(np.int64)
    return traces


def in_jobs_per_slot(
    recording: Recording, kind: str | None, per_bit: float | None, report: ImportReport
) -> Recording:
    """Bit rates get the scale of the network's capacities, so that equal speeds give equal rates."""
    if (kind := kind or recording.kind) and not (recording.in_bits and kind == "capacity"):
        if recording.in_bits:
            raise InputError(f"the link rates' traces are bit rates, and no {kind}; leave out --rate-kind")
        values, rule = converted(recording.values, kind, kind)
        report.read.append(f"the link rates' traces ({kind}): {rule}")
        return recording._replace(values=values)
    if not recording.in_bits:
        report.assumed.append("the link rates' traces have no unit, so they count jobs a slot")
        return recording
    if per_bit is None:
        positive = recording.values[recording.values > 0]
        per_bit = TYPICAL_RATE / float(np.median(positive)) if len(positive) else 1.0
    elif math.isnan(per_bit):
        raise InputError(
            "the link rates' traces are bit rates, and the network's capacities have no unit to compare them "
            "with; give it as in --column rate=NAME:Mbit/s"
        )
    report.read.append(f"in the link rates' traces, 1 Mbit/s is {per_bit * 1e6:.4g} jobs a slot")
    return recording._replace(values=recording.values * per_bit)
