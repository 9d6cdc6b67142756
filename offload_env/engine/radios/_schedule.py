"""Step 4, Schedule, where nodes have several radios or links disturb each other by their signals."""

import math

import numpy as np

from offload_env.engine._compile import Step, compiled
from offload_env.engine._native import prefetch
from offload_env.engine._state import NONE, World
from offload_env.engine.radios._channel import is_wireless, rate_at, received, signal_for
from offload_env.engine.radios._tables import RECEIVED, SENT

_FITS_IN_CACHE = 2000  # contenders


@Step
def schedule_in_turn(world: World) -> None:
    """Turns `contenders` into `winners`, by descending utility. It leaves every utility at 0."""
    episode, count = world.episode, 0
    for place in range(episode.contenders):
        link, entry = world.contenders[place], world.ranking[0, count]
        entry.link, entry.utility, world.utility[link] = link, world.utility[link], 0.0
        count += entry.utility > 0
    ranking = world.ranking[_sort(world, count)]
    episode.winners = 0
    for place in range(count):
        link = ranking[place].link
        if count > _FITS_IN_CACHE:
            _fetch_ahead(
                world, ranking[min(place + 6, count - 1)].link, ranking[min(place + 12, count - 1)].link
            )
        made = world.offers[link]
        is_free = (world.free_radios[made.sender] > 0) & (world.free_radios[made.receiver] > 0)
        if is_free and not _conflicts(world, link) and _joins_the_air(world, link):
            _activate(world, link)
    for place in range(episode.winners):
        link = world.winners[place]
        made, world.is_active[link] = world.offers[link], False
        world.first_active[SENT, made.sender] = world.first_active[RECEIVED, made.receiver] = NONE
        world.free_radios[made.sender] += 1
        world.free_radios[made.receiver] += 1
    episode.contenders = 0


@compiled
def _fetch_ahead(world: World, soon: int, later: int) -> None:
    """The order of utilities jumps all over the memory."""
    prefetch(world.offers, later)
    prefetch(world.signals, later)
    for node in (world.offers[soon].sender, world.offers[soon].receiver):
        if world.episode.has_sinr:
            first = world.heard_starts[world.episode.first_heard + node]
            for place in (first, first + 8, first + 16):
                prefetch(world.heard, place)
                prefetch(world.loudness, place)


@compiled
def _sort(world: World, count: int) -> int:
    """Merges to and fro between the rows of `ranking`, and returns the sorted one. Ties keep their order."""
    row, width = 0, 1
    while width < count:
        runs, merged = world.ranking[row], world.ranking[1 - row]
        for start in range(0, count, 2 * width):
            left, middle, end = start, min(start + width, count), min(start + 2 * width, count)
            right = middle
            for place in range(start, end):
                is_higher = runs[np.uint64(right)].utility > runs[np.uint64(left)].utility
                takes_right = (left == middle) | ((right < end) & is_higher)
                merged[np.uint64(place)] = runs[np.uint64(right if takes_right else left)]
                left, right = left + (not takes_right), right + takes_right
        row, width = 1 - row, 2 * width
    return row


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
def _disturbs(world: World, link: int, other: int) -> bool:
    return is_wireless(world, other) and _are_apart(world, link, other)


@compiled
def _heard_from(world: World, link: int, place: int) -> float:
    """By the link's receiver, from the node at this place in `heard`."""
    other, heard = world.first_active[SENT, world.heard[place]], 0.0
    while other != NONE:
        heard += world.signals[other].power * world.loudness[place] * _disturbs(world, link, other)
        other = world.next_active[SENT, other]
    return heard


@compiled
def _drowns(world: World, link: int, place: int, is_active: bool) -> bool:
    """Whether the link is too loud for the node at this place in `heard`. If active, it is heard there."""
    other = world.first_active[RECEIVED, world.heard[place]]
    while other != NONE:
        if _disturbs(world, link, other):
            disturbed = world.signals[other]
            total = disturbed.heard + world.signals[link].power * world.loudness[place]
            if total > disturbed.bearable:
                return True
            disturbed.heard = total if is_active else disturbed.heard
        other = world.next_active[RECEIVED, other]
    return False


@compiled
def _joins_the_air(world: World, link: int) -> bool:
    """Whether it and every active link keep their protected rates. If so, they hear each other."""
    if not (world.episode.has_sinr and is_wireless(world, link)):
        return True
    made, signal, starts = (
        world.offers[link],
        world.signals[link],
        world.heard_starts[world.episode.first_heard :],
    )
    alone = made.rate if signal.power == 1 else rate_at(world, received(world, link))
    needed, heard = math.ceil(world.episode.protection * alone), 0.0
    bearable = max(received(world, link) / signal_for(world, needed) - 1, 0.0) if needed else math.inf
    here, there = starts[made.sender], starts[made.receiver]
    listeners, speakers = starts[made.sender + 1] - here, starts[made.receiver + 1] - there
    # Most links are passed over, and for a neighbour's sake. So both ends look at their loudest first.
    for rank in range(max(listeners, speakers)):
        if rank < speakers:
            heard += _heard_from(world, link, there + rank)
        if heard > bearable or (rank < listeners and _drowns(world, link, here + rank, False)):
            return False
    for place in range(here, here + listeners):
        _drowns(world, link, place, True)
    signal.heard, signal.bearable = heard, bearable
    return True
