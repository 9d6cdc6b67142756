"""The engine's scheduler, run on any conflict graph by itself."""

import numpy as np

from offload_env.engine import _setup, _slots, _state
from offload_env.engine._drivers import repeat
from offload_env.scenario._parts import adjacency


def local_greedy_set(edges: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The vertices that LGS picks, in order. Each vertex stands in as a link with two nodes of its own."""
    count = len(weights)
    conflicts = adjacency(edges, count)
    interferers = conflicts.indptr.astype(np.int64), conflicts.indices.astype(np.uint32)
    world = _state.World()
    world.episode = np.zeros((), _state.EPISODE)
    _setup.add_links(world, np.arange(2 * count).reshape(count, 2), 2 * count, interferers)
    world.utility[:], world.contenders[:], world.episode["contenders"] = weights, np.arange(count), count
    repeat()(_slots.schedule_only(), world.address, 1)
    return np.sort(world.winners[: world.episode["winners"]]).astype(np.int64)
