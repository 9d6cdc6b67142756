"""The extended model's cost: delay by priority, misses, and joules."""

from typing import Any

from offload_env.engine._compile import Step, compiled
from offload_env.engine._state import World


@compiled
def count_joules(world: World, run: Any, joules: float) -> None:
    """As spent on the run's jobs."""
    episode, task = world.episode, world.tasks[run.task]
    world.totals[task.type].joules_now += joules
    if run.born == episode.metered_slot and task.chooser == episode.metered_place:
        episode.metered_joules += joules


@compiled
def charge_delay(world: World) -> None:
    """For the jobs that are in the system when Compute begins."""
    for node in range(len(world.accounts)):
        account = world.accounts[node]
        account.delay, account.misses, account.joules = account.priorities, 0.0, 0.0
    for kind in range(len(world.totals)):
        total = world.totals[kind]
        total.present = total.born - total.gone
    world.episode.dropped_before = world.episode.dropped


@Step
def settle_costs(world: World) -> None:
    episode, joules = world.episode, 0.0
    for kind in range(len(world.totals)):
        total = world.totals[kind]
        total.job_slots += total.present
        total.joules += total.joules_now
        joules += total.joules_now
        episode.cost += world.types[kind].priority * total.present
        total.joules_now = 0.0
    for node in range(len(world.accounts) * (episode.dropped > episode.dropped_before)):
        episode.cost += world.accounts[node].misses
    episode.cost += episode.energy_price * joules


@Step
def show_costs(world: World) -> None:
    """In place of the plain model's reward."""
    episode = world.episode
    delay = misses = joules = 0.0
    per_cost = -1 / episode.expected_arrivals
    for node in range(len(world.accounts)):
        account = world.accounts[node]
        world.out_node_delay[node], world.out_node_misses[node] = account.delay, account.misses
        world.out_node_joules[node] = account.joules
        cost = account.delay + account.misses + episode.energy_price * account.joules
        world.out_node_rewards[node] = cost * per_cost
        delay, misses, joules = delay + account.delay, misses + account.misses, joules + account.joules
    world.out_delay[0], world.out_misses[0], world.out_joules[0] = delay, misses, joules
    world.out_slot_cost[0] = cost = delay + misses + episode.energy_price * joules
    world.out_reward[0] = -cost / episode.expected_arrivals
    world.out_jobs_in_system[0], world.out_dropped[0] = (
        episode.in_system,
        episode.dropped - episode.dropped_before,
    )
