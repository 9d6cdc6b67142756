"""Sums an episode's job records by task, by makespan and by slot, without a row per job."""

from typing import Any, NamedTuple

import numpy as np

from offload_env.engine._compile import compiled, entry
from offload_env.engine._native import world_at
from offload_env.engine._state import NONE, World

_JOBS, _MAKESPAN, _FINISHED, _HOPS, _FLOOR = range(5)


class Tally(NamedTuple):
    # Sums per task.
    jobs: np.ndarray
    makespan: np.ndarray
    finished: np.ndarray
    hops: np.ndarray
    floor: np.ndarray

    histogram: np.ndarray  # jobs of each makespan
    in_system: np.ndarray  # per slot


def tally(world: World, floors: np.ndarray) -> Tally:
    """Of a whole, recorded episode. `floors` is the least makespan of each task's jobs."""
    horizon = int(world.episode["horizon"])
    by_task, by_slot = np.zeros((5, len(world.tasks)), np.int64), np.zeros((2, horizon + 1), np.int64)
    _tally()(world.address, np.minimum(floors, horizon).astype(np.int64), by_task, by_slot)
    return Tally._make([*by_task, by_slot[0], by_slot[1, :-1].cumsum()])


@compiled
def _add(run: Any, end: int, floor: int, by_task: np.ndarray, by_slot: np.ndarray) -> None:
    by_task[_JOBS, run.task] += run.count
    by_task[_MAKESPAN, run.task] += run.count * (end - run.born)
    by_task[_FLOOR, run.task] += run.count * min(floor, by_slot.shape[1] - 1 - run.born)
    by_slot[0, end - run.born] += run.count
    by_slot[1, run.born] += run.count
    by_slot[1, end] -= run.count


@entry("void(i8, i8[::1], i8[:, ::1], i8[:, ::1])")
def _tally(address: int, floors: np.ndarray, by_task: np.ndarray, by_slot: np.ndarray) -> None:
    world = world_at(address)
    horizon = world.episode.horizon
    for index in range(world.episode.log_used):
        done = world.log[index]
        _add(done, min(done.finished + 1, horizon), floors[done.task], by_task, by_slot)
        if done.finished < horizon and done.node != NONE:
            by_task[_FINISHED, done.task] += done.count
            by_task[_HOPS, done.task] += done.count * done.hops
    for index in range(world.episode.runs_used):
        run = world.runs[index]
        _add(run, horizon, floors[run.task], by_task, by_slot)
