"""The generator of networks whose clients move."""

import dataclasses
import functools
import math
from collections.abc import Iterator

import numpy as np
from numpy.random import RandomState

from offload_env.families import _draws as draws
from offload_env.families._family import Episodes
from offload_env.families._generators import Geometric
from offload_env.formats._defaults import USUAL_HORIZON
from offload_env.formats._units import SLOTS, SPEED, quantity
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._movement import Sightings, falling_rates, lengths, moving
from offload_env.scenario._parts import Channels, Network
from offload_env.scenario._sizes import Sizes
from offload_env.scenario._timeline import Timeline
from offload_env.support._errors import amount, whole
from offload_env.support._memory import require_memory
from offload_env.support._seeds import stream, uniform

SLOT_SECONDS = 0.05
METRES = 100  # of the distance 1, which is the radio range
_FASTEST = 10_000  # metres a second


@dataclasses.dataclass(frozen=True, kw_only=True)
class Mobile(Geometric):
    """`Geometric`, in which the clients move by random waypoint, without pauses.

    Nodes are linked while they are within distance 1, which stands for 100 m. A link's long-term rate falls
    in a straight line over `link_rates`, from the higher end at distance 0. No link joins islands.

    Args:
        speed: In metres a second. A slot lasts 50 ms, unless there is a `slot_length`.
        change_every: The slots between changes.
    """

    speed: float = 5.0
    change_every: int = 20

    def __post_init__(self) -> None:
        super().__post_init__()
        speed = amount("speed", quantity(self.speed, SPEED, self._units, "speed"), zero=True)
        vars(self)["change_every"] = quantity(self.change_every, SLOTS, self._units, "change_every")
        whole("speed, rounded up,", math.ceil(speed), 0, _FASTEST)
        vars(self).update(speed=speed, change_every=whole("change_every", self.change_every, 1, 10_000))

    def episodes(self, network_seed: int) -> Episodes:
        return _Journeys(self, network_seed)

    def _layout(self, rng: RandomState) -> draws.Layout:
        return draws.scattered_layout(rng, self.nodes, self.client_rates)

    def _timeline(self, network: Network, seed: int, horizon: int) -> Timeline:
        step = self.speed * self.change_every * (self.slot_length or SLOT_SECONDS) / METRES
        slots, nodes = np.arange(0, horizon, self.change_every), self.nodes
        require_memory(16.0 * len(slots) * nodes, "this movement", "shorten the horizon")
        positions = np.repeat(network.positions[None], len(slots), axis=0)
        paths = random_waypoints(
            stream("movement", seed), positions[0, network.clients], draws.square_side(nodes), step
        )
        for places, clients in zip(positions, paths, strict=False):
            places[network.clients] = clients
        moments, seen_nodes = np.divmod(np.arange(len(slots) * nodes), nodes)
        seen = Sightings(moments, seen_nodes, positions.reshape(-1, 2), slots)
        found = moving(seen, nodes, 1.0, functools.partial(falling_rates, rates=self.link_rates))
        network = dataclasses.replace(network, links=found.links, reach=draws.GEOMETRIC_REACH)
        return Timeline(network, found.rates, found.changes)

    def largest(self, *, conflicts: bool, horizon: int | None = None) -> Sizes:
        # A node meets at most about 6.5 others per unit of its way, and waypoints crowd the middle.
        still, pairs = super().largest(conflicts=conflicts), math.comb(self.nodes, 2)
        way = (
            self.nodes * self.speed * (horizon or USUAL_HORIZON) * (self.slot_length or SLOT_SECONDS) / METRES
        )
        links = min(pairs, round(still.links + 3.3 * way + 22 * math.sqrt(way)))
        return still._replace(links=links, conflicts=4 * still.conflicts)


class _Journeys:
    """One network's episodes. They share its movement, which is worked out once for a horizon."""

    def __init__(self, family: Mobile, seed: int) -> None:
        self._family, self._seed, self._network = family, seed, family._network(seed)
        self._latest: tuple[int, Timeline] | None = None

    def __call__(self, instance: int, horizon: int | None) -> ScenarioData:
        horizon = horizon or USUAL_HORIZON
        if self._latest is None or self._latest[0] != horizon:
            self._latest = horizon, self._family._timeline(self._network, self._seed, horizon)
        timeline = self._latest[1]
        # The network without links, so that the traffic does not depend on the speed.
        drawn = self._family._episode(self._network, self._seed, instance, horizon)
        channels = Channels(timeline.rates, np.full(len(timeline.rates), self._family.link_std))
        return dataclasses.replace(drawn, _network=timeline.network, _channels=channels, _timeline=timeline)


def random_waypoints(rng: RandomState, starts: np.ndarray, side: float, step: float) -> Iterator[np.ndarray]:
    """Positions, `step` apart along each path. A node heads for one uniform point after another."""
    here, goals = starts.copy(), uniform(rng, 0, side, starts.shape)
    while True:
        yield here
        left = np.full(len(here), step)
        while (arriving := np.flatnonzero(lengths(goals - here) <= left)).size:
            left[arriving] -= lengths(goals - here)[arriving]
            here = here.copy()
            here[arriving], goals[arriving] = goals[arriving], uniform(rng, 0, side, (len(arriving), 2))
        here = here + (goals - here) * (left / lengths(goals - here))[:, None]
