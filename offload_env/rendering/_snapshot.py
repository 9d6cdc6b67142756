"""What a picture shows of an episode at one moment."""

from typing import NamedTuple

import numpy as np

from offload_env.engine._records import active_links
from offload_env.engine._state import World


class Snapshot(NamedTuple):
    slot: int  # how many are over
    backlog: np.ndarray  # (N, C)
    in_transit: np.ndarray  # (N,), under the separated schemes
    active: np.ndarray  # link, sender and receiver of the last slot's transmissions
    history: np.ndarray  # jobs in the system in the latest slots


def take_snapshot(world: World) -> Snapshot:
    slot, types = int(world.episode["slot"]), world.service.shape[1]
    backlog = world.queues["length"][:, :types].copy()
    in_transit = world.nodes["jobs"] - world.nodes["in_service"] - backlog.sum(axis=1)
    history = world.history[np.arange(max(0, slot - len(world.history)), slot) % len(world.history)]
    return Snapshot(slot, backlog, in_transit, active_links(world), history)
