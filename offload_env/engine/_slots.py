"""The kernels: the model's steps put in order, once for each control and each built-in rule.

A kernel takes a World's address and returns a status, which is 0 unless Python has to act.
"""

from offload_env.engine import _arrive, _observe, _offer, _routes
from offload_env.engine._compile import compiled, kernel
from offload_env.engine._compute import compute
from offload_env.engine._native import world_at
from offload_env.engine._nature import draw_arrivals, update_outages
from offload_env.engine._schedule import schedule
from offload_env.engine._state import World
from offload_env.engine._transmit import transmit

OVER, NEEDS_ROOM = 1, 2


@compiled
def _serve(world: World) -> None:
    """Everything between Arrive and Offer."""
    episode = world.episode
    update_outages(world)
    compute(world)
    if episode.slot + 1 < episode.horizon:
        draw_arrivals(world, episode.slot + 1)


@compiled
def _close_slot(world: World) -> None:
    episode = world.episode
    _observe.note_senders(world)
    episode.job_slots += episode.in_system
    world.history[episode.slot & (len(world.history) - 1)] = episode.in_system
    episode.slot += 1


@compiled
def _status(world: World) -> int:
    episode = world.episode
    if episode.slot == episode.horizon:
        return OVER
    # A run or a log entry holds at least one job, so this bounds what the next slot can add.
    jobs = episode.born - episode.finished + episode.due
    fits = jobs < len(world.runs) and (not episode.recording or episode.log_used + jobs < len(world.log))
    return 0 if fits else NEEDS_ROOM


@compiled
def _look_joint(world: World) -> int:
    """Runs to where the agent looks: between Compute and Offer."""
    episode = world.episode
    running = episode.slot < episode.horizon
    if running:
        _arrive.arrive(world)
        _serve(world)
        _observe.reveal_slot(world)
    _offer.offer(world)
    _observe.show_nodes(world, episode.slot + running)
    _observe.show_offers(world)
    return _status(world)


@compiled
def _look_separated(world: World) -> int:
    """Runs to where the agent looks: before Arrive."""
    if world.episode.slot < world.episode.horizon:
        update_outages(world)
        _observe.reveal_slot(world)
    _observe.show_nodes(world, world.episode.slot)
    _observe.show_transit(world)
    return _status(world)


@compiled
def _send_and_reward(world: World) -> None:
    schedule(world)
    transmit(world)
    _observe.show_reward(world)
    _close_slot(world)


@kernel
def draw_first_arrivals(address: int) -> int:
    draw_arrivals(world_at(address), 0)
    return 0


@kernel
def look_joint(address: int) -> int:
    return _look_joint(world_at(address))


@kernel
def look_separated(address: int) -> int:
    return _look_separated(world_at(address))


@kernel
def step_schedule(address: int) -> int:
    world = world_at(address)
    _offer.weigh_by_action(world)
    _send_and_reward(world)
    return _look_joint(world)


@kernel
def step_bias(address: int) -> int:
    world = world_at(address)
    _offer.offer_with_bias(world)
    _offer.weigh(world)
    _send_and_reward(world)
    return _look_joint(world)


@kernel
def step_links(address: int) -> int:
    world = world_at(address)
    _offer.offer_by_action(world)
    _send_and_reward(world)
    return _look_joint(world)


@kernel
def step_offload(address: int) -> int:
    world = world_at(address)
    _arrive.arrive_by_action(world)
    _serve(world)
    _offer.offer(world)
    _offer.weigh(world)
    _send_and_reward(world)
    return _look_separated(world)


@compiled
def _offer_unobserved(world: World) -> None:
    _serve(world)
    _offer.offer(world)
    _offer.draw_contenders_rates(world)


@compiled
def _send_unobserved(world: World) -> int:
    schedule(world)
    transmit(world)
    _close_slot(world)
    return _status(world)


@compiled
def _rest_of_unobserved_slot(world: World) -> int:
    _offer_unobserved(world)
    _offer.weigh(world)
    return _send_unobserved(world)


@kernel
def slot_random_schedule(address: int) -> int:
    world = world_at(address)
    _arrive.arrive(world)
    _offer_unobserved(world)
    _offer.draw_random_action(world)
    _offer.weigh_by_action(world)
    return _send_unobserved(world)


@kernel
def slot_joint(address: int) -> int:
    world = world_at(address)
    _arrive.arrive(world)
    return _rest_of_unobserved_slot(world)


@kernel
def slot_fixed_destinations(address: int) -> int:
    world = world_at(address)
    _arrive.arrive_by_action(world)
    return _rest_of_unobserved_slot(world)


@kernel
def slot_shortest_queue(address: int) -> int:
    world = world_at(address)
    _arrive.arrive_by_shortest_queue(world)
    return _rest_of_unobserved_slot(world)


@kernel
def slot_on_routes(address: int) -> int:
    world = world_at(address)
    _routes.arrive_on_routes(world)
    _serve(world)
    _routes.offer_longer_queue(world)
    _offer.draw_contenders_rates(world)
    _offer.weigh(world)
    schedule(world)
    _routes.transmit_on_routes(world)
    _close_slot(world)
    return _status(world)


@kernel
def schedule_only(address: int) -> int:
    schedule(world_at(address))
    return 0
