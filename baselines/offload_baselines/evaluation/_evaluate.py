"""evaluate(): every policy on the same jobs and channels."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from offload_baselines.evaluation import _store
from offload_baselines.evaluation._measures import Metrics
from offload_baselines.evaluation._sweep import Sweep
from offload_baselines.evaluation._table import as_table
from offload_env import InputError, Source
from offload_env.arguments import ScenarioArguments, taking


@taking()
def evaluate(
    policies: Iterable[Any],
    scenario: Any = "paper",
    loads: Iterable[float] | None = None,
    networks: Iterable[int] | int | None = None,
    instances: Iterable[int] | int = 10,
    *,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    metrics: Metrics | None = None,
    workers: int | None = None,
    ray: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    **arguments: Unpack[ScenarioArguments],
) -> pd.DataFrame:
    """Plays every policy on every load, network and instance, and returns a row per episode.

    Example:
        >>> table = evaluate(["joint_spbp", "nearest"], "small", loads=[2, 4], networks=2, instances=1)
        >>> len(table)
        8

    Args:
        policies: Built-in names, `Rule` or `Policy` objects, Stable-Baselines3 models, training folders or
            "FILE.py:NAME".
        scenario: As for the environment.
        loads: The default is the scenario's own load.
        networks: Seeds, or how many from 0. By default 10, or all of a file or list.
        instances: Seeds, or how many from 0.
        sweep: Lists of values for the scenario's arguments, or a `Rule`'s constants. Each gives a column.
        metrics: Functions from an `Episode` to a number, by name. Each gives a column.
        workers: Processes. By default a sweep takes all cores, by threads or, if it is long, by processes.
        ray: The address of a Ray cluster to use instead.
        out: A folder that keeps finished episodes. The same call resumes from it, after a replay has
            shown that each policy still plays as it did.
        progress: Whether to show a bar; by default, on a terminal.

    Returns:
        A table with [a row per episode](tables.md#a-row-per-episode).

    Raises:
        PolicyError: A policy, family or metric failed. The other policies are finished first.
    """
    if arguments.get("load") is not None and (loads is not None or "load" in (sweep or ())):
        raise InputError("give the load once: as load, as loads or in sweep")
    source = Source(scenario, **arguments)
    planned = Sweep(policies, source, loads, networks, instances, sweep=sweep, metrics=metrics)
    return planned.run(workers=workers, ray=ray, out=out, progress=progress)


def load_results(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """The table of the episodes that a sweep has finished in `folder`."""
    settings = _store.read_record(Path(folder, _store.RECORD))["settings"]
    return as_table(_store.read_journal(Path(folder)), settings)
