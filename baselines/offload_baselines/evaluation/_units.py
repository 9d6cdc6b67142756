"""The unit of work of a sweep: one policy on a few instances of one network."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from offload_baselines._builtin import Entrant
from offload_baselines._match import Match, PolicyError
from offload_baselines.evaluation._measures import KEYS, Metrics, as_number, measure
from offload_env import Episode, InputError, Rollout, Source
from offload_env.generators import PRESETS
from offload_env.internal import describe_failure

Row = dict[str, Any]  # an episode's line of the table. Its `checks` are for the sweep alone.
Point = tuple[Any, ...]  # the load, and a value of each swept argument

_ROUNDING = 1e-5  # the relative difference in a sum of actions that another processor can cause


class Unit(NamedTuple):
    policy: str
    point: Point
    network: int
    instances: tuple[int, ...]


class Outcome(NamedTuple):
    unit: Unit
    rows: list[Row]  # of the episodes that finished
    failure: PolicyError | None = None


@dataclass
class Job:
    """All that it takes to play one policy's units, here or in another process."""

    entrant: Entrant
    sources: dict[Point, Source]
    axes: list[str]
    metrics: Metrics
    per_task: bool

    @property
    def is_stochastic(self) -> bool:
        return self.entrant.policy is not None and self.entrant.policy._stochastic

    def sample(self, unit: Unit, instance: int) -> Unit:
        """The least that replays an episode. A batch stays whole, since its size affects the rounding."""
        batched = self.entrant.policy and self.entrant.policy._batched and not self.entrant.is_in_engine
        return unit if batched else unit._replace(instances=(instance,))

    def play(self, unit: Unit, rollouts: Sequence[Rollout] = ()) -> Outcome:
        source, rows = self.sources[unit.point], []
        swept = dict(zip(self.axes, unit.point[1:], strict=True))
        match = Match(self.entrant.varied(swept), source, unit.network)
        keys = {"policy": unit.policy, "load": unit.point[0], **swept}
        try:
            with match.reporting():
                mark = self.entrant.mark
                episodes = match.episodes(unit.instances, rollouts)
                for instance, episode in zip(unit.instances, episodes, strict=True):
                    row = keys | {"network": unit.network, "instance": instance}
                    row |= {"status": "infeasible"} if episode is None else self._measure(episode, match)
                    checks = {
                        "actions": _checksum(match.actions.pop(instance, None)),
                        **self.entrant.fingerprints,
                    }
                    if mark:
                        checks["agent"] = mark
                    if source.spec not in PRESETS or source.count:
                        scenario = episode.scenario if episode else source.scenario(unit.network, instance)
                        checks |= {
                            "scenario": scenario.digest(),
                            "topology": scenario.digest(network_only=True),
                        }
                    rows.append(row | {"checks": checks})
        except PolicyError as failure:
            return Outcome(unit, rows, failure)
        return Outcome(unit, rows)

    def _measure(self, episode: Episode, match: Match) -> Row:
        row = measure(episode, per_task=self.per_task)
        for name, metric in self.metrics.items():
            try:
                if name in row:
                    raise InputError("this scenario has a column of that name already")
                row[name] = as_number(metric(episode))
            except Exception as error:
                cause = error if isinstance(error, InputError) else describe_failure(error)
                raise PolicyError(
                    f"the metric {name!r} failed on policy {self.entrant.name!r} at {match.place()}: {cause}"
                ) from error
        return row


def _checksum(actions: Any) -> Any:
    """It tells policies apart even on an episode where their results happen to agree."""
    if actions is None:
        return [0.0, 0.0]
    values = np.clip(np.nan_to_num(np.ravel(actions)), -1e100, 1e100)
    return [float(values @ np.cos(np.arange(len(values)))), float(np.abs(values).sum())]


def difference(stored: list[Row], replayed: list[Row]) -> str | None:
    """The first way in which episodes that both lists have are unlike."""
    by_instance = {row["instance"]: row for row in replayed}
    for old in stored:
        new = by_instance.get(old["instance"], old)
        place = f"load {old['load']:g}, network {old['network']}, instance {old['instance']}"
        # `overloaded` is our verdict on an episode, and no part of how it went.
        for name in [name for name in old if name not in (*KEYS, "checks", "overloaded")]:
            if not _alike(old[name], new.get(name)):
                return f"at {place}, {name} was {old[name]} and is now {new.get(name)}"
        if "checks" in old:
            before, now = old["checks"]["actions"], new["checks"]["actions"]
            if not np.allclose(before, now, rtol=0, atol=_ROUNDING * before[1] + 1e-9):
                return f"at {place}, its actions are not the same"
    return None


def _alike(one: Any, other: Any) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-12) or (math.isnan(one) and math.isnan(other))
    return json.dumps(one) == json.dumps(other)
