"""The batched environment."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from offload_env.engine._drivers import OVER, settle
from offload_env.engine._threads import Crew, default_threads
from offload_env.envs._controls import as_action, require_valid
from offload_env.envs._episode import Episode
from offload_env.envs._observations import Observation
from offload_env.envs._rollout import Fork
from offload_env.envs._settings import ENV_ARGUMENTS, Settings
from offload_env.envs._simulator import Lane, ResetOptions, Simulator
from offload_env.envs._single import METADATA, as_seed
from offload_env.families._arguments import taking
from offload_env.families._source import Source, resolve
from offload_env.formats._scenario import Scenario
from offload_env.rendering._viewer import Viewer
from offload_env.support._errors import InputError, one_of, whole

if TYPE_CHECKING:
    import pandas as pd

_PER_LANE = ("network_seed", "load")


@taking(ENV_ARGUMENTS, more=True)
class EdgeOffloadVectorEnv(VectorEnv):
    """Many environments that step in one compiled call. It gives what `SyncVectorEnv` would.

    Takes the single environment's arguments. `network_seed` and `load` may be lists with an entry per
    environment; different networks imply `pad`. `num_threads` defaults to the cores that are free to use.
    `max_episode_steps` cuts episodes short, as Gymnasium's `TimeLimit` does.
    """

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        num_threads: int | None = None,
        max_episode_steps: int | None = None,
        **arguments: Any,
    ) -> None:
        self._limit = (
            None if max_episode_steps in (None, -1) else whole("max_episode_steps", max_episode_steps, 1)
        )
        self.num_envs = whole("num_envs", num_envs, 1)
        self.autoreset_mode = _as_mode(autoreset_mode)
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        self._threads = None if num_threads is None else whole("num_threads", num_threads, 1)
        settings = _lane_settings(self.num_envs, arguments)
        self._simulator = simulator = Simulator(settings, self.num_envs // len(settings))
        self.render_mode = simulator.settings.render_mode
        self.single_observation_space = simulator.observation_space
        self.single_action_space = simulator.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._viewers = [Viewer(self.render_mode) for _ in range(self.num_envs)]
        self._rngs: list[np.random.Generator | None] = [None] * self.num_envs
        self._running = np.zeros(self.num_envs, bool)
        self._over = np.zeros(self.num_envs, bool)
        self._steps = np.zeros(self.num_envs, np.int64)  # counted only under a limit
        self._crew: Crew | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_crew": None}

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """One seed s gives environment i the seed s + i. `options["reset_mask"]` resets only some."""
        if _is_list(seed):
            seeds = [as_seed(each) for each in _one_each("seed", seed, self.num_envs)]
        else:
            first = as_seed(seed)
            seeds = [None if first is None else first + index for index in range(self.num_envs)]
        options = dict(options or {})
        chosen = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise InputError(f"reset_mask must be a boolean array of shape ({self.num_envs},)")
        checked = self._simulator.reset_options(options)
        super().reset(seed=seeds[0])
        if self._crew and self._crew.pid == os.getpid():
            self._crew.rest()
        infos: dict[str, Any] = {}
        for index in np.flatnonzero(chosen).tolist():
            infos = self._add_info(infos, self._reset_lane(index, seeds[index], checked), index)
        return self._observe(), infos

    def _reset_lane(self, index: int, seed: int | None, options: ResetOptions) -> dict[str, Any]:
        rng = self._rngs[index]
        if rng is None or seed is not None:
            rng = self._rngs[index] = seeding.np_random(seed)[0]
        self._running[index] = self._over[index] = self._steps[index] = 0
        info = self._simulator.reset(index, seed, rng, options)
        self._running[index] = True
        return info

    def _observe(self) -> Observation:
        if self.render_mode == "human":
            self.render()
        live = self._simulator.live
        return {key: live[key].copy() for key in self._simulator.keys}

    def _infos(self, present: np.ndarray) -> dict[str, Any]:
        simulator, infos = self._simulator, {}
        for name in simulator.info_keys:
            infos[name], infos[f"_{name}"] = simulator.live[name].copy(), present.copy()
        return infos

    def step(
        self, actions: np.ndarray
    ) -> tuple[Observation, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        simulator, stepped = self._simulator, self._running.copy()
        everyone = stepped.all()
        if not everyone:
            stuck = ~stepped & ~(self._over & (self.autoreset_mode == AutoresetMode.NEXT_STEP))
            if stuck.any():
                raise ResetNeeded(f"environment {stuck.argmax()} has no running episode: call reset()")
        simulator.actions[...] = as_action(actions, simulator.actions.shape)
        if not everyone:
            simulator.actions[~stepped] = 0  # ignored, so they cannot be wrong
        require_valid(simulator.actions, simulator.choices)

        crew = self._assembled_crew()
        self._running[:] = False  # if Python is interrupted here, the pools may lack room for another slot
        statuses = crew.run(stepped)
        rewards, terminated = simulator.live["reward"].copy(), np.zeros(self.num_envs, bool)
        if everyone and not (statuses.any() or self._limit or simulator.settings.uniform_info):
            self._running[:] = True
            return self._observe(), rewards, terminated, terminated.copy(), self._infos(stepped)

        for index in np.flatnonzero(statuses):
            settle(simulator.lanes[index].world, statuses[index])
        self._steps += stepped
        at_horizon = statuses == OVER
        truncated = at_horizon | (stepped & (self._steps == self._limit))
        self._running = stepped & ~truncated
        self._over |= truncated
        infos = self._turn_episodes(stepped, truncated, at_horizon)
        return self._observe(), np.where(stepped, rewards, 0), terminated, truncated, infos

    def _turn_episodes(
        self, stepped: np.ndarray, ended: np.ndarray, at_horizon: np.ndarray
    ) -> dict[str, Any]:
        """Restarts the lanes whose turn it is, and gives the step's info."""
        simulator, same_step = self._simulator, self.autoreset_mode == AutoresetMode.SAME_STEP
        restarting = ended if same_step else ~stepped
        extras: dict[int, dict[str, Any]] = {}
        for index in np.flatnonzero(ended | restarting | simulator.settings.uniform_info).tolist():
            if not restarting[index]:
                extras[index] = simulator.lanes[index].late_info(at_horizon[index])
                continue
            final = {}
            if same_step:
                final["final_obs"] = {key: simulator.live[key][index].copy() for key in simulator.keys}
                final["final_info"] = simulator.lane_info(index, at_horizon[index])
            extras[index] = final | self._reset_lane(index, None, ResetOptions())
        infos = self._infos(~restarting) if not restarting.all() else {}  # a reset has zeroed its lane's
        for index, extra in extras.items():
            infos = self._add_info(infos, extra, index)
        return infos

    def _assembled_crew(self) -> Crew:
        if self._crew is None or self._crew.pid != os.getpid():
            simulator = self._simulator
            self._crew = Crew(
                simulator.program.address,
                [lane.world.address for lane in simulator.lanes],
                self._threads or default_threads(self.num_envs),
            )
        return self._crew

    def _index(self, index: int) -> int:
        return whole("index", index, 0, self.num_envs - 1)

    def _lane(self, index: int) -> Lane:
        return self._simulator.lanes[self._index(index)]

    @property
    def arguments(self) -> dict[str, Any]:
        """The arguments of environment 0, defaults included."""
        return self._simulator.settings.as_arguments()

    @property
    def source(self) -> Source:
        """What gives the scenarios of environment 0."""
        return self._lane(0).source

    @property
    def scenarios(self) -> list[Scenario]:
        """Each environment's current scenario."""
        return [lane.started("reading the scenario") for lane in self._simulator.lanes]

    def set_load(self, load: float | Sequence[float], indices: Sequence[int] | None = None) -> None:
        """Changes the load from each environment's next reset on. Give one for all, or one each."""
        lanes = [self._lane(index) for index in (range(self.num_envs) if indices is None else indices)]
        loads = _one_each("load", load, len(lanes)) if _is_list(load) else [load] * len(lanes)
        sources = {each: self._simulator.at_load(each) for each in set(loads)}
        for lane, each in zip(lanes, loads, strict=True):
            lane.source = sources[each]

    def jobs(self, index: int) -> pd.DataFrame:
        """The job table of environment `index`'s current episode."""
        return self._lane(index).jobs()

    def episode(self, index: int) -> Episode:
        """The results of the episode that environment `index` has just ended, until it is reset."""
        return self._lane(index).episode()

    def fork(self, index: int, seed: int = 0, *, true_future: bool = False) -> Fork:
        """As the single environment's `fork`, of environment `index`."""
        return self._simulator.fork(self._index(index), seed, true_future)

    def action_masks(self) -> np.ndarray:
        """A row per environment, under `offload`."""
        return np.stack([self._simulator.action_masks(index) for index in range(self.num_envs)])

    def render(self) -> Any:
        pairs = zip(self._viewers, self._simulator.lanes, strict=True)
        return tuple(viewer.render(lane.started("render()"), lane.world) for viewer, lane in pairs)

    def close_extras(self, **_: Any) -> None:
        self._crew = None
        for viewer in getattr(self, "_viewers", []):  # older Gymnasiums also close a half-built object
            viewer.close()


def _as_mode(mode: AutoresetMode | str) -> AutoresetMode:
    if isinstance(mode, AutoresetMode):
        return mode
    return AutoresetMode(one_of("autoreset_mode", mode, [each.value for each in AutoresetMode]))


def _is_list(value: object) -> bool:
    return isinstance(value, (list, tuple, range, np.ndarray))


def _one_each(name: str, values: Any, count: int) -> list[Any]:
    if len(values) != count:
        raise InputError(f"{name} has {len(values)} entries, but num_envs is {count}")
    return list(values)


def _lane_settings(count: int, arguments: dict[str, Any]) -> list[Settings]:
    """One for each lane, or one for all."""
    lists = {
        name: _one_each(name, arguments[name], count) for name in _PER_LANE if _is_list(arguments.get(name))
    }
    if not lists:
        return [Settings(**arguments)]
    shared: dict[str, Any] = arguments | {"scenario": resolve(arguments.get("scenario", "paper"))}
    if any(seed != lists["network_seed"][0] for seed in lists.get("network_seed", [])):
        shared["pad"] = shared.get("pad") or True
    return [Settings(**shared | {name: lists[name][lane] for name in lists}) for lane in range(count)]
