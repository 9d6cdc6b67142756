"""Step 3, Offer: what each link would send, and its utility."""

import math

from offload_env._formulas import ACTION_GAIN
from offload_env.engine._compile import Step, compiled
from offload_env.engine._nature import channel_key, link_rate
from offload_env.engine._random import bits, uniform
from offload_env.engine._state import World


@Step
def offer(world: World) -> None:
    """Lists the links of positive backpressure as contenders."""
    _offer(world, 0.0)


@Step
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


@Step
def offer_by_action(world: World) -> None:
    """Under `links` the action is the offer."""
    count = 0
    for index in range(len(world.links)):
        choice = int(world.action[index]) - 1
        if choice >= 0:
            made = world.offers[index]
            aim(world, index, choice & 1)
            made.commodity = choice >> 1
            world.contenders[count] = index
            count += 1
    world.episode.contenders = count


@compiled
def aim(world: World, index: int, backward: int) -> None:
    link, made = world.links[index], world.offers[index]
    made.sender, made.receiver = (link.target, link.source) if backward else (link.source, link.target)


@Step
def draw_contenders_rates(world: World) -> None:
    """With nobody to observe them, the idle links' rates need not be drawn."""
    if world.episode.revealed > world.episode.slot:  # a fork keeps the rates that the agent saw
        return
    key = channel_key(world)
    for place in range(world.episode.contenders):
        index = world.contenders[place]
        world.offers[index].rate = link_rate(world, index, key)


@Step
def weigh(world: World) -> None:
    for place in range(world.episode.contenders):
        index = world.contenders[place]
        world.utility[index] = world.offers[index].pressure * world.offers[index].rate


@Step
def weigh_by_packets(world: World) -> None:
    """Under `links`, an offer's utility is what it would move."""
    for place in range(world.episode.contenders):
        index = world.contenders[place]
        made = world.offers[index]
        world.utility[index] = min(made.rate, world.queues[made.sender, made.commodity].length)


@Step
def scale_by_action(world: World) -> None:
    for place in range(world.episode.contenders):
        index = world.contenders[place]
        if world.action[index]:
            world.utility[index] *= math.exp(ACTION_GAIN * _clipped(world, index))


@Step
def scale_at_random(world: World) -> None:
    """As a uniform `schedule` action would."""
    key = bits(world.episode.choice_key, world.episode.slot)
    for place in range(world.episode.contenders):
        index = world.contenders[place]
        world.utility[index] *= math.exp(ACTION_GAIN * (2 * uniform(bits(key, index)) - 1))
