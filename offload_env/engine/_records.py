"""Reads an episode's results out of its World."""

import math

import numpy as np

from offload_env.engine._state import NONE, World
from offload_env.engine.jobs._sizes import sizes_at_birth

JOB_COLUMNS = ("task", "type", "born", "finished", "hops", "node")


def metrics(world: World) -> dict[str, float]:
    """Of a whole episode. A mean over no jobs is NaN."""
    jobs, finished, hops, job_slots = (
        int(world.episode[k]) for k in ("born", "finished", "hops", "job_slots")
    )
    found = {
        "jobs": jobs,
        "makespan": job_slots / jobs if jobs else math.nan,
        "hops": hops / finished if finished else math.nan,
        "delivery_ratio": finished / jobs if jobs else math.nan,
    }
    if world.episode["has_costs"]:
        found |= {
            name: float(sums.sum()) / jobs if jobs else math.nan for name, sums in cost_sums(world).items()
        }
    if batteries := int(world.episode["batteries"]):
        found["flat"] = int(world.episode["flat_slots"]) / (batteries * max(int(world.episode["slot"]), 1))
    return found


def cost_sums(world: World) -> dict[str, np.ndarray]:
    """Per type at birth, over the slots that are over."""
    totals, types = world.totals, world.types
    cost = types["priority"] * totals["job_slots"] + types["penalty"] * totals["dropped"]
    cost += world.episode["energy_price"] * totals["joules"]
    return {"cost": cost, "energy": totals["joules"].copy(), "missed": totals["dropped"].copy()}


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
    is_over = log["finished"] < world.episode["computed"]
    is_done, nothing = is_over & (log["node"] != NONE), np.full(len(waiting), NONE, np.int32)
    for name in ("finished", "node"):
        groups[name] = np.concatenate([np.where(is_done, log[name], NONE), nothing])
    groups["dropped"] = np.concatenate([np.where(is_over & ~is_done, log["finished"], NONE), nothing])
    groups["type"] = world.tasks["type"][groups["task"]]
    return groups


def job_columns(world: World) -> dict[str, np.ndarray]:
    """A row per job, in order of birth."""
    groups = job_groups(world)
    order = np.argsort(groups["first"])
    counts = groups["count"][order]
    names = [*JOB_COLUMNS, *["dropped"] * bool(world.episode["has_costs"] and world.types["deadline"].any())]
    columns = {name: np.repeat(groups[name][order].astype(np.int64), counts) for name in names}
    if world.episode["has_costs"] and world.types["lowest"].any():
        columns["size"] = sizes_at_birth(world, columns["task"])
    return columns
