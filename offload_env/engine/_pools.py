"""The tables that grow. Compiled code cannot allocate, so Python makes room before a slot might need it."""

from typing import Any

import numpy as np

from offload_env.engine._compile import compiled
from offload_env.engine._state import TABLES, World
from offload_env.support._errors import TooLargeError
from offload_env.support._memory import require_memory

LESS_WORK = "lower the load, the horizon or the number of environments, or pass record_jobs=False"
_FIRST_SIZE = 4096
_MOST_RUNS = 2**31 - 1


def _needed(episode: Any, links: int) -> tuple[int, int, int]:
    """The runs, log entries and events that the next slot may use. Each run holds at least one job."""
    runs = episode["born"] - episode["finished"] - episode["dropped"] + episode["due"] + 1
    events = (episode["events_used"] + 4 * runs + 2 * links) * episode["tracing"]
    return runs, (episode["log_used"] + runs) * episode["recording"], events


_needed_compiled = compiled(_needed)


@compiled
def next_slot_fits(world: World) -> bool:
    runs, log, events = _needed_compiled(world.episode, len(world.links))
    return runs <= len(world.runs) and log <= len(world.log) and events <= len(world.events)


def open_pools(world: World, recorded_jobs: float) -> None:
    """For a new episode. Those of the World's previous one are reused."""
    log = int(recorded_jobs + _FIRST_SIZE) if world.episode["recording"] else 0
    runs = len(vars(world).get("runs", ())) or _FIRST_SIZE  # an interrupt may have kept `spare` from growing
    sizes = {"runs": runs, "spare": runs, "log": log, "events": 2 * log * bool(world.episode["tracing"])}
    for pool, size in sizes.items():
        if pool not in vars(world) or len(getattr(world, pool)) < size:
            setattr(world, pool, np.empty(size, TABLES[pool][1]))


def make_room(world: World) -> None:
    """Grows the pools so that the next slot fits, whatever happens in it."""
    runs, log, events = map(int, _needed(world.episode, len(world.links)))
    if runs > _MOST_RUNS:
        raise TooLargeError(f"over {_MOST_RUNS:,} jobs wait at slot {world.episode['slot']}; {LESS_WORK}")
    if runs > len(world.runs):
        _grow(world, "runs", 2 * runs)
    if len(world.spare) < len(world.runs):
        _grow(world, "spare", len(world.runs))
    if world.episode["is_watched"] and len(world.joined) < len(world.runs):
        world.joined = np.resize(world.joined, len(world.runs))
    if log > len(world.log):
        _grow(world, "log", 2 * log)
    if events and events > len(world.events):
        _grow(world, "events", 2 * events)


def _grow(world: World, pool: str, size: int) -> None:
    old, used = getattr(world, pool), world.episode[f"{pool}_used"]
    what = "trace" if pool == "events" else "backlog"
    require_memory(size * old.itemsize, f"the {what} at slot {world.episode['slot']}", LESS_WORK)
    grown = np.empty(size, old.dtype)
    grown[:used].view(np.uint8)[:] = old[:used].view(np.uint8)
    setattr(world, pool, grown)
