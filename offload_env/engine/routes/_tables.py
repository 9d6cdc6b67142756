"""The tables of static routes."""

from typing import Annotated

import numpy as np

from offload_env.engine._tables import QUEUE, SHARED, record

ROUTE = record(threshold="f8", link="i4", backward="u4")  # link NONE: compute here


class RouteTables:
    link_queues: Annotated[np.ndarray, QUEUE, 2]  # a queue per directed link
    route_starts: Annotated[np.ndarray, np.int64, 2, SHARED]  # per node and type, where its choices begin
    routes: Annotated[np.ndarray, ROUTE, 1, SHARED]
