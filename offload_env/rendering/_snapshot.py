"""What a picture shows of an episode at one moment."""

from typing import NamedTuple

import numpy as np

from offload_env.engine._records import active_links, cost_sums
from offload_env.engine._state import World
from offload_env.scenario._data import ScenarioData
from offload_env.support._errors import printable

_MOST_TYPES = 5


class Snapshot(NamedTuple):
    slot: int  # how many are over
    backlog: np.ndarray  # (N, C)
    in_transit: np.ndarray  # (N,): on their way to a server or, as results, to their client
    active: np.ndarray  # link, sender and receiver of the last slot's transmissions
    history: np.ndarray  # jobs in the system in the latest slots
    costs: list[str]  # lines of a table by type, in the extended model
    changes: int  # how many had happened when the last slot's transmissions were made
    powers: np.ndarray  # of each transmission, as a share of the full one
    charges: np.ndarray  # (N,): the share of its battery, or NaN without one


def take_snapshot(scenario: ScenarioData, world: World) -> Snapshot:
    slot, types = int(world.episode["slot"]), world.service.shape[1]
    backlog = world.queues["length"][:, :types].copy()
    in_transit = world.nodes["jobs"] - world.nodes["in_service"] - backlog.sum(axis=1)
    if scenario.features.costs:
        in_transit = world.queues["length"][:, types:].sum(axis=1)
    history = world.history[np.arange(max(0, slot - len(world.history)), slot) % len(world.history)]
    changes = int(scenario._timeline.slots.searchsorted(max(slot, 1))) if scenario._timeline else 0
    active = active_links(world)
    powers, charges = np.ones(len(active)), np.full(len(backlog), np.nan)
    if air := scenario._network.air:
        powers = np.where(air.is_wireless, world.signals["last_power"], 1)[active[:, 0]]
    if scenario.features.batteries:
        charges[world.batteries["node"]] = (
            np.maximum(world.batteries["charge"], 0) / world.batteries["capacity"]
        )
    return Snapshot(
        slot, backlog, in_transit, active, history, _cost_lines(scenario, world), changes, powers, charges
    )


def _cost_lines(scenario: ScenarioData, world: World) -> list[str]:
    if not scenario.features.costs:
        return []
    types, sums, born = scenario.types, cost_sums(world), world.totals["born"]
    rows = {printable(types.label(kind))[:12]: [kind] for kind in types.firsts[:_MOST_TYPES]}
    lines = [f"{'per job':<12}{'cost':>6}{'missed':>7}{'J':>6}"]
    for name, kinds in [*rows.items(), ("all", list(types.firsts))]:
        cost, energy, missed = (each[kinds].sum() / max(born[kinds].sum(), 1) for each in sums.values())
        lines.append(f"{name:<12}{cost:6.1f}{missed:7.0%}{energy:6.2f}")
    return lines
