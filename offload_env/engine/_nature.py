"""What no policy can change: arrivals, link rates and outages."""

import math

import numpy as np

from offload_env.engine._compile import Step, compiled
from offload_env.engine._random import bits, normal, uniform
from offload_env.engine._state import NONE, POISSON_TABLE, World
from offload_env.engine.radios._channel import rate_at
from offload_env.engine.radios._tables import WIRELESS


@Step
def draw_arrivals(world: World) -> None:
    """Lists the tasks with jobs `due`. They are drawn a slot ahead, so that the pools can grow in time."""
    tasks, slot = world.tasks, world.episode.computed
    if slot == world.episode.horizon:
        return
    key = bits(world.episode.arrival_key, slot)
    listed, active = world.due_tasks, 0
    for index in range(len(tasks)):
        listed[active] = index
        active += (tasks[index].start <= slot) & (slot < tasks[index].stop)
    total = count = 0
    for place in range(active):
        index = listed[place]
        task = tasks[index]
        if task.trace != NONE:
            due = world.task_traces[task.trace, slot]
        else:
            draw = bits(key, index)
            due = _poisson(world, index, uniform(draw))
            for piece in range(1, task.pieces):
                due += _poisson(world, index, uniform(bits(draw, piece)))
        task.due = due
        total += due
        listed[count] = index
        count += due > 0
    world.episode.due, world.episode.due_tasks = total, count


@compiled
def _poisson(world: World, index: int, quantile: float) -> int:
    """Inverts the distribution: by the table without a branch, and term by term beyond it."""
    table, task = world.poisson, world.tasks[index]
    count = 0
    for entry in range(POISSON_TABLE):
        count += table[index, entry] <= quantile
    if count == POISSON_TABLE:
        mass, below = task.last_mass, table[index, POISSON_TABLE - 1]
        while True:
            mass *= task.rate / task.pieces / count
            below += mass
            if quantile < below or mass < 1e-18:
                break
            count += 1
    return count


@compiled
def channel_key(world: World) -> np.uint64:
    return bits(world.episode.channel_key, world.episode.slot)


@compiled
def link_rate(world: World, index: int, key: np.uint64) -> int:
    """R in the current slot, whose `channel_key` is `key`."""
    link = world.channels[index]
    if link.outages:
        return 0
    if link.trace != NONE:
        if link.trace == WIRELESS:
            return rate_at(world, world.signals[index].fading * world.signals[index].mean)
        return world.link_traces[link.trace, world.episode.slot]
    draw = bits(key, index)
    if link.std == 0:
        return math.floor(link.mean) + (uniform(draw) < link.mean - math.floor(link.mean))
    return int(np.rint(max(link.mean + link.std * min(normal(draw), 3.0), 0.0)))


@Step
def update_outages(world: World) -> None:
    episode, outages = world.episode, world.outages
    while episode.next_outage < len(outages) and outages[episode.next_outage].slot <= episode.slot:
        outage = outages[episode.next_outage]
        if outage.is_link:
            world.channels[outage.place].outages += outage.change
        else:
            world.nodes[outage.place].outages += outage.change
        episode.next_outage += 1


@Step
def forget_future(world: World) -> None:
    """Keeps only what can be seen now: active tasks and outages go on, none begins, nothing changes, and
    traces give way to random draws at their mean rates. Those are new, and follow from `episode.future`."""
    episode = world.episode
    key = bits(bits(episode.choice_key, -2 - episode.slot), episode.future)  # counters from 0 are in use
    episode.arrival_key, episode.channel_key, episode.choice_key = bits(key, 0), bits(key, 1), bits(key, 2)
    for index in range(len(world.tasks)):
        task = world.tasks[index]
        task.stop = episode.horizon if task.start <= episode.slot < task.stop else 0
        task.trace = NONE
    for index in range(len(world.channels)):
        world.channels[index].trace = min(world.channels[index].trace, NONE)  # a wireless link stays one
    episode.is_guessed = True
    episode.next_outage, episode.changes = len(world.outages), episode.changed
