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
from offload_baselines.suite._tasks import BEST_RULES, REFERENCE, SUITES
from offload_env import InputError, Source
from offload_env.internal import one_of, whole, write_csv
from offload_env.model import FIRST_TRAINING_NETWORK

OVERALL = "overall"
_TRIAL_SLOTS = 50
_COLUMNS = ["policy", "task", "ratio", "ratio_low", "ratio_high", "metric", "value", "seeds", "status"]
_TRAITS = ["wrappers", "forks", "stochastic"]
_RULE_COLUMNS = ["rule", "ratio_to_rule", "ratio_to_rule_low", "ratio_to_rule_high"]


def benchmark(
    policies: Iterable[Any] | Mapping[str, Any],
    tasks: Iterable[str] | None = None,
    *,
    suite: int = 1,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    ray: str | None = None,
    progress: bool | None = None,
    model: Any = None,
) -> pd.DataFrame:
    """Plays a fixed suite, and returns a row per policy and task, with its ratio to joint SP-BP.

    With all the tasks, each policy also gets the row `overall`. A task that a policy cannot play has no ratio
    and the cause as its `status`, and leaves no overall ratio.

    Example:
        >>> benchmark(["joint_spbp"], ["paper-4"])["ratio"].tolist()
        [1.0]

    Args:
        policies: As for `evaluate`. Or a mapping from names to lists, each with the training seeds of one
            method.
        tasks: Some names from `SUITES[suite]`. The default is all.
        suite: 1 or 2. Suite 2 has three more tasks, and also gives the ratio to each task's best rule.
        out: A folder for scores.csv and the episodes. A later call resumes there, and reuses what fits.
        workers: As for `evaluate`.
        ray: As for `evaluate`.
        progress: As for `evaluate`.
        model: For training folders that need one; see `get_policy`.
    """
    entries = _entries(policies, model)
    known = SUITES[whole("suite", suite, 1, len(SUITES))]
    chosen = distinct("tasks", known if tasks is None else tasks, lambda task: _task_of(suite, task))
    options = {"workers": workers, "ray": ray, "progress": progress}

    rows, logs = [], {name: list[np.ndarray]() for name in entries}
    traits = {name: _traits(members, Source(**known[chosen[0]])) for name, members in entries.items()}
    for task in chosen:
        episodes = _Episodes(known[task], None if out is None else Path(out, task), options)
        yardsticks = [episodes.of_rule(rule) for rule in [REFERENCE, BEST_RULES[task]][:suite]]
        for name, members in entries.items():
            row = {"policy": name, "task": task, "metric": yardsticks[0].name, "seeds": len(members)}
            row["rule"] = BEST_RULES[task]
            try:
                values = [episodes.of(member, f"{name} {seed}") for seed, member in enumerate(members)]
            except PolicyError as error:
                rows.append(row | {"status": "cannot play: " + str(error).rsplit("\n", 1)[0]})
                continue
            logs[name].append(
                np.array([[np.log(x / one).groupby("network").mean() for x in values] for one in yardsticks])
            )
            rows.append(row | _ratios(logs[name][-1]) | {"value": np.mean(values), "status": "ok"})
    for name, members in entries.items():
        _require_different_play(name, members, [each[0] for each in logs[name]])
    for name in entries if len(chosen) == len(known) else ():
        row = {"policy": name, "task": OVERALL, "seeds": len(entries[name])}
        missing = len(known) - len(logs[name])
        # Several tasks share their networks, so a network counts once, with its mean over the tasks.
        verdict = {"status": f"no score: it cannot play {missing} task(s)"} if missing else {"status": "ok"}
        rows.append(row | verdict | ({} if missing else _ratios(np.mean(logs[name], axis=0))))
    by_policy = [row | traits[name] for name in entries for row in rows if row["policy"] == name]
    columns = [*_COLUMNS, "suite_version", *_TRAITS, *_RULE_COLUMNS * (suite > 1)]
    scores = pd.DataFrame(by_policy, columns=columns).assign(suite_version=suite)
    try:
        if out is not None:
            write_csv(scores, Path(out, "scores.csv"))
    except InputError as error:
        raise PolicyError(
            f"{error}. The episodes are kept, and the scores are this error's `table`", scores
        ) from None
    return scores


def _task_of(suite: int, task: Any) -> str:
    if isinstance(task, str) and task in SUITES[2] and task not in SUITES[suite]:
        raise InputError(f"the task {task!r} is in suite 2; say --suite 2, or suite=2 in Python")
    return one_of("task", task, SUITES[suite])


def _ratios(logs: np.ndarray) -> dict[str, float]:
    """From the log ratios to the reference and, in suite 2, to the best rule."""
    return {
        column.replace("ratio", name): value
        for name, each in zip(("ratio", "ratio_to_rule"), logs, strict=False)
        for column, value in score(each).items()
    }


class _Episodes:
    """Plays one task. A result is its metric, by network and instance."""

    def __init__(self, task: Mapping[str, Any], folder: Path | None, options: dict[str, Any]) -> None:
        self._source, self._folder, self._options = Source(**task), folder, options
        self._rules: dict[str | None, pd.Series] = {}

    def of_rule(self, rule: str) -> pd.Series:
        self._rules[rule] = self.of(enter(rule), rule)
        return self._rules[rule]

    def of(self, member: Entrant, name: str) -> pd.Series:
        if member.spec in self._rules:
            return self._rules[member.spec]
        networks, instances = _tasks.NETWORKS, _tasks.INSTANCES
        has_one = self._source.count == 1
        seeds = (1, networks * instances) if has_one else (networks, instances)
        folder = self._folder and self._folder / _folder_name(name)
        table = Sweep([member], self._source, None, *seeds).run(out=folder, **self._options)
        if infeasible := (table["status"] != "ok").sum():
            raise PolicyError(f"it is infeasible in {infeasible} of {len(table)} episodes")
        if has_one:  # blocks of instances stand in for networks
            table = table.assign(network=table["instance"] // instances)
        return table.set_index(["network", "instance"])["cost" if has_costs(table) else "makespan"]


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
