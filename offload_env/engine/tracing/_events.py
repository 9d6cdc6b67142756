"""Writes an event, if the episode is traced."""

from offload_env.engine._compile import compiled
from offload_env.engine._state import World


@compiled
def note(world: World, what: int, first: int, count: int, node: int, detail: int) -> None:
    episode = world.episode
    if episode.tracing:
        event = world.events[episode.events_used]
        event.what, event.first, event.count = what, first, count
        event.slot, event.node, event.detail, event.power = episode.slot, node, detail, 1.0
        episode.events_used += 1
