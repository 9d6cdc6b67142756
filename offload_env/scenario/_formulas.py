"""Constants and formulas of the model that both the engine and the policies around it need."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

ACTION_GAIN = 4.0  # of a Box action
HOLD_BACK = -0.5  # under `full`, a node starts no job of a type whose action is this or less
SPEED_RANGE, POWER_RANGE = 4.0, 100.0  # under `resources`, the action -1 divides them by so much
WEIGHT_GRID = 1024  # weights are multiples of 1/1024, so sums are exact and ties are real
TOLERANCE = 1e-9  # service that ends this little after a slot's end counts as inside the slot
NEVER = 2**31 - 1  # a slot beyond any horizon


def service_slots(processors: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """The whole slots that a job takes on one idle processor of a node."""
    return np.maximum(np.ceil(processors / rates - TOLERANCE), 1)


def spbp_cost(distance: Any, bias: Any, queue: Any) -> Any:
    """D + B + Q of a destination, for numbers or arrays. The SPBP rule takes the smallest."""
    return distance + bias + queue


def on_grid(weight: Any) -> Any:
    return np.rint(weight * WEIGHT_GRID) / WEIGHT_GRID


def arc_weight(scale: Any, rate: Any) -> Any:
    """Of a physical or virtual link, for numbers or arrays."""
    return np.maximum(np.rint(scale / rate * WEIGHT_GRID), 1) / WEIGHT_GRID


def weight_scale(link_rates: np.ndarray, virtual_rates: np.ndarray, total: Callable[..., Any]) -> Any:
    """Mean times highest rate of the extended graph, over the last axis. A link weighs this over its rate.

    A physical link counts once in each direction, and a rate of 0 stands for no link.
    """
    count = 2 * (link_rates > 0).sum(axis=-1) + (virtual_rates > 0).sum(axis=-1)
    highest = np.maximum(link_rates.max(axis=-1, initial=0), virtual_rates.max(axis=-1))
    return total(link_rates, link_rates, virtual_rates) / count * highest


def mean_link_weight(link_rates: np.ndarray, service_rates: np.ndarray) -> np.ndarray:
    """h before its weights are rounded, from a batch's `mean_link_rate` (B, E) and `service_rate`."""
    virtual = service_rates.reshape(len(link_rates), -1)
    scale = weight_scale(link_rates, virtual, lambda *parts: sum(part.sum(axis=-1) for part in parts))
    inverse = np.divide(1, link_rates, out=np.zeros_like(link_rates), where=link_rates > 0)
    return scale * (inverse.sum(axis=1) / np.maximum((link_rates > 0).sum(axis=1), 1))


def hop_weight(obs: Mapping[str, np.ndarray]) -> np.ndarray:
    """(B,): h from a batch of observations, and never 0.

    With `observe=["hop_weight"]` it is the h that the biases know. Otherwise it is worked out from every
    link's present rate, which a node would not know at once where the network changes.
    """
    if "hop_weight" in obs:
        return np.maximum(obs["hop_weight"][:, 0], 1e-3)
    virtual = obs["service_rate"] * obs["size"][:, None] if "size" in obs else obs["service_rate"]
    return np.maximum(mean_link_weight(obs["mean_link_rate"], virtual), 1e-3)
