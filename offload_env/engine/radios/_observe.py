"""Writes the fields of an observation that describe the air. A link out of range looks like padding."""

from offload_env.engine._compile import Step, compiled
from offload_env.engine._state import World


@Step
def _show_signals(world: World) -> None:
    for link in range(len(world.signals)):
        signal = world.signals[link]
        world.out_signal[link], world.out_fading[link] = signal.mean, signal.fading * (signal.mean > 0)


@Step
def _show_interference(world: World) -> None:
    episode = world.episode
    for link in range(len(world.signals)):
        world.out_interference[link] = 0
    for place in range(episode.winners):
        signal = world.signals[world.winners[place]]
        world.out_interference[world.winners[place]] = signal.heard * (signal.mean > 0)
    for index in range(len(world.signals) * (episode.leakage_of <= episode.tuned)):
        link, is_on = world.links[index], world.signals[index].mean > 0
        world.out_leakage[index, 0] = _leakage(world, link.source, link.target) if is_on else 0.0
        world.out_leakage[index, 1] = _leakage(world, link.target, link.source) if is_on else 0.0
    episode.leakage_of = episode.tuned + 1


@compiled
def _leakage(world: World, sender: int, receiver: int) -> float:
    row, total = world.episode.first_heard + sender, 0.0
    for place in range(world.heard_starts[row], world.heard_starts[row + 1]):
        total += world.loudness[place] * (world.heard[place] != receiver)
    return total


FIELD_STEPS = {"signal": _show_signals, "interference": _show_interference}
