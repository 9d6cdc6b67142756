"""From positions over time to links that come and go."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.random import RandomState
from scipy.sparse.csgraph import connected_components

from offload_env._graphs import adjacency
from offload_env._memory import require_memory
from offload_env.scenario._interference import pairs_within
from offload_env.scenario._limits import MAX_LINKS, check_count
from offload_env.scenario._parts import Network
from offload_env.scenario._timeline import Change, Timeline

_CHANGE_BYTES = 64  # per link in range and moment, while the timeline is built and run


def random_waypoints(rng: RandomState, starts: np.ndarray, side: float, step: float) -> Iterator[np.ndarray]:
    """Positions, `step` apart along each path. A node heads for one uniform point after another."""
    here, goals = starts.copy(), rng.uniform(0, side, starts.shape)
    while True:
        yield here
        left = np.full(len(here), step)
        while (arriving := np.flatnonzero(_lengths(goals - here) <= left)).size:
            left[arriving] -= _lengths(goals - here)[arriving]
            here = here.copy()
            here[arriving], goals[arriving] = goals[arriving], rng.uniform(0, side, (len(arriving), 2))
        here = here + (goals - here) * (left / _lengths(goals - here))[:, None]


def _lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(vectors[:, 0] ** 2 + vectors[:, 1] ** 2)  # which rounds alike on every machine


def moving(
    network: Network,
    moments: Iterable[tuple[int, np.ndarray]],
    radio_range: float,
    rates: tuple[float, float],
) -> Timeline:
    """Gives a network without links those of its nodes' positions at some slots, the first being 0.

    A link's rate falls in a straight line from the higher of `rates`, at no distance, to the lower, at the
    range. A node at NaN is absent. Links are numbered as they appear, so a longer run keeps their numbers.
    """
    nodes, (lowest, highest) = len(network.ids), rates
    seen, size = [], 0
    for slot, positions in moments:
        present = np.flatnonzero(~np.isnan(positions[:, 0]))
        pairs = present[pairs_within(positions[present], radio_range)]
        shares = np.minimum(_lengths(positions[pairs[:, 0]] - positions[pairs[:, 1]]) / radio_range, 1)
        seen.append(
            (slot, present, positions[present], pairs @ [nodes, 1], highest - (highest - lowest) * shares)
        )
        size += len(pairs) + len(present)
        require_memory(_CHANGE_BYTES * size, "this movement", "shorten it, or use a shorter radio range")

    keys, firsts, places = np.unique(
        np.concatenate([moment[3] for moment in seen]), return_index=True, return_inverse=True
    )
    order = np.argsort(firsts)
    links = _joined(np.column_stack(np.divmod(keys[order], nodes)), nodes)
    check_count(len(links), MAX_LINKS, "links")
    numbers = np.split(np.argsort(order)[places], np.cumsum([len(moment[3]) for moment in seen]))

    where, current, before = np.zeros((nodes, 2)), np.zeros(len(links)), numbers[0][:0]
    for _, present, positions, _, _ in reversed(seen):  # an absent node waits where it will appear
        where[present] = positions
    start, changes = where.copy(), []
    for (slot, present, positions, _, new_rates), now in zip(seen, numbers, strict=False):
        touched = np.union1d(before, now)
        old_rates, moved = current[touched], (where[present] != positions).any(axis=1)
        current[before], current[now], where[present] = 0, new_rates, positions
        changed, before = touched[current[touched] != old_rates], now
        changes.append(Change(slot, changed, current[changed], present[moved], positions[moved]))
    first_rates = np.zeros(len(links))
    first_rates[changes[0].links] = changes[0].rates
    later = tuple(change for change in changes[1:] if len(change.links) or len(change.movers))
    return Timeline(replace(network, positions=start, links=links.astype(np.int32)), first_rates, later)


def _joined(links: np.ndarray, nodes: int) -> np.ndarray:
    """A scenario's links must connect it. Islands that never meet get one that is never in range."""
    labels = connected_components(adjacency(links, nodes))[1]
    firsts = np.unique(labels, return_index=True)[1]
    return np.concatenate([links, np.column_stack([firsts[:-1], firsts[1:]])])
