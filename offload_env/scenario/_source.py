"""Where an environment's episodes come from: a preset, or one fixed scenario."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from offload_env._errors import InputError, amount, shown, suggestion, whole
from offload_env.scenario import _generators as generators
from offload_env.scenario._limits import MAX_HORIZON, MAX_NODES
from offload_env.scenario._parts import Network
from offload_env.scenario._presets import PRESET_HORIZON, PRESETS, Sizes
from offload_env.scenario._scenario import Scenario, with_horizon, with_load, with_server_speed
from offload_env.scenario._seeds import stream

ScenarioLike = str | os.PathLike[str] | Scenario


def resolve(scenario: ScenarioLike) -> str | Scenario:
    """A preset's name as it is, and a path as the scenario in that file."""
    if isinstance(scenario, Scenario) or (isinstance(scenario, str) and scenario in PRESETS):
        return scenario
    if not isinstance(scenario, (str, os.PathLike)):
        raise InputError(f"scenario must be a preset's name, a path or a Scenario, not {shown(scenario)}")
    if isinstance(scenario, str) and scenario == Path(scenario).stem and not Path(scenario).exists():
        raise InputError(f"scenario {scenario!r} is no preset and no file; {suggestion(scenario, PRESETS)}")
    from offload_env.scenario._files import load_scenario

    return load_scenario(scenario)


class Source:
    """Gives the scenario of any pair of seeds, under the user's load, horizon and server speed."""

    def __init__(
        self,
        scenario: ScenarioLike,
        load: float | None = None,
        horizon: int | None = None,
        server_speed: float = 1.0,
        nodes: int | None = None,
    ) -> None:
        self.origin = origin = resolve(scenario)
        self.is_preset = isinstance(origin, str)
        if nodes is not None and not (isinstance(origin, str) and PRESETS[origin].resizable):
            raise InputError("nodes sets the size of the preset 'geometric' only")
        if isinstance(origin, str):
            usual_load, usual_horizon = PRESETS[origin].load, PRESET_HORIZON
            self._nodes = PRESETS[origin].nodes if nodes is None else whole("nodes", nodes, 2, MAX_NODES)
        else:
            usual_load, usual_horizon = 1.0, origin.horizon
        self.load = usual_load if load is None else amount("load", load, zero=True)
        self.horizon = usual_horizon if horizon is None else whole("horizon", horizon, 1, MAX_HORIZON)
        self._server_speed = amount("server_speed", server_speed)
        # What rebuilds this source at another load, or in another process.
        self.arguments: dict[str, Any] = {"scenario": origin, "horizon": self.horizon}
        self.arguments |= {
            "server_speed": self._server_speed,
            "nodes": None if nodes is None else self._nodes,
        }
        self._latest: tuple[int, Network] | None = None
        if isinstance(origin, Scenario):
            cut = with_horizon(origin, self.horizon)
            self._fixed = replace(
                cut,
                _network=with_server_speed(origin._network, self._server_speed),
                _tasks=with_load(cut._tasks, self.load),
            )

    def network(self, network_seed: int) -> Network:
        if not isinstance(self.origin, str):
            return self._fixed._network
        if self._latest is None or self._latest[0] != network_seed:
            drawn = PRESETS[self.origin].network(stream("network", network_seed), self._nodes)
            self._latest = network_seed, with_server_speed(drawn, self._server_speed)
        return self._latest[1]

    def scenario(self, network_seed: int, instance: int) -> Scenario:
        if not isinstance(self.origin, str):
            return self._fixed
        network = self.network(network_seed)
        rng = stream("instance", network_seed, instance)
        channels = generators.random_channels(rng, len(network.links))
        preset = PRESETS[self.origin]
        # With a stream of their own, the shares are the same at every size, so sizes compare like for like.
        shares = stream("shares", network_seed, instance) if preset.resizable else rng
        tasks = generators.random_tasks(rng, shares, network, self.horizon, preset.bursty_share)
        return Scenario(self.horizon, network, channels, with_load(tasks, self.load))

    def sizes(self, network_seed: int, *, pad: bool, conflicts: bool) -> Sizes:
        """Of one network or, with `pad`, of any that this source can give."""
        if pad and isinstance(self.origin, str):
            return PRESETS[self.origin].largest(self._nodes)
        return sizes_of(self.network(network_seed), conflicts=conflicts)


def sizes_of(network: Network, *, conflicts: bool) -> Sizes:
    nodes, types = network.service_rates.shape
    pairs = len(network.conflicts) if conflicts else 0
    return Sizes(nodes, len(network.links), types, len(network.clients), len(network.servers), pairs)
