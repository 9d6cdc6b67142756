"""evaluate(): every policy on the same jobs and channels."""

import contextlib
import itertools
import json
import os
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from offload_baselines._builtin import enter_all
from offload_baselines._policy import digest
from offload_baselines._progress import progress_bar
from offload_baselines.evaluation import _store
from offload_baselines.evaluation._episodes import Row, Unit
from offload_baselines.evaluation._measures import COLUMNS, KEYS
from offload_baselines.evaluation._workers import Job, run_units
from offload_env._errors import InputError, amount, shown, whole
from offload_env.engine._setup import predicted_bytes, require_room
from offload_env.scenario._source import ScenarioLike, Source

_INSTANCES_PER_UNIT = 10  # fixed, so that batches, and with them rounding, never depend on the workers


class PolicyError(InputError):
    """A policy failed in an episode. `table` holds every episode that finished."""

    def __init__(self, message: str, table: pd.DataFrame | None = None) -> None:
        super().__init__(message)
        self.table = table


def evaluate(
    policies: Iterable[Any],
    scenario: ScenarioLike = "paper",
    loads: Iterable[float] | None = None,
    networks: Iterable[int] | int | None = None,
    instances: Iterable[int] | int = 10,
    *,
    horizon: int | None = None,
    server_speed: float = 1.0,
    nodes: int | None = None,
    workers: int | None = None,
    ray: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Plays every policy on every load, network and instance, and returns a row per episode.

    Args:
        policies: Built-in names, `Policy` objects, Stable-Baselines3 models, training folders or
            "FILE.py:NAME".
        scenario, horizon, server_speed, nodes: As for the environment.
        loads: The default is the scenario's own load.
        networks, instances: Seeds, or how many from 0. A preset has 10 networks by default, a file one.
        workers: Processes. By default a sweep takes all cores once it has run for two seconds.
        ray: The address of a Ray cluster to use instead.
        out: A folder that keeps finished episodes. The same call resumes from it.
        progress: Whether to show a bar; by default, on a terminal.

    Raises:
        PolicyError: A policy raised or gave a bad action. The other policies are finished first.
    """
    sweep = Sweep(policies, Source(scenario, None, horizon, server_speed, nodes), loads, networks, instances)
    return as_table(sweep.run(workers=workers, ray=ray, out=out, progress=progress))


def load_results(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """The table of the episodes that a sweep has finished in `folder`."""
    settings = _store.read_record(Path(folder, _store.RECORD))["settings"]
    return as_table(_in_order(_store.read_journal(Path(folder)), settings))


class Sweep:
    def __init__(
        self,
        policies: Any,
        source: Source,
        loads: Any,
        networks: Any,
        instances: Any,
        *,
        per_task: bool = False,
    ) -> None:
        self.source = source
        usual_networks = 10 if source.is_preset else 1
        grid = {
            "loads": _distinct("loads", source.load if loads is None else loads, _as_load),
            "networks": _seeds("networks", usual_networks if networks is None else networks),
            "instances": _seeds("instances", instances),
        }
        self.entrants = enter_all(_listed("policies", policies))
        _distinct("the policies' names", [entrant.name for entrant in self.entrants], str)
        heaviest = Source(**source.arguments, load=max(grid["loads"])).scenario(grid["networks"][0], 0)
        require_room(predicted_bytes(heaviest, separated=False, recording=True))
        origin = source.origin
        self.settings: dict[str, Any] = source.arguments | grid
        self.settings |= {
            "scenario": origin if isinstance(origin, str) else "file " + digest(json.dumps(origin.to_dict())),
            "policies": [entrant.name for entrant in self.entrants],
            "policy_fingerprints": [entrant.fingerprint for entrant in self.entrants],
            "per_task": per_task,
        }

    def _units(self) -> list[Unit]:
        settings, seeds = self.settings, self.settings["instances"]
        batches = [
            tuple(seeds[at : at + _INSTANCES_PER_UNIT]) for at in range(0, len(seeds), _INSTANCES_PER_UNIT)
        ]
        grid = itertools.product(settings["loads"], settings["networks"], batches, settings["policies"])
        return [Unit(policy, load, network, batch) for load, network, batch, policy in grid]

    def run(self, *, workers: int | None, ray: str | None, out: Any, progress: bool | None) -> list[Row]:
        if workers is not None:
            whole("workers", workers, 1)
        folder = None if out is None else Path(out)
        policies = {entrant.name: entrant.policy for entrant in self.entrants}
        job = Job(policies, self.source.arguments, self.settings["per_task"])
        failures = []
        with contextlib.ExitStack() as stack:
            rows = {}
            if folder is not None:
                stack.enter_context(_store.exclusive(folder))
                rows = {_key(row): row for row in self._begin(folder)}
            units = self._units()
            todo = [unit for unit in units if any((*unit[:3], each) not in rows for each in unit.instances)]
            total = sum(len(unit.instances) for unit in units)
            advance = stack.enter_context(progress_bar("episodes", total, len(rows), shown=progress))
            for outcome in stack.enter_context(contextlib.closing(run_units(job, todo, workers, ray))):
                fresh = [row for row in outcome.rows if _key(row) not in rows]
                if folder is not None and fresh:
                    _store.append(folder, fresh)
                rows |= {_key(row): row for row in fresh}
                advance(len(fresh), "")
                if outcome.failure and outcome.unit.policy not in job.failed:
                    job.failed.add(outcome.unit.policy)
                    failures.append(outcome.failure)
        ordered = _in_order(rows.values(), self.settings)
        if failures:
            kept = f"in {folder}" if folder else "in this error's `table`"
            message = "\n".join([*failures, f"The {len(ordered)} finished episodes are kept {kept}."])
            raise PolicyError(message, as_table(ordered))
        return ordered

    def _begin(self, folder: Path) -> list[Row]:
        rows = _store.begin(folder, self.settings, [entrant.spec for entrant in self.entrants])
        if not isinstance(self.source.origin, str) and not (folder / _store.SCENARIO).exists():
            self.source.origin.save(folder / _store.SCENARIO)
        return rows


def as_table(rows: list[Row]) -> pd.DataFrame:
    per_type = dict.fromkeys(name for row in rows for name in row if "_type" in name)
    table = pd.DataFrame(rows, columns=[*COLUMNS, *per_type])
    table["overloaded"] = table["overloaded"].eq(True)
    return table


def _key(row: Row) -> tuple[Any, ...]:
    return tuple(row[name] for name in KEYS)


def _in_order(rows: Iterable[Row], settings: dict[str, Any]) -> list[Row]:
    axes = ("policies", "loads", "networks", "instances")
    ranks = [{value: rank for rank, value in enumerate(settings[axis])} for axis in axes]
    return sorted(rows, key=lambda row: [rank[value] for rank, value in zip(ranks, _key(row), strict=True)])


def _as_load(value: object) -> float:
    return amount("load", value, zero=True)


def _listed(name: str, given: Any) -> list[Any]:
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not values:
        raise InputError(f"{name} is empty")
    return values


def _distinct(name: str, given: Any, check: Callable[[Any], Any]) -> list[Any]:
    values = [check(value) for value in _listed(name, given)]
    value, count = Counter(values).most_common(1)[0]
    if count > 1:
        raise InputError(f"{name} must differ, but {shown(value)} appears {count} times")
    return values


def _seeds(name: str, given: Any) -> list[int]:
    seeds = given if isinstance(given, Iterable) else range(whole(name, given, 1, 1_000_000))
    return _distinct(name, seeds, lambda seed: whole(f"each of {name}", seed))
