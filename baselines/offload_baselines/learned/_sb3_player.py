"""Plays a Stable-Baselines3 model as it was trained, or refuses."""

import os
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

from offload_baselines._player import IN_TORCH, Act, Masks, Player, Setup
from offload_baselines.learned import _sb3_fit as fit
from offload_baselines.learned._sb3_agents_env import AgentsVecEnv
from offload_baselines.learned._sb3_decisions import FLAG_COLUMNS, DecisionPlayer, takes_masks
from offload_baselines.learned._sb3_policy import GraphPolicy, MaskableGraphPolicy, control_of
from offload_baselines.learned._sb3_steps import Normalize, Stack, Step, frozen, read_steps
from offload_baselines.learned._sb3_vec_env import OffloadVecEnv
from offload_baselines.learned._sb3_wrappers import (
    DECISION_FACES,
    Ground,
    policy_arguments,
    read_ground,
    read_remote_ground,
    unplayable,
)
from offload_env import AgentViews, InputError, ScaleObservation

_ADVICE = (
    "train with resample_network=True or pad=True to run on other networks, and give what a saved model "
    "cannot tell as Policy(model, pad=..., wrapper=...)"
)


def model_player(
    model: Any, control: str | None, has_wrapper: bool, normalize: Any, ignore: Iterable[type]
) -> Player:
    """It holds copies, so later training does not change it."""
    policy = cloudpickle.loads(cloudpickle.dumps(model.policy))
    policy.optimizer = None
    left_out = (ignore,) if isinstance(ignore, type) else tuple(ignore)
    steps, venv = read_steps(model.get_env(), left_out)
    ground = _read_ground(venv, left_out, not has_wrapper)
    spaces = model.observation_space, model.action_space
    face = next((face for face in DECISION_FACES if face.both_spaces() == spaces), None)
    trained = face.control if face else ground and ground.arguments["control"]
    if control and trained and trained != control:
        raise InputError(f"the model was trained under control={trained!r}, not {control!r}")
    steps = _with_normalizer(steps, model, normalize, face)
    if face:
        return DecisionPlayer(policy, face, steps, is_saved=ground is None)
    if ground and ground.is_decision_face:
        raise unplayable("a VecEnv wrapper that changes its spaces")
    return ModelPlayer(model, policy, control or trained, steps, ground)


class ModelPlayer(Player):
    """For a model that decides for a whole network."""

    def __init__(
        self, model: Any, policy: Any, control: str | None, steps: list[Step], ground: Ground | None
    ) -> None:
        self._policy, self._steps, self._ground = policy, steps, ground
        self._is_graph = isinstance(policy, (GraphPolicy, MaskableGraphPolicy))
        self.mark = IN_TORCH if self._is_graph else None
        self._takes_masks = takes_masks(policy)
        normalised = any(isinstance(step, Normalize) for step in self._steps)
        self._last = model._last_original_obs if normalised else model._last_obs
        self._bounds = fit.bounds_of(model.observation_space)
        self._fitted: Setup | None = None
        self.control = control or control_of(model.observation_space, model.action_space) or "offload"

    def setup(self, given: Setup, setting: dict[str, Any]) -> Setup:
        if self._is_graph and self._ground:
            wrapper = given.wrapper or self._ground.wrapper
            return Setup(
                self._ground.arguments | ({} if wrapper else {"pad": False}) | given.arguments, wrapper
            )
        if self._is_graph:  # it fits any network
            guess = next(fit.guesses(self._policy.observation_space, given, self.control))
            unpadded = Setup(guess.arguments | {"pad": False} | given.arguments)
            return self._assumed(guess if given.wrapper else unpadded, given, setting)
        causes = []
        for setup in self._candidates(given):
            try:
                env = setup.make(setting)
            except InputError as error:
                causes.append(str(error))
                continue
            if (cause := self._misfit(env)) is None:
                return setup if self._ground else self._assumed(setup, given, setting)
            causes.append(cause)
        raise InputError(f"{causes[0]}; {_ADVICE}")

    def _candidates(self, given: Setup) -> Iterator[Setup]:
        if self._ground:
            for pad in fit.paddings(self._ground.arguments["pad"], self._ground.space):
                arguments = self._ground.arguments | {"pad": pad} | given.arguments
                yield Setup(arguments, given.wrapper or self._ground.wrapper)
        else:
            yield from fit.guesses(self._policy.observation_space, given, self.control)

    def _misfit(self, env: gym.Env) -> str | None:
        # Copied wrappers keep the spaces of training, so the environment's own are compared too.
        if self._ground and self._ground.space:
            cause = fit.misfit(
                fit.bounds_of(self._ground.space), fit.bounds_of(env.unwrapped.observation_space)
            )
            if cause:
                return cause
        seen, done = (
            (env.view_space, env.agent_action_space)
            if isinstance(env, AgentViews)
            else (env.observation_space, env.action_space)
        )
        bounds = fit.bounds_of(seen)
        for step in self._steps_for(bounds):
            bounds = step.bounds(bounds)
        actions = fit.bounds_of(self._policy.action_space), fit.bounds_of(done)
        return fit.misfit(self._bounds, bounds) or fit.misfit(*actions, "action")

    def _steps_for(self, batch: Any) -> list[Step]:
        """A saved model that wants several times an observation's size was trained under VecFrameStack."""
        frames, rest = divmod(fit.size_of(self._bounds), fit.size_of(batch))
        if self._is_graph or (frames, rest) == (1, 0):  # a caller may have stacked the frames already
            return [step for step in self._steps if not isinstance(step, Stack)]
        if rest or any(isinstance(step, Stack) for step in self._steps) or self._ground:
            return self._steps
        sizes = [
            fit.size_of(fit.bounds_of(step.state["observation_space"]))
            for step in self._steps
            if isinstance(step, Normalize)
        ]
        return [*self._steps, Stack(frames)] if fit.size_of(batch) in sizes else [Stack(frames), *self._steps]

    def _assumed(self, setup: Setup, given: Setup, setting: dict[str, Any]) -> Setup:
        """A saved model does not remember its wrappers. Its last observation can still give one away."""
        self.control = setup.arguments["control"]
        if given.wrapper or self._fitted == setup:
            return setup
        env = setup.make(setting)
        bounds = fit.bounds_of(getattr(env, "view_space", env.observation_space))
        stacked = any(isinstance(step, Stack) for step in self._steps_for(bounds))
        last = fit.newest_frame(self._last, bounds) if stacked and self._last is not None else self._last
        if last is not None and not (
            fit.is_within(self._last, self._bounds) and fit.looks_untouched(last, setup, env)
        ):
            raise InputError(
                "the last observation that the model was saved with is not the environment's own, so it was "
                "trained under a wrapper that its spaces do not show; pass that as Policy(model, wrapper=...)"
            )
        steps: dict[type, str] = {Stack: "VecFrameStack", Normalize: "VecNormalize"}
        names = re.findall("ScaleObservation|FlattenObservation|AgentViews", str(env))
        names += [steps[type(step)] for step in self._steps_for(bounds) if type(step) in steps]
        masks = ", and the action masks of the environment itself" * self._takes_masks
        warnings.warn(
            "a saved model does not remember its wrappers, so it is assumed to have had "
            f"{', '.join(names) or 'none'}{masks}; "
            "to say what it had, load it with its env, or pass Policy(model, wrapper=...)",
            stacklevel=2,
        )
        self._fitted = setup
        return setup

    def begin(self, masks: Masks | None) -> Act:
        # A graph policy knows the environment's own masks from its observation.
        does_without = self._is_graph and not (self._ground and self._ground.has_own_masks)
        if self._takes_masks and masks is None and not does_without:
            raise InputError("this model needs its environment's action masks; call policy.reset(env) first")
        steps: list[Act] | None = None
        extras: dict[str, Any] = {"state": None}

        def act(obs: Any) -> np.ndarray:
            nonlocal steps
            if getattr(self._bounds, "ndim", 0) == 2 and np.ndim(obs) == 3:  # AgentViews: a row per agent
                return act(obs.reshape(-1, obs.shape[2])).reshape(*obs.shape[:2], -1)
            if steps is None:
                chosen = self._steps_for(obs)
                steps = [step.start() for step in chosen]
                self.has_memory = any(isinstance(step, Stack) for step in chosen)
            for step in steps:
                obs = step(obs)
            allowed = masks() if masks and self._takes_masks else None
            if self._is_graph:
                return self._policy.actor.act(obs, allowed)
            given = {} if allowed is None else {"action_masks": allowed}
            actions, extras["state"] = self._policy.predict(obs, deterministic=True, **extras, **given)
            self.has_memory |= extras["state"] is not None
            return actions

        return act


