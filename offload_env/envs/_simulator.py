"""Episodes side by side, with the buffers that their actions and outputs pass through.

The single environment is a simulator with one lane, and the batched one has many.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded

from offload_env.engine import _records, _setup
from offload_env.engine._drivers import Program, begin
from offload_env.engine._pools import make_room
from offload_env.engine._slots import observed
from offload_env.engine._state import FIELDS, INFOS, OUTPUTS, World
from offload_env.envs import _controls, _observations
from offload_env.envs._episode import Episode, job_table
from offload_env.envs._observations import fields_of
from offload_env.envs._rollout import Fork, ForkRules
from offload_env.envs._settings import Settings
from offload_env.families._source import Source
from offload_env.formats._scenario import Scenario
from offload_env.scenario._sizes import sizes_of
from offload_env.support._errors import InputError, TooLargeError, one_of, whole
from offload_env.support._seeds import FIRST_TRAINING_NETWORK, draw_seed

if TYPE_CHECKING:
    import pandas as pd


class ResetOptions(NamedTuple):
    network_seed: int | None = None
    source: Source | None = None  # at the load that was asked for


class Lane:
    """One environment's settings and current episode."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.source = settings, settings.source
        self.world = World()
        self.seeds = settings.network_seed, 0
        self.scenario: Scenario | None = None

    def started(self, caller: str) -> Scenario:
        if self.scenario is None:
            raise ResetNeeded(f"call reset() before {caller}")
        return self.scenario

    def _recorded(self, caller: str) -> Scenario:
        if not self.settings.record_jobs:
            raise InputError(f"{caller} needs record_jobs=True")
        return self.started(caller)

    def jobs(self) -> pd.DataFrame:
        self._recorded("jobs()")
        return job_table(self.world)

    def episode(self) -> Episode:
        return Episode(self.world, self._recorded("episode()"), self.seeds)

    def seed_info(self) -> dict[str, Any]:
        return {"network_seed": self.seeds[0], "instance": self.seeds[1]}

    def late_info(self, over: bool) -> dict[str, Any]:
        """What a step's info has beyond the outputs."""
        if not self.settings.uniform_info:
            return {"metrics": _records.metrics(self.world)} if over else {}
        metrics = _records.metrics(self.world)  # flat, since TorchRL takes no nested info
        return self.seed_info() | (metrics if over else dict.fromkeys(metrics, math.nan) | {"jobs": 0})


