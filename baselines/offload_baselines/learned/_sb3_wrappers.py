"""Copies the Gymnasium wrappers that a model trains under, so that they can wrap another environment."""

import io
import pickle
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import gymnasium as gym
from gymnasium import wrappers
from stable_baselines3.common.monitor import Monitor

from offload_env import EdgeDispatchEnv, EdgeLinkEnv, EdgeOffloadEnv, InputError

# These only watch, cut or repeat episodes, so the agent's view does not depend on them.
_BYSTANDERS = (
    *(Monitor, wrappers.Autoreset, wrappers.HumanRendering, wrappers.OrderEnforcing, wrappers.TimeLimit),
    *(wrappers.PassiveEnvChecker, wrappers.RecordEpisodeStatistics, wrappers.RecordVideo),
    wrappers.RenderCollection,
)
DECISION_FACES = (EdgeDispatchEnv, EdgeLinkEnv)
_REWARD_ONLY = (gym.RewardWrapper, wrappers.NormalizeReward)
_ARGUMENTS = ("control", "pad", "observe_conflicts", "observe", "counters")


class Rewrap(NamedTuple):
    """A chain of wrappers, pickled with a gap wherever anything in it refers to the environment."""

    pickled: bytes

    def __call__(self, env: gym.Env) -> gym.Env:
        class Filler(pickle.Unpickler):
            def persistent_load(self, inner: Any) -> Any:
                return inner[0] if inner else env

        outermost = Filler(io.BytesIO(self.pickled)).load()
        for layer in _layers(outermost):
            if hasattr(type(layer), "update_running_mean"):
                layer.update_running_mean = False  # type: ignore[attr-defined]
        return outermost


class Ground(NamedTuple):
    """What a model's environment says about its training."""

    arguments: dict[str, Any]
    space: Any  # of the observations, under the wrappers
    wrapper: Any = None
    names: tuple[str, ...] = ()  # of the wrappers
    has_own_masks: bool = False
    is_decision_face: bool = False


def policy_arguments(arguments: dict[str, Any]) -> dict[str, Any]:
    return {name: arguments[name] for name in _ARGUMENTS}


def _layers(env: gym.Env) -> list[gym.Wrapper]:
    return [env, *_layers(env.env)] if isinstance(env, gym.Wrapper) else []


def unplayable(cause: str, advice: str = "") -> InputError:
    return InputError(
        f"the model decides for one task or link under {cause}, which cannot be repeated at all of them; "
        + f"{advice}, or else " * bool(advice)
        + "apply it in a function of your own, and play that with the environment's `everywhere`"
    )


def read_ground(env: gym.Env, ignore: tuple[type, ...], *, copy: bool) -> Ground:
    base = env.unwrapped
    kept = [
        layer for layer in _layers(env) if type(layer) not in _BYSTANDERS and not isinstance(layer, ignore)
    ]
    if isinstance(base, DECISION_FACES):
        for name in [type(layer).__name__ for layer in kept if not isinstance(layer, _REWARD_ONLY)]:
            raise unplayable(
                f"the wrapper {name}",
                f"if it changes no observation and no action, pass Policy(model, ignore=[{name}])",
            )
        return Ground({"control": base.control}, None, is_decision_face=True)
    if not isinstance(base, EdgeOffloadEnv):
        raise InputError(f"the model was trained on {type(base).__name__}, not on an environment of ours")
    gaps: dict[int, tuple[Any, ...]] = {
        id(layer): (layer.env,) for layer in _layers(env) if layer not in kept
    }
    gaps[id(base)] = ()

    class Cutter(cloudpickle.Pickler):
        def persistent_id(self, thing: Any) -> Any:
            return gaps.get(id(thing))

    names, file = tuple(type(layer).__name__ for layer in kept), io.BytesIO()
    try:
        if copy and kept:
            Cutter(file).dump(env)
    except Exception as error:
        raise InputError(
            f"cannot copy the wrappers {', '.join(names)} ({error}); pass Policy(model, wrapper=...)"
        ) from error
    wrapper = Rewrap(file.getvalue()) if copy and kept else None
    has_own_masks = any(hasattr(layer, "action_masks") for layer in kept)
    return Ground(policy_arguments(base.arguments), base.observation_space, wrapper, names, has_own_masks)


class _Probe:
    """A subprocess hands its outermost wrapper only to `isinstance`, so this stands in as the class."""

    def __init__(self, report: Path, ignore: tuple[type, ...], copy: bool) -> None:
        self._report, self._arguments = report, cloudpickle.dumps((ignore, copy))

    def __instancecheck__(self, env: gym.Env) -> bool:
        ignore, copy = cloudpickle.loads(self._arguments)
        try:
            found: Any = read_ground(env, ignore, copy=copy)
        except InputError as error:
            found = error
        self._report.write_bytes(cloudpickle.dumps(found))
        return True


def read_remote_ground(venv: Any, index: int, ignore: tuple[type, ...], *, copy: bool) -> Ground:
    """Of one environment of a SubprocVecEnv."""
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "ground")
        if not venv.env_is_wrapped(_Probe(report, ignore, copy), index)[0]:
            arguments, space = (venv.get_attr(name, index)[0] for name in ("arguments", "observation_space"))
            return Ground(policy_arguments(arguments), space)
        found = cloudpickle.loads(report.read_bytes())
    if isinstance(found, InputError):
        raise found
    return found
