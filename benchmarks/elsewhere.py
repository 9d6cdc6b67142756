"""Scenarios outside the suites, on which a general agent should hold up too."""

import functools
from typing import Any

import networkx as nx

from offload_env import Scenario, Source
from offload_env.generators import PRESETS


def _on_graph(kind: str, load: float, network_seed: int) -> Scenario:
    graph = {
        "grid": nx.grid_2d_graph(8, 8),
        "hubs": nx.barabasi_albert_graph(80, 2, network_seed),
        "tree": nx.balanced_tree(3, 4),
    }[kind]
    return Source(Scenario.from_networkx(graph, seed=network_seed), load=load).scenario()


def _varied(preset: str, **parameters: Any) -> Any:
    return PRESETS[preset].varied(parameters)


def _as_in(preset: str, *names: str) -> dict[str, Any]:
    return {name: getattr(PRESETS[preset], name) for name in names}


_APPS = _as_in("apps", "job_types", "types", "client_power", "task_rates", "energy_price")
_SOLAR = _as_in("solar", "battery", "harvest", "abort_dropped", "energy_price")

SCENARIOS = {
    "`paper`, load 1": _varied("paper", load=1),
    "`paper`, load 12": _varied("paper", load=12),
    "`paper`, 400 nodes": _varied("paper", nodes=400),
    "`paper-single`": "paper-single",
    "`small`": "small",
    "`geometric`, servers with 3 radios": _varied("geometric", server_radios=3),
    "a grid of 8 by 8, load 3": functools.partial(_on_graph, "grid", 3),
    "80 nodes around hubs, load 3": functools.partial(_on_graph, "hubs", 3),
    "a tree of 121 nodes, load 2": functools.partial(_on_graph, "tree", 2),
    "`apps`, load 0.25": _varied("apps", load=0.25),
    "`apps`, load 3": _varied("apps", load=3),
    "`apps`, energy free": _varied("apps", energy_price=0),
    "`apps`, energy at 50": _varied("apps", energy_price=50),
    "`apps`, servers with 3 radios": _varied("apps", server_radios=3),
    "`mobile`, 30 m/s": _varied("mobile", speed=30),
    "`mobile` with the batteries of `solar`": _varied("mobile", **_SOLAR),
    "`cell`, load 2.5": _varied("cell", load=2.5),
    "`cell`, 2 servers": _varied("cell", servers=2),
    "`cell`, energy priced": _varied("cell", client_power=(0.1, 0.1, 0.3), energy_price=5),
    "`wireless`, load 0.25": _varied("wireless", load=0.25),
    "`wireless`, load 3": _varied("wireless", load=3),
    "`wireless` with the jobs of `apps`, load 0.5": _varied("wireless", **_APPS, load=0.5),
    "`solar`, load 2.5": _varied("solar", load=2.5),
}
