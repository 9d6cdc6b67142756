"""A copy of a running World, made in one piece of memory by one compiled call."""

import math
from typing import Any

import numpy as np

from offload_env.engine import _nature, _slots
from offload_env.engine._compile import entry
from offload_env.engine._drivers import run_once
from offload_env.engine._native import copy_bytes, read_at, world_at
from offload_env.engine._state import CONSTANTS, TABLES, VIEWS, World
from offload_env.engine.tracing._tables import TABLES as TRACE_TABLES

_CELLS = 3 * len(TABLES)  # of the directory, which comes first
_RUNS, _SPARE, _LOG = (TABLES[pool][0] for pool in ("runs", "spare", "log"))
# Per table to copy: its row in the directory, the size of an element, and its dimensions.
_PLAN = np.array(
    [
        (row, dtype.itemsize, dimensions)
        for name, (row, dtype, dimensions) in TABLES.items()
        if name not in {*CONSTANTS, *VIEWS, "log", *TRACE_TABLES}
    ],
    np.int64,
)


@entry("i8(i8, i8[:, ::1], i8[::1])")
def _copy_into(parent: int, plan: np.ndarray, memory: np.ndarray) -> int:
    """Returns how many cells of memory the copy takes, and makes it if there are that many."""
    episode, start, used = world_at(parent).episode, np.int64(memory.ctypes.data), _CELLS
    if len(memory):
        copy_bytes(start, parent, 8 * _CELLS)
    for table in range(len(plan)):
        row, size = plan[table, 0], plan[table, 1]
        filled = episode.runs_used * size if row == _RUNS else episode.spare_used * size
        for axis in range(plan[table, 2]):
            size *= read_at(parent, 3 * row + 1 + axis)
        if len(memory):
            memory[3 * row] = start + 8 * used
            copy_bytes(memory[3 * row], read_at(parent, 3 * row), filled if row in (_RUNS, _SPARE) else size)
        used += (size + 7) // 8
    if len(memory):
        memory[3 * _LOG], memory[3 * _LOG + 1] = start, 0
        copied = world_at(start).episode
        copied.recording = copied.counting = copied.tracing = False
        copied.log_used = 0
    return used


class _Forked(World):
    """Python seldom reads a fork's tables, so each becomes an array only when it is asked for."""

    _memory: np.ndarray

    def __init__(self, parent: World) -> None:
        copy_into, nothing = _copy_into(), _PLAN[0, :0]
        memory = np.empty(copy_into(parent.address, _PLAN, nothing), np.int64)
        copy_into(parent.address, _PLAN, memory)
        tables = vars(parent)
        vars(self).update({name: tables[name] for name in CONSTANTS if name in tables})
        vars(self).update(
            _memory=memory, _directory=memory[:_CELLS].reshape(-1, 3), address=memory.ctypes.data
        )

    def __getattr__(self, name: str) -> Any:
        if name not in TABLES or name in VIEWS:
            raise AttributeError(name)
        row, dtype, dimensions = TABLES[name]
        address, *shape = self._directory[row, : 1 + dimensions].tolist()
        table = np.frombuffer(self._memory, dtype, math.prod(shape), address - self.address).reshape(shape)
        vars(self)[name] = table
        return table

    def __getstate__(self) -> Any:
        raise TypeError("a fork cannot be pickled or copied; call its fork() instead")


def fork_world(world: World, future: int | None) -> World:
    """It keeps no records. `future` seeds arrivals and channels of its own; None keeps the true ones."""
    forked = _Forked(world)
    if future is not None:
        forked.episode["future"] = future
        run_once(_slots.alone(_nature.forget_future, _nature.draw_arrivals), forked)
    return forked
