"""A user's policy, with everything needed to run it."""

from __future__ import annotations

import copy
import functools
import hashlib
import types
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from offload_env._errors import InputError, one_of, shown
from offload_env.envs._controls import CONTROLS


class Policy:
    """Something that turns observations into actions, for `evaluate`.

    Args:
        act: A function from an observation to an action, or a Stable-Baselines3 model. A model's control,
            padding, wrappers and normalisation are read from its environment, or else from its spaces.
        control: What it decides. For a function the default is "schedule".
        name: Its label in tables and plots.
        batched: The function takes and returns arrays with a leading axis of episodes.
        pad, observe_conflicts: As for the environment.
        wrapper: A function that wraps the environment as in training.
        normalize: A model's `VecNormalize`, or the path that it was saved to; False for none.
        on_reset: Called with the network and instance before each episode of an unbatched function:
            the place to clear its memory and seed its random numbers.
    """

    def __init__(
        self,
        act: Any,
        control: str | None = None,
        name: str | None = None,
        *,
        batched: bool = False,
        pad: bool | None = None,
        observe_conflicts: bool | None = None,
        wrapper: Callable[[gym.Env], gym.Env] | None = None,
        normalize: Any = None,
        on_reset: Callable[[int, int], object] | None = None,
    ) -> None:
        if control is not None:
            one_of("control", control, CONTROLS)
        if name is not None and not (isinstance(name, str) and name.strip()):
            raise InputError(f"a policy's name must be text that is not empty, not {shown(name)}")
        usual = {"control": "schedule", "pad": False, "observe_conflicts": False}
        usual_name = getattr(act, "__name__", type(act).__name__)
        if hasattr(act, "predict") and hasattr(act, "policy"):
            from offload_baselines.learned._sb3_model import adapt_model

            act, usual, wrapper = adapt_model(act, control, wrapper, normalize)
            batched = True
        elif not callable(act):
            raise InputError(f"a policy is a function or a Stable-Baselines3 model, not {shown(act)}")
        elif normalize is not None:
            raise InputError("normalize applies to Stable-Baselines3 models only")
        if batched and on_reset:
            raise InputError("on_reset applies to unbatched functions only")
        given = {"control": control, "pad": pad, "observe_conflicts": observe_conflicts}
        self._arguments = usual | {key: value for key, value in given.items() if value is not None}
        self.name = name or ("policy" if usual_name == "<lambda>" else usual_name)
        self._is_named = name is not None
        self._act, self._batched, self._wrapper, self._on_reset = act, batched, wrapper, on_reset

    @property
    def control(self) -> str:
        return str(self._arguments["control"])

    def __call__(self, observation: Any) -> np.ndarray:
        """The action for one observation, as the policy's wrappers would hand it over."""
        if not self._batched:
            return self._act(observation)
        if isinstance(observation, dict):
            return self._act({key: value[None] for key, value in observation.items()})[0]
        return self._act(observation[None])[0]

    def __repr__(self) -> str:
        return f"Policy(name={self.name!r}, control={self.control!r})"

    def _called(self, fallback: str) -> Policy:
        renamed = copy.copy(self)
        renamed.name = self.name if self._is_named else fallback
        return renamed

    def _fingerprint(self) -> str:
        return digest(self._arguments, self._act, self._wrapper)


def digest(*things: Any) -> str:
    """A hash of values and code that is the same in every process. It follows a few levels of references."""
    hashed = hashlib.sha256()
    seen: dict[int, Any] = {}

    def add(thing: Any, depth: int) -> None:
        if isinstance(thing, (str, bytes, int, float, np.generic, type(None))):
            hashed.update(repr(thing).encode())
        elif isinstance(thing, np.ndarray):
            hashed.update(b"" if thing.dtype.hasobject else thing.tobytes())
        elif depth and id(thing) not in seen:
            seen[id(thing)] = thing
            for part in _parts(thing):
                add(part, depth - 1)

    add(things, 9)
    return hashed.hexdigest()[:16]


def _parts(thing: Any) -> list[Any]:
    if isinstance(thing, (list, tuple)):
        return list(thing)
    if isinstance(thing, dict):
        return [part for pair in thing.items() for part in pair]
    if isinstance(thing, types.CodeType):
        return [thing.co_code, *thing.co_consts, *thing.co_names]
    if isinstance(thing, types.FunctionType):
        if (thing.__module__ or "").partition(".")[0] in ("offload_env", "offload_baselines"):
            return [thing.__name__]  # results stay resumable across releases
        used = [thing.__globals__.get(name) for name in thing.__code__.co_names]
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, *cells, *used]
    if isinstance(thing, types.MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, functools.partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, (type, types.ModuleType)):
        return [thing.__name__]
    if hasattr(type(thing), "named_parameters"):  # a torch module
        return [tensor.cpu().numpy() for tensor in thing.state_dict().values()]
    if hasattr(type(thing), "requires_grad"):  # a tensor
        return [thing.detach().cpu().numpy()]
    return [
        type(thing).__name__,
        type(thing).__dict__.get("__call__"),
        *getattr(thing, "__dict__", {}).values(),
    ]
