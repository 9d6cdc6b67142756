"""Step 4, Schedule, where nodes have several radios or links disturb each other by their signals."""

import math

import numpy as np

from offload_env.engine._compile import Step, compiled
from offload_env.engine._state import NONE, World
from offload_env.engine.radios._channel import is_wireless, rate_at, received, signal_for
from offload_env.engine.radios._tables import RECEIVED, SENT


@Step
def schedule_in_turn(world: World) -> None:
    """Turns `contenders` into `winners`, by descending utility. It leaves every utility at 0."""
    episode, count = world.episode, 0
    for place in range(episode.contenders):
        world.contenders[count] = link = world.contenders[place]
        count += world.utility[link] > 0
    _sort(world, count)
    episode.winners = 0
    for place in range(count):
        link = world.contenders[place]
        made = world.offers[link]
        is_free = (world.free_radios[made.sender] > 0) & (world.free_radios[made.receiver] > 0)
        if is_free and not _conflicts(world, link) and _joins_the_air(world, link):
            _activate(world, link)
        world.utility[link] = 0.0
    for place in range(episode.winners):
        link = world.winners[place]
        made, world.is_active[link] = world.offers[link], False
        world.first_active[SENT, made.sender] = world.first_active[RECEIVED, made.receiver] = NONE
        world.free_radios[made.sender] += 1
        world.free_radios[made.receiver] += 1
    episode.contenders = 0


@compiled
def _sort(world: World, count: int) -> None:
    """A merge sort, since kernels cannot allocate. It keeps ties in link order."""
    links, merged, utility, width = world.contenders, world.winners, world.utility, 1
    while width < count:
        for start in range(0, count, 2 * width):
            middle, end = min(start + width, count), min(start + 2 * width, count)
            left, right = start, middle
            for place in range(start, end):
                one, other = links[np.uint64(min(left, end - 1))], links[np.uint64(min(right, end - 1))]
                takes_right = (left == middle) | ((right < end) & (utility[other] > utility[one]))
                merged[np.uint64(place)] = other if takes_right else one
                left, right = left + (not takes_right), right + takes_right
        for place in range(count):
            links[place] = merged[place]
        width *= 2


@compiled
def _activate(world: World, link: int) -> None:
    made, first, following = world.offers[link], world.first_active, world.next_active
    following[SENT, link], following[RECEIVED, link] = (
        first[SENT, made.sender],
        first[RECEIVED, made.receiver],
    )
    first[SENT, made.sender] = first[RECEIVED, made.receiver] = link
    world.free_radios[made.sender] -= 1
    world.free_radios[made.receiver] -= 1
    world.winners[world.episode.winners], world.is_active[link] = link, True
    world.episode.winners += 1


@compiled
def _are_apart(world: World, link: int, other: int) -> bool:
    a, b = world.links[link], world.links[other]
    return (a.source != b.source) & (a.source != b.target) & (a.target != b.source) & (a.target != b.target)


@compiled
def _conflicts(world: World, link: int) -> bool:
    """With an active link: by the list or, unless they share a node, by the rule."""
    row = world.episode.first_interferers + link
    for place in range(world.interferer_starts[row], world.interferer_starts[row + 1]):
        if world.is_active[world.interferers[place]]:
            return True
    for end in range(2 * (len(world.near) > 0)):
        row = world.episode.first_near + (world.links[link].target if end else world.links[link].source)
        for place in range(world.near_starts[row], world.near_starts[row + 1]):
            for role in (SENT, RECEIVED):
                other = world.first_active[role, world.near[place]]
                while other != NONE:
                    if _are_apart(world, link, other):
                        return True
                    other = world.next_active[role, other]
    return False


@compiled
def _list_busy(world: World, node: int, role: int) -> int:
    """The places in `heard` of the nodes within earshot that have an active link in this role."""
    row, count, firsts = world.episode.first_heard + node, np.uint64(0), world.first_active[role]
    for place in range(np.uint64(world.heard_starts[row]), np.uint64(world.heard_starts[row + 1])):
        world.busy_places[count] = place  # without a branch, which would be too random to predict
        count += np.uint64(firsts[world.heard[place]] != NONE)
    return np.int64(count)  # type: ignore[return-value]


@compiled
def _joins_the_air(world: World, link: int) -> bool:
    """Whether it and every active link keep their protected rates. If so, they hear each other."""
    if not (world.episode.has_sinr and is_wireless(world, link)):
        return True
    made, signal, heard = world.offers[link], world.signals[link], 0.0
    alone = made.rate if signal.power == 1 else rate_at(world, received(world, link))
    needed = math.ceil(world.episode.protection * alone)
    signal.bearable = max(received(world, link) / signal_for(world, needed) - 1, 0.0) if needed else math.inf
    for entry in range(_list_busy(world, made.receiver, SENT)):
        place = world.busy_places[entry]
        other = world.first_active[SENT, world.heard[place]]
        while other != NONE:
            if is_wireless(world, other) and _are_apart(world, link, other):
                heard += world.signals[other].power * world.loudness[place]
            other = world.next_active[SENT, other]
    if heard > signal.bearable:
        return False
    listeners = _list_busy(world, made.sender, RECEIVED)
    for is_settled in (False, True):  # first the check, and then the change
        for entry in range(listeners):
            place = world.busy_places[entry]
            other = world.first_active[RECEIVED, world.heard[place]]
            while other != NONE:
                if is_wireless(world, other) and _are_apart(world, link, other):
                    disturbed = world.signals[other]
                    total = disturbed.heard + signal.power * world.loudness[place]
                    if total > disturbed.bearable:
                        return False
                    disturbed.heard = total if is_settled else disturbed.heard
                other = world.next_active[RECEIVED, other]
    signal.heard = heard
    return True
