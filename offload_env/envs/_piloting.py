"""Seats a compiled agent in a World, so that whole episodes need no Python."""

import functools

import numpy as np

from offload_env.agents._agent import CompiledAgent, Seat
from offload_env.agents._reading import READERS
from offload_env.agents._sight import consult
from offload_env.engine._drivers import Program
from offload_env.engine._slots import CONTROL_SCHEMES, observed
from offload_env.engine._state import OUTPUTS, World
from offload_env.envs import _controls, _observations
from offload_env.envs._settings import Settings
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._family import sizes_of


@functools.cache
def _settings(control: str) -> Settings:
    return Settings(control=control)


def seat_agent(agent: CompiledAgent, world: World, scenario: ScenarioData) -> tuple[Seat, Program]:
    """In a World whose episode is set up. The agent sees what the environment would show it."""
    control, sizes = agent.control, sizes_of(scenario._network, conflicts=False)
    fields = _observations.observation_fields(sizes, _settings(control), scenario.features)
    live = {name: np.zeros((1, *field.shape), field.dtype) for name, field in fields.items()}
    _observations.start_outputs(live, 0, _observations.fixed_values(scenario, world, conflicts=False))
    for name in live.keys() & OUTPUTS:
        setattr(world, f"out_{name}", live[name][0])
    if len(scenario.interference):  # the conflicts at shared nodes follow from `links`
        live["conflicts"] = scenario._network.distinct_interference[None]
    seat = Seat(agent, live)
    world.agent, world.action = seat.addresses, seat.action
    world.episode["bias_action"], world.episode["service_action"] = _controls.action_parts(control, sizes)
    wanted = tuple(name for name in fields if name in READERS[control].optional)
    return seat, observed(CONTROL_SCHEMES[control], scenario.features, wanted, False, consult)
