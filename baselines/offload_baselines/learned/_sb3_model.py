"""Turns a trained Stable-Baselines3 model into a batched function, with what it was trained under."""

import contextlib
import copy
import functools
import inspect
import os
from collections.abc import Callable
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np
from gymnasium import spaces, wrappers
from gymnasium.envs.registration import load_env_creator
from stable_baselines3.common.vec_env import VecNormalize

from offload_baselines.learned._sb3_policy import GraphPolicy, MaskableGraphPolicy, control_of
from offload_env._errors import InputError
from offload_env.envs._scaling import ScaleObservation
from offload_env.envs._single import EdgeOffloadEnv

Wrap = Callable[[gym.Env], gym.Env]

_SCALED_BOUND = 100  # ScaleObservation's upper bounds lie below this, and real units' far above
# These only watch, cut or repeat episodes, so the agent's view does not depend on them.
_BYSTANDERS = {
    "Autoreset",
    "HumanRendering",
    "Monitor",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "RenderCollection",
    "TimeLimit",
}


def adapt_model(
    model: Any, control: str | None, wrapper: Wrap | None, normalize: Any
) -> tuple[Any, dict, Wrap | None]:
    """The function, the environment's arguments, and the wrapper. Later training does not change them."""
    policy = cloudpickle.loads(cloudpickle.dumps(model.policy))
    policy.optimizer = None
    trained, found_wrapper = _read_environment(model, need_wrapper=wrapper is None)
    space = model.observation_space
    keys = space.spaces if isinstance(space, spaces.Dict) else {}
    known = trained.get("control") or control_of(space, model.action_space)
    if control and trained.get("control", control) != control:
        raise InputError(f"the model was trained under control={trained['control']!r}, not {control!r}")
    if not (control or known):
        raise InputError("the model's spaces do not tell its control; pass Policy(model, control=...)")
    arguments = {
        "control": known,
        "pad": "link_mask" in keys,
        "observe_conflicts": "conflicts" in keys,
    } | trained
    if isinstance(policy, (GraphPolicy, MaskableGraphPolicy)):
        return policy.actor.act, arguments | {"pad": False}, wrapper or found_wrapper
    return _Predictor(policy, _normalizer(model, normalize)), arguments, wrapper or found_wrapper


def _read_environment(model: Any, *, need_wrapper: bool) -> tuple[dict[str, Any], Wrap | None]:
    venv: Any = model.get_env().unwrapped if model.get_env() is not None else None
    if hasattr(venv, "envs"):  # in this process: copy the very wrappers, with their state
        env, layers = venv.envs[0], []
        while isinstance(env, gym.Wrapper):
            if type(env).__name__ not in _BYSTANDERS and need_wrapper:
                layers.append(_detached(env))
            env = env.env
        if not isinstance(env, EdgeOffloadEnv):
            raise InputError(f"the model was trained on {type(env).__name__}, not on EdgeOffload-v0")
        steps: list[Wrap] = [functools.partial(_attach, layer) for layer in reversed(layers)]
        return _arguments(vars(env._simulator.settings)), _chain(steps)
    spec = None
    if venv is not None and not getattr(venv, "closed", False):
        with contextlib.suppress(AttributeError):
            spec = venv.get_attr("spec", 0)[0]
    if spec is not None and need_wrapper:  # in subprocesses: rebuild them from Gymnasium's record
        steps = [_rebuilt(each) for each in spec.additional_wrappers if each.name not in _BYSTANDERS]
        return _arguments({"control": "schedule"} | spec.kwargs), _chain(steps)
    return _read_space(model.observation_space)


def _read_space(space: Any) -> tuple[dict[str, Any], Wrap | None]:
    """Without an environment, the bounds still show scaling, flattening and masks."""
    flat = not isinstance(space, spaces.Dict)
    boxes = [space] if flat else space.values()
    scaled = max(box.high.max() for box in boxes) < _SCALED_BOUND
    steps: list[Any] = [ScaleObservation] * int(scaled) + [wrappers.FlattenObservation] * flat
    return {"pad": bool((space.high == 1).any())} if flat and not scaled else {}, _chain(steps)


def _arguments(settings: dict[str, Any]) -> dict[str, Any]:
    return {
        "control": settings["control"],
        "pad": bool(settings.get("pad") or settings.get("resample_network")),
        "observe_conflicts": bool(settings.get("observe_conflicts")),
    }


