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

from offload_env._errors import InputError, one_of, whole
from offload_env.engine import _records
from offload_env.engine._drivers import all_valid
from offload_env.engine._setup import make_room
from offload_env.engine._slots import NEEDS_ROOM, OVER
from offload_env.engine._threads import Crew, default_threads
from offload_env.envs._controls import CONTROLS, as_action, bad_value
from offload_env.envs._settings import Settings
from offload_env.envs._simulator import Simulator
from offload_env.envs._single import METADATA, Observation, as_seed
from offload_env.rendering._viewer import Viewer
from offload_env.scenario._source import resolve

if TYPE_CHECKING:
    import pandas as pd

_PER_LANE = ("network_seed", "load")


class EdgeOffloadVectorEnv(VectorEnv):
    """Many environments that step in one compiled call. It gives what `SyncVectorEnv` would.

    Takes the single environment's arguments. `network_seed` and `load` may be lists with an entry per
    environment; different networks imply `pad`. `num_threads` defaults to the cores that are free to use.
    """

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        num_threads: int | None = None,
        **arguments: Any,
    ) -> None:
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
        network = self._simulator.network_option(options)
        infos: dict[str, Any] = {}
        for index in np.flatnonzero(chosen).tolist():
            infos = self._add_info(infos, self._reset_lane(index, seeds[index], network), index)
        return self._observe()[0], infos

    def _reset_lane(self, index: int, seed: int | None = None, network: int | None = None) -> dict[str, int]:
        rng = self._rngs[index]
        if rng is None or seed is not None:
            rng = self._rngs[index] = seeding.np_random(seed)[0]
        self._running[index] = self._over[index] = False
        info = self._simulator.reset(index, seed, rng, network)
        self._running[index] = True
        return info

    def _observe(self) -> tuple[Observation, np.ndarray]:
        simulator = self._simulator
        outputs = np.ndarray((), simulator.layout, simulator.buffer.copy())
        if self.render_mode == "human":
            self.render()
        return {key: outputs[key] for key in simulator.keys}, outputs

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
        if not all_valid()(simulator.actions.reshape(-1), simulator.choices):
            raise bad_value(simulator.actions, simulator.choices)

        crew = self._assembled_crew()
        self._running[:] = False  # if Python is interrupted here, the pools may lack room for another slot
        statuses = crew.run(stepped)
        truncated = statuses == OVER
        if everyone and not statuses.any():
            self._running[:] = True
            observation, outputs = self._observe()
            return observation, outputs["reward"], np.zeros_like(stepped), truncated, _infos(outputs, stepped)

        for index in np.flatnonzero(statuses == NEEDS_ROOM):
            make_room(simulator.lanes[index].world)
        self._running = stepped & ~truncated
        self._over |= truncated
        observation, rewards, infos = self._turn_episodes(stepped, truncated)
        return observation, rewards, np.zeros_like(stepped), truncated, infos

    def _turn_episodes(self, stepped: np.ndarray, ended: np.ndarray) -> tuple[Observation, np.ndarray, dict]:
        """The rest of a step in which episodes end or begin."""
        same_step = self.autoreset_mode == AutoresetMode.SAME_STEP
        last, outputs = self._observe()
        rewards = np.where(stepped, outputs["reward"], 0)
        extras: dict[int, dict[str, Any]] = {}
        for index in np.flatnonzero(ended).tolist():
            extras[index] = {"metrics": _records.metrics(self._simulator.lanes[index].world)}
            if same_step:
                final = {name: outputs[name][index].copy() for name in ("jobs_in_system", "node_rewards")}
                final["jobs_in_system"] = int(final["jobs_in_system"])
                final_observation = {key: values[index].copy() for key, values in last.items()}
                extras[index] = {"final_obs": final_observation, "final_info": final | extras[index]}
        restarting = ended if same_step else ~stepped
        for index in np.flatnonzero(restarting).tolist():
            extras[index] = extras.get(index, {}) | self._reset_lane(index)
        observation, outputs = self._observe()  # a reset has zeroed its lane's reward and info
        infos = _infos(outputs, ~restarting) if not restarting.all() else {}
        for index, extra in extras.items():
            infos = self._add_info(infos, extra, index)
        return observation, rewards, infos

    def _assembled_crew(self) -> Crew:
        if self._crew is None or self._crew.pid != os.getpid():
            simulator = self._simulator
            self._crew = Crew(
                CONTROLS[simulator.settings.control].step(),
                [lane.world.address for lane in simulator.lanes],
                self._threads or default_threads(self.num_envs),
            )
        return self._crew

    def jobs(self, index: int) -> pd.DataFrame:
        """The job table of environment `index`'s current episode."""
        return self._simulator.lanes[whole("index", index, 0, self.num_envs - 1)].jobs()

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


def _infos(outputs: np.ndarray, present: np.ndarray) -> dict[str, Any]:
    return {
        "jobs_in_system": outputs["jobs_in_system"],
        "_jobs_in_system": present,
        "node_rewards": outputs["node_rewards"],
        "_node_rewards": present.copy(),
    }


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
        return [Settings.parse(arguments)]
    shared = arguments | {"scenario": resolve(arguments.get("scenario", "paper"))}
    if any(seed != lists["network_seed"][0] for seed in lists.get("network_seed", [])):
        shared["pad"] = True
    return [Settings.parse(shared | {name: lists[name][lane] for name in lists}) for lane in range(count)]
