"""A sweep: its plan, its folder, and running it."""

import contextlib
import hashlib
import itertools
import json
import os
import sys
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from offload_baselines._builtin import BUILT_IN, enter_all
from offload_baselines._match import PolicyError
from offload_baselines.evaluation import _grid, _store
from offload_baselines.evaluation._measures import Metrics, checked_metrics
from offload_baselines.evaluation._replay import ChangedError, check_stored
from offload_baselines.evaluation._table import as_table, key_columns
from offload_baselines.evaluation._units import Job, Outcome, Row, Unit
from offload_baselines.evaluation._workers import Crew
from offload_env import InputError, Rollout, Source
from offload_env.arguments import SCENARIO_ARGUMENTS
from offload_env.generators import PRESETS
from offload_env.internal import (
    as_value,
    exclusive,
    no_effect,
    progress_bar,
    require_memory,
    require_same,
    versions,
    whole,
)

_INSTANCES_PER_UNIT = 10  # fixed, so that batches, and with them rounding, never depend on the workers


class Sweep:
    """What `evaluate` plays, as an object. It takes the same arguments, with the scenario as a `Source`.

    Args:
        per_task: Adds the column `tasks`, with each task's type and means.
        model: For training folders that need one; see `get_policy`.

    Attributes:
        settings: What the record of a run holds.
    """

    def __init__(
        self,
        policies: Any,
        source: Source,
        loads: Any = None,
        networks: Any = None,
        instances: Any = 10,
        *,
        sweep: Any = None,
        metrics: Metrics | None = None,
        per_task: bool = False,
        model: Any = None,
    ) -> None:
        entrants = enter_all(_grid.listed("policies", policies), model)
        rules = [each.rule for each in entrants if each.rule]
        labels, self._sources = _grid.points(source, loads, sweep, rules)
        own_metrics = checked_metrics(metrics, list(labels))
        usual_networks = max(each.count or 10 for each in self._sources.values())
        self.settings: dict[str, Any] = source.arguments | {
            "scenario": source.identity,
            "loads": list(dict.fromkeys(point[0] for point in self._sources)),
            "networks": _grid.seeds("networks", usual_networks if networks is None else networks),
            "instances": _grid.seeds("instances", instances),
        }
        names = _grid.distinct("the policies' names", [entrant.name for entrant in entrants], str)
        self.settings |= {
            "policies": names,
            "per_task": per_task,
            "sweep": labels,
            "metrics": list(own_metrics),
        }
        self._jobs = {
            each.name: Job(each, self._sources, list(labels), own_metrics, per_task) for each in entrants
        }
        self._source, self._keys = source, list(key_columns(self.settings))
        self._episode_bytes = max(
            Rollout(each).bytes_needed(self.settings["networks"][0]) for each in self._sources.values()
        )
        require_memory(self._episode_bytes, "this run", "lower the load or the horizon")

    @classmethod
    def from_record(cls, path: str | os.PathLike[str], model: Any = None) -> "Sweep":
        """The sweep of a run.json or its folder. It runs the Python files that the record names."""
        file = Path(path, _store.RECORD) if Path(path).is_dir() else Path(path)
        record = _store.read_record(file)
        settings, specs = record["settings"], record["policy_specs"]
        try:
            objects = [name for name, spec in zip(settings["policies"], specs, strict=True) if spec is None]
            scenario: Any = (
                settings["scenario"] if settings["scenario"] in PRESETS else record.get("scenario_spec")
            )
            if settings["scenario"].startswith("file "):
                scenario = file.parent / _store.SCENARIO
            for name in [*objects, *settings["metrics"], *[settings["scenario"]] * (scenario is None)]:
                raise InputError(f"{path}: {name!r} was a Python object; repeat the evaluate() call instead")
            source = Source(scenario, **{name: settings.get(name) for name in SCENARIO_ARGUMENTS})
            source = source.varied(
                **{name: as_value(text) for name, text in record.get("scenario_parameters", {}).items()}
            )
            swept = {name: list(map(as_value, values)) for name, values in settings["sweep"].items()}
            grid = (settings[axis] for axis in ("loads", "networks", "instances"))
            sweep = cls(specs, source, *grid, sweep=swept, model=model)
        except (KeyError, TypeError) as error:
            raise InputError(f"{path}: the record is damaged: {error!r}") from None
        if sweep.settings["scenario"] != settings["scenario"]:
            raise InputError(f"{path}: a scenario has changed since the recorded run")
        rows = _store.read_journal(file.parent)
        if not rows and not sweep._is_all_ours():
            warnings.warn(f"{path} has no episodes beside it to show that nothing has changed", stacklevel=2)
        try:
            sweep._check(file.parent, {sweep._key(row): row for row in rows})
        except ChangedError as error:
            raise InputError(
                f"{path}: its scenario or a policy has changed since the recorded run. {error}"
            ) from None
        return sweep

    def free_folder(self, stem: str | os.PathLike[str]) -> Path:
        """A folder whose name begins so: one in which this very sweep was cut short, or else a new one."""
        identity = hashlib.sha256(json.dumps([self.settings, versions()]).encode()).hexdigest()[:8]
        total = sum(len(unit.instances) for unit in self._units())
        for number in itertools.count(1):
            folder = Path(f"{stem}-{identity}" + f"-{number}" * (number > 1))
            rows = {self._key(row): row for row in _store.read_journal(folder)}
            if len(rows) < total:
                with contextlib.suppress(ChangedError):
                    self._check(folder, rows)
                    break
        return folder

    def run(
        self,
        *,
        workers: int | None = None,
        ray: str | None = None,
        out: Any = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Plays it, with these arguments of `evaluate`, and returns the table."""
        if workers is not None:
            whole("workers", workers, 1)
            if ray is not None:
                no_effect("workers", "the Ray cluster has its own")
        self._warn_of_replays()
        folder, units = None if out is None else Path(out), self._units()
        total = sum(len(unit.instances) for unit in units)
        crew = Crew(self._jobs, self._episode_bytes, trusted=self._is_all_ours() and ray is None)
        rows: dict[tuple[Any, ...], Row] = {}
        with contextlib.ExitStack() as stack:
            if folder is not None:
                stack.enter_context(exclusive(folder))
                rows = self._open(folder)
                crew.probes = self._check(folder, rows)
            if rows:
                print(f"Reusing {len(rows):,} of {total:,} episodes from {folder}", file=sys.stderr)
            todo = [unit for unit in units if len(self._stored(unit, rows)) < len(unit.instances)]
            advance = stack.enter_context(progress_bar("episodes", total, len(rows), shown=progress))
            for outcome in stack.enter_context(contextlib.closing(crew.run(todo, workers, ray))):
                fresh = [row for row in outcome.rows if self._key(row) not in rows]
                if folder is not None and fresh:
                    _store.append(folder, fresh)
                rows |= {self._key(row): row for row in fresh}
                advance(len(fresh), "")
        table = as_table(rows.values(), self.settings)
        if failures := list(crew.failures.values()):
            kept = f"The {len(table)} finished episodes are kept in " + str(folder or "this error's `table`")
            raise PolicyError("\n".join([*map(str, failures), kept + "."]), table) from failures[0].__cause__
        self._require_same_scenarios(rows)
        return table

    def _units(self) -> list[Unit]:
        seeds = self.settings["instances"]
        batches = [
            tuple(seeds[at : at + _INSTANCES_PER_UNIT]) for at in range(0, len(seeds), _INSTANCES_PER_UNIT)
        ]
        grid = itertools.product(self._sources, self.settings["networks"], batches, self._jobs)
        return [Unit(policy, point, network, batch) for point, network, batch, policy in grid]

    def _key(self, row: Row) -> tuple[Any, ...]:
        return tuple(row[name] for name in self._keys)

    def _stored(self, unit: Unit, rows: dict[tuple[Any, ...], Row]) -> list[Row]:
        keys = ((unit.policy, *unit.point, unit.network, instance) for instance in unit.instances)
        return [rows[key] for key in keys if key in rows]

    def _is_all_ours(self) -> bool:
        """Whether none of the user's code takes part."""
        policies = all(job.entrant.spec in BUILT_IN for job in self._jobs.values())
        families = not any(source.identity.startswith("function") for source in self._sources.values())
        return policies and families and not self.settings["metrics"]

    def _open(self, folder: Path) -> dict[tuple[Any, ...], Row]:
        """Starts the folder's sweep, or returns what an earlier start of the same sweep finished."""
        if (folder / _store.RECORD).exists():
            require_same(folder, _store.read_record(folder / _store.RECORD)["settings"], self.settings)
        elif (folder / _store.JOURNAL).exists():
            raise InputError(
                f"{folder} has a {_store.JOURNAL} without its {_store.RECORD}; choose another folder"
            )
        else:
            specs = [job.entrant.spec for job in self._jobs.values()]
            spec, parameters = self._source.recipe
            record = {"settings": self.settings, "policy_specs": specs, "scenario_spec": spec}
            record |= (
                {"scenario_parameters": {name: repr(value) for name, value in parameters.items()}}
                if parameters
                else {}
            )
            _store.write_record(folder, record)
        if self.settings["scenario"].startswith("file ") and not (folder / _store.SCENARIO).exists():
            Source(self._source.arguments["scenario"]).scenario(0).save(folder / _store.SCENARIO)
        return {self._key(row): row for row in _store.read_journal(folder, repair=True)}

    def _check(self, folder: Path, rows: dict[tuple[Any, ...], Row]) -> dict[str, Outcome]:
        stored: dict[str, dict[Unit, list[Row]]] = {name: {} for name in self._jobs}
        for unit in self._units():
            if found := self._stored(unit, rows):
                stored[unit.policy][unit] = found
        specs = _store.recorded_specs(folder)
        replays = {
            name: check_stored(job, stored[name], folder, specs.get(name)) for name, job in self._jobs.items()
        }
        return {name: replay for name, replay in replays.items() if replay}

    def _warn_of_replays(self) -> None:
        networks, instances = self.settings["networks"], self.settings["instances"]
        for source in {each.identity: each for each in self._sources.values()}.values():
            first = source.scenario(networks[0], instances[0])
            if not first.is_replay:
                continue
            others = (source.scenario(networks[0], instance).digest() for instance in instances[1:])
            if first.digest() not in others and len(networks) <= (source.count or len(networks)):
                continue
            warnings.warn(
                f"{source.label} leaves nothing to chance, so all its instances are one episode; for more, "
                "and to keep training apart from testing, cut it by time with `edge-offload split` or "
                "Scenario.between",
                stacklevel=4,
            )

    def _require_same_scenarios(self, rows: dict[tuple[Any, ...], Row]) -> None:
        """A comparison is paired only if every policy met the same scenario, in whichever process."""
        first: dict[tuple[Any, ...], str] = {}
        for (_, *key), row in rows.items():
            digest = row.get("checks", {}).get("scenario")
            if digest and first.setdefault(tuple(key), digest) != digest:
                raise PolicyError(
                    f"the family {self._sources[tuple(key[:-2])].label!r} gave different scenarios for "
                    f"network seed {row['network']}; it must draw all its random numbers from that seed",
                    as_table(rows.values(), self.settings),
                )
