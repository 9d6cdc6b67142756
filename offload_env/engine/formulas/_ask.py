"""Calls a formula, which is compiled by itself, so that a new one leaves the engine's code as it is."""

import math

from offload_env.engine._compile import compiled
from offload_env.engine._native import step_fails
from offload_env.engine._state import World


@compiled
def ask(world: World, step: int, row: int, column: int) -> float:
    """A failure ends the slot at once, so Python finds the World as the formula saw it."""
    episode = world.episode
    episode.asked, episode.asked_row, episode.asked_column = step, row, column
    if step_fails(step, world) or not math.isfinite(episode.answer):
        raise IndexError
    episode.asked = 0
    return episode.answer
