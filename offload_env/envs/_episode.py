"""The results of one finished episode."""

from __future__ import annotations

import copy as copying
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from offload_env.engine import _records
from offload_env.engine._state import World
from offload_env.engine._tally import Tally, tally
from offload_env.envs._trace import Trace
from offload_env.formats._scenario import Scenario
from offload_env.support._errors import InputError
from offload_env.support._memory import require_memory

if TYPE_CHECKING:
    import pandas as pd

_JOB_ROW_BYTES = 100


def job_table(world: World) -> pd.DataFrame:
    import pandas as pd

    needed = _JOB_ROW_BYTES * int(world.episode["born"])
    require_memory(needed, "the table of jobs", "shorten the horizon, or use info['metrics']")
    return pd.DataFrame(_records.job_columns(world), copy=False)


def _jobs_of(world: World, scenario: Scenario) -> pd.DataFrame:
    jobs = job_table(world)
    last_slots = np.where(jobs["finished"] < 0, scenario.horizon - 1, jobs["finished"])
    if "dropped" in jobs:
        last_slots = np.where(jobs["dropped"] < 0, last_slots, jobs["dropped"])
    jobs["makespan"] = last_slots + 1 - jobs["born"]
    return jobs


class Episode:
    """What happened in an episode. Get one from `offload_baselines.play`, or an environment's `episode()`.

    Attributes:
        scenario: What was played, with load and server speed applied.
        network_seed, instance: The seeds that give it.
        metrics: As in the last step's info.
        link_packets: (E,), the packets that each link carried.
    """

    def __init__(
        self, world: World, scenario: Scenario, seeds: tuple[int, int], *, copy: bool = True
    ) -> None:
        if (slot := world.episode["slot"]) < scenario.horizon:
            raise InputError(f"the episode is not over: {slot} of its {scenario.horizon} slots are played")
        self._world = copying.copy(world) if copy else world
        self.scenario, (self.network_seed, self.instance) = scenario, seeds
        self.metrics = _records.metrics(world)
        self.link_packets: np.ndarray = world.carried["packets"].copy()

    @property
    def jobs(self) -> pd.DataFrame:
        """The table of `env.jobs()`, plus `makespan`. That ends at the finish, the drop or the horizon."""
        return _jobs_of(self._world, self.scenario)

    @cached_property
    def trace(self) -> Trace:
        """Its queues, transmissions and paths. It must have been played with `trace=True`."""
        if not self._world.episode["tracing"]:
            raise InputError("this episode has no trace; get one with play(..., trace=True)")
        return Trace(self._world, self.scenario, partial(_jobs_of, self._world, self.scenario))

    @property
    def backlog(self) -> np.ndarray:
        """The jobs in the system, per slot."""
        return self._tally.in_system.copy()

    @property
    def makespan_counts(self) -> np.ndarray:
        """How many jobs had each makespan from 0 to the horizon. It needs no table of jobs."""
        return self._tally.histogram.copy()

    @property
    def task_totals(self) -> dict[str, np.ndarray]:
        """Per task: `jobs`, `finished`, and the sums of `makespan`, `hops` and, for plain jobs, `floor`."""
        names = Tally._fields[: 4 if self.scenario.features.costs else 5]
        return {name: getattr(self._tally, name).copy() for name in names}

    @property
    def type_totals(self) -> dict[str, np.ndarray]:
        """Per type at birth: `jobs`, and the sums of `cost`, `energy` and `missed`."""
        if not self.scenario.features.costs:
            raise InputError(
                "type_totals needs a scenario with types or power; plain jobs cost their makespan"
            )
        return {"jobs": self._world.totals["born"].copy()} | _records.cost_sums(self._world)

    @cached_property
    def _tally(self) -> Tally:
        scenario, tasks = self.scenario, self.scenario._tasks
        floors = 0 * scenario.service_rates if scenario.features.costs else scenario.least_makespans
        return tally(self._world, floors[tasks.sources, tasks.types])

    def __repr__(self) -> str:
        return f"Episode(network_seed={self.network_seed}, instance={self.instance}, metrics={self.metrics})"
