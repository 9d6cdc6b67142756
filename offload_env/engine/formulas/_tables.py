"""The tables that a rule's formulas need."""

from typing import Annotated

import numpy as np

from offload_env.engine._tables import record

EPISODE = {
    "height_step": "i8",  # the addresses of the formulas' machine code
    "utility_step": "i8",
    "memory_step": "i8",
    "asked": "i8",  # the one that is running, or that failed
    "asked_row": "i8",  # its node or link
    "asked_column": "i8",
    "answer": "f8",
    "shared": "f8",  # of the offer that is asked about
    "is_watched": "?",  # whether `flows` and `joined` are kept
}
# In packets. The first four count since the last Offer, and the next four between the last two.
FLOW = record(
    **dict.fromkeys(("held", "sending", "receiving", "joining", "before", "sent", "received", "born"), "i8"),
    memory="f8",
)


class FormulaTables:
    constants: Annotated[np.ndarray, np.float64, 2]  # a row per formula
    flows: Annotated[np.ndarray, FLOW, 2]  # as `queues`
    joined: Annotated[np.ndarray, np.int32, 1]  # as `runs`: the slot in which each came into its queue
