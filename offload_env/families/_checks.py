"""Checks of the generators' parameters that hold several numbers."""

from typing import Any

import numpy as np

from offload_env.formats._defaults import PAPER_TYPES, Types
from offload_env.scenario._job_types import POWERS
from offload_env.scenario._limits import MAX_RATE, MAX_TYPES, MIN_RATE
from offload_env.support._errors import InputError, amount, shown, whole


def checked_pair(name: str, given: Any, least: float, most: float) -> tuple[float, float]:
    if not isinstance(given, (tuple, list, np.ndarray)) or len(given) != 2:
        raise InputError(f"{name} must be a pair of numbers, not {shown(given)}")
    first, second = (amount(name, value, zero=True) for value in given)
    if not (least <= first <= most and least <= second <= most):
        raise InputError(f"{name} must lie between {least:g} and {most:g}, not {shown(given)}")
    return first, second


def checked_range(
    name: str, given: Any, least: float = MIN_RATE, most: float = MAX_RATE
) -> tuple[float, float]:
    low, high = checked_pair(name, given, least, most)
    if low > high:
        raise InputError(f"{name} must give its lower end first, not {shown(given)}")
    return low, high


def checked_types(given: Any) -> Types:
    if not isinstance(given, (tuple, list, np.ndarray)):
        return (PAPER_TYPES * MAX_TYPES)[: whole("types", given, 1, MAX_TYPES)]
    whole("the number of types", len(given), 1, MAX_TYPES)
    types = tuple(checked_pair(f"types[{kind}]", factors, 0, 1000) for kind, factors in enumerate(given))
    for kind, factors in enumerate(types):
        if not any(factors):
            raise InputError(f"types[{kind}]: with both factors 0, no node could compute it")
    return types


def checked_power(given: Any) -> tuple[float, ...]:
    if not isinstance(given, (tuple, list, np.ndarray)) or len(given) != len(POWERS):
        raise InputError(f"client_power must give the joules to {', '.join(POWERS)}, not {shown(given)}")
    return tuple(amount("client_power", value, zero=True) for value in given)
