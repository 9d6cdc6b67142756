"""How a network changes during an episode: its links' rates, its interference and its positions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from offload_env.scenario._interference import most_pairs
from offload_env.scenario._parts import NO_ROWS, Network, Rows, listed_rows, rows_of
from offload_env.support._memory import require_memory


class Change(NamedTuple):
    slot: int
    links: np.ndarray  # those that get a new long-term rate
    rates: np.ndarray
    movers: np.ndarray  # the nodes that get a new position
    positions: np.ndarray
    conflicts: np.ndarray | None = None  # replaces the listed interference


class State(NamedTuple):
    rates: np.ndarray
    positions: np.ndarray
    interference: np.ndarray


class Versions(NamedTuple):
    """Lists that changes replace, as one set of compressed rows."""

    rows: Rows
    firsts: np.ndarray  # per change, the row at which its version begins


@dataclass(frozen=True, eq=False)
class Timeline:
    """A scenario has one if it has a change, a link out of range or a radio. Its instances share it."""

    network: Network
    rates: np.ndarray  # before any change
    changes: tuple[Change, ...]

    @cached_property
    def slots(self) -> np.ndarray:
        return np.array([change.slot for change in self.changes], np.int64)

    def states(self) -> Iterator[State]:
        """Before the first change, and after each. Their arrays are reused."""
        state = State(self.rates.copy(), self.network.positions.copy(), self.network.interference)
        yield state
        for change in self.changes:
            state.rates[change.links], state.positions[change.movers] = change.rates, change.positions
            state = state if change.conflicts is None else state._replace(interference=change.conflicts)
            yield state

    def through_the_air(self) -> "Timeline":
        """With the wireless links' rates, which follow from the positions."""
        network, air = self.network, self.network.air
        assert air
        signals = (air.signals(network.links, state.positions) for state in self.states())
        before, changes, entries = next(signals), [], 0
        rates = np.where(air.is_wireless, air.radio.rate(before), self.rates)
        for change, now in zip(self.changes, signals, strict=True):
            moved, before = np.flatnonzero(now != before), now
            require_memory(64.0 * (entries := entries + len(moved)), "this movement", "use fewer changes")
            links, later = np.append(change.links, moved), np.append(change.rates, air.radio.rate(now[moved]))
            changes.append(change._replace(links=links, rates=later))
        return Timeline(network, rates, tuple(changes))

    @cached_property
    def signals(self) -> tuple[np.ndarray, np.ndarray]:
        """Of every link before any change, and of each entry of `rate_changes`."""
        assert self.network.air
        signals = (self.network.air.signals(self.network.links, state.positions) for state in self.states())
        first = next(signals)
        later = [now[change.links] for change, now in zip(self.changes, signals, strict=True)]
        return first, np.concatenate([first[:0], *later])

    @cached_property
    def heard_nodes(self) -> tuple[Versions, np.ndarray]:
        """Under `sinr`: the nodes that each node hears, and how loud each entry is."""
        assert self.network.air
        radio, states, loudness = self.network.air.radio, self.states(), []

        def heard(state: State) -> Rows:
            starts, nodes, signals = radio.heard_nodes(state.positions)
            loudness.append(signals)
            require_memory(24.0 * len(loudness) * len(signals), "the interference", "use fewer changes")
            return starts, nodes

        first = heard(next(states))
        later = (
            heard(state) if len(each.movers) else None
            for each, state in zip(self.changes, states, strict=True)
        )
        return _stacked(first, later), np.concatenate(loudness)

    def after(self, changes: int) -> State:
        *_, state = replace(self, changes=self.changes[:changes]).states()
        return state

    def between(self, start: int, stop: int) -> "Timeline":
        state = self.after(int(self.slots.searchsorted(start, "right")))
        later = [each._replace(slot=each.slot - start) for each in self.changes if start < each.slot < stop]
        network = replace(self.network, positions=state.positions, interference=state.interference)
        return Timeline(network, state.rates, tuple(later))

    @cached_property
    def rate_changes(self) -> tuple[np.ndarray, np.ndarray]:
        """The links and rates of all changes, in order."""
        links, rates = ([getattr(change, name) for change in self.changes] for name in ("links", "rates"))
        return np.concatenate([np.zeros(0, np.int64), *links]), np.concatenate([np.zeros(0), *rates])

    @cached_property
    def interferers(self) -> Versions:
        count = len(self.network.links)
        lists = (
            None if each.conflicts is None else listed_rows(each.conflicts, count) for each in self.changes
        )
        return _stacked(self.network.interferers, lists)

    @cached_property
    def near_nodes(self) -> Versions:
        if not self.network.reach:
            return Versions(NO_ROWS, np.zeros(len(self.changes), np.int64))
        lists = (rows_of(self._near(state)) for state in self.states())
        return _stacked(next(lists), lists)

    @cached_property
    def most_conflicts(self) -> int:
        """No moment has more conflicts among the links in range."""
        most = 0
        for state in self.states():
            links = self.network.links[state.rates > 0]
            degrees = np.bincount(links.ravel())
            by_rule = most_pairs(links, self._near(state)) if self.network.reach else 0
            most = max(most, int(degrees @ (degrees - 1)) // 2 + len(state.interference) + by_rule)
        return most

    def _near(self, state: State) -> sparse.csr_array:
        assert self.network.reach
        return self.network.reach.near_nodes(self.network.links[state.rates > 0], state.positions)


def _stacked(first: Rows, later: Iterator[Rows | None]) -> Versions:
    """None keeps the version before."""
    starts, entries, firsts, used = [first[0]], [first[1]], [], len(first[1])
    for rows in later:
        if rows is not None:
            starts.append(rows[0] + used)
            entries.append(rows[1])
            used += len(rows[1])
            require_memory(
                4.0 * used + 8.0 * len(starts) * len(rows[0]), "the interference", "use fewer changes"
            )
        firsts.append((len(starts) - 1) * len(first[0]))
    return Versions((np.concatenate(starts), np.concatenate(entries)), np.array(firsts, np.int64))
