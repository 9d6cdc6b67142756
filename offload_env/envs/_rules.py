"""Episodes under a fixed rule, which run in compiled code from the first slot to the last."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from offload_env.engine import _setup, _slots
from offload_env.engine._drivers import repeat
from offload_env.engine._state import World
from offload_env.scenario._scenario import Scenario

_SLOTS_PER_CALL = 2000  # Python sees Ctrl-C only between calls


class Rule(NamedTuple):
    slot: Callable[[], int]
    separated: bool = False
    # Fills what the kernel reads beyond the scenario. False means that the rule has no plan for it.
    prepare: Callable[[Scenario, World], bool] | None = None


def start_rule(rule: Rule, world: World, scenario: Scenario, seeds: tuple[int, int]) -> bool:
    """Says whether the episode is feasible for the rule."""
    _setup.require_room(_setup.predicted_bytes(scenario, separated=rule.separated, recording=True))
    _setup.start_episode(world, scenario, seeds, separated=rule.separated, recording=True)
    world.action = np.zeros(max(len(world.links), world.service.size))
    return rule.prepare is None or rule.prepare(scenario, world)


def run_rule(rule: Rule, world: World, until: int) -> None:
    """Runs up to the start of slot `until`, or to the horizon."""
    while (left := min(until, world.episode["horizon"]) - world.episode["slot"]) > 0:
        if repeat()(rule.slot(), world.address, min(left, _SLOTS_PER_CALL)) == _slots.NEEDS_ROOM:
            _setup.make_room(world)
