"""The tables and outputs of radios and of the wireless channel. Signals count in units of the noise."""

from typing import Annotated

import numpy as np

from offload_env.engine._tables import QUEUE, SHARED, Output, record

WIRELESS = -2  # as a channel's `trace`
EPISODE = {
    "shares_links": "?",
    "has_air": "?",
    "has_sinr": "?",
    "has_fading": "?",
    "unit_rate": "f8",  # packets a slot at 1 bit/s/Hz
    "gap": "f8",
    "max_efficiency": "f8",
    "protection": "f8",
    "circuit": "f8",
    "steady": "f8",  # the weights of the two parts of a fading amplitude
    "scattered": "f8",
    "correlation": "f8",
    "tuned": "i8",  # how many changes the signals know of
    "leakage_of": "i8",  # 1 more than how many the observation's `leakage` knows of
    "first_heard": "i8",  # where the current version begins in `heard_starts`
    "flights": "i8",
}
SIGNAL = record(
    mean="f8",  # 0 for a cable
    fading="f8",
    real="f8",  # of z
    imaginary="f8",
    power="f8",  # p
    last_power="f8",  # when it last sent, for pictures
    heard="f8",  # I, while it is active
    bearable="f8",  # the highest I that `protection` allows
    trace="i8",
)
# A node's active links are two lists, of those that it sends on and of those that it receives on.
SENT, RECEIVED = range(2)

FLIGHT = record(jobs="i8", receiver="u4", column="u4")  # what one link took from one queue


class RadioTables:
    free_radios: Annotated[np.ndarray, np.int64, 1]
    first_active: Annotated[np.ndarray, np.int32, 2]  # per list and node, or NONE
    next_active: Annotated[np.ndarray, np.int32, 2]  # per list and link
    ranking: Annotated[np.ndarray, record(utility="f8", link="u4"), 2]  # scratch, with a place to spare
    is_active: Annotated[np.ndarray, np.bool_, 1]
    in_flight: Annotated[np.ndarray, QUEUE, 1]  # one queue: the jobs that were sent in this slot
    flights: Annotated[np.ndarray, FLIGHT, 1]

    signals: Annotated[np.ndarray, SIGNAL, 1]
    changed_signals: Annotated[np.ndarray, np.float64, 1, SHARED]  # as `changed_links`
    fading_traces: Annotated[np.ndarray, np.float64, 2, SHARED]
    heard_starts: Annotated[
        np.ndarray, np.int64, 1, SHARED
    ]  # per node, the others that it hears, loudest first
    heard: Annotated[np.ndarray, np.uint32, 1, SHARED]
    loudness: Annotated[np.ndarray, np.float64, 1, SHARED]
    first_heard: Annotated[np.ndarray, np.int64, 1, SHARED]  # per change


def _constant(name: str) -> Output:
    return Output("1", "radio", fixed=lambda _, world: world.episode[name].reshape(1))


FIELDS = {
    "radios": Output("N", "radios", fixed=lambda scenario, _: scenario.radios),
    "signal": Output("E", "radio"),
    "fading": Output("E", "radio"),
    "leakage": Output("E 2", "sinr"),
    "interference": Output("E", "sinr"),
    **{name: _constant(name) for name in ("unit_rate", "gap", "circuit")},
}
