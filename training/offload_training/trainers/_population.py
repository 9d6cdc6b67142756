"""Plays a population of weights, each on its episode: on this machine's cores, or on a Ray cluster."""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from offload_env import Rollout, Source
from offload_env.agents import CompiledAgent

Metrics = dict[str, float]
_RETRIES = 20  # of a task whose worker was lost


class Match(NamedTuple):
    source: Source
    network: int
    instance: int


class Layout(NamedTuple):
    """How a vector of numbers becomes an agent."""

    control: str
    shapes: dict[str, tuple[int, ...]]

    def named(self, vector: np.ndarray) -> dict[str, np.ndarray]:
        named, start = {}, 0
        for name, shape in self.shapes.items():
            named[name] = vector[start : (start := start + math.prod(shape))].reshape(shape)
        return named

    def seat(self, rollout: Rollout | None, match: Match, vector: np.ndarray) -> Rollout:
        """Starts the match, or lets these weights take it over."""
        agent = CompiledAgent(self.control, self.named(vector))
        if rollout is None:
            rollout = Rollout(match.source, record_jobs=False)
            rollout.reset(agent, match.network, match.instance)
        else:
            rollout.swap(agent)
        return rollout


Play = Callable[[np.ndarray, int], list[Metrics]]  # a row of weights per match, for so many more slots


def on_cores(layout: Layout, matches: list[Match]) -> Play:
    rollouts: dict[int, Rollout] = {}

    def seated(place: int, vector: np.ndarray) -> Rollout:
        rollouts[place] = layout.seat(rollouts.get(place), matches[place], vector)
        return rollouts[place]

    def play(population: np.ndarray, slots: int) -> list[Metrics]:
        Rollout.run_all(itertools.starmap(seated, enumerate(population)), slots)
        return [rollout.metrics for rollout in rollouts.values()]

    return play


def on_ray(layout: Layout, matches: list[Match], ray: Any) -> Play:
    """A task replays its episode from the start. Workers then hold no state, so any of them may be lost."""
    remote = ray.remote(max_retries=_RETRIES, scheduling_strategy="SPREAD")(_replay)
    groups = [list(group) for _, group in itertools.groupby(range(len(matches)), matches.__getitem__)]
    parcels = [cloudpickle.dumps(matches[group[0]]) for group in groups]
    history: list[tuple[np.ndarray, int]] = []

    def play(population: np.ndarray, slots: int) -> list[Metrics]:
        history.append((population, slots))
        tasks = [
            remote.remote(layout, parcel, [(weights[group], count) for weights, count in history])
            for parcel, group in zip(parcels, groups, strict=True)
        ]
        return [metrics for found in ray.get(tasks) for metrics in found]

    return play


def _replay(layout: Layout, parcel: bytes, history: list[tuple[np.ndarray, int]]) -> list[Metrics]:
    match, found = cloudpickle.loads(parcel), []
    for member in range(len(history[0][0])):
        rollout = None
        for weights, slots in history:
            rollout = layout.seat(rollout, match, weights[member])
            rollout.run(slots)
        assert rollout
        found.append(rollout.metrics)
    return found
