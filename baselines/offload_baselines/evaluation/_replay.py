"""Stored episodes are reused only if scenarios, policies and metrics still give them."""

import math
import warnings
from pathlib import Path
from typing import NoReturn

from offload_baselines._builtin import LEARNED
from offload_baselines._player import IN_TORCH
from offload_baselines.evaluation._units import Job, Outcome, Row, Unit, difference
from offload_env import InputError
from offload_env.internal import split_spec

_CLOSE = 0.03  # of a makespan


class ChangedError(InputError):
    """A folder's episodes are not those that this sweep would give."""


def check_stored(job: Job, stored: dict[Unit, list[Row]], folder: Path, spec: str | None) -> Outcome | None:
    """Replays the episodes with the most and the fewest jobs. Returns one that workers can be held to.

    `spec` is what named the policy on the command line when the folder was begun.
    """
    for unit, rows in stored.items():
        _check_scenario(job, unit, rows[0], folder)
    episodes = [(unit, row) for unit, rows in stored.items() for row in rows]
    if not episodes:
        return None
    name, checks = job.entrant.name, [row["checks"] for _, row in episodes if "checks" in row]

    def refuse(change: str) -> NoReturn:
        raise ChangedError(
            f"{folder} holds a run with other settings (policy {name}, or a metric, has changed: {change}); "
            "undo the change to resume it, or choose another folder"
        )

    def has_changed(part: str) -> bool:
        return any(part in each and each[part] != job.entrant.fingerprints.get(part) for each in checks)

    def reuse_unchecked() -> None:
        if has_changed("code"):
            refuse("its code is not the same, and it is random, so no replay can show that this is harmless")
        warnings.warn(
            f"policy {name!r} plays one episode differently each time, so nothing shows that it is still the "
            f"one whose episodes are reused from {folder}; to have that checked, seed it in on_reset, and "
            "do not declare it stochastic",
            stacklevel=2,
        )

    if has_changed("weights") or {each.get("agent") for each in checks} - {job.entrant.mark}:
        refuse(
            "its formulas, what they read, or the version of Python is not the same"
            if job.entrant.rule
            else "its weights are not the same"
        )
    if split_spec(spec or "") and job.entrant.spec not in (spec, None) and has_changed("code"):
        refuse(f"it came from {spec}")
    if job.is_stochastic:
        reuse_unchecked()
        return None
    episodes.sort(key=lambda pair: pair[1].get("jobs", -1))
    played = [pair for pair in episodes if pair[1].get("jobs")] or episodes
    for unit, row in [played[0], played[-1]][len(stored) == 1 :]:
        replay = _replay(job, job.sample(unit, row["instance"]))
        if (change := difference(stored[unit], replay.rows)) is None:
            continue
        if not (_was_an_agent(job, spec) and _differs_by_rounding(stored[unit], replay.rows)):
            if difference(replay.rows, _replay(job, replay.unit).rows) is None:
                refuse(change)
            reuse_unchecked()
            return None
        warnings.warn(
            f"the episodes of {name!r} in {folder} are from a release that rounded its network "
            f"otherwise. They are close to today's ({change}), so it is assumed to be the same agent",
            stacklevel=2,
        )
    return replay


def _was_an_agent(job: Job, spec: str | None) -> bool:
    """Whether it is one now, and the record or its name says that the folder was begun with it."""
    entrant = job.entrant
    is_same = entrant.spec == spec and (spec or entrant.name in LEARNED or entrant.mark == IN_TORCH)
    is_moved = entrant.is_folder and spec and not split_spec(spec)
    return bool(entrant.mark and (is_same or is_moved))


def _differs_by_rounding(stored: list[Row], replayed: list[Row]) -> bool:
    """One close choice that falls the other way changes the rest of an episode a little.

    Only rows of format version 1, which have no checks, were rounded otherwise.
    """
    by_instance = {row["instance"]: row for row in stored}
    return all(
        "checks" not in old
        and old["jobs"] == new["jobs"]
        and (not old["jobs"] or math.isclose(old["makespan"], new["makespan"], rel_tol=_CLOSE))
        for new in replayed
        if (old := by_instance.get(new["instance"]))
    )


def _replay(job: Job, unit: Unit) -> Outcome:
    outcome = job.play(unit)
    if outcome.failure:
        raise outcome.failure
    return outcome


def _check_scenario(job: Job, unit: Unit, row: Row, folder: Path) -> None:
    source, digest = job.sources[unit.point], row.get("checks", {}).get("scenario")
    if digest and digest != source.scenario(unit.network, row["instance"]).digest():
        raise ChangedError(
            f"{folder} holds a run with other settings (scenario: {source.label!r} has changed for network "
            f"seed {unit.network}); undo the change to resume it, or choose another folder"
        )
