"""A lower bound on any policy's makespan. docs/yardsticks.md gives the argument."""

import math
import time
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from offload_baselines.yardsticks._airtime import refuse, rival_groups, uses
from offload_baselines.yardsticks._program import Program
from offload_env import EdgeOffloadEnv, Scenario, Source
from offload_env.arguments import taking
from offload_env.internal import amount, require_memory, whole

_FOLLOWED = 4  # slots for which a batch is told from the other jobs at its source
_TAIL = 10  # slots after a window's last birth, in which its jobs are still charged
_SLACK = 1e-7  # relative. It covers float32 rates, and the engine's tolerance at the end of a slot.
_BYTES = 3000.0  # per link or node, type and slot of a window


class _Hindsight(NamedTuple):
    """All that happens in an episode, whatever the policy."""

    scenario: Scenario
    batches: np.ndarray  # (K, 4): birth slot, source, type and count, by birth slot
    link_rates: np.ndarray  # (T, E)
    outages: list[tuple[int, int, int]]  # node, start and stop
    groups: sparse.coo_array


@taking(more=True)
def bound(
    scenario: Any = "paper",
    network: int = 0,
    instance: int = 0,
    *,
    window: int = 20,
    time_limit: float | None = 60,
    **arguments: Any,
) -> float:
    """A number that no policy's makespan on this episode can be below, even with hindsight.

    It is NaN for an episode without jobs. Sizes, deadlines, workflows, results, several radios and batteries
    are refused. Under `sinr` it leaves the interference out, and so is loose.

    Args:
        scenario: As for the environment.
        network: The network's seed.
        instance: The episode's seed.
        window: The jobs born in so many slots are planned together. More is tighter, and much slower.
        time_limit: In seconds, or None. Jobs that are not reached in time count as if they never waited,
            which is still a bound, and gets a warning.
        **arguments: The scenario's, as for `play`.
    """
    whole("window", window, 1)
    end = math.inf if time_limit is None else time.monotonic() + amount("time_limit", time_limit, zero=True)
    known = _hindsight(
        Source(scenario).varied(**arguments), whole("network", network), whole("instance", instance)
    )
    played, (births, sources, kinds, counts) = known.scenario, known.batches.T
    cells = (len(played.links) + len(played.node_ids)) * played.service_rates.shape[1]
    require_memory(_BYTES * cells * min(window + _TAIL, played.horizon), "this bound", "lower the window")
    floors = counts * np.minimum(_least_makespans(played)[sources, kinds], played.horizon - births)
    total, unsolved = 0.0, 0
    for first in np.unique(births // window) * window:
        own = slice(*births.searchsorted([first, first + window]))
        stop, seconds = min(first + window + _TAIL, played.horizon), end - time.monotonic()
        saved = _savings(known, known.batches[own], first, stop).most(seconds) if seconds > 0 else None
        unsolved += counts[own].sum() * (saved is None)
        charged = 0 if saved is None else counts[own] @ (stop - births[own]) - saved * (1 + _SLACK)
        total += max(math.ceil(charged), floors[own].sum())  # makespans are whole numbers
    if unsolved:
        warnings.warn(
            f"bound reached its time limit, so {unsolved / counts.sum():.0%} of the jobs count as if they "
            "never waited; it is still a bound, and a higher time_limit tightens it",
            stacklevel=2,
        )
    return float(total / counts.sum()) if len(counts) else math.nan


def _hindsight(source: Source, network: int, instance: int) -> _Hindsight:
    scenario = source.scenario(network, instance)
    refuse("bound", uses(scenario, "sizes", "deadlines", "workflows", "results", "radios", "batteries"))
    require_memory(16.0 * scenario.horizon * len(scenario.links), "this bound", "shorten the horizon")
    env = EdgeOffloadEnv(**source.arguments, load=source.load, network_seed=network)
    observation, rates = env.reset(seed=instance)[0], []
    for _ in range(scenario.horizon):
        rates.append(observation["link_rate"][: len(scenario.links)])
        observation = env.step(np.zeros(env.action_space.shape or ()))[0]
    jobs = env.jobs()
    counts = (
        jobs.assign(source=scenario.tasks.sources[jobs["task"]]).groupby(["born", "source", "type"]).size()
    )
    outages = [
        (scenario.node_ids.index(each["node"]), each["start"], each.get("stop", scenario.horizon))
        for each in scenario.to_dict().get("outages", [])
        if "node" in each
    ]
    batches = counts.reset_index().to_numpy(np.int64)
    return _Hindsight(scenario, batches, np.array(rates, float), outages, rival_groups(scenario))


def _least_makespans(scenario: Scenario) -> np.ndarray:
    return np.ones_like(scenario.service_rates) if scenario.features.costs else scenario.least_makespans


def _savings(known: _Hindsight, batches: np.ndarray, first: int, stop: int) -> Program:
    """The most job-slots that these jobs can save by `stop`, against never being computed.

    Arrays have the slot as their first axis. An arc is a link in one direction.
    """
    scenario, slots, jobs = known.scenario, stop - first, batches[:, 3].sum()
    service, program = scenario.service_rates, Program()
    tails, heads = scenario.links.ravel(), scenario.links[:, ::-1].ravel()
    rates = known.link_rates[first:stop].repeat(2, axis=1)
    work, gains = np.divide(1, service, where=service > 0, out=0 * service), np.arange(slots)[::-1]

    active = program.variables(rates > 0)
    shares, groups = program.rows(np.ones((slots, known.groups.shape[0]))), known.groups
    program.add(shares[:, groups.row, None], active.reshape(slots, len(scenario.links), 2)[:, groups.col])
    on_air, busy = program.rows(0 * rates), program.rows(np.ones((slots, len(service))))
    program.add(on_air, active, -rates)

    # The jobs that are no longer told apart. What leaves a node or stays is at most what was there.
    present = program.rows(np.zeros((slots + 1, *service.shape)))
    computed = program.variables(np.broadcast_to(service, (slots, *service.shape)), gains[:, None, None])
    waiting = program.variables(np.full(computed.shape, jobs))
    is_dead_end = (np.bincount(tails, minlength=len(service)) == 1)[:, None] & (service == 0)
    sent = program.variables(rates[..., None] * ~is_dead_end[heads])
    program.add(present[:-1], [computed, waiting])
    program.add(present[:-1, tails], sent)
    program.add(present[1:], waiting, -1)
    program.add(present[1:, heads], sent, -1)
    program.add(on_air[..., None], sent)
    program.add(busy[..., None], computed, work)

    # A batch at its source, for its first slots. A link that is partly active carries only that part of it.
    batch, age = np.nonzero(batches[:, :1] + np.arange(_FOLLOWED) < stop)
    born, source, kind, size = batches[batch].T
    slot, whole_batch = born - first + age, program.rows(batches[:, 3])
    at_home = program.variables(np.minimum(size, service[source, kind]), gains[slot])
    program.add(whole_batch[batch], at_home)
    program.add(busy[slot, source], at_home, work[source, kind])
    arcs_from = sparse.csr_array(
        (np.ones(len(tails)), (tails, np.arange(len(tails)))), (len(service), len(tails))
    )
    row, arc = arcs_from[source].nonzero()
    leaving, in_step = program.variables(size[row]), program.rows(np.zeros(len(row)))
    program.add([whole_batch[batch[row]], on_air[slot[row], arc], in_step], leaving)
    program.add(in_step, active[slot[row], arc], -size[row])
    program.add(present[slot[row] + 1, heads[arc], kind[row]], leaving, -1)
    rest, later = program.variables(batches[:, 3]), np.minimum(batches[:, 0] - first + _FOLLOWED, slots)
    program.add(whole_batch, rest)
    program.add(present[later, batches[:, 1], batches[:, 2]], rest, -1)

    for node, start, end in known.outages:  # only the jobs that were in service run on
        is_out = (start <= first + np.arange(slots)) & (first + np.arange(slots) < end)
        running = np.append(computed[is_out, node], at_home[is_out[slot] & (source == node)])
        program.add(program.rows([scenario.processors[node]]), running)
    return program
