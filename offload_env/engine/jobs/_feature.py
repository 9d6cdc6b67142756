"""Fills the tables of jobs with costs, and puts their steps into the slot."""

import numpy as np

from offload_env.engine._scheme import Feature, Scheme
from offload_env.engine._state import NONE, World
from offload_env.engine._tables import QUEUE
from offload_env.engine.jobs._costs import settle_costs, show_costs
from offload_env.engine.jobs._observe import FIELD_STEPS
from offload_env.engine.jobs._steps import drop, hand_on, tidy_results
from offload_env.engine.jobs._tables import LOAD, PROGRESS, TYPE
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._job_types import Features


def _has_progress(scenario: ScenarioData) -> bool:
    return scenario.features.sizes or bool((scenario.types.results > 1).any())


def _bytes_needed(scenario: ScenarioData, columns: int) -> float:
    """Of these tables, and of the result queues, which come after so many other columns."""
    nodes, results = len(scenario.node_ids), len(scenario.clients) * scenario.features.results
    directions = scenario.links.size * _has_progress(scenario)
    per_column = nodes * LOAD.itemsize + directions * PROGRESS.itemsize
    return (columns + results) * per_column + results * nodes * (QUEUE.itemsize + 8)


def _set_up(world: World, scenario: ScenarioData) -> None:
    given, columns = scenario.types, len(world.columns)
    world.episode["has_costs"], world.episode["energy_price"] = True, scenario.energy_price
    world.types = types = np.zeros(len(given.names), TYPE)
    types["size"] = types["mean_size"] = given.sizes
    types["priority"], types["next"] = given.priorities, given.nexts
    world.episode["aborts"] = scenario.abort_dropped
    if given.size_ranges is not None:
        types["lowest"], types["highest"] = given.size_ranges.T
        types["size"][types["lowest"] > 0] = 0
        _list_sizes(world, scenario._tasks.sizes or {})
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


def _list_sizes(world: World, listed: dict[int, np.ndarray]) -> None:
    births = world.blank("births", len(world.tasks))
    births["first_size"] = NONE
    births["first_size"][list(listed)] = np.cumsum([0, *map(len, listed.values())])[:-1]
    world.listed_sizes = np.concatenate([np.zeros(0, np.int32), *listed.values()])


def _extend(scheme: Scheme, features: Features) -> Scheme:
    last = [hand_on, *[drop] * features.deadlines, *[tidy_results] * features.results, settle_costs]
    return scheme._replace(last=(*scheme.last, *last), reward=show_costs)


JOBS_WITH_COSTS = Feature("costs", _set_up, _bytes_needed, _extend, FIELD_STEPS)
