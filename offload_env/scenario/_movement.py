"""From positions over time to links that come and go."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from offload_env.scenario._limits import MAX_LINKS, check_count
from offload_env.scenario._timeline import Change
from offload_env.support._graphs import adjacency, pairs_within
from offload_env.support._memory import require_memory

_SIGHTING_BYTES = 600.0  # with its links, at six neighbours


def lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(vectors[:, 0] ** 2 + vectors[:, 1] ** 2)  # which rounds alike on every machine


class Sightings(NamedTuple):
    """Where nodes are at some moments, sorted by moment. A node without an entry at a moment is absent."""

    moments: np.ndarray  # indices into `slots`
    nodes: np.ndarray
    positions: np.ndarray
    slots: np.ndarray  # rising, from 0

    def in_layers(self, radio_range: float) -> np.ndarray:
        """As points in space, with each moment out of the others' range."""
        return np.column_stack([self.positions, 2.0 * radio_range * self.moments])


class Movement(NamedTuple):
    positions: np.ndarray  # at the start. An absent node waits where it will appear.
    links: np.ndarray  # numbered as they appear, so that a longer run keeps their numbers
    rates: np.ndarray  # at the start
    changes: tuple[Change, ...]


def moving(
    seen: Sightings, nodes: int, radio_range: float, rate_at: Callable[[np.ndarray], np.ndarray]
) -> Movement:
    """Links the nodes while they are in range. `rate_at` takes distances, as shares of the range."""
    require_memory(_SIGHTING_BYTES * len(seen.nodes), "this movement", "shorten it")
    one, other = pairs_within(seen.in_layers(radio_range), radio_range).T
    moments, ends = seen.moments[one], (seen.nodes[one], seen.nodes[other])
    rates = rate_at(np.minimum(lengths(seen.positions[one] - seen.positions[other]) / radio_range, 1))
    keys, firsts, places = np.unique(
        np.minimum(*ends) * nodes + np.maximum(*ends), return_index=True, return_inverse=True
    )
    order = np.argsort(firsts)
    links = _joined(np.column_stack(np.divmod(keys[order], nodes)), nodes).astype(np.int32)
    check_count(len(links), MAX_LINKS, "links")
    changed, new_rates = _rate_changes(moments, np.argsort(order)[places], rates, len(seen.slots))

    by_node = np.argsort(seen.nodes, kind="stable")
    is_first = np.diff(seen.nodes[by_node], prepend=-1) > 0
    starts, first_rates = np.zeros((nodes, 2)), np.zeros(len(links))
    starts[seen.nodes[by_node[is_first]]], first_rates[changed[0]] = (
        seen.positions[by_node[is_first]],
        new_rates[0],
    )
    moves = np.sort(by_node[1:][np.diff(seen.positions[by_node], axis=0).any(axis=1) & ~is_first[1:]])
    movers, positions = _by_moment(
        seen.moments[moves], len(seen.slots), seen.nodes[moves], seen.positions[moves]
    )
    changes = list(map(Change, seen.slots.tolist(), changed, new_rates, movers, positions))[1:]
    return Movement(
        starts, links, first_rates, tuple(each for each in changes if len(each.links) or len(each.movers))
    )


def _rate_changes(
    moments: np.ndarray, links: np.ndarray, rates: np.ndarray, count: int
) -> list[list[np.ndarray]]:
    """From every link in range at every moment to the links and rates that differ from the moment before."""
    order = np.argsort(links, kind="stable")
    moments, links, rates = moments[order], links[order], rates[order]
    goes_on = (np.diff(links, prepend=-1) == 0) & (np.diff(moments, prepend=0) == 1)
    is_new = ~goes_on | (np.diff(rates, prepend=0) != 0)
    is_last = ~np.roll(goes_on, -1) & (moments + 1 < count)
    moments = np.concatenate([moments[is_new], moments[is_last] + 1])
    links = np.concatenate([links[is_new], links[is_last]])
    rates = np.concatenate([rates[is_new], np.zeros(is_last.sum())])
    order = np.lexsort((links, moments))
    return _by_moment(moments[order], count, links[order], rates[order])


def _by_moment(moments: np.ndarray, count: int, *columns: np.ndarray) -> list[list[np.ndarray]]:
    bounds = list(itertools.pairwise(moments.searchsorted(np.arange(count + 1)).tolist()))
    return [[column[start:stop] for start, stop in bounds] for column in columns]


def falling_rates(shares: np.ndarray, rates: tuple[float, float]) -> np.ndarray:
    """In a straight line from the higher of `rates`, at no distance, to the lower, at the radio range."""
    return rates[1] - (rates[1] - rates[0]) * shares


def _joined(links: np.ndarray, nodes: int) -> np.ndarray:
    """A scenario's links must connect it. Islands that never meet get one that is never in range."""
    labels = connected_components(adjacency(links, nodes))[1]
    firsts = np.unique(labels, return_index=True)[1]
    return np.concatenate([links, np.column_stack([firsts[:-1], firsts[1:]])])
