"""The ways in which Python runs a kernel on one World. `_threads` runs one on many."""

import math

import numpy as np

from offload_env.engine._compile import compiled, entry
from offload_env.engine._native import call_kernel, world_at

BAD_ACTION = -1


@entry("i8(i8, i8, i8)", nogil=True)
def repeat(kernel: int, world: int, most: int) -> int:
    """Calls the kernel until it returns a status, or `most` times."""
    for _ in range(most):
        status = call_kernel(kernel, world)
        if status:
            return status
    return 0


@compiled
def _is_valid(action: np.ndarray, choices: int) -> bool:
    """No NaN for a Box, whose `choices` is 0; otherwise whole numbers below `choices`."""
    wrong = 0
    for index in range(len(action)):
        value = action[index]
        if choices:
            wrong += (value < 0) | (value >= choices) | (value != np.floor(value))
        else:
            wrong += math.isnan(value)
    return wrong == 0


@entry("i8(i8, i8, i8)")
def step_if_valid(kernel: int, world: int, choices: int) -> int:
    return call_kernel(kernel, world) if _is_valid(world_at(world).action, choices) else BAD_ACTION


@entry("b1(f8[::1], i8)")
def all_valid(actions: np.ndarray, choices: int) -> bool:
    return _is_valid(actions, choices)
