"""The generator of networks whose link rates come from a radio."""

import dataclasses
import functools
from typing import Any

import numpy as np

from offload_env.families._family import Episodes
from offload_env.families._generators import Geometric
from offload_env.families._mobile import METRES
from offload_env.formats._defaults import LINK_RATES, LINK_STD, STREET_RADIO
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._parts import Channels
from offload_env.scenario._radio import Air, Radio
from offload_env.scenario._timeline import Timeline
from offload_env.support._errors import InputError


@dataclasses.dataclass(frozen=True, kw_only=True)
class Wireless(Geometric):
    """`Geometric`, with the distance 1 as 100 m, and a radio in place of its link rates and interference.

    Its own parameters are the keys of [a file's `radio`](files.md#units-radios-and-batteries). None leaves
    one out.
    """

    load: float = 1.0
    slot_length: Any = 0.05
    packet_size: Any = 10_000
    bandwidth: Any = STREET_RADIO["bandwidth"]
    power: Any = STREET_RADIO["power"]
    noise: Any = STREET_RADIO["noise"]
    gap: Any = STREET_RADIO["gap"]
    max_efficiency: Any = STREET_RADIO["max_efficiency"]
    range: Any = None
    path_loss: Any = dataclasses.field(default_factory=STREET_RADIO["path_loss"].copy, hash=False)
    fading: Any = dataclasses.field(default_factory=STREET_RADIO["fading"].copy, hash=False)
    sinr: Any = STREET_RADIO["sinr"]
    protection: Any = None
    circuit: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.link_rates, self.link_std) != (LINK_RATES, LINK_STD):
            raise InputError("link_rates and link_std would change nothing, since the radio gives the rates")

    @functools.cached_property
    def _radio(self) -> Radio:
        from offload_env.formats._wireless import checked_radio

        return checked_radio(
            {key: getattr(self, key) for key in Radio._fields if key != "unit_rate"}, self._units
        )

    def episodes(self, network_seed: int) -> Episodes:
        from offload_env.formats._wireless import checked_timeline

        network = self._network(network_seed)
        nothing = np.zeros(len(network.links))
        air = Air(self._radio, nothing == 0, nothing)
        network = dataclasses.replace(
            network, positions=METRES * network.positions, interference=network.interference[:0], air=air
        )
        return functools.partial(
            self._on_the_air, checked_timeline(Timeline(network, nothing, ())), network_seed
        )

    def _on_the_air(self, timeline: Timeline, seed: int, instance: int, horizon: int | None) -> ScenarioData:
        drawn = self._episode(timeline.network, seed, instance, horizon)
        return dataclasses.replace(
            drawn, _channels=Channels(timeline.rates, 0 * timeline.rates), _timeline=timeline
        )
