"""Copies the Gymnasium environments that a model trains in, so that they can play another scenario."""

import io
import pickle
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import gymnasium as gym
from gymnasium import wrappers
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

from offload_baselines._player import Wrap
from offload_baselines.learned.sb3._agents_env import AgentsVecEnv
from offload_baselines.learned.sb3._fit import flat_views
from offload_baselines.learned.sb3._vec_env import OffloadVecEnv
from offload_env import EdgeDispatchEnv, EdgeLinkEnv, EdgeOffloadEnv, InputError, ScaleObservation

# These only watch, cut or repeat episodes, so the agent's view does not depend on them.
_BYSTANDERS = (
    *(Monitor, wrappers.Autoreset, wrappers.HumanRendering, wrappers.OrderEnforcing, wrappers.TimeLimit),
    *(wrappers.PassiveEnvChecker, wrappers.RecordEpisodeStatistics, wrappers.RecordVideo),
    wrappers.RenderCollection,
)
DECISION_KINDS = (EdgeDispatchEnv, EdgeLinkEnv)
VEC_KINDS = (OffloadVecEnv, AgentsVecEnv, DummyVecEnv, SubprocVecEnv)
_ARGUMENTS = ("control", "pad", "observe_conflicts", "observe", "counters", "servers_offered")
_SET_BY_GYMNASIUM = ("spec", "_np_random", "_np_random_seed")


class Rewrap(NamedTuple):
    """A subclass with its attributes and a chain of wrappers, pickled with gaps for the environment."""

    pickled: bytes

    def __call__(self, env: gym.Env) -> gym.Env:
        class Filler(pickle.Unpickler):
            def persistent_load(self, inner: Any) -> Any:
                return inner[0] if inner else env

        subclass, attributes, outermost = Filler(io.BytesIO(self.pickled)).load()
        if subclass and not isinstance(env, subclass):
            is_below = issubclass(subclass, type(env))
            env.__class__ = subclass if is_below else type(subclass.__name__, (subclass, type(env)), {})
        vars(env).update(attributes)
        for layer in layers_of(outermost):
            if hasattr(type(layer), "update_running_mean"):
                layer.update_running_mean = False  # type: ignore[attr-defined]
        return outermost


class Ground(NamedTuple):
    """One environment of a model's training."""

    kind: Any  # which of ours it is
    setting: dict[str, Any]  # the arguments that give its episodes
    arguments: dict[str, Any]  # and those that give its spaces
    space: Any  # of the observations, under the wrappers
    whole: Wrap | None = None  # all that the user has added
    kept: Wrap | None = None  # without what is to be ignored
    names: tuple[str, ...] = ()  # of what is kept
    classes: tuple[type, ...] = ()  # of the whole
    uncopied: str = ""  # why `whole` lacks what is to be ignored, or, without `names`, everything


def layers_of(env: gym.Env) -> list[gym.Wrapper]:
    return [env, *layers_of(env.env)] if isinstance(env, gym.Wrapper) else []


def read_grounds(venv: Any, ignore: tuple[type, ...]) -> list[Ground]:
    """Of each environment under the VecEnv wrappers. None are left in a closed or unknown VecEnv."""
    if isinstance(venv, OffloadVecEnv):
        scale = ScaleObservation if venv._scale else None
        ground = _plain(venv._envs, EdgeOffloadEnv)._replace(whole=scale, kept=scale)
        return [ground._replace(names=("ScaleObservation",) * venv._scale)] * venv.num_envs
    if isinstance(venv, AgentsVecEnv):
        views: dict[str, Any] = {
            "space": None,
            "whole": flat_views,
            "kept": flat_views,
            "names": ("AgentViews",),
        }
        return [_plain(team.unwrapped, EdgeOffloadEnv)._replace(**views) for team in venv._teams]
    if isinstance(venv, DummyVecEnv):
        return [_read(env, ignore) for env in venv.envs]
    if isinstance(venv, SubprocVecEnv) and not venv.closed:
        return [_read_remote(venv, index, ignore) for index in range(venv.num_envs)]
    return []


