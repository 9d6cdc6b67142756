"""Step 3, Offer: what each link would send, and its utility."""

import math

from offload_env.engine._compile import compiled
from offload_env.engine._nature import channel_key, link_rate
from offload_env.engine._random import bits, uniform
from offload_env.engine._state import World

ACTION_GAIN = 4.0  # of a Box action, under `schedule` and `bias`


@compiled
def offer(world: World) -> None:
    """Lists the links of positive backpressure as contenders."""
    _offer(world, 0.0)


@compiled
def offer_with_bias(world: World) -> None:
    _offer(world, world.episode.bias_step)


@compiled
def _potential(world: World, node: int, commodity: int, bias_step: float) -> float:
    queue = world.queues[node, commodity]
    if bias_step == 0:
        return queue.length + queue.bias
    return queue.length + queue.bias + bias_step * _clipped(world, node * world.queues.shape[1] + commodity)


@compiled
def _clipped(world: World, index: int) -> float:
    return min(max(world.action[index], -1.0), 1.0)


@compiled
def _offer(world: World, bias_step: float) -> None:
    links, nodes, queues, contenders = world.links, world.nodes, world.queues, world.contenders
    first = world.episode.first_commodity
    # Two passes without branches: whether a link has work is too random to predict.
    busy = 0
    for index in range(len(links)):
        contenders[busy] = index
        busy += (nodes[links[index].source].jobs | nodes[links[index].target].jobs) != 0
    count = 0
    for place in range(busy):
        index = contenders[place]
        source, target = links[index].source, links[index].target
        onward, onward_commodity, back, back_commodity = 0.0, 0, 0.0, 0
        for commodity in range(first, queues.shape[1]):
            drop = _potential(world, source, commodity, bias_step)
            drop -= _potential(world, target, commodity, bias_step)
            pressure = drop * (queues[source, commodity].length > 0)
            onward_commodity = commodity if pressure > onward else onward_commodity
            onward = max(onward, pressure)
            pressure = -drop * (queues[target, commodity].length > 0)
            back_commodity = commodity if pressure > back else back_commodity
            back = max(back, pressure)
        backward, made = back > onward, world.offers[index]
        made.sender, made.receiver = (target if backward else source), (source if backward else target)
        made.commodity = back_commodity if backward else onward_commodity
        made.pressure = max(onward, back)
        contenders[count] = index
        count += made.pressure > 0
    world.episode.contenders = count


@compiled
def offer_by_action(world: World) -> None:
    """Under `links` the action is the offer. Its utility is the jobs that it would move."""
    count = 0
    for index in range(len(world.links)):
        choice = int(world.action[index]) - 1
        if choice >= 0:
            made = world.offers[index]
            aim(world, index, choice & 1)
            made.commodity = choice >> 1
            world.utility[index] = min(made.rate, world.queues[made.sender, made.commodity].length)
            world.contenders[count] = index
            count += 1
    world.episode.contenders = count


@compiled
def aim(world: World, index: int, backward: int) -> None:
    link, made = world.links[index], world.offers[index]
    made.sender, made.receiver = (link.target, link.source) if backward else (link.source, link.target)


@compiled
def draw_contenders_rates(world: World) -> None:
    """With nobody to observe them, the idle links' rates need not be drawn."""
    key = channel_key(world)
    for place in range(world.episode.contenders):
        index = world.contenders[place]
        world.offers[index].rate = link_rate(world, index, key)


@compiled
def draw_random_action(world: World) -> None:
    """A uniform `schedule` action, drawn only where it has an effect."""
    key = bits(world.episode.choice_key, world.episode.slot)
    for place in range(world.episode.contenders):
        index = world.contenders[place]
        world.action[index] = 2 * uniform(bits(key, index)) - 1


@compiled
def weigh(world: World) -> None:
    for place in range(world.episode.contenders):
        index = world.contenders[place]
        world.utility[index] = world.offers[index].pressure * world.offers[index].rate


@compiled
def weigh_by_action(world: World) -> None:
    weigh(world)
    for place in range(world.episode.contenders):
        index = world.contenders[place]
        if world.action[index]:
            world.utility[index] *= math.exp(ACTION_GAIN * _clipped(world, index))
