"""Sizes that are drawn for each job."""

import numpy as np

from offload_env.engine._compile import compiled, entry
from offload_env.engine._native import world_at
from offload_env.engine._random import bits, uniform
from offload_env.engine._state import NONE, World


@compiled
def is_drawn(world: World, kind: int) -> bool:
    return world.extended and world.types[kind].size == 0


@compiled
def size_of(world: World, task: int, number: int) -> int:
    """Of a task's job with so many before it."""
    kind, listed = world.types[world.tasks[task].type], world.births[task].first_size
    if listed != NONE and not world.episode.is_guessed:
        return world.listed_sizes[listed + number]
    draw = bits(bits(bits(world.episode.arrival_key, -2), task), number)  # counters from 0 are the slots'
    return kind.lowest + int(uniform(draw) * (kind.highest - kind.lowest + 1))


@entry("void(i8, i8[::1], i8[::1], i8[::1])")
def _find_sizes(address: int, tasks: np.ndarray, counts: np.ndarray, sizes: np.ndarray) -> None:
    world = world_at(address)
    for job in range(len(tasks)):
        task = tasks[job]
        sizes[job] = world.types[world.tasks[task].type].size or size_of(world, task, counts[task])
        counts[task] += 1


def sizes_at_birth(world: World, tasks: np.ndarray) -> np.ndarray:
    """Of all jobs, from their tasks in order of birth. They are drawn again, which spares a record."""
    sizes = np.empty_like(tasks)
    _find_sizes()(world.address, tasks, np.zeros(len(world.tasks), np.int64), sizes)
    return sizes