def _plain(env: Any, kind: Any) -> Ground:
    given, source = env.arguments, env.source
    setting = source.arguments | {"load": source.load, "network_seed": given["network_seed"]}
    arguments = {name: given[name] for name in _ARGUMENTS if name in given}
    return Ground(kind, setting, arguments, getattr(env, "single_observation_space", env.observation_space))


def _read(env: gym.Env, ignore: tuple[type, ...]) -> Ground:
    base = env.unwrapped
    kind: Any = next((kind for kind in (EdgeOffloadEnv, *DECISION_KINDS) if isinstance(base, kind)), None)
    if kind is None:
        raise InputError(f"the model was trained on {type(base).__name__}, not on an environment of ours")
    ground = _plain(base, kind)
    plain = kind(**ground.setting | ground.arguments)
    attributes = {
        name: value
        for name, value in vars(base).items()
        if (name not in (*vars(plain), *_SET_BY_GYMNASIUM) and (type(base) is not kind or name[0] != "_"))
        or (name.endswith("_space") and value != vars(plain)[name])
    }
    added: list[Any] = [layer for layer in layers_of(env) if type(layer) not in _BYSTANDERS]
    added += [base] * (type(base) is not kind or bool(attributes))
    # Masks are never left out. Rewards do not exist where a model decides for a whole network at once.
    kept = [
        each
        for each in added
        if not isinstance(each, ignore) or (each is not base and hasattr(each, "action_masks"))
    ]
    kept = [each for each in kept if kind is EdgeOffloadEnv or not _shapes_rewards(each)]
    ground = ground._replace(space=plain.observation_space, classes=tuple(map(type, added)))
    try:
        copy = _copied(env, kept, attributes)
        ground = ground._replace(whole=copy, kept=copy, names=tuple(type(each).__name__ for each in kept))
        return ground._replace(whole=_copied(env, added, attributes)) if len(kept) < len(added) else ground
    except Exception as error:
        return ground._replace(uncopied=str(error) or repr(error))


def _shapes_rewards(layer: Any) -> bool:
    steps = gym.RewardWrapper.step, wrappers.NormalizeReward.step
    return (
        type(layer).step in steps
        and type(layer).reset is gym.Wrapper.reset
        and not hasattr(layer, "action_masks")
    )


def _copied(env: gym.Env, parts: list[Any], attributes: dict[str, Any]) -> Any:
    """A Rewrap of these wrappers and, if the environment is among them, of its subclass and attributes."""
    base, file = env.unwrapped, io.BytesIO()
    gaps: dict[int, tuple[Any, ...]] = {
        id(layer): (layer.env,) for layer in layers_of(env) if layer not in parts
    }
    gaps[id(base)] = ()

    class Cutter(cloudpickle.Pickler):
        def persistent_id(self, thing: Any) -> Any:
            return gaps.get(id(thing))

    Cutter(file).dump((type(base), attributes, env) if base in parts else (None, {}, env))
    return Rewrap(file.getvalue()) if parts else None


class _Errand:
    """Reads a subprocess's environment there. Nothing may fail, since that would end the subprocess.

    Its outermost wrapper is handed only to `isinstance`, so this also stands in as a class.
    """

    def __init__(self, report: Path, ignore: tuple[type, ...]) -> None:
        self._report, self._ignore = report, cloudpickle.dumps(ignore)

    def __call__(self, env: gym.Env) -> bool:
        try:
            found = cloudpickle.dumps(_read(env, cloudpickle.loads(self._ignore)))
        except Exception as error:
            found = cloudpickle.dumps(f"cannot read the model's environment: {error}")
        self._report.write_bytes(found)
        return True

    __instancecheck__ = __call__


def _read_remote(venv: Any, index: int, ignore: tuple[type, ...]) -> Ground:
    if not venv.has_attr("hand_to"):
        raise InputError("the model was not trained on an environment of ours")
    with tempfile.TemporaryDirectory() as folder:
        errand = _Errand(report := Path(folder, "ground"), ignore)
        if not venv.env_is_wrapped(errand, index)[0]:
            venv.env_method("hand_to", errand, indices=index)
        found = cloudpickle.loads(report.read_bytes())
    if isinstance(found, str):
        raise InputError(found)
    return found
