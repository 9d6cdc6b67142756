"""Episodes side by side, with the buffers that their actions and outputs pass through.

The single environment is a simulator with one lane, and the batched one has many.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.error import ResetNeeded

from offload_env._errors import InputError, TooLargeError, one_of, whole
from offload_env._memory import require_memory
from offload_env.engine import _records, _setup
from offload_env.engine._drivers import repeat
from offload_env.engine._slots import NEEDS_ROOM
from offload_env.engine._state import OUTPUTS, World
from offload_env.envs._controls import CONTROLS, choice_count
from offload_env.envs._observations import (
    fixed_values,
    observation_fields,
    observation_space,
    offload_choices,
)
from offload_env.envs._settings import Settings
from offload_env.scenario._scenario import Scenario
from offload_env.scenario._seeds import FIRST_TRAINING_NETWORK
from offload_env.scenario._source import sizes_of

if TYPE_CHECKING:
    import pandas as pd

_SEEDS = 2**31  # drawn seeds stay below this
_JOB_ROW_BYTES = 100


class Lane:
    """One environment's settings and current episode."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.world = World()
        self.network_seed = settings.network_seed
        self.scenario: Scenario | None = None

    def started(self, caller: str) -> Scenario:
        if self.scenario is None:
            raise ResetNeeded(f"call reset() before {caller}")
        return self.scenario

    def jobs(self) -> pd.DataFrame:
        import pandas as pd

        if not self.settings.record_jobs:
            raise InputError("jobs() needs record_jobs=True")
        self.started("jobs()")
        needed = _JOB_ROW_BYTES * int(self.world.episode["born"])
        require_memory(needed, "the table of jobs", "shorten the horizon, or use info['metrics']")
        return pd.DataFrame(_records.job_columns(self.world), copy=False)


class Simulator:
    def __init__(self, settings: list[Settings], copies: int = 1) -> None:
        """A lane for each of the settings, which differ in network and load at most, `copies` times over."""
        self.settings = first = settings[0]
        count = len(settings) * copies
        separated = CONTROLS[first.control].separated
        self.sizes = first.source.sizes(first.network_seed, pad=first.pad, conflicts=first.observe_conflicts)
        fields = observation_fields(
            self.sizes, separated=separated, pad=first.pad, conflicts=first.observe_conflicts
        )
        # The buffer, its copy and the spaces' bounds all have an observation's size.
        observation_bytes = 4 * sum(math.prod(field.shape) for field in fields.values())
        heaviest = max(settings, key=lambda each: each.source.load)
        sample = heaviest.source.scenario(heaviest.network_seed, 0)
        _setup.require_room(count * (5 * observation_bytes + self._episode_bytes(sample)))
        if separated:
            _setup.require_destinations(sample)

        self.lanes = [Lane(each) for each in settings * copies]
        self.observation_space = observation_space(fields)
        self.action_space = CONTROLS[first.control].action_space(self.sizes)
        self.choices = choice_count(self.action_space)
        self.actions = np.zeros((count, *self.action_space.shape))
        self.keys = tuple(fields)
        self._outputs = [
            ("reward", np.float64, ()),
            ("jobs_in_system", np.int64, ()),
            ("node_rewards", np.float64, (self.sizes.nodes,)),
            *((name, field.dtype, field.shape) for name, field in fields.items()),
        ]
        # Field after field, each for all lanes, so that one copy hands over contiguous arrays.
        self.layout = np.dtype([(name, dtype, (count, *shape)) for name, dtype, shape in self._outputs])
        self.buffer = np.zeros(self.layout.itemsize, np.uint8)
        self._bind()

    @property
    def lane_layout(self) -> np.dtype:
        """`layout` without the axis of lanes, for a simulator that has only one."""
        return np.dtype(self._outputs)

    def _episode_bytes(self, scenario: Scenario) -> float:
        separated = CONTROLS[self.settings.control].separated
        return _setup.predicted_bytes(scenario, separated=separated, recording=self.settings.record_jobs)

    def _bind(self) -> None:
        outputs = np.ndarray((), self.layout, self.buffer)
        self.live = {name: outputs[name] for name, _, _ in self._outputs}
        for index, lane in enumerate(self.lanes):
            lane.world.action = self.actions[index].reshape(-1)
            for name in self.live.keys() & OUTPUTS:
                column = self.live[name]
                setattr(lane.world, f"out_{name}", column[index] if column.ndim > 1 else column[index:][:1])

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "live"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.buffer, self.actions = self.buffer.copy(), self.actions.copy()  # they may arrive read-only
        self._bind()
        for lane in self.lanes:
            if lane.scenario is not None:
                _setup.make_room(lane.world)

    def network_option(self, options: dict[str, Any] | None) -> int | None:
        """Checks the options of a reset, and returns the network that they ask for."""
        for name in options or {}:
            one_of("reset option", name, ["network_seed"])
        if not options:
            return None
        if not self.settings.pad:
            raise InputError("the reset option network_seed needs pad=True, since networks differ in size")
        return whole("network_seed", options["network_seed"])

    def reset(
        self, index: int, seed: int | None, rng: np.random.Generator, network: int | None
    ) -> dict[str, int]:
        """Starts a lane's next episode, and returns the seeds that give it."""
        lane = self.lanes[index]
        settings, control = lane.settings, CONTROLS[lane.settings.control]
        if network is None and settings.resample_network:
            network = int(rng.integers(FIRST_TRAINING_NETWORK, _SEEDS))
        lane.network_seed = settings.network_seed if network is None else network
        seeds = lane.network_seed, int(rng.integers(_SEEDS)) if seed is None else seed
        lane.scenario = None
        scenario = settings.source.scenario(*seeds)
        sizes = sizes_of(scenario._network, conflicts=settings.observe_conflicts)
        if any(size > places for size, places in zip(sizes, self.sizes, strict=True)):
            raise TooLargeError(f"network {lane.network_seed} has {sizes}, beyond the padded {self.sizes}")
        _setup.start_episode(
            lane.world, scenario, seeds, separated=control.separated, recording=settings.record_jobs
        )
        values = fixed_values(scenario, lane.world, conflicts=settings.observe_conflicts)
        for name, column in self.live.items():
            column[index] = 0
            if name in values:
                column[index][tuple(map(slice, values[name].shape))] = values[name]
        if repeat()(control.first_look(), lane.world.address, 1) == NEEDS_ROOM:
            _setup.make_room(lane.world)
        lane.scenario = scenario
        return {"network_seed": seeds[0], "instance": seeds[1]}

    def action_masks(self, index: int) -> np.ndarray:
        if not CONTROLS[self.settings.control].separated:
            raise InputError(
                f"action_masks() belongs to the control 'offload', not {self.settings.control!r}"
            )
        lane = self.lanes[index]
        scenario = lane.scenario or lane.settings.source.scenario(lane.network_seed, 0)
        return offload_choices(scenario, self.sizes).ravel()
