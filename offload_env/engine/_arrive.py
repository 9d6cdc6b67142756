"""Step 1, Arrive, and how the separated schemes give each new job a destination."""

import math
from typing import Any

import numpy as np

from offload_env.engine._compile import Step, compiled
from offload_env.engine._native import prefetch
from offload_env.engine._queues import enqueue, give_birth, is_scattered, packets_in
from offload_env.engine._random import bits, uniform
from offload_env.engine._state import NONE, World
from offload_env.engine.jobs._sizes import is_drawn, size_of
from offload_env.engine.tracing._events import note
from offload_env.engine.tracing._tables import BOUND
from offload_env.scenario._formulas import spbp_cost

_STAY = 1  # in an `offload` action; 0 is the SPBP rule, and 2 + s is server s
_spbp_cost = compiled(spbp_cost)


@Step.varying
def arrive(world: World) -> None:
    for place in range(world.episode.due_tasks * is_scattered(world)):
        task = world.tasks[world.due_tasks[place]]
        prefetch(world.runs, world.queues[task.source, task.type].tail)
    for place in range(world.episode.due_tasks):
        index = world.due_tasks[place]
        _keep(world, index, world.tasks[index].due)


@Step.varying
def arrive_by_action(world: World) -> None:
    tasks, service, servers = world.tasks, world.service, world.servers
    for place in range(world.episode.due_tasks):
        index = world.due_tasks[place]
        task = tasks[index]
        choice = int(world.action[task.chooser])
        server = choice - _STAY - 1
        if choice == _STAY and service[task.source, task.type].all_stages:
            _keep(world, index, task.due)
        elif 0 <= server < len(servers) and service[servers[server].node, task.type].all_stages:
            _dispatch(world, index, task.due, server)
        else:
            _place_by_spbp(world, index)


@Step.varying
def arrive_by_spbp(world: World) -> None:
    for place in range(world.episode.due_tasks):
        _place_by_spbp(world, world.due_tasks[place])


@Step.varying
def arrive_at_nearest(world: World) -> None:
    """The source if it can compute the type, or else the able server of least D, and then the lowest."""
    for place in range(world.episode.due_tasks):
        index = world.due_tasks[place]
        task = world.tasks[index]
        if world.service[task.source, task.type].all_stages:
            _keep(world, index, task.due)
            continue
        best, best_distance = NONE, math.inf
        for server in range(len(world.servers)):
            distance = _distance(world, task.source, server)
            is_able = world.service[world.servers[server].node, task.type].all_stages
            if is_able and (distance < best_distance or best == NONE):
                best, best_distance = server, distance
        _dispatch(world, index, task.due, best)


@Step.varying
def arrive_at_random_server(world: World) -> None:
    """Each job draws among the able servers within reach. Without one it stays, or takes any that is able."""
    for place in range(world.episode.due_tasks):
        index = world.due_tasks[place]
        task = world.tasks[index]
        origin: Any = np.int64(task.source)
        if not _count_usable(world, origin, task.type):
            if world.service[task.source, task.type].all_stages:
                _keep(world, index, task.due)
                continue
            origin = np.int64(NONE)
        usable = _count_usable(world, origin, task.type)
        for _ in range(task.due):
            skip, server = int(uniform(bits(world.episode.choice_key, world.episode.born)) * usable), NONE
            while skip >= 0:
                server += 1
                skip -= _server_queue(world, origin, server, task.type) < math.inf
            _dispatch(world, index, 1, server)


@compiled
def _count_usable(world: World, origin: Any, kind: int) -> int:
    count = 0
    for server in range(len(world.servers)):
        count += _server_queue(world, origin, server, kind) < math.inf
    return count


@compiled
def _distance(world: World, source: int, server: int) -> float:
    """D, and infinity where there is no path."""
    distance = world.queues[source, world.servers[server].column].bias
    return distance if distance > 0 else math.inf


