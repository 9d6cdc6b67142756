"""The tables of a network that changes."""

from typing import Annotated

import numpy as np

from offload_env.engine._tables import SHARED, record

EPISODE = {
    "changes": "i8",  # how many there will be
    "changed": "i8",  # how many have happened
    "known": "i8",  # how many the biases know of
    "bias_delay": "i8",
    "bias_scale": "f8",  # 0: by the rates
    "first_interferers": "i8",  # where the current versions begin in `interferer_starts` and `near_starts`
    "first_near": "i8",
    "is_split": "?",  # some queue has no path
    "is_shown": "?",  # the observation has the current network
}
# `end` is where its entries in `changed_links` and `changed_rates` end.
CHANGE = record(slot="i8", end="i8", first_interferers="i8", first_near="i8")
ARC = record(length="f8", node="i8")  # also an entry of the search's heap


class ChangeTables:
    changes: Annotated[np.ndarray, CHANGE, 1, SHARED]
    changed_links: Annotated[np.ndarray, np.int64, 1, SHARED]
    changed_rates: Annotated[np.ndarray, np.float64, 1, SHARED]
    known_rates: Annotated[np.ndarray, np.float64, 1]  # the long-term rates behind the biases
    arc_starts: Annotated[np.ndarray, np.int64, 1]  # this and the rest are scratch
    arcs: Annotated[np.ndarray, ARC, 1]
    heap: Annotated[np.ndarray, ARC, 1]
    distances: Annotated[np.ndarray, np.float64, 1]
    paired_with: Annotated[np.ndarray, np.int64, 1]
