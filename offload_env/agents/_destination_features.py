"""The features of a task's destinations, for the control `offload` and for EdgeDispatch-v0."""

import math

import numpy as np

from offload_env.agents._rows import add_row, flag, log1p, note_hop, over, row_sum, waiting_work
from offload_env.agents._sight import Sight, sight_step
from offload_env.engine._compile import compiled
from offload_env.engine._state import NONE
from offload_env.scenario._formulas import spbp_cost

COLUMNS = 17
RULE, CLIENT, FIRST_SERVER = range(3)  # a task's rows, and also the numbering of an `offload` action
OPTIONS = FIRST_SERVER + 4
# A node's notes. The last two count the tasks that cannot be computed at home, at their nearest server.
_WORK, _HELD, _HEADING, _CROWD, _DEMAND = range(5)
_spbp_cost = compiled(spbp_cost)


@sight_step
def read_destinations(sight: Sight) -> None:
    """Each active task gets a row for the SPBP rule, for its client, and for its nearest able servers."""
    types = sight.queue.shape[1]
    note_hop(sight)
    _take_notes(sight)
    for client in range(len(sight.clients)):
        for kind in range(types):
            if _is_active(sight, client, kind):
                _add_options(sight, client * types + kind, sight.clients[client], kind)


@compiled
def _is_active(sight: Sight, client: int, kind: int) -> bool:
    is_real = not len(sight.client_mask) or sight.client_mask[client] > 0
    return is_real and sight.arrival_rate[sight.clients[client], kind] > 0


@compiled
def _reach(sight: Sight, source: int, kind: int, server: int) -> float:
    """The distance, or infinity if the server is of no use. A distance of 0 marks padding."""
    distance = sight.distance[source, server]
    return distance if distance > 0 and sight.service_rate[sight.servers[server], kind] > 0 else math.inf


@compiled
def _next_nearest(sight: Sight, source: int, kind: int, previous: int) -> int:
    passed = -math.inf if previous == NONE else _reach(sight, source, kind, previous)
    best, least = NONE, math.inf
    for server in range(len(sight.servers)):
        reach = _reach(sight, source, kind, server)
        is_left = (reach > passed) | ((reach == passed) & (server > previous))
        if is_left & ((reach < least) | (best == NONE)):
            best, least = server, reach
    return best


@compiled
def _take_notes(sight: Sight) -> None:
    notes = sight.node_notes
    for node in range(len(notes)):
        notes[node, _WORK] = log1p(waiting_work(sight, node))
        notes[node, _HELD] = log1p(row_sum(sight.transit, node)) / 2
    for server in range(len(sight.servers)):  # these go by the server's place, since padding has no node
        notes[server, _HEADING] = notes[server, _CROWD] = notes[server, _DEMAND] = 0
        for node in range(len(notes)):
            notes[server, _HEADING] += sight.transit[node, server]
    for client in range(len(sight.clients)):
        source = sight.clients[client]
        for kind in range(sight.queue.shape[1]):
            if _is_active(sight, client, kind) and not sight.service_rate[source, kind] > 0:
                nearest = _next_nearest(sight, source, kind, NONE)
                notes[nearest, _CROWD] += 1
                notes[nearest, _DEMAND] += sight.arrival_rate[source, kind]


@compiled
def _cost(sight: Sight, distance: float, node: int, kind: int) -> float:
    cost = _spbp_cost(np.float64(distance), sight.bias[node, kind], sight.queue[node, kind])
    return min(cost, 1e30) if sight.service_rate[node, kind] > 0 else 1e30


@compiled
def _add_options(sight: Sight, place: int, source: int, kind: int) -> None:
    notes, hop, arrivals = sight.node_notes, sight.lane.hop, sight.arrival_rate[source, kind]
    homeless, options = not sight.service_rate[source, kind] > 0, sight.options[sight.used.rows :]
    count = sight.lane.choices
    server, cheapest = NONE, _cost(sight, 0.0, source, kind)
    for option in range(FIRST_SERVER, count):
        options[option] = server = _next_nearest(sight, source, kind, server)
        cheapest = min(
            cheapest, _cost(sight, _reach(sight, source, kind, server), sight.servers[server], kind)
        )
    nearest = sight.distance[source, options[FIRST_SERVER]]
    for option in range(count):
        node, action = source, NONE if option == CLIENT and homeless else option
        distance = excess = heading = transit = crowd = demand = 0.0
        if option >= FIRST_SERVER:
            server = options[option]
            node, reach = sight.servers[server], _reach(sight, source, kind, server)
            action = FIRST_SERVER + server if reach < math.inf else NONE
            distance, transit = sight.distance[source, server], sight.transit[source, server]
            excess = min(_cost(sight, reach, node, kind) - cheapest, 1e6)
            heading, crowd, demand = notes[server, _HEADING], notes[server, _CROWD], notes[server, _DEMAND]
        service = sight.service_rate[node, kind]
        features = (
            flag(option == RULE),
            flag(option == CLIENT),
            flag(option == FIRST_SERVER),
            flag(homeless),
            log1p(distance / hop),
            log1p(max(distance - nearest, 0.0) / hop),
            log1p(excess / hop),
            log1p(service) - 2,
            notes[node, _WORK],
            log1p(over(heading, service)),
            notes[node, _HELD],
            notes[source, _HELD],
            log1p(transit) / 2,
            log1p(arrivals) - 1,
            log1p(over(arrivals, service)),
            log1p(crowd),
            log1p(over(demand, service)),
        )
        add_row(sight, place, 1.0, features)
        options[option] = action
