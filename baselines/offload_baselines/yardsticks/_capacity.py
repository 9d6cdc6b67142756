"""How much load a network can carry: by its mean rates, and under a policy."""

import math
import warnings
from typing import Any

import numpy as np

from offload_baselines._builtin import enter
from offload_baselines._match import play_once
from offload_baselines.evaluation._measures import is_growing
from offload_baselines.yardsticks._airtime import refuse, rival_groups, uses
from offload_baselines.yardsticks._program import Program
from offload_env import InputError, Scenario, Source
from offload_env.arguments import taking
from offload_env.internal import amount, whole

_MOST_DOUBLINGS = 24
_BURST_SLOTS = 31  # of the presets
# To tell growth from chance within a few percent, an episode needs so many jobs: in all, and of each task.
_JOBS_IN_ALL, _JOBS_A_TASK = 8000, 2000
_MOST_SLOTS, _MOST_NODE_SLOTS = 2_000_000, 20_000_000  # of a lengthened episode


def _at_load_one(scenario: Any, network: int, instance: int, arguments: dict[str, Any]) -> Scenario:
    source = Source(scenario).varied(**arguments | {"load": 1})
    return source.scenario(whole("network", network), whole("instance", instance))


def _steady_tasks(scenario: Scenario) -> np.ndarray:
    """Which tasks have jobs and last over half the episode, so that any two of them meet."""
    tasks, horizon = scenario.tasks, scenario.horizon
    slots = np.maximum(np.minimum(tasks.stops, horizon) - tasks.starts, 0) * (tasks.rates > 0)
    is_burst = tasks.stops - tasks.starts <= _BURST_SLOTS
    is_steady = (slots == horizon) | ((2 * slots > horizon) & ~is_burst)
    if not is_steady.any():
        raise InputError("no task of this episode is steady, so no load would be too much")
    passing = np.flatnonzero(~is_steady & ~is_burst & (slots > 0))
    if len(passing):
        warnings.warn(
            f"tasks[{passing[0]}] lasts only {slots[passing[0]]:,} of the {horizon:,} slots, so like a "
            f"burst it does not count; that holds for {len(passing):,} task(s). To count one, cut out its "
            "time with Scenario.between",
            stacklevel=3,
        )
    return is_steady


@taking(more=True)
def capacity(scenario: Any = "paper", network: int = 0, instance: int = 0, **arguments: Any) -> float:
    """The largest `load` that this episode's steady tasks could have, by the mean rates.

    It is an estimate, since a policy can gain by sending in good slots. Bursts do not count. Deadlines,
    results, changes, outages, recorded arrivals, several radios, a radio and batteries are refused.
    `arguments` are the scenario's.
    """
    played = _at_load_one(scenario, network, instance, arguments)
    document, types, service = played.to_dict(), played.types, played.service_rates
    unmodelled = uses(played, "deadlines", "results", "changes", "radios", "radio", "batteries")
    refuse(
        "capacity", unmodelled | {"outages": document.get("outages"), "arrival traces": played.tasks.traces}
    )
    rates = np.array([np.mean(link.get("trace") or link["rate"]) for link in document["links"]])
    tasks, demand, program = played.tasks, np.zeros_like(service), Program()
    np.add.at(demand, (tasks.sources, tasks.types), tasks.rates * _steady_tasks(played))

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


@taking(more=True)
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

    Growth shows only among many jobs. So where they are rare, the episode is lengthened, unless you give a
    `horizon`; if it stays too short, there is a warning. Deadlines and recorded arrivals are refused.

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
    rates, entrant = played.tasks.rates[_steady_tasks(played)], enter(policy)
    needed = max(_JOBS_IN_ALL / rates.sum(), _JOBS_A_TASK / rates.min())  # slots, at load 1
    longest = played.horizon if arguments.get("horizon") else _longest_horizon(played)
    source = Source(scenario).varied(**arguments)
    load = start = source.load or 1
    low, high = 0.0, math.inf
    while high > low * step:
        if abs(math.log2(load / start)) > _MOST_DOUBLINGS:
            if low == 0:
                return 0.0
            raise InputError(f"the backlog does not grow even at load {low:g}; use a longer horizon")
        horizon = min(max(played.horizon, math.ceil(needed / load)), longest)
        episode = play_once(entrant, source.varied(load=load, horizon=horizon), network, instance)
        is_carried = episode is not None and not is_growing(episode.backlog, episode.metrics["jobs"])
        low, high = (load, high) if is_carried else (low, load)
        load = 2 * low if high == math.inf else math.sqrt(low * high) or high / 2
    if needed / low > 1.5 * longest:
        warnings.warn(
            f"{longest:,} slots hold too few jobs to tell growth from chance, so a load of {low:.3g} may be "
            f"far too high; a sure answer needs horizon={math.ceil(2 * needed / low)}",
            stacklevel=2,
        )
    return low


def _longest_horizon(scenario: Scenario) -> int:
    """What is tied to its slots keeps an episode from being lengthened."""
    document, horizon = scenario.to_dict(), scenario.horizon
    ends = [
        task["stop"]
        for task in document["tasks"]
        if task.get("stop", 0) - task.get("start", 0) > _BURST_SLOTS
    ]
    if (
        ends
        or document.keys() & {"outages", "changes"}
        or any(link.keys() & {"trace", "fading"} for link in document["links"])
    ):
        return horizon
    return max(horizon, min(_MOST_SLOTS, _MOST_NODE_SLOTS // len(scenario.node_ids)))
