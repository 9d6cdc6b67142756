"""The parts of a scenario, as arrays in the scenario's order."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from offload_env.scenario._interference import Reach, through
from offload_env.scenario._radio import Air
from offload_env.support._graphs import adjacency, incidence, upper_pairs
from offload_env.support._memory import require_memory

ROLES = ("client", "server", "relay")
CLIENT, SERVER, RELAY = range(3)

Rows = tuple[np.ndarray, np.ndarray]  # lists in compressed rows: where each starts, and their entries
NO_ROWS: Rows = np.zeros(0, np.int64), np.zeros(0, np.uint32)


def rows_of(matrix: sparse.csr_array) -> Rows:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32)


def listed_rows(pairs: np.ndarray, count: int) -> Rows:
    return rows_of(adjacency(pairs, count)) if len(pairs) else (np.zeros(count + 1, np.int64), NO_ROWS[1])


def conflict_pairs(links: np.ndarray, node_count: int, interference: np.ndarray) -> np.ndarray:
    """Every pair of links that share a node or interfere."""
    degrees = np.bincount(links.ravel()).astype(float)
    require_memory(40 * (degrees**2).sum(), "the conflict graph", "do without observe_conflicts")
    ends = incidence(links, node_count)
    return upper_pairs(ends @ ends.T + adjacency(interference, len(links)))


@dataclass(frozen=True, eq=False)
class Network:
    """What stays the same from one episode to the next."""

    ids: tuple[str, ...]
    roles: np.ndarray  # (N,) indices into ROLES
    service_rates: np.ndarray  # (N, C)
    processors: np.ndarray  # (N,)
    positions: np.ndarray  # (N, 2), NaN where unknown
    links: np.ndarray  # (E, 2) source and target
    interference: np.ndarray  # (K, 2) conflicts beyond shared nodes
    reach: Reach | None = None  # more of those, by a rule
    radios: np.ndarray | None = None  # (N,); None: one each
    air: Air | None = None

    @cached_property
    def clients(self) -> np.ndarray:
        return np.flatnonzero(self.roles == CLIENT)

    @cached_property
    def servers(self) -> np.ndarray:
        return np.flatnonzero(self.roles == SERVER)

    @cached_property
    def interferers(self) -> Rows:
        """Per link, those that `interference` lists with it."""
        return listed_rows(self.interference, len(self.links))

    @cached_property
    def incident_links(self) -> Rows:
        """Per node, its links."""
        return rows_of(incidence(self.links, len(self.ids)).T.tocsr())

    @cached_property
    def near_nodes(self) -> Rows:
        """Per node, those within `reach`."""
        return rows_of(self._near) if self.reach else NO_ROWS

    @cached_property
    def _near(self) -> sparse.csr_array:
        assert self.reach
        return self.reach.near_nodes(self.links, self.positions)

    @cached_property
    def all_interference(self) -> np.ndarray:
        """By list or by rule, each pair once. A file may list one twice, or both ways round."""
        by_rule = [through(self.links, self._near)] if self.reach else []
        return upper_pairs(adjacency(np.concatenate([self.interference, *by_rule]), len(self.links)))

    @cached_property
    def conflicts(self) -> np.ndarray:
        pairs = self.all_interference if self.reach else self.interference
        return conflict_pairs(self.links, len(self.ids), pairs)

    @cached_property
    def extended_graph(self) -> sparse.csr_array:
        """The extended graph with every arc reversed, so that searches start at the sinks.

        Each entry is its arc's index among the links, the links again, and the virtual links.
        """
        nodes, types = self.service_rates.shape
        hosts, sinks = np.nonzero(self.service_rates)
        tails = np.concatenate([self.links[:, 0], self.links[:, 1], nodes + sinks])
        heads = np.concatenate([self.links[:, 1], self.links[:, 0], hosts])
        order = np.argsort(tails, kind="stable")
        starts = np.searchsorted(tails[order], np.arange(nodes + types + 1))
        return sparse.csr_array(
            (order, heads[order].astype(np.int32), starts.astype(np.int32)), (nodes + types,) * 2
        )


@dataclass(frozen=True, eq=False)
class Channels:
    rates: np.ndarray  # (E,) long-term rates
    stds: np.ndarray  # (E,)
    traces: dict[int, np.ndarray] = field(default_factory=dict)
    fadings: dict[int, np.ndarray] | None = None  # of the wireless links that list theirs


@dataclass(frozen=True, eq=False)
class Tasks:
    sources: np.ndarray
    types: np.ndarray
    rates: np.ndarray
    starts: np.ndarray
    stops: np.ndarray  # exclusive
    traces: dict[int, np.ndarray] = field(default_factory=dict)
    sizes: dict[int, np.ndarray] | None = None  # of the traced tasks that list their jobs'

    def sizes_between(self, start: int, stop: int) -> dict[int, np.ndarray] | None:
        """Those of the jobs that are born in these slots."""
        return self.sizes and {
            task: sizes[self.traces[task][:start].sum() : self.traces[task][:stop].sum()]
            for task, sizes in self.sizes.items()
        }

    def expected_jobs(self, horizon: int) -> np.ndarray:
        """Per task, over one episode; a trace counts with its own total."""
        jobs = self.rates * np.maximum(np.minimum(self.stops, horizon) - self.starts, 0)
        for task, trace in self.traces.items():
            jobs[task] = trace[:horizon].sum()
        return jobs


class Outage(NamedTuple):
    kind: str  # "link" or "node"
    place: int
    start: int
    stop: int  # exclusive
