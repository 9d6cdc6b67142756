"""benchmark(): plays the suite, and scores each entry."""

import hashlib
import itertools
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from offload_baselines._builtin import BUILT_IN, Entrant, check_model, enter, enter_all
from offload_baselines._match import PolicyError
from offload_baselines.evaluation._grid import distinct, listed
from offload_baselines.evaluation._measures import has_costs
from offload_baselines.evaluation._sweep import Sweep
from offload_baselines.evaluation._units import Job, Unit, difference
from offload_baselines.suite import _tasks
from offload_baselines.suite._scores import score
from offload_baselines.suite._tasks import REFERENCE, SUITE_VERSION, TASKS
from offload_env import InputError, Source
from offload_env.internal import one_of, write_csv
from offload_env.model import FIRST_TRAINING_NETWORK

OVERALL = "overall"
_TRIAL_SLOTS = 50
_COLUMNS = ["policy", "task", "ratio", "ratio_low", "ratio_high", "metric", "value", "seeds", "status"]
_TRAITS = ["wrappers", "forks", "stochastic"]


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

    Example:
        >>> benchmark(["joint_spbp"], ["paper-4"])["ratio"].tolist()
        [1.0]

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
        sweep = Sweep([policy], Source(**TASKS[task]), None, _tasks.NETWORKS, _tasks.INSTANCES)  # type: ignore[arg-type]
        folder = None if out is None else Path(out, task, _folder_name(name))
        table = sweep.run(workers=workers, ray=ray, out=folder, progress=progress)
        if infeasible := (table["status"] != "ok").sum():
            raise PolicyError(f"it is infeasible in {infeasible} of {len(table)} episodes")
        return table.set_index(["network", "instance"])["cost" if has_costs(table) else "makespan"]

    rows, logs = [], {name: list[np.ndarray]() for name in entries}
    traits = {name: _traits(members, Source(**TASKS[chosen[0]])) for name, members in entries.items()}  # type: ignore[arg-type]
    for task in chosen:
        reference = played(REFERENCE, task, REFERENCE)
        for name, members in entries.items():
            row = {"policy": name, "task": task, "metric": reference.name, "seeds": len(members)}
            try:
                values = [
                    reference if member.spec == REFERENCE else played(member, task, f"{name} {seed}")
                    for seed, member in enumerate(members)
                ]
            except PolicyError as error:
                rows.append(row | {"status": "cannot play: " + str(error).rsplit("\n", 1)[0]})
                continue
            logs[name].append(
                np.array([np.log(each / reference).groupby("network").mean() for each in values])
            )
            rows.append(row | score(logs[name][-1]) | {"value": np.mean(values), "status": "ok"})
    for name, members in entries.items():
        _require_different_play(name, members, logs[name])
    for name in entries if len(chosen) == len(TASKS) else ():
        row, missing = (
            {"policy": name, "task": OVERALL, "seeds": len(entries[name])},
            len(TASKS) - len(logs[name]),
        )
        # Several tasks share their networks, so a network counts once, with its mean over the tasks.
        verdict = {"status": f"no score: it cannot play {missing} task(s)"} if missing else {"status": "ok"}
        rows.append(row | verdict | ({} if missing else score(np.mean(logs[name], axis=0))))
    by_policy = [row | traits[name] for name in entries for row in rows if row["policy"] == name]
    scores = pd.DataFrame(by_policy, columns=[*_COLUMNS, "suite_version", *_TRAITS])
    scores["suite_version"] = SUITE_VERSION
    try:
        if out is not None:
            write_csv(scores, Path(out, "scores.csv"))
    except InputError as error:
        raise PolicyError(
            f"{error}. The episodes are kept, and the scores are this error's `table`", scores
        ) from None
    return scores


def _entries(policies: Any, model: Any) -> dict[str, list[Entrant]]:
    if not isinstance(policies, Mapping):
        given = listed("policies", policies)
        names = distinct("the policies' names", [each.name for each in enter_all(given, model)], str)
        policies = {name: [policy] for name, policy in zip(names, given, strict=True)}
    groups = {
        str(name): listed(f"policies[{name!r}]", policies[name]) for name in listed("policies", policies)
    }
    entries = {name: [enter(member, model) for member in members] for name, members in groups.items()}
    check_model([member for members in entries.values() for member in members], model)
    for name, members in entries.items():
        marks = [_weights(each) or each.spec or id(each.rule or each.policy) for each in members]
        if len(set(marks)) < len(marks):
            raise InputError(f"{name!r} has one policy twice, which would make its interval too narrow")
    return entries


def _weights(member: Entrant) -> str | None:
    return member.policy._player.weights() if member.policy else None


def _require_different_play(name: str, members: list[Entrant], logs: list[np.ndarray]) -> None:
    """Where no weights tell an entry's members apart, their results must."""
    for one, other in itertools.combinations(range(len(members) if logs else 0), 2):
        is_alike = all(np.array_equal(task[one], task[other]) for task in logs)
        if is_alike and not (_weights(members[one]) and _weights(members[other])):
            raise InputError(
                f"{name!r} has one policy twice, since members {one} and {other} have the very same results; "
                "that would make its interval too narrow"
            )


def _traits(members: list[Entrant], source: Source) -> dict[str, Any]:
    """What a reader of the scores should know about an entry."""
    policies = [each.policy for each in members if each.policy]
    return {
        "wrappers": " ".join(dict.fromkeys(name for policy in policies for name in policy._wrappers)),
        "forks": any(policy._forks for policy in policies),
        "stochastic": any(_is_random(member, source) for member in members),
    }


def _is_random(member: Entrant, source: Source) -> bool:
    """As declared, or as a tuning episode shows when it is played twice."""
    if member.policy is None or member.is_in_engine or member.spec in BUILT_IN:
        return False
    if member.policy._stochastic:
        return True
    job = Job(member, {(source.load,): source.varied(horizon=_TRIAL_SLOTS)}, [], {}, False)
    trial = Unit(member.name, (source.load,), FIRST_TRAINING_NETWORK, (0,))
    return difference(job.play(trial).rows, job.play(trial).rows) is not None


def _folder_name(name: str) -> str:
    """The hash keeps names apart that a file system would not."""
    return re.sub(r"[^A-Za-z0-9_]+", "-", name)[:40] + "-" + hashlib.sha256(name.encode()).hexdigest()[:6]
