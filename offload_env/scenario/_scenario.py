"""One network with its channels and traffic."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from offload_env._errors import InputError
from offload_env.scenario._bias import ExtendedGraph
from offload_env.scenario._limits import MAX_RATE, MIN_RATE
from offload_env.scenario._parts import SERVER, Channels, Network, Outage, Tasks

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """What is simulated. Get one from `load_scenario`, `from_dict`, `from_networkx` or an environment.

    To change one, edit `to_dict()` and pass it to `from_dict`, which checks it.
    """

    horizon: int
    _network: Network
    _channels: Channels
    _tasks: Tasks
    _outages: tuple[Outage, ...] = ()

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Scenario:
        """Reads the structure of a scenario file."""
        from offload_env.scenario._from_document import from_document

        return from_document(document)

    def to_dict(self) -> dict[str, Any]:
        """The structure of a scenario file, in plain Python values."""
        from offload_env.scenario._to_document import to_document

        return to_document(self)

    @classmethod
    def from_networkx(cls, graph: nx.Graph, **options: Any) -> Scenario:
        """Builds a scenario on a graph; `options` are those of `import_topology`."""
        from offload_env.scenario._networkx import from_networkx

        return from_networkx(graph, **options)

    def to_networkx(self) -> nx.Graph:
        """A graph that `from_networkx` turns back into this scenario."""
        from offload_env.scenario._networkx import to_networkx

        return to_networkx(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes YAML if the name ends in .yaml or .yml, and JSON otherwise."""
        from offload_env.scenario._files import save_scenario

        save_scenario(self, path)

    @property
    def node_ids(self) -> tuple[str, ...]:
        """The nodes' names, in the order that observations and `jobs()` number them."""
        return self._network.ids

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        nodes, types = self._network.service_rates.shape
        return (
            f"Scenario(nodes={nodes}, links={len(self._network.links)}, types={types}, "
            f"tasks={len(self._tasks.rates)}, horizon={self.horizon})"
        )

    @cached_property
    def _graph(self) -> ExtendedGraph:
        return ExtendedGraph(self._network, self._channels.rates)


def with_server_speed(network: Network, speed: float) -> Network:
    if speed == 1:
        return network
    rates = network.service_rates * np.where(network.roles == SERVER, speed, 1.0)[:, None]
    used = rates[network.service_rates > 0]
    if used.min() < MIN_RATE or used.max() > MAX_RATE:
        raise InputError(f"server_speed={speed:g} takes a service rate outside {MIN_RATE:g} to {MAX_RATE:g}")
    return replace(network, service_rates=rates)


def with_load(tasks: Tasks, load: float) -> Tasks:
    factors = np.full(len(tasks.rates), load)
    factors[list(tasks.traces)] = 1
    rates = tasks.rates * factors
    if rates.max(initial=0) > MAX_RATE:
        raise InputError(f"load={load:g} takes an arrival rate above the limit of {MAX_RATE:g} jobs a slot")
    return replace(tasks, rates=rates)


def with_horizon(scenario: Scenario, horizon: int) -> Scenario:
    def cut(traces: dict[int, np.ndarray], part: str) -> dict[int, np.ndarray]:
        for index, trace in traces.items():
            if len(trace) < horizon:
                raise InputError(f"horizon={horizon}, but {part}[{index}].trace has only {len(trace)} slots")
        return {index: trace[:horizon] for index, trace in traces.items()}

    return replace(
        scenario,
        horizon=horizon,
        _channels=replace(scenario._channels, traces=cut(scenario._channels.traces, "links")),
        _tasks=replace(scenario._tasks, traces=cut(scenario._tasks.traces, "tasks")),
    )