def _read_ground(venv: Any, ignore: tuple[type, ...], copy: bool) -> Ground | None:
    """None if the model has no environment to ask."""
    if venv is None or getattr(venv, "closed", False):
        return None
    if isinstance(venv, OffloadVecEnv):
        arguments, space = policy_arguments(venv._envs.arguments), venv._envs.single_observation_space
        return Ground(arguments, space, ScaleObservation if venv._scale else None)
    if isinstance(venv, AgentsVecEnv):
        return Ground(policy_arguments(venv.get_attr("arguments", 0)[0]), None, fit.flat_views)
    if isinstance(venv, DummyVecEnv):
        grounds = [read_ground(env, ignore, copy=copy and env is venv.envs[0]) for env in venv.envs]
    elif isinstance(venv, SubprocVecEnv):
        grounds = [read_remote_ground(venv, at, ignore, copy=copy and not at) for at in range(venv.num_envs)]
    elif copy:
        raise InputError(
            f"cannot tell what {type(venv).__name__} does to the environment; pass Policy(model, wrapper=...)"
        )
    else:
        return None
    if copy and len(chains := {ground.names for ground in grounds}) > 1:
        raise InputError(
            f"the model's environments have different wrappers, {sorted(chains)}; pass Policy(model, "
            "wrapper=...)"
        )
    return grounds[0]


def _with_normalizer(steps: list[Step], model: Any, given: Any, face: Any) -> list[Step]:
    found = [isinstance(step, Normalize) for step in steps]
    if given is None:
        if not any(found) and _saw_normalised_observations(model, face):
            raise InputError(
                "the model seems to be trained under VecNormalize, whose statistics are not saved with it; "
                "pass Policy(model, normalize=PATH), or normalize=False if its observations were not "
                "normalised"
            )
        return steps
    if isinstance(given, (str, os.PathLike)):
        try:
            given = cloudpickle.loads(Path(given).read_bytes())  # SB3's own format, and the user's own file
        except OSError as error:
            raise InputError(f"normalize: cannot read {given}: {error.strerror}") from None
    place = found.index(True) if any(found) else len(steps)
    return [*steps[:place], *([] if given is False else [frozen(given)]), *steps[place + 1 :]]


def _saw_normalised_observations(model: Any, face: Any) -> bool:
    """A saved model keeps its last observation. Centring shows in its flags, or in negative amounts."""
    if model._last_original_obs is None:
        return False
    last = model._last_obs
    if last is None:
        return True
    if face:
        return not np.isin(last[:, FLAG_COLUMNS[face]], (0, 1)).all()
    return any((part < 0).any() for part in (last.values() if isinstance(last, dict) else [last]))
