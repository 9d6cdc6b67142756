"""Fills a World from a scenario."""

import numpy as np

from offload_env.engine import _nature, _slots, _state
from offload_env.engine._drivers import run_once
from offload_env.engine._outputs import DELAY_BINS
from offload_env.engine._pools import LESS_WORK, open_pools
from offload_env.engine._state import NONE, POISSON_TABLE, World
from offload_env.engine._tables import QUEUE
from offload_env.engine.tracing._steps import open_trace
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._formulas import ACTION_GAIN
from offload_env.scenario._parts import NO_ROWS, Network, Rows
from offload_env.support._errors import InputError
from offload_env.support._memory import require_memory
from offload_env.support._seeds import stream_key

HISTORY_SLOTS = 1024  # a power of two
_LARGEST_POISSON_PIECE = 32
# Of an episode's tables and its scenario's arrays, rounded up.
_NODE_BYTES, _LINK_BYTES, _TASK_BYTES, _QUEUE_BYTES = 200, 200, 260, 72


def predicted_bytes(scenario: ScenarioData, *, separated: bool, recording: bool) -> float:
    """What an episode reserves: tables, a record per job, and the backlog that overload must leave."""
    network, tasks = scenario._network, scenario._tasks
    nodes, types = network.service_rates.shape
    per_type = np.bincount(tasks.types, tasks.expected_jobs(scenario.horizon), types)
    capacity = network.service_rates.sum(axis=0) * scenario.horizon
    columns = types + separated * len(network.servers)
    backlog = max(np.maximum(per_type - capacity, 0).sum(), tasks.rates.sum())
    return (
        sum(each.bytes_needed(scenario, columns) for each in _slots.used(scenario.features))
        + nodes * (_NODE_BYTES + types * _QUEUE_BYTES)
        + nodes * separated * len(network.servers) * (QUEUE.itemsize + 8)
        + len(network.links) * _LINK_BYTES
        + len(tasks.rates) * _TASK_BYTES
        + (len(tasks.traces) + len(scenario._channels.traces)) * scenario.horizon * 4
        + network.processors.sum() * _state.PROCESSOR.itemsize
        + backlog * 2 * _state.RUN.itemsize
        + recording * per_type.sum() * _state.DONE.itemsize
    )


def require_room(needed: float) -> None:
    require_memory(needed, "this run", LESS_WORK)


def require_destinations(scenario: ScenarioData) -> None:
    network, tasks = scenario._network, scenario._tasks
    able = scenario.computes_all_stages
    stuck = ~able[network.servers].any(axis=0)[tasks.types] & ~able[tasks.sources, tasks.types]
    if stuck.any():
        stages = " with all its stages" * scenario.features.workflows
        raise InputError(
            f"tasks[{stuck.argmax()}]: neither its source nor a server can compute type "
            f"{tasks.types[stuck.argmax()]}{stages}, and the separated schemes (control 'offload') use no "
            "other node"
        )


def start_episode(
    world: World,
    scenario: ScenarioData,
    seeds: tuple[int, int],
    *,
    separated: bool,
    recording: bool,
    counting: bool = False,
    tracing: bool = False,
) -> None:
    """Leaves the World before the first Arrive."""
    if separated:
        require_destinations(scenario)
    network = scenario._network
    expected_jobs = scenario._tasks.expected_jobs(scenario.horizon).sum()
    episode = world.blank("episode")
    for purpose in ("arrival", "channel", "choice"):
        episode[f"{purpose}_key"] = stream_key(purpose, *seeds)
    episode["horizon"], episode["recording"], episode["counting"] = scenario.horizon, recording, counting
    episode["bias_step"] = ACTION_GAIN * scenario._graph.mean_link_weight
    episode["expected_arrivals"] = expected_jobs / scenario.horizon or 1
    world.blank("history", HISTORY_SLOTS)
    _add_nodes(world, network)
    world.service["all_stages"] = scenario.computes_all_stages
    _add_queues(world, scenario, separated)
    add_links(world, network.links, len(network.ids), network.interferers)
    world.near_starts, world.near = NO_ROWS if scenario._timeline else network.near_nodes
    _add_channels(world, scenario)
    _add_tasks(world, scenario)
    for feature in _slots.used(scenario.features):
        feature.set_up(world, scenario)
    if counting:
        world.blank("finished", len(network.ids))
        world.blank("delay_counts", DELAY_BINS)
    if tracing:
        open_trace(world, scenario, expected_jobs)
    open_pools(world, expected_jobs)
    run_once(_slots.alone(_nature.draw_arrivals), world)