@compiled
def _place_by_spbp(world: World, index: int) -> None:
    """The smallest D + B + Q; ties go to the nearest, then to the lowest node."""
    task, queues, service, servers = world.tasks[index], world.queues, world.service, world.servers
    best, best_cost, best_distance = NONE, math.inf, math.inf
    for server in range(len(servers)):
        if service[servers[server].node, task.type].all_stages:
            node = servers[server].node
            distance = _distance(world, task.source, server)
            cost = _spbp_cost(distance, queues[node, task.type].bias, packets_in(world, node, task.type))
            if cost < best_cost or (cost == best_cost and distance < best_distance) or best == NONE:
                best, best_cost, best_distance = server, cost, distance
    # Only the source's Q changes from job to job, so jobs stay until it passes the best server's cost.
    staying = 0
    if service[task.source, task.type].all_stages:
        here = _spbp_cost(0.0, queues[task.source, task.type].bias, packets_in(world, task.source, task.type))
        if is_drawn(world, task.type):
            while staying < task.due and here <= best_cost:
                here += size_of(world, index, world.births[index].count + staying)
                staying += 1
        else:
            size = world.types[task.type].size if world.extended else 1
            staying = int(min(max((best_cost - here) / size + 1, 0.0), task.due))
    if staying:
        _keep(world, index, staying)
    if staying < task.due:
        _dispatch(world, index, task.due - staying, best)


@Step.varying
def arrive_by_shortest_queue(world: World) -> None:
    """BP_SP-BP: the smallest Q of the nodes within reach, if there are any, with ties broken uniformly."""
    for place in range(world.episode.due_tasks):
        index = world.due_tasks[place]
        task = world.tasks[index]
        computes_here, origin = world.service[task.source, task.type].all_stages, np.int64(task.source)
        shortest, tied = _shortest_server_queue(world, origin, task.type)
        if shortest == math.inf and not computes_here:
            origin = np.int64(NONE)
            shortest, tied = _shortest_server_queue(world, origin, task.type)
        for _ in range(task.due):
            here = world.queues[task.source, task.type].length if computes_here else math.inf
            pick = int(
                uniform(bits(world.episode.choice_key, world.episode.born)) * (tied + (here == shortest))
            )
            if here < shortest or pick == tied:
                _keep(world, index, 1)
            else:
                _dispatch(world, index, 1, _server_with_queue(world, origin, task.type, shortest, pick))


@compiled
def _server_queue(world: World, origin: int, server: int, kind: int) -> float:
    """Infinite if the server is unable, or has no path from the origin. NONE as origin reaches all."""
    node = world.servers[server].node
    is_reached = origin == NONE or _distance(world, origin, server) < math.inf
    return (
        world.queues[node, kind].length if is_reached and world.service[node, kind].all_stages else math.inf
    )


@compiled
def _shortest_server_queue(world: World, origin: Any, kind: int) -> tuple[float, int]:
    shortest, tied = math.inf, 0
    for server in range(len(world.servers)):
        length = _server_queue(world, origin, server, kind)
        if length < shortest:
            shortest, tied = length, 0
        tied += length == shortest
    return shortest, tied


@compiled
def _server_with_queue(world: World, origin: Any, kind: int, length: float, skip: int) -> int:
    server = NONE
    while skip >= 0:
        server += 1
        skip -= _server_queue(world, origin, server, kind) == length
    return server


@compiled
def _keep(world: World, index: int, count: int) -> None:
    _add_jobs(world, index, count, world.tasks[index].type)


@compiled
def _dispatch(world: World, index: int, count: int, server: int) -> None:
    _add_jobs(world, index, count, world.servers[server].column)


@compiled
def _add_jobs(world: World, index: int, count: int, column: int) -> None:
    """A job that draws its size is a run of its own."""
    task = world.tasks[index]
    draws = is_drawn(world, task.type)
    for _ in range(count if draws else 1):
        born = give_birth(world, index, 1 if draws else count)
        if draws:
            world.runs[born].station = size_of(world, index, world.births[index].count)
            world.births[index].count += 1
        if column != task.type:
            run = world.runs[born]
            note(world, BOUND, run.first, run.count, world.columns[column].destination, 0)
        enqueue(world, task.source, column, born)