def _detached(wrapper: gym.Wrapper) -> gym.Wrapper:
    layer: Any = copy.copy(wrapper)
    layer.env = layer._cached_spec = None
    if hasattr(type(layer), "update_running_mean"):
        layer.update_running_mean = False
    return layer


def _attach(layer: gym.Wrapper, env: gym.Env) -> gym.Env:
    fresh = copy.deepcopy(layer)
    fresh.env = env
    if isinstance(fresh, (ScaleObservation, wrappers.FlattenObservation)):
        return type(fresh)(env)  # stateless, and their spaces must follow the network
    return fresh


def _rebuilt(spec: Any) -> Wrap:
    kind: Any = load_env_creator(spec.entry_point)
    unrecorded = spec.kwargs is None and len(inspect.signature(kind).parameters) > 1
    if unrecorded or hasattr(kind, "update_running_mean"):
        raise InputError(
            f"cannot rebuild the wrapper {spec.name} from a subprocess; pass Policy(model, wrapper=...)"
        )
    return functools.partial(kind, **spec.kwargs or {})


def _chain(steps: list[Wrap]) -> Wrap | None:
    return functools.partial(functools.reduce, _apply, steps) if steps else None


def _apply(env: gym.Env, step: Wrap) -> gym.Env:
    return step(env)


def _normalizer(model: Any, given: Any) -> VecNormalize | None:
    if given is False:
        return None
    if isinstance(given, (str, os.PathLike)):
        try:
            with open(given, "rb") as file:  # noqa: PTH123
                return cloudpickle.load(file)  # SB3's own format, and the user's own file
        except OSError as error:
            raise InputError(f"normalize: cannot read {given}: {error.strerror}") from None
    found = model.get_vec_normalize_env() if given is None else given
    if found is None and _saw_normalised_observations(model):
        raise InputError(
            "the model seems to be trained under VecNormalize, whose statistics are not saved with it; pass "
            "Policy(model, normalize=PATH), or normalize=False if its observations were not normalised"
        )
    return cloudpickle.loads(cloudpickle.dumps(found))


def _saw_normalised_observations(model: Any) -> bool:
    """A saved model keeps its last observation. Ours are never negative, unless they were centred."""
    if model._last_original_obs is None:
        return False
    last = model._last_obs
    return last is None or any(
        (part < 0).any() for part in (last.values() if isinstance(last, dict) else [last])
    )


class _Predictor:
    def __init__(self, policy: Any, normalizer: VecNormalize | None) -> None:
        self._policy, self._normalizer = policy, normalizer
        # One level down, where a fingerprint sees them.
        self._statistics = getattr(normalizer, "__dict__", {}).get("obs_rms")

    def __call__(self, obs: Any) -> np.ndarray:
        return self._predict(obs)[0]

    def _predict(self, obs: Any, **extras: Any) -> tuple[np.ndarray, Any]:
        if self._normalizer is not None:
            obs = self._normalizer.normalize_obs(obs)
        return self._policy.predict(obs, deterministic=True, **extras)

    def bound_to(self, envs: Any) -> Callable[[Any], np.ndarray]:
        """For one batch of episodes: with its action masks, and a recurrent policy's memory."""
        _require_fit(self._policy.observation_space, envs.single_observation_space)
        extras: dict[str, Any] = {"state": None}
        if "action_masks" in inspect.signature(self._policy.predict).parameters:
            native = hasattr(envs, "action_masks")
            extras["action_masks"] = envs.action_masks() if native else np.stack(envs.call("action_masks"))

        def act(obs: Any) -> np.ndarray:
            actions, extras["state"] = self._predict(obs, **extras)
            return actions

        return act


def _require_fit(trained: spaces.Space, offered: spaces.Space) -> None:
    def described(space: Any) -> dict[str, str]:
        parts: Any = space.spaces if isinstance(space, spaces.Dict) else {"observation": space}
        return {name: f"of shape {box.shape} up to {box.high.max():.3g}" for name, box in parts.items()}

    expected, actual = described(trained), described(offered)
    for name in sorted(expected | actual):
        if expected.get(name) != actual.get(name):
            raise InputError(
                f"the model was trained with {name} {expected.get(name, 'absent')}, and here it is "
                f"{actual.get(name, 'absent')}; train with resample_network=True or pad=True to run on other "
                "networks, and give what a saved model cannot tell as Policy(model, pad=..., wrapper=...)"
            )