class Simulator:
    def __init__(self, settings: list[Settings], copies: int = 1) -> None:
        """A lane for each of the settings, which differ in network and load at most, `copies` times over."""
        self.settings = first = settings[0]
        self._count = count = len(settings) * copies
        self.sizes = first.sizes()
        heaviest = max(settings, key=lambda each: each.source.load)
        sample = heaviest.source.scenario(heaviest.network_seed)
        self.features = sample.features
        opted = [
            *first.observe,
            *(name for name in ("pad", "observe_conflicts", "counters") if getattr(first, name)),
        ]
        layout = self.sizes, self.features, first.control, opted
        fields, infos = dict(sorted(fields_of(FIELDS, *layout).items())), fields_of(INFOS, *layout)
        outputs = fields | infos
        # The outputs, their copy and the spaces' bounds all have an observation's size.
        self._require_room(sample, 5 * 4 * sum(math.prod(field.shape) for field in outputs.values()))
        if first.scheme.separated:
            _setup.require_destinations(sample)

        self.lanes = [Lane(each) for each in settings * copies]
        self.observation_space = _observations.observation_space(fields)
        self.action_space = _controls.action_space(first.control, self.sizes, self.features)
        self.choices = _controls.choice_count(self.action_space)
        self.actions = np.zeros((count, *self.action_space.shape))
        self.keys, self.info_keys = tuple(fields), tuple(name for name in infos if name != "reward")
        self.live = {name: np.zeros((count, *field.shape), field.dtype) for name, field in outputs.items()}
        self._bind()

    @property
    def program(self) -> Program:
        return observed(self.settings.scheme, self.features, self.keys, self.settings.counters)

    def _require_room(self, sample: Scenario, output_bytes: int = 0) -> None:
        separated, recording = self.settings.scheme.separated, self.settings.record_jobs
        episode_bytes = _setup.predicted_bytes(sample, separated=separated, recording=recording)
        _setup.require_room(self._count * (output_bytes + episode_bytes))

    def _bind(self) -> None:
        for index, lane in enumerate(self.lanes):
            lane.world.action = self.actions[index].reshape(-1)
            for name in self.live.keys() & OUTPUTS:
                column = self.live[name]
                setattr(lane.world, f"out_{name}", column[index] if column.ndim > 1 else column[index:][:1])

    def __getstate__(self) -> dict[str, Any]:
        if not self.settings.allow_true_future:
            raise InputError("a copy of this environment would show the true future; use fork() instead")
        return vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.live = {name: column.copy() for name, column in self.live.items()}  # they may arrive read-only
        self.actions = self.actions.copy()
        self._bind()
        for lane in self.lanes:
            if lane.scenario is not None:
                make_room(lane.world)

    def at_load(self, load: Any) -> Source:
        source = self.settings.source.varied(load=load)
        self._require_room(source.scenario(self.settings.network_seed))
        return source

    def reset_options(self, options: dict[str, Any] | None) -> ResetOptions:
        given = {
            one_of("reset option", name, ["network_seed", "load"]): v for name, v in (options or {}).items()
        }
        if "network_seed" in given and not self.settings.pad:
            raise InputError("the reset option network_seed needs pad=True, since networks differ in size")
        return ResetOptions(
            whole("network_seed", given["network_seed"]) if "network_seed" in given else None,
            self.at_load(given["load"]) if "load" in given else None,
        )

    def reset(
        self, index: int, seed: int | None, rng: np.random.Generator, options: ResetOptions
    ) -> dict[str, Any]:
        """Starts a lane's next episode, and returns its info."""
        lane, network = self.lanes[index], options.network_seed
        settings = lane.settings
        if network is None:
            network = (
                draw_seed(rng, FIRST_TRAINING_NETWORK) if settings.resample_network else settings.network_seed
            )
        lane.seeds = network, draw_seed(rng) if seed is None else seed
        lane.scenario = None
        scenario = (options.source or lane.source).scenario(*lane.seeds)
        self._require_fit(scenario, network)
        _setup.start_episode(
            lane.world,
            scenario,
            lane.seeds,
            separated=settings.scheme.separated,
            recording=settings.record_jobs,
            counting=settings.counters,
            tracing=settings.trace,
        )
        _controls.place_action(lane.world, settings.control, self.sizes)
        self.actions[index] = 0  # under `full`, the first Compute reads it
        _observations.start_outputs(self.live, index, scenario, lane.world)
        begin(self.program, lane.world)
        lane.scenario = scenario
        return self.lane_info(index, False) if settings.uniform_info else lane.seed_info()

    def _require_fit(self, scenario: Scenario, network: int) -> None:
        for name, used, usual in zip(self.features._fields, scenario.features, self.features, strict=True):
            if used != usual:
                raise InputError(
                    f"network seed {network} of {self.settings.source.label!r} {'has' if used else 'lacks'} "
                    f"{name}, unlike others; one space cannot hold both"
                )
        sizes = sizes_of(scenario, conflicts=self.settings.observe_conflicts)
        for name, size, places in zip(sizes._fields, sizes, self.sizes, strict=True):
            if size > places or (name == "types" and size != places):
                found = f"network seed {network} of {self.settings.source.label!r} has {size:,} {name}"
                if name == "types":
                    raise InputError(f"{found}, and others have {places}; one space cannot hold both")
                raise TooLargeError(
                    f"{found}, beyond the padded {places:,}; make room with pad={{{name!r}: {2 * size}}}"
                )

    def lane_info(self, index: int, over: bool) -> dict[str, Any]:
        """One lane's info after a step."""
        columns = ((name, self.live[name]) for name in self.info_keys)
        info = {
            name: column[index].copy() if column.ndim > 1 else column.item(index) for name, column in columns
        }
        return info | self.lanes[index].late_info(over)

    def fork(self, index: int, seed: int, true_future: bool) -> Fork:
        lane = self.lanes[index]
        lane.started("fork()")
        return Fork(lane.world, ForkRules(self.settings, self.features, self.action_space), seed, true_future)

    def action_masks(self, index: int) -> np.ndarray:
        if not self.settings.scheme.separated:
            raise InputError(
                f"action_masks() belongs to the control 'offload', not {self.settings.control!r}"
            )
        lane = self.lanes[index]
        return _observations.offload_choices(
            lane.scenario or lane.source.scenario(*lane.seeds), self.sizes
        ).ravel()
