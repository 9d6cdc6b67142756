"""Step 3, Offer: what each link would send, and its utility."""

import math
from typing import NamedTuple

from offload_env.engine._compile import Step, compiled
from offload_env.engine._nature import channel_key, link_rate
from offload_env.engine._queues import may_wait, packets_in, packets_of, type_of
from offload_env.engine._random import bits, uniform
from offload_env.engine._state import NONE, World
from offload_env.engine.formulas._ask import ask
from offload_env.scenario._formulas import ACTION_GAIN


class Heights(NamedTuple):
    """Where U comes from. A part that is the constant 0 costs nothing."""

    bias_step: float  # the weight of the action
    formula: int  # the address of a rule's


PLAIN = Heights(0.0, 0)


@Step.varying
def offer(world: World) -> None:
    """Lists the links of positive backpressure as contenders."""
    offer_by(world, PLAIN)


@Step.varying
def offer_with_bias(world: World) -> None:
    offer_by(world, Heights(world.episode.bias_step, 0))


@compiled
def _potential(world: World, node: int, commodity: int, heights: Heights) -> float:
    """U."""
    if heights.formula:
        return ask(world, heights.formula, node, commodity)
    potential = packets_in(world, node, commodity) + world.queues[node, commodity].bias
    if heights.bias_step == 0:
        return potential
    place = world.episode.bias_action + node * world.service.shape[1] + commodity
    return potential + heights.bias_step * _clipped(world, place)


@compiled
def _backpressure(world: World, sender: int, commodity: int, drop: float) -> float:
    """w, from the drop in U. It is 0 for an empty queue."""
    queue = world.queues[sender, commodity]
    if not world.extended:
        return drop * (queue.length > 0)
    if not queue.length:
        return 0.0
    head = world.runs[queue.head]
    return type_of(world, head).priority * (drop - (packets_of(world, head, commodity) - 1))


@compiled
def has_path(world: World, node: int, column: int) -> bool:
    """A bias of 0 stands for no path, except at the destination."""
    return (world.queues[node, column].bias > 0) | (world.columns[column].destination == node)


@compiled
def _is_open(world: World, one: int, other: int, column: int) -> bool:
    """Only while biases lag behind the network can one end of a link have a path, and the other none."""
    return has_path(world, one, column) & has_path(world, other, column)


@compiled
def pressure_towards(world: World, sender: int, receiver: int, column: int, heights: Heights) -> float:
    """w, or 0 where the queue is empty or there is no path."""
    if not world.queues[sender, column].length or (
        world.episode.is_split and not _is_open(world, sender, receiver, column)
    ):
        return 0.0
    drop = _potential(world, sender, column, heights) - _potential(world, receiver, column, heights)
    return _backpressure(world, sender, column, drop)


@compiled
def best_results(
    world: World, sender: int, receiver: int, needs_path: bool = False, formula: int = 0
) -> tuple[float, int]:
    """The largest w of the sender's non-empty result queues, and its column (the lowest), or NONE."""
    best, best_column, column = -math.inf, NONE, world.accounts[sender].first_results
    heights = Heights(0.0, formula)  # no action shifts them
    while column != NONE:
        if world.queues[sender, column].length and (
            not needs_path or _is_open(world, sender, receiver, column)
        ):
            drop = _potential(world, sender, column, heights) - _potential(world, receiver, column, heights)
            pressure = _backpressure(world, sender, column, drop)
            if pressure > best or (pressure == best and column < best_column):
                best, best_column = pressure, column
        column = world.loads[sender, column].next_results
    return best, best_column


@compiled
def best_towards(world: World, sender: int, receiver: int) -> int:
    """The column that the sender would now offer in this direction, or NONE."""
    episode, best, best_column = world.episode, 0.0, NONE
    heights = Heights(episode.offered_bias_step, episode.offered_formula)
    for column in range(int(episode.first_commodity), int(episode.end_commodity)):
        pressure = pressure_towards(world, sender, receiver, column, heights)
        best, best_column = (pressure, column) if pressure > best else (best, best_column)
    if world.extended:
        pressure, column = best_results(world, sender, receiver, episode.is_split, heights.formula)
        return column if pressure > best else best_column
    return best_column


@compiled
def _clipped(world: World, index: int) -> float:
    return min(max(world.action[index], -1.0), 1.0)


@compiled
def offer_by(world: World, heights: Heights) -> None:
    world.episode.offered_bias_step, world.episode.offered_formula = heights.bias_step, heights.formula
    links, contenders = world.links, world.contenders
    first, end = int(world.episode.first_commodity), int(world.episode.end_commodity)
    # Two passes without branches: whether a link has work is too random to predict.
    busy = 0
    for place in range(world.episode.in_range):
        contenders[busy] = index = world.in_range[place]
        busy += (may_wait(world, links[index].source) | may_wait(world, links[index].target)) != 0
    count, is_split = 0, world.episode.is_split
    for place in range(busy):
        index = contenders[place]
        source, target = links[index].source, links[index].target
        onward, onward_commodity, back, back_commodity = 0.0, 0, 0.0, 0
        for commodity in range(first, end):
            if is_split and not _is_open(world, source, target, commodity):
                continue
            drop = _potential(world, source, commodity, heights)
            drop -= _potential(world, target, commodity, heights)
            pressure = _backpressure(world, source, commodity, drop)
            onward_commodity = commodity if pressure > onward else onward_commodity
            onward = max(onward, pressure)
            pressure = _backpressure(world, target, commodity, -drop)
            back_commodity = commodity if pressure > back else back_commodity
            back = max(back, pressure)
        if world.extended:
            pressure, commodity = best_results(world, source, target, is_split, heights.formula)
            onward, onward_commodity = (
                (pressure, commodity) if pressure > onward else (onward, onward_commodity)
            )
            pressure, commodity = best_results(world, target, source, is_split, heights.formula)
            back, back_commodity = (pressure, commodity) if pressure > back else (back, back_commodity)
        backward, made = back > onward, world.offers[index]
        made.sender, made.receiver = (target if backward else source), (source if backward else target)
        made.commodity = back_commodity if backward else onward_commodity
        made.pressure = max(onward, back)
        contenders[count] = index
        count += made.pressure > 0
    world.episode.contenders = count


@Step.varying
def offer_by_action(world: World) -> None:
    """Under `links` the action is the offer."""
    count = world.episode.offered_bias_step = world.episode.offered_formula = 0
    for place in range(world.episode.in_range):
        index = world.in_range[place]
        choice = int(world.action[index]) - 1
        if choice >= 0:
            made = world.offers[index]
            aim(world, index, choice & 1)
            commodity = choice >> 1
            if world.extended and commodity == len(world.types):
                commodity = best_results(world, made.sender, made.receiver)[1]
            made.commodity = max(commodity, 0)
            world.contenders[count] = index
            count += commodity != NONE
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


@Step.varying
def weigh_by_packets(world: World) -> None:
    """Under `links`, an offer's utility is what it would move."""
    for place in range(world.episode.contenders):
        index = world.contenders[place]
        made = world.offers[index]
        world.utility[index] = min(made.rate, packets_in(world, made.sender, made.commodity))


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
