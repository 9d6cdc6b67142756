"""The tables of a trace."""

from typing import Annotated

import numpy as np

from offload_env.engine._tables import record

EPISODE = {"tracing": "?", "events_used": "i8"}
# What befalls `count` jobs, numbered from `first`. `node` and `detail` are given after each.
BOUND = 0  # they get a destination: that node, or NONE for one further on
STARTED = 1  # the node; the last slot of their service
PART_SENT = 2  # the sender; the link
HOPPED = 3  # the receiver; the link
USED = 4  # of a link: the sender; the link. `first` has its packets in this slot, and `count` is 0
EVENT = record(first="i8", count="i4", slot="i4", node="i4", detail="i4", power="f4", what="u1")
TABLES = ("events", "traced_queues", "traced_nodes", "traced_packets")
TRACED_NODE = record(waiting="i4", present="i4", charge="f8")


class TraceTables:
    events: Annotated[np.ndarray, EVENT, 1]
    traced_queues: Annotated[np.ndarray, np.int32, 2]  # per slot, the flattened (N, C)
    traced_nodes: Annotated[np.ndarray, TRACED_NODE, 2]  # per slot
    traced_packets: Annotated[np.ndarray, np.int64, 1]  # per link, up to the last slot
