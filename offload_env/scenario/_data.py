"""One network with its channels and traffic, and how to read it. `Scenario` adds the files."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from offload_env.scenario._bias import ExtendedGraph, least_makespans
from offload_env.scenario._formulas import NEVER
from offload_env.scenario._job_types import Features, JobTypes, plain_types
from offload_env.scenario._parts import ROLES, Channels, Network, Outage, Tasks
from offload_env.scenario._radio import Units
from offload_env.scenario._timeline import Change, Timeline
from offload_env.support._errors import InputError, whole
from offload_env.support._memory import require_memory


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view


def _each_read_only(arrays: Mapping[Any, np.ndarray]) -> dict[Any, Any]:
    return {key: _read_only(array) for key, array in arrays.items()}


def _hash(*parts: Any) -> str:
    hashed = hashlib.sha256()
    for part in parts:
        numbers = np.asarray(part, "<f8")
        hashed.update(repr(numbers.shape).encode() + numbers.tobytes())
    return hashed.hexdigest()[:16]


@dataclass(frozen=True, eq=False, repr=False)
class ScenarioData:
    horizon: int
    _network: Network
    _channels: Channels
    _tasks: Tasks
    _outages: tuple[Outage, ...] = ()
    _types: JobTypes | None = None  # None in the plain model
    _power: np.ndarray | None = None
    energy_price: float = 0.0
    _timeline: Timeline | None = None
    bias_delay: int = 0
    bias_scale: float | None = None
    units: Units = Units()  # noqa: RUF009
    link_sharing: bool = False
    abort_dropped: bool = False
    _batteries: np.ndarray | None = None

    @property
    def node_ids(self) -> tuple[str, ...]:
        """The nodes' names, in the order that observations and `jobs()` number them."""
        return self._network.ids

    @property
    def roles(self) -> np.ndarray:
        """(N,): "client", "server" or "relay"."""
        return _read_only(np.array(ROLES)[self._network.roles])

    @property
    def clients(self) -> np.ndarray:
        """(M,): the nodes that are clients."""
        return _read_only(self._network.clients)

    @property
    def servers(self) -> np.ndarray:
        """(S,): the nodes that are servers."""
        return _read_only(self._network.servers)

    @property
    def service_rates(self) -> np.ndarray:
        """(N, C): the jobs of each type that a node computes in a slot, or 0 where it cannot."""
        return _read_only(self._network.service_rates)

    @property
    def processors(self) -> np.ndarray:
        """(N,): how many jobs a node works on at once."""
        return _read_only(self._network.processors)

    @property
    def radios(self) -> np.ndarray:
        """(N,): how many active links a node can take part in."""
        given = self._network.radios
        return _read_only(np.ones(len(self.node_ids), np.int64) if given is None else given)

    @property
    def batteries(self) -> np.ndarray:
        """(N, 2): a battery's joules, or 0 where there is none, and those that it harvests in a slot."""
        return _read_only(np.zeros((len(self.node_ids), 2)) if self._batteries is None else self._batteries)

    @property
    def positions(self) -> np.ndarray:
        """(N, 2), and NaN where unknown."""
        return _read_only(self._network.positions)

    @property
    def links(self) -> np.ndarray:
        """(E, 2): each link's source and target."""
        return _read_only(self._network.links)

    @property
    def link_rates(self) -> np.ndarray:
        """(E,): long-term rates, in packets a slot, before any change. 0 is out of range."""
        return _read_only(self._channels.rates)

    @property
    def interference(self) -> np.ndarray:
        """(K, 2): the pairs of links that the scenario lists as conflicts, or that its rule gives."""
        network = self._network
        return _read_only(network.all_interference if network.reach else network.interference)

    @property
    def has_interference(self) -> bool:
        """Whether links that share no node may conflict, at any time."""
        changes = self._timeline.changes if self._timeline else ()
        lists = [self._network.interference, *(change.conflicts for change in changes)]
        return bool(self._network.reach) or any(pairs is not None and len(pairs) for pairs in lists)

    @property
    def changes(self) -> tuple[Change, ...]:
        """Each has a `slot`, `links` and their `rates`, `movers` and their `positions`, and `conflicts`.

        All other attributes describe the network before them; `between` gives it at a later slot.
        """
        return tuple(
            Change(each.slot, *(None if part is None else _read_only(part) for part in each[1:]))  # type: ignore[arg-type]
            for each in (self._timeline.changes if self._timeline else ())
        )

    @property
    def conflicts(self) -> np.ndarray:
        """Every pair of links that interfere, or that share a node and so compete for its radios."""
        return _read_only(self._network.conflicts)

    @property
    def tasks(self) -> Tasks:
        """`sources`, `types`, `rates`, `starts` and `stops`, with an entry per task, and `traces` by task."""
        tasks = self._tasks
        arrays = {name: value for name, value in vars(tasks).items() if isinstance(value, np.ndarray)}
        sizes = tasks.sizes and _each_read_only(tasks.sizes)
        return Tasks(**_each_read_only(arrays), traces=_each_read_only(tasks.traces), sizes=sizes)

    @property
    def types(self) -> JobTypes:
        """`names`, `sizes`, `priorities`, `deadlines`, `miss_penalties`, `nexts` and `results`, per type."""
        return self._types or plain_types(self.service_rates.shape[1])

    @property
    def power(self) -> np.ndarray:
        """(N, 3): the joules of a whole slot of sending, of receiving and of computing."""
        return _read_only(np.zeros((len(self.node_ids), 3)) if self._power is None else self._power)

    @cached_property
    def features(self) -> Features:
        """Flags for the optional parts of the model that it uses."""
        air, timeline = self._network.air, self._timeline
        plain = Features(
            changes=bool(timeline and (timeline.changes or not air)),
            radios=self._network.radios is not None,
            link_sharing=self.link_sharing,
            radio=bool(air),
            bias_scale=bool(self.bias_scale),
            sinr=bool(air and air.radio.sinr),
        )
        if (types := self._types) is None:
            return plain
        return plain._replace(
            costs=True,
            sizes=bool((types.sizes > 1).any()) or types.size_ranges is not None,
            priorities=bool((types.priorities != 1).any()),
            deadlines=bool(types.deadlines.any()),
            workflows=bool((types.nexts >= 0).any()),
            results=bool(types.results.any()),
            power=bool(self.power.any()),
            drawn_sizes=types.size_ranges is not None,
            batteries=self._batteries is not None,
        )

    @property
    def computes_all_stages(self) -> np.ndarray:
        """(N, C): whether a node can compute a type, and all those that it becomes."""
        able, types = self.service_rates > 0, self._types
        if types is None:
            return able
        return np.column_stack([able[:, types.stages(kind)].all(axis=1) for kind in range(able.shape[1])])

    @property
    def bias(self) -> np.ndarray:
        """(N, C): B, the shortest distance to the sink of each type."""
        return _read_only(self._graph.bias)

    @property
    def distances(self) -> np.ndarray:
        """(N, N): D, the shortest distances between nodes, and infinity where there is no path."""
        return _read_only(self._distances)

    def distances_to(self, nodes: ArrayLike) -> np.ndarray:
        """Some columns of `distances`, for networks too large to hold them all."""
        targets = np.arange(len(self.node_ids))[np.ravel(nodes)]
        require_memory(8.0 * len(targets) * len(self.node_ids), "the distances", "use distances_to(nodes)")
        return self._graph.distances_to(targets)

    @property
    def mean_link_weight(self) -> float:
        """h, the mean length of a link in the units of `bias`."""
        return self._graph.mean_link_weight

    @property
    def least_makespans(self) -> np.ndarray:
        """(N, C): the makespan of a job that never waits, by its source and type."""
        if self.features.costs:
            raise InputError("least_makespans is defined for plain jobs only, and this scenario has types")
        return least_makespans(self._network).copy()

    @property
    def is_replay(self) -> bool:
        """Whether arrivals and link rates leave nothing to chance, so that every instance is alike."""
        tasks, channels = self._tasks, self._channels
        links, rates = self._all_rates()
        by_chance = (channels.stds[links] * rates > 0) | (rates % 1 > 0)
        if air := self._network.air:
            by_chance = np.where(air.is_wireless[links], (rates > 0) & bool(air.radio.fading), by_chance)
        drawn = set(np.flatnonzero(tasks.expected_jobs(self.horizon)))
        sized = {task for task in drawn if self.types.size_range(tasks.types[task])}
        recorded = {*channels.traces, *(channels.fadings or ())}
        return (
            tasks.traces.keys() >= drawn
            and set(tasks.sizes or ()) >= sized
            and recorded >= set(links[by_chance])
        )

    def _all_rates(self) -> tuple[np.ndarray, np.ndarray]:
        """Every link with every long-term rate that it ever has."""
        links, rates = np.arange(len(self.links)), self._channels.rates
        later = self._timeline.rate_changes if self._timeline else (links[:0], rates[:0])
        return np.concatenate([links, later[0]]), np.concatenate([rates, later[1]])

    def digest(self, *, network_only: bool = False) -> str:
        """A short text that differs if any number does. `network_only` looks at nodes and links alone."""
        return self._network_digest if network_only else self._digest

    def between(self, start: int, stop: int) -> Self:
        """The slots from `start` up to but not including `stop`, as a scenario of their own.

        A traced task keeps a `rate` of its own. One that is just the trace's mean would tell the future, so
        it becomes the mean before `start` or, for the first part, which is there to train on, that part's.
        """
        whole("stop", stop, whole("start", start, 0, self.horizon - 1) + 1, self.horizon)

        def earlier(slots: Any) -> Any:
            return np.where(slots == NEVER, NEVER, np.maximum(slots - start, 0))

        tasks, rates = self._tasks, self._tasks.rates.copy()
        traces = {task: trace[start:stop] for task, trace in tasks.traces.items()}
        for task, trace in tasks.traces.items():
            if math.isclose(rates[task], trace.mean()):
                rates[task] = trace[: start or stop].mean()
        timeline, channels = self._timeline and self._timeline.between(start, stop), self._channels
        is_needed = timeline and (timeline.changes or not timeline.rates.all() or self._network.air)
        return replace(
            self,
            horizon=stop - start,
            _network=replace(timeline.network, service_rates=self.service_rates)
            if timeline
            else self._network,
            _timeline=timeline if is_needed else None,
            bias_delay=self.bias_delay if timeline and timeline.changes else 0,
            _channels=replace(
                self._channels,
                rates=timeline.rates if timeline else self._channels.rates,
                traces={k: trace[start:stop] for k, trace in channels.traces.items()},
                fadings=channels.fadings and {k: each[start:stop] for k, each in channels.fadings.items()},
            ),
            _tasks=replace(
                tasks,
                rates=rates,
                starts=earlier(tasks.starts),
                stops=earlier(tasks.stops),
                traces=traces,
                sizes=tasks.sizes_between(start, stop),
            ),
            _outages=tuple(
                each._replace(start=int(earlier(each.start)), stop=int(earlier(each.stop)))
                for each in self._outages
                if each.start < stop and each.stop > start
            ),
        )

    @cached_property
    def _graph(self) -> ExtendedGraph:
        return ExtendedGraph(self._network, self._channels.rates, self._types, self.bias_scale)

    @cached_property
    def _distances(self) -> np.ndarray:
        return self.distances_to(np.arange(len(self.node_ids)))

    @cached_property
    def _network_digest(self) -> str:
        net = self._network
        rule = [[net.reach.measure == "hops", net.reach.value], net.positions] if net.reach else []
        radios: list[Any] = [] if net.radios is None else [net.radios]
        if net.air:
            radios += [
                list(repr(net.air.radio).encode()),
                net.air.is_wireless,
                net.air.extra_losses,
                net.positions,
            ]
        return _hash(
            net.roles, net.service_rates, net.processors, net.links, net.interference, *rule, *radios
        )

    @cached_property
    def _digest(self) -> str:
        tasks, channels = self._tasks, self._channels
        settings = [
            each or 0 for each in (self.bias_scale, *self.units, self.link_sharing, self.abort_dropped)
        ]
        lists = [each for each in (tasks.sizes, channels.fadings) if each]
        return _hash(
            list(self._network_digest.encode()),
            self.horizon,
            *(tasks.sources, tasks.types, tasks.rates, tasks.starts, tasks.stops),
            *(list(tasks.traces), *tasks.traces.values()),
            *(channels.rates, channels.stds, list(channels.traces), *channels.traces.values()),
            [(each.kind == "link", *each[1:]) for each in self._outages],
            *([self.energy_price, self.power, *self._types._arrays] if self._types else []),
            *([self.bias_delay] if self.bias_delay else []),
            *(-1 if part is None else part for change in self.changes for part in change),
            *([settings] if any(settings) else []),
            *([] if self._batteries is None else [self._batteries]),
            *(part for each in lists for part in (list(each), *each.values())),
        )
