"""Reads an episode's results out of its World."""

import math

import numpy as np

from offload_env.engine._state import NONE, World

JOB_COLUMNS = ("task", "type", "born", "finished", "hops", "node")


def metrics(world: World) -> dict[str, float]:
    """Of a whole episode. A mean over no jobs is NaN."""
    jobs, finished, hops, job_slots = (
        int(world.episode[k]) for k in ("born", "finished", "hops", "job_slots")
    )
    return {
        "jobs": jobs,
        "makespan": job_slots / jobs if jobs else math.nan,
        "hops": hops / finished if finished else math.nan,
        "delivery_ratio": finished / jobs if jobs else math.nan,
    }


def active_links(world: World) -> np.ndarray:
    """(link, sender, receiver) of the last step's schedule, by link."""
    count = world.episode["winners"]
    links, senders = world.winners[:count].astype(np.int64), world.senders[:count].astype(np.int64)
    ends = world.links[links]
    receivers = np.where(ends["source"] == senders, ends["target"], ends["source"])
    return np.column_stack([links, senders, receivers])[links.argsort()]


def waiting_runs(world: World) -> np.ndarray:
    runs = world.runs[: world.episode["runs_used"]]
    return runs[runs["count"] > 0]  # a spare run is empty


def job_groups(world: World) -> dict[str, np.ndarray]:
    """Every job so far, in unordered groups of `count` alike ones numbered from `first`."""
    log, waiting = world.log[: world.episode["log_used"]], waiting_runs(world)
    shared = ("first", "count", "task", "born", "hops")
    groups = {name: np.concatenate([log[name], waiting[name]]) for name in shared}
    is_done = log["finished"] < world.episode["computed"]
    for name in ("finished", "node"):
        groups[name] = np.concatenate(
            [np.where(is_done, log[name], NONE), np.full(len(waiting), NONE, np.int32)]
        )
    groups["type"] = world.tasks["type"][groups["task"]]
    return groups


def job_columns(world: World) -> dict[str, np.ndarray]:
    """A row per job, in order of birth."""
    groups = job_groups(world)
    order = np.argsort(groups["first"])
    counts = groups["count"][order]
    return {name: np.repeat(groups[name][order].astype(np.int64), counts) for name in JOB_COLUMNS}
