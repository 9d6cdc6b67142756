"""Seats a compiled agent in a World, so that whole episodes need no Python."""

import numpy as np

from offload_env.agents._agent import CompiledAgent, Seat
from offload_env.agents._reading import READERS
from offload_env.agents._sight import consult
from offload_env.engine._drivers import Program
from offload_env.engine._slots import CONTROL_SCHEMES, observed
from offload_env.engine._state import FIELDS, OUTPUTS, World
from offload_env.envs import _controls, _observations
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._sizes import sizes_of


def seat_agent(agent: CompiledAgent, world: World, scenario: ScenarioData) -> tuple[Seat, Program]:
    """In a World whose episode is set up. The agent sees what the environment would show it."""
    control, reader = agent.control, READERS[agent.control]
    # The conflicts at shared nodes follow from `links`, so an agent needs a list only where links interfere.
    needs_list = "conflicts" in reader.optional and scenario.has_interference
    is_written = needs_list and scenario.features.timeline
    sizes = sizes_of(scenario, conflicts=is_written)
    fields = _observations.fields_of(
        FIELDS, sizes, scenario.features, control, ["observe_conflicts"] * is_written
    )
    live = {name: np.zeros((1, *field.shape), field.dtype) for name, field in fields.items()}
    _observations.start_outputs(live, 0, scenario, world)
    world.release_views()
    for name in live.keys() & OUTPUTS:
        setattr(world, f"out_{name}", live[name][0])
    if needs_list and not is_written and len(pairs := scenario._network.all_interference):
        live["conflicts"] = pairs[None]
    seat = Seat(agent, live)
    world.agent, world.action = seat.addresses, seat.action
    _controls.place_action(world, control, sizes)
    wanted = tuple(name for name in fields if name in reader.optional)
    scheme = CONTROL_SCHEMES[control]._replace(is_traced=bool(world.episode["tracing"]))
    return seat, observed(scheme, scenario.features, wanted, False, consult)
