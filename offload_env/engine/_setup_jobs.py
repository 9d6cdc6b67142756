"""Fills the tables that only the extended model has."""

import numpy as np

from offload_env.engine import _state
from offload_env.engine._state import NONE, World
from offload_env.scenario._data import ScenarioData


def _has_progress(scenario: ScenarioData) -> bool:
    return scenario.features.sizes or bool((scenario.types.results > 1).any())


def predicted_bytes(scenario: ScenarioData, columns: int) -> float:
    """Of these tables, and of the result queues, which come after so many other columns."""
    if not scenario.features.costs:
        return 0
    nodes, results = len(scenario.node_ids), len(scenario.clients) * scenario.features.results
    directions = scenario.links.size * _has_progress(scenario)
    per_column = nodes * _state.LOAD.itemsize + directions * _state.PROGRESS.itemsize
    return (columns + results) * per_column + results * nodes * (_state.QUEUE.itemsize + 8)


def add_job_tables(world: World, scenario: ScenarioData) -> None:
    given, columns = scenario.types, len(world.columns)
    world.episode["has_costs"], world.episode["energy_price"] = True, scenario.energy_price
    world.types = types = np.zeros(len(given.names), _state.TYPE)
    types["size"], types["priority"], types["next"] = given.sizes, given.priorities, given.nexts
    types["deadline"], types["penalty"] = given.deadlines, given.priorities * given.miss_penalties
    types["result"] = [given.results[given.stages(kind)[-1]] for kind in range(len(types))]
    world.tasks["result_column"] = world.episode["end_commodity"] + scenario.clients.searchsorted(
        world.tasks["source"]
    )
    accounts = world.blank("accounts", len(world.nodes))
    accounts["send"], accounts["receive"], accounts["compute"] = scenario.power.T
    accounts["first_results"] = NONE
    world.blank("totals", len(types))
    world.blank("loads", len(accounts), columns)
    world.blank("progress", scenario.links.size * _has_progress(scenario), columns)
    world.blank("held", len(world.processors))["run"] = NONE
    world.blank("served", 1)
