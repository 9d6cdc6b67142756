"""Writes the fields of an observation that a change alters. A link out of range looks like padding."""

from offload_env.engine._compile import Step, compiled
from offload_env.engine._state import NONE, World


@Step
def show_network(world: World) -> None:
    """Before the slot's other link fields, which are then written for the links in range only."""
    if world.episode.is_shown:
        return
    world.episode.is_shown = True
    for index in range(len(world.links)):
        link, mean = world.links[index], world.channels[index].mean
        world.out_mean_link_rate[index], world.out_link_rate[index] = mean, 0
        world.out_links[index, 0], world.out_links[index, 1] = (
            link.source * (mean > 0),
            link.target * (mean > 0),
        )
        if len(world.out_link_mask):
            world.out_link_mask[index] = mean > 0
    world.out_progress[:] = 0
    world.out_result_pressure[:] = 0
    for node in range(len(world.nodes)):
        for kind in range(world.service.shape[1]):
            world.out_bias[node, kind] = world.queues[node, kind].bias
        for server in range(len(world.servers)):
            world.out_distance[node, server] = world.queues[node, world.servers[server].column].bias
    if len(world.out_conflicts):
        _show_conflicts(world)


@compiled
def _show_conflicts(world: World) -> None:
    episode, count = world.episode, 0
    world.paired_with[:] = NONE
    world.out_conflicts[:] = 0
    for place in range(episode.in_range):
        index = world.in_range[place]
        for end in (world.links[index].source, world.links[index].target):
            count = _pair_at_node(world, index, end, count)
            if len(world.near_starts):
                row = episode.first_near + end
                for near in range(world.near_starts[row], world.near_starts[row + 1]):
                    count = _pair_at_node(world, index, world.near[near], count)
        row = episode.first_interferers + index
        for listed in range(world.interferer_starts[row], world.interferer_starts[row + 1]):
            count = _pair(world, index, world.interferers[listed], count)
    for pair in range(len(world.out_conflict_mask)):
        world.out_conflict_mask[pair] = pair < count


@compiled
def _pair_at_node(world: World, index: int, node: int, count: int) -> int:
    for place in range(world.incident_starts[node], world.incident_starts[node + 1]):
        count = _pair(world, index, world.incident[place], count)
    return count


@compiled
def _pair(world: World, index: int, other: int, count: int) -> int:
    if other <= index or world.channels[other].mean == 0 or world.paired_with[other] == index:
        return count
    world.paired_with[other] = index
    world.out_conflicts[count, 0], world.out_conflicts[count, 1] = index, other
    return count + 1
