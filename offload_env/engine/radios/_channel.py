"""A wireless link's fading, power and rate."""

import math

from offload_env.engine._compile import Step, compiled
from offload_env.engine._random import bits, normal
from offload_env.engine._state import NONE, World
from offload_env.scenario._formulas import POWER_RANGE, TOLERANCE


@compiled
def rate_at(world: World, signal: float) -> int:
    """Whole packets, from a signal over the noise and the interference."""
    episode = world.episode
    efficiency = min(math.log2(1 + signal / episode.gap), episode.max_efficiency)
    return math.floor(episode.unit_rate * efficiency + TOLERANCE)


@compiled
def signal_for(world: World, rate: float) -> float:
    """The weakest that `rate_at` turns into this rate."""
    return world.episode.gap * (math.exp((rate - TOLERANCE) / world.episode.unit_rate * math.log(2)) - 1)


@compiled
def received(world: World, link: int) -> float:
    """Its signal in this slot, at its power."""
    signal = world.signals[link]
    return signal.power * signal.fading * signal.mean


@compiled
def is_wireless(world: World, link: int) -> bool:
    """Of a link in range."""
    return world.episode.has_air and world.signals[link].mean > 0


@Step
def tune(world: World) -> None:
    """After Change: the signals at the new positions, this slot's fading, and full power."""
    episode = world.episode
    if episode.tuned < episode.changed:
        for entry in range(
            world.changes[episode.tuned - 1].end if episode.tuned else 0,
            world.changes[episode.changed - 1].end,
        ):
            world.signals[world.changed_links[entry]].mean = world.changed_signals[entry]
        episode.tuned, episode.first_heard = episode.changed, world.first_heard[episode.changed - 1]
    kept = episode.correlation if episode.slot else 0.0
    fresh, key = math.sqrt((1 - kept * kept) / 2), bits(episode.channel_key, episode.slot)
    for link in range(len(world.signals)):
        signal = world.signals[link]
        signal.power = signal.fading = 1.0
        if episode.has_fading:
            draw = bits(key, link)
            signal.real = kept * signal.real + fresh * normal(draw)
            signal.imaginary = kept * signal.imaginary + fresh * normal(bits(draw, 3))  # `normal` uses 0 to 2
            signal.fading = (episode.steady + episode.scattered * signal.real) ** 2 + (
                episode.scattered * signal.imaginary
            ) ** 2
        if signal.trace != NONE and not episode.is_guessed:
            signal.fading = world.fading_traces[signal.trace, episode.slot]


@Step
def set_powers(world: World) -> None:
    """Under `resources`, between Offer and Schedule."""
    for place in range(world.episode.contenders):
        link = world.contenders[place]
        action = world.action[world.episode.power_action + link]
        if action <= -1:
            world.utility[link] = 0.0
        elif action < 0 and is_wireless(world, link):
            world.signals[link].power = POWER_RANGE**action
