"""The engine's scheduler, run on any conflict graph by itself."""

import numpy as np

from offload_env.engine import _setup, _slots, _state
from offload_env.engine._drivers import run_once
from offload_env.engine._schedule import schedule
from offload_env.scenario._parts import listed_rows


class LocalGreedy:
    """The local greedy scheduler (LGS) on a graph of `count` vertices and its conflicts `edges` (K, 2)."""

    def __init__(self, edges: np.ndarray, count: int) -> None:
        interferers = listed_rows(edges, count)
        self._world = _state.World()
        self._world.blank("episode")
        # Each vertex stands in as a link with two nodes of its own.
        _setup.add_links(self._world, np.arange(2 * count).reshape(count, 2), 2 * count, interferers)

    def pick(self, weights: np.ndarray) -> np.ndarray:
        """The chosen vertices, sorted."""
        world, count = self._world, len(self._world.links)
        world.utility[:], world.contenders[:], world.episode["contenders"] = weights, np.arange(count), count
        run_once(_slots.alone(schedule), world)
        return np.sort(world.winners[: world.episode["winners"]]).astype(np.int64)
