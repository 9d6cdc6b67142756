"""benchmark(): plays the suite, and scores each entry."""

import hashlib
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from offload_baselines._builtin import enter_all
from offload_baselines._match import PolicyError
from offload_baselines.evaluation._grid import distinct, listed
from offload_baselines.evaluation._measures import has_costs
from offload_baselines.evaluation._sweep import Sweep
from offload_baselines.suite import _tasks
from offload_baselines.suite._scores import score
from offload_baselines.suite._tasks import REFERENCE, SUITE_VERSION, TASKS
from offload_env import InputError, Source
from offload_env.internal import one_of, write_csv

OVERALL = "overall"
_COLUMNS = ["policy", "task", "ratio", "ratio_low", "ratio_high", "metric", "value", "seeds", "status"]


def benchmark(
    policies: Iterable[Any] | Mapping[str, Any],
    tasks: Iterable[str] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    ray: str | None = None,
    progress: bool | None = None,
    model: Any = None,
) -> pd.DataFrame:
    """Plays the fixed suite, and returns a row per policy and task, with its ratio to joint SP-BP.

    With all the tasks, each policy also gets the row `overall`. A task that a policy cannot play has no ratio
    and the cause as its `status`, and leaves no overall ratio.

    Args:
        policies: As for `evaluate`. Or a mapping from names to lists, each with the training seeds of one
            method.
        tasks: Some names from `TASKS`. The default is all.
        out: A folder for scores.csv and the episodes. A later call resumes there, and reuses what fits.
        workers: As for `evaluate`.
        ray: As for `evaluate`.
        progress: As for `evaluate`.
        model: For training folders that need one; see `get_policy`.
    """
    entries = _entries(policies, model)
    chosen = distinct("tasks", TASKS if tasks is None else tasks, lambda task: one_of("task", task, TASKS))

    def played(policy: Any, task: str, name: str) -> pd.Series:
        """The metric, by network and instance."""
        sweep = Sweep([policy], Source(**TASKS[task]), None, _tasks.NETWORKS, _tasks.INSTANCES, model=model)  # type: ignore[arg-type]
        folder = None if out is None else Path(out, task, _folder_name(name))
        table = sweep.run(workers=workers, ray=ray, out=folder, progress=progress)
        if infeasible := (table["status"] != "ok").sum():
            raise PolicyError(f"it is infeasible in {infeasible} of {len(table)} episodes")
        return table.set_index(["network", "instance"])["cost" if has_costs(table) else "makespan"]

    rows, logs = [], {name: list[np.ndarray]() for name in entries}
    for task in chosen:
        reference = played(REFERENCE, task, REFERENCE)
        for name, members in entries.items():
            row = {"policy": name, "task": task, "metric": reference.name, "seeds": len(members)}
            try:
                values = [
                    reference if member == REFERENCE else played(member, task, f"{name} {seed}")
                    for seed, member in enumerate(members)
                ]
            except PolicyError as error:
                rows.append(row | {"status": "cannot play: " + str(error).rsplit("\n", 1)[0]})
                continue
            logs[name].append(
                np.array([np.log(each / reference).groupby("network").mean() for each in values])
            )
            rows.append(row | score(logs[name][-1]) | {"value": np.mean(values), "status": "ok"})
    for name in entries if len(chosen) == len(TASKS) else ():
        row, missing = (
            {"policy": name, "task": OVERALL, "seeds": len(entries[name])},
            len(TASKS) - len(logs[name]),
        )
        # Several tasks share their networks, so a network counts once, with its mean over the tasks.
        verdict = {"status": f"no score: it cannot play {missing} task(s)"} if missing else {"status": "ok"}
        rows.append(row | verdict | ({} if missing else score(np.mean(logs[name], axis=0))))
    by_policy = [row for name in entries for row in rows if row["policy"] == name]
    scores = pd.DataFrame(by_policy, columns=_COLUMNS).assign(suite_version=SUITE_VERSION)
    if out is not None:
        write_csv(scores, Path(out, "scores.csv"))
    return scores


def _entries(policies: Any, model: Any) -> dict[str, list[Any]]:
    if not isinstance(policies, Mapping):
        given = listed("policies", policies)
        names = distinct("the policies' names", [each.name for each in enter_all(given, model)], str)
        return {name: [policy] for name, policy in zip(names, given, strict=True)}
    entries = {
        str(name): listed(f"policies[{name!r}]", policies[name]) for name in listed("policies", policies)
    }
    for name, members in entries.items():
        specs = [
            each.spec or id(member) for each, member in zip(enter_all(members, model), members, strict=True)
        ]
        if len(set(specs)) < len(specs):
            raise InputError(f"{name!r} has one policy twice, which would make its interval too narrow")
    return entries


def _folder_name(name: str) -> str:
    """The hash keeps names apart that a file system would not."""
    return re.sub(r"[^A-Za-z0-9_]+", "-", name)[:40] + "-" + hashlib.sha256(name.encode()).hexdigest()[:6]