def _add_nodes(world: World, network: Network) -> None:
    nodes = world.blank("nodes", len(network.ids))
    world.blank("occupied", len(nodes))
    ends = network.processors.cumsum()
    nodes["processors"], nodes["first_processor"] = network.processors, ends - network.processors
    world.blank("processors", ends[-1])["finish_slot"] = NONE
    rates, processors = network.service_rates, network.processors[:, None]
    service = world.blank("service", *rates.shape)
    service["rate"], service["pace"] = rates, rates / processors
    np.divide(processors, rates, out=service["duration"], where=rates > 0)


def _add_queues(world: World, scenario: ScenarioData, separated: bool) -> None:
    nodes, types = scenario.service_rates.shape
    servers = scenario.servers[: nodes * separated]
    destinations = np.concatenate([servers, scenario.clients[: nodes * scenario.features.results]])
    end = types + len(servers)
    world.episode["first_commodity"], world.episode["end_commodity"] = types * separated, end
    columns = np.zeros(types + len(destinations), _state.COLUMN)
    columns["holds"][types:end], columns["holds"][end:] = _state.TRANSIT, _state.RESULTS
    columns["destination"][:types], columns["destination"][types:] = NONE, destinations
    world.columns, world.servers = columns, np.zeros(len(servers), _state.SERVER)
    world.servers["node"], world.servers["column"] = servers, np.arange(types, end)
    world.blank("queues", nodes, len(columns))
    world.queues["bias"][:, :types] = scenario._graph.bias
    distances = scenario._graph.distances_to(destinations)
    if scenario.features.timeline:
        world.episode["is_split"] = np.isinf(distances).any() or not scenario._graph.bias.all()
        distances[np.isinf(distances)] = 0
    world.queues["bias"][:, types:] = distances


def add_links(world: World, ends: np.ndarray, nodes: int, interferers: Rows) -> None:
    """The tables that Schedule needs."""
    for name in ("links", "offers", "utility", "contenders", "senders"):
        world.blank(name, len(ends))
    world.links["source"], world.links["target"] = ends.T
    world.interferer_starts, world.interferers = interferers
    world.blank("winners", len(ends) + 1)
    world.blank("contests", nodes)


def _add_channels(world: World, scenario: ScenarioData) -> None:
    channels = scenario._channels
    world.blank("channels", len(channels.rates))
    world.blank("carried", len(channels.rates))
    world.channels["mean"], world.channels["std"] = channels.rates, channels.stds
    in_range = np.flatnonzero(channels.rates)
    world.blank("in_range", len(channels.rates) + 1)[: len(in_range)] = in_range
    world.episode["in_range"] = len(in_range)
    world.link_traces = _stack_traces(world.channels, channels.traces, scenario.horizon)
    changes = [
        (slot, place, change, kind == "link")
        for kind, place, start, stop in scenario._outages
        for slot, change in ((start, 1), (stop, -1))
    ]
    world.outages = np.array(sorted(changes), _state.OUTAGE)


def _add_tasks(world: World, scenario: ScenarioData) -> None:
    given, network = scenario._tasks, scenario._network
    tasks = world.blank("tasks", len(given.rates))
    tasks["source"], tasks["type"], tasks["rate"] = given.sources, given.types, given.rates
    tasks["start"], tasks["stop"] = given.starts, given.stops
    tasks["chooser"] = (
        network.clients.searchsorted(given.sources) * network.service_rates.shape[1] + given.types
    )
    world.blank("due_tasks", len(tasks))
    world.task_traces = _stack_traces(tasks, given.traces, scenario.horizon)

    tasks["pieces"] = pieces = given.rates // _LARGEST_POISSON_PIECE + 1
    means = given.rates / pieces
    ratios = means[:, None] / np.maximum(np.arange(POISSON_TABLE), 1)
    ratios[:, 0] = np.exp(-means)
    masses = ratios.cumprod(axis=1)
    tasks["last_mass"] = masses[:, -1]
    world.poisson = masses.cumsum(axis=1)


def _stack_traces(owners: np.ndarray, traces: dict[int, np.ndarray], horizon: int) -> np.ndarray:
    owners["trace"] = NONE
    if traces:
        owners["trace"][list(traces)] = np.arange(len(traces))
    return np.array(list(traces.values()), np.int32).reshape(len(traces), horizon)
