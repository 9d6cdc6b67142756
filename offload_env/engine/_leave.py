"""How a job leaves the system, and the record of it."""

from typing import Any

from offload_env.engine._compile import compiled
from offload_env.engine._native import prefetch
from offload_env.engine._outputs import DELAY_BINS
from offload_env.engine._queues import count_at, release
from offload_env.engine._state import World

_LOG_LOOKAHEAD = 32


@compiled
def count_finished(world: World, host: int, count: int, jobs: Any) -> None:
    episode = world.episode
    episode.finished += count
    episode.hops += count * jobs.hops
    if episode.counting:
        delay = episode.slot + 1 - jobs.born
        world.finished[host].jobs += count
        world.finished[host].delay += count * delay
        world.delay_counts[min(delay, DELAY_BINS - 1)] += count


@compiled
def record(world: World, run: Any, count: int, slot: int, host: int) -> None:
    episode = world.episode
    if episode.recording:
        done = world.log[episode.log_used]
        done.first, done.count, done.task, done.born = run.first, count, run.task, run.born
        done.hops, done.finished, done.node = run.hops, slot, host
        episode.log_used += 1
        prefetch(world.log, episode.log_used + _LOG_LOOKAHEAD)


@compiled
def remove(world: World, node: int, index: int, host: int) -> None:
    run = world.runs[index]
    count_at(world, node, run, -1)
    world.totals[world.tasks[run.task].type].gone += run.count
    record(world, run, run.count, world.episode.slot, host)
    release(world, index)


@compiled
def finish(world: World, node: int, index: int) -> None:
    """A run that is at `node`, and in no queue."""
    run = world.runs[index]
    host = run.station // len(world.types)
    count_finished(world, host, run.count, run)
    remove(world, node, index, host)
