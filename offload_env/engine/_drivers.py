"""Runs a Program on one World. `_threads` runs one on many."""

import math
import threading
from collections.abc import Sequence

import numpy as np

from offload_env.engine._compile import Step, compiled, entry
from offload_env.engine._native import read_at, step_fails, world_at
from offload_env.engine._pools import make_room, next_slot_fits
from offload_env.engine._state import World

# A status is 0 unless Python has to act.
OVER, NEEDS_ROOM, FAULT, BAD_ACTION = range(1, 5)
_FINISH, _BEGIN, _SHOW = range(3)
_PLACES = 24  # for the steps of each part; a 0 ends them
_SLOTS_PER_CALL = 2000  # Python sees Ctrl-C only between calls


class Program:
    """The steps from one decision to the next, as the addresses of their machine code.

    `finish` is the rest of the current slot, `begin` the next slot up to its decision, and `show` writes
    the observation. At the horizon there is no next slot, so `begin` is left out.
    """

    def __init__(
        self,
        finish: Sequence[Step],
        begin: Sequence[Step] = (),
        show: Sequence[Step] = (),
        extended: bool = False,
    ) -> None:
        self._table = np.zeros((3, _PLACES), np.int64)
        for row, steps in zip(self._table, (finish, begin, show), strict=True):
            row[: len(steps) + 1] = [*(step.address(extended) for step in steps), 0]
        self.address = self._table.ctypes.data


@compiled
def run_parts(program: int, address: int, first: int) -> int:
    world = world_at(address)
    for part in range(first, _SHOW + 1):
        place = part * _PLACES
        if part != _BEGIN or world.episode.slot < world.episode.horizon:
            while read_at(program, place):
                if step_fails(read_at(program, place), world):
                    return FAULT
                place += 1
    if world.episode.slot == world.episode.horizon:
        return OVER
    return 0 if next_slot_fits(world) else NEEDS_ROOM


@compiled
def advance(program: int, address: int) -> int:
    return run_parts(program, address, _FINISH)


@entry("i8(i8, i8, i8, i8)", nogil=True)
def _repeat(program: int, address: int, first: int, most: int) -> int:
    for _ in range(most):
        status = run_parts(program, address, first)
        if status:
            return status
    return 0


def settle(world: World, status: int) -> None:
    """Does what a status asks of Python."""
    if status == NEEDS_ROOM:
        make_room(world)
    elif status == FAULT:
        raise IndexError(f"the engine used an index out of range in slot {world.episode['slot']}")


def begin(program: Program, world: World) -> None:
    """Runs a new episode up to its first decision."""
    settle(world, _repeat()(program.address, world.address, _BEGIN, 1))


def run_once(program: Program, world: World) -> None:
    settle(world, _repeat()(program.address, world.address, _FINISH, 1))


def run_until(program: Program, world: World, slot: int, stop: threading.Event | None = None) -> None:
    """Runs until so many slots are over, or to the horizon. `stop` stands in for Ctrl-C on other threads."""
    episode = world.episode
    last = min(slot, int(episode["horizon"]))
    while (left := last - int(episode["slot"])) > 0:
        if stop and stop.is_set():
            raise InterruptedError
        settle(world, _repeat()(program.address, world.address, _FINISH, min(left, _SLOTS_PER_CALL)))


@compiled
def _count_invalid(action: np.ndarray, choices: int) -> int:
    """A Box, whose `choices` is 0, takes all but NaN. Other actions take whole numbers below `choices`."""
    wrong = 0
    for index in range(len(action)):
        value = action[index]
        if choices:
            wrong += (value < 0) | (value >= choices) | (value != np.floor(value))
        else:
            wrong += math.isnan(value)
    return wrong


@entry("i8(f8[::1], i8)")
def first_invalid(action: np.ndarray, choices: int) -> int:
    """The index of the first entry that is not allowed, or -1."""
    if _count_invalid(action, choices):
        for index in range(len(action)):
            if _count_invalid(action[index : index + 1], choices):
                return index
    return -1


@entry("i8(i8, i8, i8)")
def step_if_valid(program: int, address: int, choices: int) -> int:
    return BAD_ACTION if _count_invalid(world_at(address).action, choices) else advance(program, address)
