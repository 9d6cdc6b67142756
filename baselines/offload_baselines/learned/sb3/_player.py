"""Plays a Stable-Baselines3 model that decides for a whole network."""

import re
import warnings
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from offload_baselines._player import IN_TORCH, ON_CONFLICTS, Act, Masks, Player, Setup, Wrap, digest_of
from offload_baselines.learned.sb3 import _fit as fit
from offload_baselines.learned.sb3._decisions import Ask, takes_masks
from offload_baselines.learned.sb3._ground import Ground
from offload_baselines.learned.sb3._policy import GraphPolicy, MaskableGraphPolicy, control_of
from offload_baselines.learned.sb3._steps import Normalize, Stack, Step
from offload_env import AgentViews, EdgeOffloadEnv, InputError, Source
from offload_env.internal import name_of

_ADVICE = (
    "train with resample_network=True or pad=True to run on other networks, and give what a saved model "
    "cannot tell as Policy(model, pad=..., wrapper=...)"
)


class ModelPlayer(Player):
    def __init__(
        self,
        model: Any,
        policy: Any,
        control: str | None,
        steps: list[Step],
        ground: Ground | None,
        wrapper: Wrap | None,
    ) -> None:
        super().__init__(None)
        self._policy, self.steps, self._ground, self._wrapper = policy, steps, ground, wrapper
        self._is_graph = isinstance(policy, (GraphPolicy, MaskableGraphPolicy))
        self.mark = IN_TORCH if self._is_graph else None
        self._takes_masks = takes_masks(policy)
        self._last_seen, self._last_original = model._last_obs, model._last_original_obs
        self._bounds = fit.bounds_of(model.observation_space)
        self._fitted: Setup | None = None
        self.control = control or control_of(model.observation_space, model.action_space) or "offload"

    def weights(self) -> str:
        return digest_of(self._policy)

    def setup(self, given: Setup, setting: dict[str, Any]) -> Setup:
        given = Setup(given.arguments, given.wrapper or self._wrapper)
        if self._is_graph:
            return self._graph_setup(given, setting)
        causes = []
        for setup in self._candidates(given):
            try:
                cause = self._misfit(setup, setting)
            except InputError as error:
                cause = str(error)
            if cause is None:
                return setup if self._ground else self._assumed(setup, given, setting)
            causes.append(cause)
        raise InputError(f"{causes[0]}; {_ADVICE}")

    def _graph_setup(self, given: Setup, setting: dict[str, Any]) -> Setup:
        """It fits any network, and sees which links interfere, unless it was trained not to."""
        space, ground = self._policy.observation_space, self._ground
        trained = ground.arguments if ground else next(fit.guesses(space, given, self.control)).arguments
        arguments = trained | ({} if given.wrapper else {"pad": False})
        if self.control in ON_CONFLICTS and not (ground and _has_interference(ground.setting)):
            arguments["observe_conflicts"] = trained.get("observe_conflicts") or _has_interference(setting)
        setup = Setup(arguments | given.arguments, given.wrapper)
        return setup if ground else self._assumed(setup, given, setting)

    def _candidates(self, given: Setup) -> Iterator[Setup]:
        if self._ground:
            for pad in fit.paddings(self._ground.arguments["pad"], self._ground.space):
                arguments = self._ground.arguments | {"pad": pad} | given.arguments
                yield Setup(arguments, given.wrapper)
        else:
            yield from fit.guesses(self._policy.observation_space, given, self.control)

    def _misfit(self, setup: Setup, setting: dict[str, Any]) -> str | None:
        env: gym.Env = EdgeOffloadEnv(**setting | setup.arguments)
        # Copied wrappers keep the spaces of training, so the environment's own are compared first.
        own = self._ground and self._ground.space
        if cause := own and fit.misfit(fit.bounds_of(own), fit.bounds_of(env.observation_space)):
            return cause
        env = setup.wrapper(env) if setup.wrapper else env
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
        if self._is_graph or fit.size_of(self._bounds) == fit.size_of(
            batch
        ):  # a caller may have stacked frames
            return [step for step in self.steps if not isinstance(step, Stack)]
        return self.steps if self._ground else fit.with_frames(self.steps, self._bounds, batch)

    def _assumed(self, setup: Setup, given: Setup, setting: dict[str, Any]) -> Setup:
        """A saved model does not remember its wrappers. Its last observation can still give one away."""
        self.control = setup.arguments["control"]
        if self._fitted == setup:
            return setup
        env = setup.make(setting)
        bounds = fit.bounds_of(getattr(env, "view_space", env.observation_space))
        steps = [type(step) for step in self._steps_for(bounds)]
        last = self._last_original if Normalize in steps else self._last_seen
        if last is not None and not given.wrapper:
            newest = fit.newest_frame(last, bounds) if Stack in steps else last
            if not (fit.is_within(last, self._bounds) and fit.looks_untouched(newest, setup, env)):
                raise InputError(
                    "the last observation that the model was saved with is not the environment's own, so "
                    "it was trained under a wrapper that its spaces do not show; pass that as "
                    "Policy(model, wrapper=...)"
                )
        names = re.findall("ScaleObservation|FlattenObservation|AgentViews", str(env))
        if not given.wrapper or Stack in steps:
            warn_of_assumptions(
                [name_of(given.wrapper)] if given.wrapper else names, steps, self._takes_masks
            )
        is_new = setup.arguments.get("observe_conflicts") and "observe_conflicts" not in given.arguments
        if self._is_graph and is_new and "conflicts" not in self._bounds:
            warnings.warn(
                "a saved model without conflicts in its spaces is assumed to be from networks whose links "
                "do not interfere, so here it is shown them; say which with Policy(model, "
                "observe_conflicts=...)",
                stacklevel=2,
            )
        self._fitted = setup
        return setup

    def begin(self, masks: Masks | None) -> Act:
        # A graph policy knows the environment's own masks from its observation.
        if self._takes_masks and masks is None and not (self._is_graph and self._wrapper is None):
            raise InputError("this model needs its environment's action masks; call policy.reset(env) first")
        state = None

        def ask(obs: Any, allowed: Any) -> np.ndarray:
            nonlocal state
            if self._is_graph:
                return self._policy.actor.act(obs, allowed)
            given = {} if allowed is None else {"action_masks": allowed}
            actions, state = self._policy.predict(obs, state, deterministic=True, **given)
            self.has_memory |= state is not None
            return actions

        return self.decider(ask, masks)

    def decider(self, ask: Ask, masks: Masks | None) -> Act:
        """From a batch of observations, as the Gymnasium wrappers give them, to the actions for those."""
        steps: list[Act] | None = None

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
            return ask(obs, masks() if masks and self._takes_masks else None)

        return act


def _has_interference(setting: dict[str, Any]) -> bool:
    source = Source(**{name: setting[name] for name in setting.keys() & Source().arguments.keys()})
    return source.scenario(setting.get("network_seed", 0)).has_interference


def warn_of_assumptions(wrappers: list[str], steps: list[type], has_masks: bool) -> None:
    known: dict[type, str] = {Stack: "VecFrameStack", Normalize: "VecNormalize"}
    names = ", ".join([*wrappers, *(known[step] for step in steps if step in known)]) or "none"
    masks = ", and the action masks of the environment itself" * has_masks
    warnings.warn(
        f"a saved model does not remember its wrappers, so it is assumed to have had {names}{masks}; to be "
        "sure, load it with its env, or pass Policy(model, wrapper=...)",
        stacklevel=2,
    )
