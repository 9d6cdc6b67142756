"""How much load a network can carry: by its mean rates, and under a policy."""

import math
from typing import Any

import numpy as np

from offload_baselines._match import play
from offload_baselines.evaluation._measures import is_growing
from offload_baselines.yardsticks._airtime import refuse, rival_groups
from offload_baselines.yardsticks._program import Program
from offload_env import InputError, Scenario, Source
from offload_env.internal import amount, whole

_MOST_DOUBLINGS = 12


def _at_load_one(scenario: Any, network: int, instance: int, arguments: dict[str, Any]) -> Scenario:
    source = Source(scenario).varied(**arguments | {"load": 1})
    return source.scenario(whole("network", network), whole("instance", instance))


def _steady_demand(scenario: Scenario) -> np.ndarray:
    """(N, C) jobs a slot, of the tasks that last the whole episode."""
    tasks, demand = scenario.tasks, np.zeros_like(scenario.service_rates)
    is_steady = (tasks.starts == 0) & (tasks.stops >= scenario.horizon)
    np.add.at(demand, (tasks.sources, tasks.types), tasks.rates * is_steady)
    if not demand.any():
        raise InputError("no task of this episode is steady, so no load would be too much")
    return demand


def capacity(scenario: Any = "paper", network: int = 0, instance: int = 0, **arguments: Any) -> float:
    """The largest `load` that this episode's steady tasks could have, by the mean rates.

    It is an estimate, since a policy can gain by sending in good slots. Bursts do not count. Deadlines,
    results, changes, outages and recorded arrivals are refused. `arguments` are the scenario's.
    """
    played = _at_load_one(scenario, network, instance, arguments)
    document, types, service = played.to_dict(), played.types, played.service_rates
    unmodelled = {part: getattr(played.features, part) for part in ("deadlines", "results", "changes")}
    refuse(
        "capacity", unmodelled | {"outages": document.get("outages"), "arrival traces": played.tasks.traces}
    )
    rates = np.array([np.mean(link.get("trace") or link["rate"]) for link in document["links"]])
    demand, program = _steady_demand(played), Program()

    # Shares of time, which keep the program well scaled: of each node and of each arc, by type.
    computing, sending = (
        program.variables(service > 0),
        program.variables(np.ones((len(rates), 2, demand.shape[1]))),
    )
    program.add(program.rows(np.ones(len(service)))[:, None], computing)
    groups = rival_groups(played)
    program.add(program.rows(np.ones(groups.shape[0]))[groups.row, None, None], sending[groups.col])

    # What comes to a node is at most what it computes or sends on. Both count in loads.
    unit, balance = demand.sum(), program.rows(np.zeros_like(demand))
    jobs_sent, is_chained = rates[:, None, None] / types.sizes / unit, types.nexts >= 0
    program.add(balance, program.variables([service.max(axis=1).sum() / unit], 1), demand / unit)
    program.add(balance, computing, -service / unit)
    program.add(balance[:, types.nexts[is_chained]], computing[:, is_chained], service[:, is_chained] / unit)
    program.add(balance[played.links], sending, -jobs_sent)
    program.add(balance[played.links[:, ::-1]], sending, jobs_sent)
    return program.most() or 0.0


def sustained_load(
    policy: Any,
    scenario: Any = "paper",
    network: int = 0,
    instance: int = 0,
    *,
    precision: float = 0.02,
    **arguments: Any,
) -> float:
    """The highest `load` at which this policy's backlog does not keep growing, found by playing.

    A slow growth shows only in a long episode, so a longer `horizon` gives a sharper answer. Deadlines and
    recorded arrivals are refused.

    Args:
        policy: Anything that `evaluate` takes.
        scenario: As for the environment.
        network: The network's seed.
        instance: The episode's seed.
        precision: The search ends once an overloaded load is only this share higher.
        **arguments: The scenario's, as for `play`. A `load` is where the search starts.
    """
    played, step = (
        _at_load_one(scenario, network, instance, arguments),
        1 + max(amount("precision", precision), 1e-6),
    )
    refuse("sustained_load", {"deadlines": played.features.deadlines, "arrival traces": played.tasks.traces})
    _steady_demand(played)
    load = start = Source(scenario).varied(**arguments).load or 1
    low, high = 0.0, math.inf
    while high > low * step:
        if abs(math.log2(load / start)) > _MOST_DOUBLINGS:
            if low == 0:
                return 0.0
            raise InputError(f"the backlog does not grow even at load {low:g}; use a longer horizon")
        backlog = play(policy, scenario, network, instance, **arguments | {"load": load}).backlog
        low, high = (low, load) if is_growing(backlog) else (load, high)
        load = 2 * low if high == math.inf else math.sqrt(low * high) or high / 2
    return low
