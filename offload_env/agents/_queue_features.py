"""The features of queues, for the control `bias`, and of nodes, for a critic."""

from offload_env.agents._rows import (
    add_row,
    flag,
    join,
    log,
    log1p,
    note_hop,
    offer_of,
    over,
    row_sum,
    waiting_work,
)
from offload_env.agents._sight import Sight, sight_step
from offload_env.engine._compile import compiled

QUEUE_COLUMNS, NODE_COLUMNS = 13, 9
_DEGREE, _RATES = range(2)  # a node's notes
_JOBS, _PRESSURE, _RATE = range(3)  # a queue's: the largest among its offers


@compiled
def _join_along_links(sight: Sight, rows_per_node: int) -> None:
    """Of the rows that are about to be added. It also notes each node's links."""
    notes, first = sight.node_notes, sight.used.rows
    for node in range(len(notes)):
        notes[node, _DEGREE] = notes[node, _RATES] = 0
    for link in range(len(sight.links)):
        if sight.mean_link_rate[link] > 0:  # no padding
            source, target = sight.links[link, 0], sight.links[link, 1]
            for node in (source, target):
                notes[node, _DEGREE] += 1
                notes[node, _RATES] += sight.mean_link_rate[link]
            for row in range(first, first + rows_per_node):
                join(sight, row + source * rows_per_node, row + target * rows_per_node)


@compiled
def _note_offers(sight: Sight) -> None:
    notes, types = sight.queue_notes, sight.queue.shape[1]
    for place in range(len(notes)):
        notes[place, _JOBS] = notes[place, _PRESSURE] = notes[place, _RATE] = 0
    for link in range(len(sight.links)):
        sender, _, kind = offer_of(sight, link)
        if sight.mean_link_rate[link] > 0 and 0 <= kind < types:
            largest = notes[sender * types + kind]
            largest[_JOBS] = max(largest[_JOBS], sight.offer_jobs[link])
            largest[_PRESSURE] = max(largest[_PRESSURE], sight.offer_pressure[link])
            largest[_RATE] = max(largest[_RATE], sight.link_rate[link])


@sight_step
def read_queues(sight: Sight) -> None:
    nodes, types = sight.queue.shape
    note_hop(sight)
    _join_along_links(sight, types)
    _note_offers(sight)
    for node in range(nodes):
        held, work = row_sum(sight.queue, node), log1p(waiting_work(sight, node))
        degree = log(max(sight.node_notes[node, _DEGREE], 1.0)) / 2
        for kind in range(types):
            queue, service = sight.queue[node, kind], sight.service_rate[node, kind]
            offer = sight.queue_notes[node * types + kind]
            features = (
                log1p(queue) / 2,
                log1p(held - queue) / 2,
                flag(service > 0),
                log1p(service) / 2 - 1,
                work,
                log1p(sight.arrival_rate[node, kind]),
                log1p(sight.bias[node, kind] / sight.lane.hop) - 1,
                degree,
                flag(offer[_JOBS] > 0),
                log1p(offer[_JOBS]) / 2,
                log1p(offer[_PRESSURE] / sight.lane.hop),
                log1p(offer[_RATE]) / 3,
                over(offer[_JOBS], offer[_RATE]) * 2,
            )
            add_row(sight, node * types + kind, 1.0, features)


@sight_step
def read_nodes(sight: Sight) -> None:
    _join_along_links(sight, 1)
    for node in range(len(sight.queue)):
        jobs = row_sum(sight.queue, node) + row_sum(sight.transit, node)
        computable = own_arrivals = other_arrivals = 0.0
        for kind in range(sight.queue.shape[1]):
            able = sight.service_rate[node, kind] > 0
            computable += sight.queue[node, kind] * able
            own_arrivals += sight.arrival_rate[node, kind] * able
            other_arrivals += sight.arrival_rate[node, kind] * (not able)
        notes = sight.node_notes[node]
        features = (
            1.0,
            log1p(jobs) / 2,
            log1p(max(jobs - computable, 0.0)) / 2,
            log1p(waiting_work(sight, node)),
            log1p(row_sum(sight.service_rate, node)) - 2.5,
            log1p(own_arrivals),
            log1p(other_arrivals),
            log1p(notes[_DEGREE]) - 1,
            log1p(over(notes[_RATES], notes[_DEGREE])) - 3.2,
        )
        add_row(sight, node, 1 + jobs, features)
