"""Warns of a deadline that no job could meet."""

import warnings

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from offload_env.scenario._data import ScenarioData
from offload_env.scenario._formulas import service_slots
from offload_env.scenario._limits import MAX_RATE

_CELLS_AT_ONCE = 4_000_000


def warn_of_hopeless_deadlines(scenario: ScenarioData) -> None:
    types, tasks = scenario.types, scenario.tasks
    for kind in np.unique(tasks.types[types.deadlines[tasks.types] > 0]).tolist():
        own = np.flatnonzero(tasks.types == kind)
        slots = _fewest_slots(scenario, kind, tasks.sources[own])
        if (late := slots > types.deadlines[kind]).any():
            warnings.warn(
                f"types[{kind}].deadline: no job of tasks[{own[late][0]}] can meet a deadline of "
                f"{types.deadlines[kind]}, since alone and at the best link rates it needs "
                f"{slots[late][0]:.0f} slots; that holds for {late.sum():,} of this type's {len(own):,} "
                "task(s)",
                stacklevel=4,
            )


def _fewest_slots(scenario: ScenarioData, kind: int, sources: np.ndarray) -> np.ndarray:
    """Shortest paths through a copy of the network per stage, and a last one for the result."""
    types, channels, nodes = scenario.types, scenario._channels, len(scenario.node_ids)
    highest = channels.rates.copy()
    np.maximum.at(highest, *scenario._all_rates())
    best = np.ceil(highest + 3 * channels.stds)
    best[list(channels.traces)] = [trace.max() for trace in channels.traces.values()]
    if (air := scenario._network.air) and (air.radio.fading or channels.fadings):
        best[air.is_wireless] = min(air.radio.unit_rate * air.radio.max_efficiency, MAX_RATE)
    stages, sizes = types.stages(kind), types.sizes.astype(float)
    sizes[kind] = (types.size_range(kind) or [sizes[kind]])[0]
    result, arcs = types.results[stages[-1]], []
    for layer, packets in enumerate([*sizes[stages], *[result] * bool(result)]):
        ends, hops = scenario.links + layer * nodes, np.ceil(packets / np.maximum(best, 1))
        arcs += [(*ends.T, hops), (*ends.T[::-1], hops)]
    for layer, stage in enumerate(stages):
        hosts = np.flatnonzero(scenario.service_rates[:, stage])
        rates = scenario.service_rates[hosts, stage] * (types.sizes[stage] / sizes[stage])
        service = service_slots(scenario.processors[hosts], rates)
        arcs.append((hosts + layer * nodes, hosts + (layer + 1) * nodes, service))
    tails, heads, slots = map(np.concatenate, zip(*arcs, strict=True))
    last, count = len(stages) * nodes, (len(stages) + 1) * nodes
    backwards = sparse.csr_array(
        (slots, (heads.astype(np.int32), tails.astype(np.int32))), shape=(count, count)
    )
    if not result:
        return dijkstra(backwards, indices=last + np.arange(nodes), min_only=True)[sources]
    parts = np.array_split(sources, min(len(sources), len(sources) * count // _CELLS_AT_ONCE + 1))
    return np.concatenate(
        [dijkstra(backwards, indices=last + part)[np.arange(len(part)), part] for part in parts]
    )
