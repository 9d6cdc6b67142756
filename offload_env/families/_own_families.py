"""A user's networks as a family: a list of scenarios, or a function of the seed."""

import functools
import hashlib
import inspect
import json
from collections.abc import Callable
from typing import Any

from offload_env.families._family import Episodes, Family
from offload_env.formats._scenario import Scenario
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._sizes import Sizes
from offload_env.scenario._variations import with_horizon
from offload_env.support._errors import InputError, shown
from offload_env.support._user_code import describe_failure, name_of

_DRAWN_TWICE = 32  # a function's first calls are repeated, to see that it follows its seed


def _as_it_is(scenario: ScenarioData, instance: int, horizon: int | None) -> ScenarioData:
    return scenario if horizon in (None, scenario.horizon) else with_horizon(scenario, horizon or 0)


def from_graph(graph: Any, seed: int) -> Scenario:
    """As the import takes it, except that it refuses to leave a part out."""
    import networkx as nx

    if not isinstance(graph, nx.Graph):
        raise InputError(f"expected a networkx graph or a Scenario, not {shown(graph)}")
    if graph.number_of_edges() or not any(attributes for _, attributes in graph.nodes(data=True)):
        parts = nx.number_connected_components(graph.to_undirected(as_view=True))
        if parts > 1:
            raise InputError(f"the graph is split into {parts} components, and a network must be connected")
    return Scenario.from_networkx(graph, **{} if "tasks" in graph.graph else {"seed": seed})


class Listed(Family):
    """Network n is entry n, and the list starts again after its end."""

    def __init__(self, scenarios: list[Scenario], label: str, spec: str | None = None) -> None:
        self.scenarios, self._label, self.spec, self.count = scenarios, label, spec, len(scenarios)

    @property
    def label(self) -> str:
        return self._label

    @property
    def identity(self) -> str:
        return (
            "list "
            + hashlib.sha256("".join(each.digest() for each in self.scenarios).encode()).hexdigest()[:16]
        )

    def episodes(self, network_seed: int) -> Episodes:
        return functools.partial(_as_it_is, self.scenarios[network_seed % len(self.scenarios)])


class Single(Listed):
    """One scenario, whatever the network seed."""

    @property
    def identity(self) -> str:
        text = repr(json.dumps(self.scenarios[0].to_dict()))  # as released sweep folders have it
        return "file " + hashlib.sha256(text.encode()).hexdigest()[:16]

    def usual_horizon(self) -> int:
        return self.scenarios[0].horizon


class Function(Family):
    """A function of the network seed. If it has an argument `instance`, it is called for every episode."""

    def __init__(self, function: Callable[..., Any], spec: str | None = None, **parameters: Any) -> None:
        self._function, self._parameters, self.spec = function, parameters, spec
        try:
            self._signature = inspect.signature(function)
        except (TypeError, ValueError):  # a built-in
            self._signature = inspect.Signature()
        self._calls = 0
        self._latest: tuple[int, Scenario] | None = None
        self._largest: dict[bool, Sizes] = {}

    @property
    def label(self) -> str:
        return name_of(self._function)

    @property
    def identity(self) -> str:
        return f"function {self.label}"  # a sweep compares the scenarios themselves

    @property
    def parameters(self) -> set[str]:
        return set(list(self._signature.parameters)[1:])

    def episodes(self, network_seed: int) -> Episodes:
        if "instance" in self._signature.parameters:
            return functools.partial(self._episode, network_seed)
        if self._latest is None or self._latest[0] != network_seed:
            self._latest = network_seed, self._checked(network_seed)
        return functools.partial(_as_it_is, self._latest[1])

    def largest(self, *, conflicts: bool, horizon: int | None = None) -> Sizes:
        if conflicts not in self._largest:
            self._largest[conflicts] = super().largest(conflicts=conflicts)
        return self._largest[conflicts]

    def varied(self, parameters: dict[str, Any]) -> Family:
        try:
            self._signature.bind_partial(0, **parameters)
        except TypeError as error:
            raise InputError(f"the family {self.label!r} cannot be varied that way: {error}") from None
        return Function(self._function, self.spec, **self._parameters | parameters)

    def _episode(self, network_seed: int, instance: int, horizon: int | None) -> ScenarioData:
        return _as_it_is(self._checked(network_seed, instance=instance), instance, horizon)

    def _checked(self, seed: int, **instance: int) -> Scenario:
        place = f"the family {self.label!r}, for network seed {seed}"
        scenario = self._call(place, seed, instance)
        if self._calls < _DRAWN_TWICE and scenario.digest() != self._call(place, seed, instance).digest():
            raise InputError(
                f"{place}, gave two different networks; it must draw all its random numbers from that seed"
            )
        self._calls += 1
        return scenario

    def _call(self, place: str, seed: int, instance: dict[str, int]) -> Scenario:
        try:
            made = self._function(seed, **self._parameters, **instance)
        except Exception as error:
            raise InputError(f"{place}, failed: {describe_failure(error)}") from error
        try:
            return made if isinstance(made, Scenario) else from_graph(made, seed)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
