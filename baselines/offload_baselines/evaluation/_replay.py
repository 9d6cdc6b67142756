"""Stored episodes are reused only if scenarios, policies and metrics still give them."""

import math
import warnings
from pathlib import Path

from offload_baselines.evaluation._units import Job, Outcome, Row, Unit, difference
from offload_env import InputError

_CLOSE = 0.03  # of a makespan


class ChangedError(InputError):
    """A folder's episodes are not those that this sweep would give."""


def check_stored(job: Job, stored: dict[Unit, list[Row]], folder: Path) -> Outcome | None:
    """Replays the episodes with the most and the fewest jobs. Returns one that workers can be held to."""
    name = job.entrant.name
    for unit, rows in stored.items():
        _check_scenario(job, unit, rows[0], folder)
    if job.is_stochastic or not stored:
        return None
    episodes = [(unit, row) for unit, rows in stored.items() for row in rows]
    episodes.sort(key=lambda pair: pair[1].get("jobs", -1))
    played = [pair for pair in episodes if pair[1].get("jobs")] or episodes
    for unit, row in [played[0], played[-1]][len(stored) == 1 :]:
        replay = _replay(job, job.sample(unit, row["instance"]))
        if (change := difference(stored[unit], replay.rows)) is None:
            continue
        if job.mark and _differs_by_rounding(stored[unit], replay.rows):
            warnings.warn(
                f"the episodes of {name!r} in {folder} are from a release that rounded its network "
                f"otherwise. They are close to today's ({change}), so it is assumed to be the same agent",
                stacklevel=2,
            )
            continue
        if difference(replay.rows, _replay(job, replay.unit).rows) is None:
            raise ChangedError(
                f"{folder} holds a run with other settings (policy {name}, or a metric, has changed: "
                f"{change}); undo the change to resume it, or choose another folder"
            )
        warnings.warn(
            f"policy {name!r} plays one episode differently each time, so nothing shows that it is still "
            f"the one whose episodes are reused from {folder}; seed it in on_reset, or pass "
            "Policy(stochastic=True)",
            stacklevel=2,
        )
        return None
    return replay


def _differs_by_rounding(stored: list[Row], replayed: list[Row]) -> bool:
    """One close choice that falls the other way changes the rest of an episode a little.

    Rows that name their agent were made with today's rounding, so this never excuses them.
    """
    by_instance = {row["instance"]: row for row in stored}
    return all(
        "agent" not in old.get("checks", {})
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
