"""Where an episode's jobs waited, and how they travelled."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from offload_env.engine._state import World
from offload_env.engine.tracing._tables import BOUND, HOPPED, PART_SENT, STARTED, USED
from offload_env.scenario._data import ScenarioData
from offload_env.support._errors import whole
from offload_env.support._memory import require_memory

if TYPE_CHECKING:
    import pandas as pd

PARTS = ("waiting_for_air", "on_air", "waiting_for_processor", "in_service", "returning")
_ROW_BYTES = 150  # for an event of one job, while its parts are worked out


class Trace:
    """An episode slot by slot and job by job. `play(..., trace=True).trace` gives one.

    [Why a policy loses](traces.md) is the guide.
    """

    def __init__(self, world: World, scenario: ScenarioData, jobs: Callable[[], pd.DataFrame]) -> None:
        self._world, self._scenario, self._jobs = world, scenario, jobs
        self._events = world.events[: world.episode["events_used"]]

    @property
    def queues(self) -> np.ndarray:
        """(slots, N, C): the jobs in the queues of each type, at the end of each slot."""
        return self._world.traced_queues.reshape(-1, *self._scenario.service_rates.shape).astype(np.int64)

    @property
    def waiting(self) -> np.ndarray:
        """(slots, N): the jobs in all of a node's queues then, those in transit and results included."""
        return self._world.traced_nodes["waiting"].astype(np.int64)

    @property
    def present(self) -> np.ndarray:
        """(slots, N): the jobs at a node when Compute began. Their sum is that of all makespans."""
        return self._world.traced_nodes["present"].astype(np.int64)

    @property
    def charge(self) -> np.ndarray:
        """(slots, N): the joules in each battery at the end of each slot, and NaN for a node without."""
        return np.where(self._scenario.batteries[:, 0] > 0, self._world.traced_nodes["charge"], np.nan)

    @property
    def transmissions(self) -> pd.DataFrame:
        """A row per link and slot in which it sent. `jobs` counts those whose last packet crossed."""
        return self._sent.drop(columns="power")

    @property
    def powers(self) -> np.ndarray:
        """For each row of `transmissions`, its share of full power."""
        return self._sent["power"].to_numpy(float, copy=True)

    def path(self, job: Any) -> pd.DataFrame:
        """The `slot` and `node` of a job's birth, and then of each hop. Give its row of `Episode.jobs`."""
        import pandas as pd

        number = job.name if isinstance(job, pd.Series) else getattr(job, "Index", job)
        number, hops = whole("job", number, 0, len(self._table) - 1), self._hops
        own = hops[(hops["first"] <= number) & (number < hops["first"] + hops["count"])]
        born, task = (self._table[name].iat[number] for name in ("born", "task"))
        source = self._scenario.tasks.sources[task]
        return pd.DataFrame({"slot": [born, *own["slot"]], "node": [source, *own["node"]]}, dtype=np.int64)

    @property
    def jobs(self) -> pd.DataFrame:
        """`Episode.jobs`, with each makespan [in its parts](traces.md#the-trace), and the `last_node`."""
        return self._table.assign(**self._parts)

    @cached_property
    def _table(self) -> pd.DataFrame:
        return self._jobs()

    @cached_property
    def _hops(self) -> np.ndarray:
        return self._events[self._events["what"] == HOPPED]

    @cached_property
    def _sent(self) -> pd.DataFrame:
        import pandas as pd

        links = self._scenario.links

        def keys(events: np.ndarray) -> np.ndarray:
            return events["slot"].astype(np.int64) * len(links) + events["detail"]

        used = self._events[self._events["what"] == USED]
        used = used[keys(used).argsort()]
        jobs = np.bincount(keys(used).searchsorted(keys(self._hops)), self._hops["count"], len(used))
        columns = {"slot": used["slot"], "link": used["detail"], "sender": used["node"]}
        columns |= {"receiver": links[used["detail"]].sum(axis=1) - used["node"]}
        table = pd.DataFrame(columns | {"jobs": jobs, "packets": used["first"]}).astype(np.int64)
        return table.assign(power=used["power"])[(jobs > 0) | (used["first"] > 0)].reset_index(drop=True)

    def _by_job(self, *kinds: int) -> tuple[np.ndarray, np.ndarray]:
        """The events of these kinds, once for each of their jobs; by job, and then by time."""
        events = self._events[np.isin(self._events["what"], kinds)]
        counts = events["count"].astype(np.int64)
        require_memory(_ROW_BYTES * counts.sum(), "the parts of the jobs' times", "shorten the horizon")
        jobs = np.repeat(events["first"] - counts.cumsum() + counts, counts) + np.arange(counts.sum())
        order = jobs.argsort(kind="stable")
        return jobs[order], events[np.repeat(np.arange(len(events)), counts)[order]]

    @cached_property
    def _parts(self) -> dict[str, np.ndarray]:
        """A wait is for whatever ends it. One that never ends is for what the job would need next."""
        table, scenario = self._table, self._scenario
        born, kinds, count = table["born"].to_numpy(), table["type"].to_numpy(), len(table)
        last = born + table["makespan"].to_numpy() - 1
        job, events = self._by_job(STARTED, PART_SENT, HOPPED)
        starts, is_start = events["slot"].astype(np.int64), events["what"] == STARTED
        ends = np.minimum(np.where(is_start, events["detail"], starts), last[job])
        is_first = np.diff(job, prepend=-1) > 0
        before = np.where(is_first, born[job] - 1, np.roll(ends, 1))
        spent, waited = ends - np.maximum(starts - 1, before), np.maximum(starts - 1 - before, 0)

        def total(values: np.ndarray) -> np.ndarray:
            return np.bincount(job, values, count).astype(np.int64)

        # Each type's stages, and -1 after the last.
        chains = [scenario.types.stages(kind) for kind in range(len(scenario.types.names))]
        stages = np.array([[*chain, *[-1] * (len(chains) + 1 - len(chain))] for chain in chains])
        begun = is_start.cumsum() - is_start
        is_back = stages[kinds[job], begun - begun[is_first][is_first.cumsum() - 1]] < 0
        on_way, next_stage = ~is_start & ~is_back, stages[kinds, total(is_start)]

        node, is_hop = scenario.tasks.sources[table["task"]].astype(np.int64), events["what"] == HOPPED
        node[job[is_hop]] = events["node"][is_hop]  # NumPy keeps the last of a repeated index
        goal, (bound, aims) = node.copy(), self._by_job(BOUND)
        goal[bound] = aims["node"]
        rest = table["makespan"].to_numpy() - total(spent + waited)
        can_start = (next_stage >= 0) & (goal == node) & (scenario.service_rates[node, next_stage] > 0)
        parts = [
            total(waited * on_way) + rest * ((next_stage >= 0) & ~can_start),
            total(spent * on_way),
            total(waited * is_start) + rest * can_start,
            total(spent * is_start),
            total((spent + waited) * is_back) + rest * (next_stage < 0),
        ]
        return dict(zip(PARTS, parts, strict=True)) | {"last_node": node}
