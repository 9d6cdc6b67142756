"""evaluate(): every policy on the same jobs and channels."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from offload_baselines.evaluation import _store
from offload_baselines.evaluation._measures import Metrics
from offload_baselines.evaluation._sweep import Sweep
from offload_baselines.evaluation._table import as_table
from offload_env import Source


def evaluate(
    policies: Iterable[Any],
    scenario: Any = "paper",
    loads: Iterable[float] | None = None,
    networks: Iterable[int] | int | None = None,
    instances: Iterable[int] | int = 10,
    *,
    horizon: int | None = None,
    server_speed: float = 1.0,
    nodes: int | None = None,
    energy_price: float | None = None,
    speed: float | None = None,
    bias_delay: int | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    metrics: Metrics | None = None,
    workers: int | None = None,
    ray: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Plays every policy on every load, network and instance, and returns a row per episode.

    `scenario`, and the arguments from `horizon` to `bias_delay`, are as for the environment.

    Args:
        policies: Built-in names, `Policy` objects, Stable-Baselines3 models, training folders or
            "FILE.py:NAME".
        loads: The default is the scenario's own load.
        networks: Seeds, or how many from 0. By default 10, or all of a file or list.
        instances: Seeds, or how many from 0.
        sweep: Lists of values for any of the scenario's arguments. Each gives a column.
        metrics: Functions from an `Episode` to a number, by name. Each gives a column.
        workers: Processes. By default a sweep takes all cores, by threads or, if it is long, by processes.
        ray: The address of a Ray cluster to use instead.
        out: A folder that keeps finished episodes. The same call resumes from it, after a replay has
            shown that each policy still plays as it did.
        progress: Whether to show a bar; by default, on a terminal.

    Raises:
        PolicyError: A policy, family or metric failed. The other policies are finished first.
    """
    source = Source(scenario, None, horizon, server_speed, nodes, energy_price, speed, bias_delay)
    planned = Sweep(policies, source, loads, networks, instances, sweep=sweep, metrics=metrics)
    return planned.run(workers=workers, ray=ray, out=out, progress=progress)


def load_results(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """The table of the episodes that a sweep has finished in `folder`."""
    settings = _store.read_record(Path(folder, _store.RECORD))["settings"]
    return as_table(_store.read_journal(Path(folder)), settings)
