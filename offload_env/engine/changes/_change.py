"""Step 0, Change: new long-term rates and interference, and the biases that follow from them.

`scenario/_bias.py` gives the biases of slot 0 with SciPy. A test holds the two equal.
"""

import math

import numpy as np

from offload_env.engine._compile import Step, compiled
from offload_env.engine._state import NONE, World
from offload_env.scenario import _formulas
from offload_env.scenario._formulas import ACTION_GAIN

_arc_weight, _on_grid = compiled(_formulas.arc_weight), compiled(_formulas.on_grid)


@Step.varying
def change(world: World) -> None:
    episode, changes = world.episode, world.changes
    start = end = _end_of(world, episode.changed)
    while episode.changed < episode.changes and changes[episode.changed].slot <= episode.slot:
        latest = changes[episode.changed]
        episode.first_interferers, episode.first_near = latest.first_interferers, latest.first_near
        episode.changed, episode.is_shown, end = episode.changed + 1, False, latest.end
    for entry in range(start, end):
        world.channels[world.changed_links[entry]].mean = world.changed_rates[entry]
    if end > start:
        episode.in_range = 0
        for link in range(len(world.links)):
            world.in_range[episode.in_range] = link
            episode.in_range += world.channels[link].mean > 0

    start = _end_of(world, episode.known)
    while (
        episode.known < episode.changed and changes[episode.known].slot + episode.bias_delay <= episode.slot
    ):
        episode.known += 1
    for entry in range(start, _end_of(world, episode.known)):
        world.known_rates[world.changed_links[entry]] = world.changed_rates[entry]
    if _end_of(world, episode.known) > start:
        _find_biases(world)
        episode.is_shown = False


@compiled
def _end_of(world: World, changes: int) -> int:
    return world.changes[changes - 1].end if changes else 0


@compiled
def _size(world: World, kind: int) -> float:
    return world.types[kind].mean_size if world.extended else 1


@compiled
def _next(world: World, kind: int) -> int:
    return world.types[kind].next if world.extended else NONE


@compiled
def _weight_scale(world: World) -> float:
    """Mean times highest rate. The sum carries its own rounding error along, so it is as good as exact."""
    links, (nodes, types) = len(world.links), world.service.shape
    total = error = highest = 0.0
    count = 0
    for place in range(links + nodes * types):
        if place < links:
            rate, times = world.known_rates[place], 2
        else:
            node, kind = divmod(place - links, types)
            rate, times = world.service[node, kind].rate * _size(world, kind), 1
        term = times * rate
        error += min(total, term) - (total + term - max(total, term))
        total, highest, count = total + term, max(highest, rate), count + times * (rate > 0)
    return (total + error) / count * highest


@compiled
def _list_arcs(world: World, scale: float) -> None:
    """Per node, its neighbours as the biases know them. It also sets h."""
    used, total = 0, 0.0
    for node in range(len(world.nodes)):
        world.arc_starts[node] = used
        for place in range(world.incident_starts[node], world.incident_starts[node + 1]):
            index = world.incident[place]
            if world.known_rates[index] > 0:
                link, arc = world.links[index], world.arcs[used]
                arc.length = _arc_weight(scale, world.known_rates[index])
                arc.node = link.source if link.target == node else link.target
                used, total = used + 1, total + arc.length
    world.arc_starts[len(world.nodes)] = used
    world.episode.bias_step = ACTION_GAIN * (total / max(used, 1))


@compiled
def _find_biases(world: World) -> None:
    scale, types = world.episode.bias_scale or _weight_scale(world), world.service.shape[1]
    _list_arcs(world, scale)
    world.episode.is_split = False
    for turn in range(types * types + len(world.columns) - types):
        # A workflow's types go from its end, since each builds on the next. The destinations follow.
        later_stages, column = (
            divmod(turn, types) if turn < types * types else (0, turn - types * types + types)
        )
        if column >= types or _later_stages(world, column) == later_stages:
            _search(world, _seed(world, column, scale))
            for node in range(len(world.nodes)):
                has_path = world.distances[node] < math.inf
                world.queues[node, column].bias = world.distances[node] if has_path else 0.0
                world.episode.is_split |= not has_path


@compiled
def _later_stages(world: World, kind: int) -> int:
    count, following = 0, _next(world, kind)
    while following != NONE:
        count, following = count + 1, _next(world, following)
    return count


@compiled
def _seed(world: World, column: int, scale: float) -> int:
    """Puts the nodes at which jobs leave this column on the heap, and returns how many there are."""
    world.distances[:] = math.inf
    if world.columns[column].destination != NONE:
        return _push(world, 0, world.columns[column].destination, 0.0)
    count, following = 0, _next(world, column)
    for node in range(len(world.nodes)):
        rate = world.service[node, column].rate * _size(world, column)
        onward = 0.0 if following == NONE else world.queues[node, following].bias
        if rate > 0 and (following == NONE or onward > 0):
            onward = _on_grid(onward * _size(world, max(following, 0)) / _size(world, column))
            count = _push(world, count, node, _arc_weight(scale, rate) + onward)
    return count


@compiled
def _search(world: World, count: int) -> None:
    """Dijkstra's algorithm, from the nodes on the heap."""
    while count:
        node, length = world.heap[0].node, world.heap[0].length
        count = _pop(world, count)
        if length == world.distances[np.uint64(node)]:
            for place in range(world.arc_starts[node], world.arc_starts[node + 1]):
                arc = world.arcs[np.uint64(place)]
                if length + arc.length < world.distances[np.uint64(arc.node)]:
                    count = _push(world, count, arc.node, length + arc.length)


@compiled
def _push(world: World, count: int, node: int, length: float) -> int:
    heap, place = world.heap, count
    world.distances[node] = length
    while place and heap[(place - 1) >> 1].length > length:
        heap[place] = heap[(place - 1) >> 1]
        place = (place - 1) >> 1
    heap[place].node, heap[place].length = node, length
    return count + 1


@compiled
def _pop(world: World, count: int) -> int:
    heap, last, place = world.heap, count - 1, 0
    while 2 * place + 1 < last:
        child = 2 * place + 1 + (heap[2 * place + 2].length < heap[2 * place + 1].length)
        if heap[child].length >= heap[last].length:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = heap[last]
    return last
