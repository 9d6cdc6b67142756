"""Writes what changes in an observation, and the slot's reward."""

from offload_env.engine._compile import Step, compiled
from offload_env.engine._compute import free_at
from offload_env.engine._nature import channel_key, link_rate
from offload_env.engine._queues import packets_of
from offload_env.engine._state import World
from offload_env.scenario._formulas import ACTION_GAIN


@Step
def reveal_slot(world: World) -> None:
    """Draws the rate of every link in range, and shows which tasks are active."""
    key = channel_key(world)
    for place in range(world.episode.in_range):
        index = world.in_range[place]
        rate = link_rate(world, index, key)
        world.offers[index].rate = rate
        world.out_link_rate[index] = rate
    world.episode.revealed = world.episode.slot + 1
    if world.episode.slot >= world.episode.next_task_change:
        _show_arrival_rates(world)


@compiled
def _show_arrival_rates(world: World) -> None:
    tasks, slot = world.tasks, world.episode.slot
    for index in range(len(tasks)):
        world.out_arrival_rate[tasks[index].source, tasks[index].type] = 0
    change = world.episode.horizon
    for index in range(len(tasks)):
        task = tasks[index]
        if slot < task.start:
            change = min(change, task.start)
        elif slot < task.stop:
            change = min(change, task.stop)
            world.out_arrival_rate[task.source, task.type] += task.rate
    world.episode.next_task_change = change


@Step
def show_nodes(world: World) -> None:
    """The queues, and the work that the processors hold when the next Compute begins."""
    nodes, queues, next_slot = world.nodes, world.queues, world.episode.computed
    for kind in range(world.service.shape[1]):
        for index in range(len(nodes)):
            world.out_queue[index, kind] = queues[index, kind].length
    for index in range(len(nodes)):
        node, work = nodes[index], 0.0
        if node.in_service:
            for processor in range(node.processors):
                work += free_at(world.processors[node.first_processor + processor], next_slot)
        world.out_busy[index] = work


@Step
def show_transit(world: World) -> None:
    first = int(world.episode.first_commodity)
    for index in range(len(world.nodes)):
        for server in range(len(world.servers)):
            world.out_transit[index, server] = world.queues[index, first + server].length


@Step.varying
def show_offers(world: World) -> None:
    for index in range(len(world.links)):
        world.out_offer_pressure[index] = world.out_offer_jobs[index] = world.out_offer_choice[index] = 0
    for place in range(world.episode.contenders):
        index = world.contenders[place]
        made = world.offers[index]
        world.out_offer_pressure[index] = made.pressure
        queue, kind = world.queues[made.sender, made.commodity], min(made.commodity, world.service.shape[1])
        fitting = made.rate / packets_of(world, world.runs[queue.head], made.commodity)
        world.out_offer_jobs[index] = min(fitting, queue.length)
        world.out_offer_choice[index] = 1 + 2 * kind + (made.sender != world.links[index].source)


@compiled
def _head_age(world: World, node: int, column: int) -> int:
    queue = world.queues[node, column]
    return world.episode.slot - world.runs[queue.head].born if queue.length else 0


@Step
def _show_head_age(world: World) -> None:
    for node in range(len(world.nodes)):
        for kind in range(world.service.shape[1]):
            world.out_head_age[node, kind] = _head_age(world, node, kind)


@Step
def _show_offer_head_age(world: World) -> None:
    world.out_offer_head_age[:] = 0
    for place in range(world.episode.contenders):
        link = world.contenders[place]
        world.out_offer_head_age[link] = _head_age(
            world, world.offers[link].sender, world.offers[link].commodity
        )


@Step
def _show_result_queue(world: World) -> None:
    first = int(world.episode.end_commodity)
    for node in range(len(world.nodes)):
        for column in range(first, len(world.columns)):
            world.out_result_queue[node, column - first] = world.queues[node, column].length


@Step
def _show_result_head_age(world: World) -> None:
    first = int(world.episode.end_commodity)
    for node in range(len(world.nodes)):
        for column in range(first, len(world.columns)):
            world.out_result_head_age[node, column - first] = _head_age(world, node, column)


@Step
def _show_hop_weight(world: World) -> None:
    world.out_hop_weight[0] = world.episode.bias_step / ACTION_GAIN


OPTIONAL_FIELDS = {
    "head_age": _show_head_age,
    "offer_head_age": _show_offer_head_age,
    "result_queue": _show_result_queue,
    "result_head_age": _show_result_head_age,
    "hop_weight": _show_hop_weight,
}


@Step
def show_reward(world: World) -> None:
    episode, nodes = world.episode, world.nodes
    world.out_jobs_in_system[0] = episode.in_system
    world.out_reward[0] = -episode.in_system / episode.expected_arrivals
    per_job = -1 / episode.expected_arrivals
    for index in range(len(nodes)):
        world.out_node_rewards[index] = nodes[index].charged * per_job


@Step
def show_counters(world: World) -> None:
    """What happened in this slot. The counts start again for the next one."""
    for index in range(len(world.links)):
        link = world.carried[index]
        world.out_link_packets[index], link.shown = link.packets - link.shown, link.packets
    for index in range(len(world.nodes)):
        done = world.finished[index]
        world.out_finished[index], world.out_finished_delay[index] = done.jobs, done.delay
        done.jobs = done.delay = 0
    for delay in range(len(world.delay_counts)):
        world.out_delay_counts[delay], world.delay_counts[delay] = world.delay_counts[delay], 0
