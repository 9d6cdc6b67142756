"""A list of links with times: contacts that come and go, or measurements of rates that vary."""

from typing import Any

import numpy as np

from offload_env.formats.importing._clean import is_down
from offload_env.formats.importing._options import Options
from offload_env.formats.importing._times import PATIENCE, SECOND, Clock, Times, read_times
from offload_env.formats.importing._topology import ImportReport, Topology
from offload_env.formats.importing._traces import Recording
from offload_env.scenario._timeline import Change
from offload_env.support._errors import InputError

_UNTIMED = "; if the links do not depend on that column, say --column time="


class Contacts:
    """The rows, by link and then by time. Making it leaves one entry for each link in the topology.

    Attributes:
        means: Each link's mean rate while it is up, NaN where that is unknown, and 0 if it never is.
        are_measured: The rows give rates, and no reason to think that a link is ever gone.
    """

    def __init__(self, topology: Topology, rates: np.ndarray, options: Options, report: ImportReport) -> None:
        (times, ends), rows, self._options = topology.timing, topology.links, options
        try:
            starts, stops = read_times(times, report), ends and read_times(ends, report)
        except InputError as error:
            raise InputError(str(error) + _UNTIMED * ("time" not in options.picks[""])) from None
        if ends:
            stops = stops + starts * ("duration" in ends.name.lower())
            for row in np.flatnonzero(stops < starts):
                raise InputError(
                    f"{ends.place(row)}, {ends.name}: it ends before it begins; if that is a length of "
                    "time, call the column duration"
                )
            options.refuse(f"{ends.name!r} says when each contact ends", "max_gap")
        self.times = Times("links", starts, times.lines)
        self._places: dict[frozenset[str], int] = {}
        codes = np.array([self._places.setdefault(frozenset(row[:2]), len(self._places)) for row in rows])
        self.firsts = np.unique(codes, return_index=True)[1]
        topology.links = [rows[row]._replace(attributes={}) for row in self.firsts]
        self._are_events = any(downs := [is_down(row.attributes) for row in rows])
        self.are_measured = not (ends or options.max_gap or self._are_events or np.isnan(rates).all())
        rates = np.where(downs, 0, rates)
        with np.errstate(invalid="ignore"):
            means = np.bincount(codes, np.nan_to_num(rates)) / np.bincount(codes, rates > 0)
        self.means = np.where(np.bincount(codes, rates != 0) > 0, means, 0)
        order = np.lexsort((starts, codes))
        self._codes, self._starts, self._rates = codes[order], starts[order], rates[order]
        self._stops = stops[order] if ends else None

    def spans(self, clock: Clock, report: ImportReport) -> tuple[np.ndarray, np.ndarray]:
        """The slots in which each row starts and stops."""
        if self._stops is not None:
            starts = clock.slots(self._starts)
            return starts, np.maximum(clock.slots(self._stops - 1), starts) + 1
        gaps = np.diff(self._starts)[np.diff(self._codes) == 0]
        gaps = gaps[gaps > 0] if gaps.any() else np.diff(np.unique(self._starts))
        usual = int(np.quantile(gaps, 0.5, method="lower")) if len(gaps) else clock.slot
        longest = (self._options.max_gap or 0) * SECOND or PATIENCE * usual
        if self.are_measured or (self._are_events and not self._options.max_gap):
            report.assumed.append("a link's row holds until its next one; --max-gap ends it sooner")
            starts, stops = clock.spans(self._codes, self._starts, usual, np.inf)
            return starts, np.where(np.diff(self._codes, append=-1) == 0, stops, stops.max())
        report.assumed.append(
            f"a link is up for {usual / SECOND:g} s from each of its rows, and through gaps of up to "
            f"{longest / SECOND:g} s (--max-gap)"
        )
        return clock.spans(self._codes, self._starts, usual, longest)

    def _links_of_rows(self, pairs: list[tuple[str, str]]) -> np.ndarray:
        """Each row's index among the links that are kept, or -1."""
        links = np.full(len(self._places), -1)
        links[[self._places[frozenset(pair)] for pair in pairs]] = np.arange(len(pairs))
        return links[self._codes]

    def recording(self, pairs: list[tuple[str, str]]) -> Recording:
        links = self._links_of_rows(pairs)
        kept = np.flatnonzero((links >= 0) & ~np.isnan(self._rates))
        measured, codes = np.unique(links[kept], return_inverse=True)
        owners: list[Any] = [("the links", pairs[link]) for link in measured]
        return Recording("", owners, codes, self._starts[kept], self._rates[kept], kept, True, True, False)

    def changes(
        self, pairs: list[tuple[str, str]], usual: np.ndarray, spans: tuple[np.ndarray, np.ndarray]
    ) -> tuple[np.ndarray, list[Change]]:
        """The rates at the start, and the later changes. A row without a rate has its link's `usual` one."""
        rows = np.flatnonzero((links := self._links_of_rows(pairs)) >= 0)
        rows = rows[np.argsort(links[rows], kind="stable")]
        links, starts, stops, rates = links[rows], spans[0][rows], spans[1][rows], self._rates[rows]
        lift = links * (stops.max() + 1)  # so that a running maximum starts anew with each link
        stops = np.maximum.accumulate(stops + lift) - lift
        is_last = (np.diff(links, append=-1) != 0) | (np.roll(starts, -1) > stops)
        rates = np.append(np.where(np.isnan(rates), usual[links], rates), np.zeros(is_last.sum()))
        links, slots = np.append(links, links[is_last]), np.append(starts, stops[is_last])
        order = np.lexsort((slots, links))
        order = order[(np.diff(links[order], append=-1) != 0) | (np.diff(slots[order], append=-1) != 0)]
        order = order[
            np.where(np.diff(links[order], prepend=-1) != 0, 0, np.roll(rates[order], 1)) != rates[order]
        ]
        order = order[np.argsort(slots[order], kind="stable")]
        first, nobody = np.zeros(len(pairs)), (np.zeros(0, np.int64), np.zeros((0, 2)))
        first[links[order[slots[order] == 0]]] = rates[order[slots[order] == 0]]
        groups = np.split(order, np.flatnonzero(np.diff(slots[order])) + 1)
        return first, [
            Change(int(slots[at[0]]), links[at], rates[at], *nobody) for at in groups if slots[at[0]]
        ]
