"""A user's policy, with everything needed to run it."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from offload_baselines._player import Act, FeaturePlayer, Player, Setup, Wrap
from offload_baselines._side_by_side import masks_of
from offload_env import InputError, Rule
from offload_env.agents import CompiledAgent
from offload_env.internal import flag, name_of, one_of, shown
from offload_env.model import CONTROLS


class Policy:
    """Something that turns observations into actions, for `evaluate`, `play` or your own loop.

    `pad`, `observe_conflicts`, `observe` and `counters` are as for the environment.

    Example:
        >>> mine = Policy(lambda obs: obs["offer_jobs"] / 100, name="mine")
        >>> play(mine, "small").metrics["delivery_ratio"] > 0.9
        True

    Args:
        act: A function from an observation to an action, a `CompiledAgent`, or a Stable-Baselines3 model. A
            model's control, padding, wrappers and normalisation are copied from its environment, and a probe
            proves that it then plays as trained. Without an environment, a warning says what is assumed.
            Another `Policy` is copied, with the changes that you give.
        control: What it decides. For a function the default is "schedule".
        name: Its label in tables and plots.
        batched: The function takes and returns arrays with a leading axis of episodes.
        wrapper: A function that wraps the environment as in training. For a model of `EdgeLink-v0` or
            `EdgeDispatch-v0`, it wraps that environment, and is applied to each decision.
        normalize: A model's `VecNormalize`, or the path that it was saved to; False for none.
        ignore: Classes of a model's wrappers to leave out, since they change nothing that it sees or does.
        as_trained: False plays a model although the probe finds a difference, as when you leave out the noise
            that it was trained with.
        on_reset: Called with the network and instance before each episode of an unbatched function:
            the place to clear its memory and seed its random numbers.
        stochastic: It plays one episode differently each time, on purpose, so no replay can check it.
        forks: The unbatched function also gets the environment's `fork`, as a second argument.
    """

    def __init__(
        self,
        act: Any,
        control: str | None = None,
        name: str | None = None,
        *,
        batched: bool = False,
        pad: bool | Mapping[str, int] | None = None,
        observe_conflicts: bool | None = None,
        observe: Iterable[str] | None = None,
        counters: bool | None = None,
        wrapper: Wrap | None = None,
        normalize: Any = None,
        ignore: Iterable[type] = (),
        as_trained: bool = True,
        on_reset: Callable[[int, int], object] | None = None,
        stochastic: bool = False,
        forks: bool = False,
    ) -> None:
        if control is not None:
            one_of("control", control, CONTROLS)
        if name is not None and not (isinstance(name, str) and name.strip()):
            raise InputError(f"a policy's name must be text that is not empty, not {shown(name)}")
        is_model = hasattr(act, "predict") and hasattr(act, "policy")
        if not is_model and (normalize is not None or ignore or not as_trained):
            raise InputError("normalize, ignore and as_trained apply to Stable-Baselines3 models only")
        usual_name = getattr(act, "__name__", type(act).__name__)
        self.name = "policy" if usual_name == "<lambda>" else usual_name
        self._is_named = self._batched = self._stochastic = self._forks = False
        self._given, self._on_reset = Setup({}), on_reset
        if isinstance(act, Policy):
            vars(self).update(vars(act))
            if wrapper and (act._wrappers or act._player.is_per_decision):
                effect = (
                    "not around each decision"
                    if act._player.is_per_decision
                    else f"in place of {', '.join(act._wrappers)}"
                )
                warnings.warn(
                    f"wrapper goes around EdgeOffload-v0, {effect}; if that is not meant, give it to the "
                    "model itself",
                    stacklevel=2,
                )
        elif is_model:
            from offload_baselines.learned.sb3._model import Wishes, model_player

            wishes = Wishes(control, wrapper, normalize, ignore, flag("as_trained", as_trained))
            self._player: Player = model_player(act, wishes)
            wrapper = None  # the player applies it
        elif isinstance(act, CompiledAgent):
            self._player = FeaturePlayer(act, act.control, act.digest)
        elif isinstance(act, Rule):
            raise InputError(f"{act.name} is a Rule, which needs no Policy around it; pass it as it is")
        elif callable(act):
            self._player = Player(act)
        else:
            raise InputError(f"a policy is a function or a Stable-Baselines3 model, not {shown(act)}")

        if control and isinstance(self._player, FeaturePlayer) and control != self._player.control:
            raise InputError(f"the agent was trained under control={self._player.control!r}, not {control!r}")
        given = {"control": control, "pad": pad, "observe_conflicts": observe_conflicts}
        given |= {"observe": observe, "counters": counters}  # type: ignore[dict-item]
        arguments = self._given.arguments | {key: value for key, value in given.items() if value is not None}
        self._given = Setup(arguments, wrapper or self._given.wrapper)
        self.name, self._on_reset = name or self.name, on_reset or self._on_reset
        self._is_named |= name is not None
        self._batched |= is_model or isinstance(act, CompiledAgent) or bool(batched)
        self._stochastic |= flag("stochastic", stochastic)
        self._forks |= flag("forks", forks)
        if self._batched and (self._forks or (on_reset and not isinstance(act, Policy))):
            raise InputError("on_reset and forks apply to unbatched functions only")
        self._running: Act | None = None

    @property
    def control(self) -> str:
        return str(self._given.arguments.get("control", self._player.control))

    def make_env(self, scenario: Any = "paper", **arguments: Any) -> gym.Env:
        """The environment that `evaluate` would give it, with its control, padding and wrappers."""
        setting = {"scenario": scenario, **arguments}
        return self._setup(setting).make(setting)

    def reset(self, env: gym.Env | None = None) -> None:
        """In your own loop, call this after each `env.reset()`.

        It clears the policy's memory, and shows it where to find action masks and forks.
        """
        self._running = self._begin(env)

    def __call__(self, observation: Any) -> np.ndarray:
        """The action for one observation, as the policy's Gymnasium wrappers would hand it over."""
        if self._running is None:
            self._running = self._begin(None)
            action = self._running(observation)
            if self._player.has_memory:
                warnings.warn(
                    f"{self.name} has a memory, which starts now; call policy.reset(env) at each episode's "
                    "start",
                    stacklevel=2,
                )
            return action
        return self._running(observation)

    def __repr__(self) -> str:
        return f"Policy(name={self.name!r}, control={self.control!r})"

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_running": None}

    @property
    def _engine_agent(self) -> CompiledAgent | None:
        """The agent, if nothing stands between it and the engine."""
        agent = getattr(self._player, "_act", None)
        if not isinstance(agent, CompiledAgent) or self._given.wrapper or self._on_reset:
            return None
        return agent if self._given.arguments in ({}, {"control": agent.control}) else None

    @property
    def _wrappers(self) -> list[str]:
        return [name_of(self._given.wrapper)] if self._given.wrapper else list(self._player.wrappers)

    def _setup(self, setting: dict[str, Any]) -> Setup:
        return self._player.setup(self._given, setting)

    def _begin(self, env: Any) -> Act:
        """The function for one episode of one environment."""
        if env is not None and self._on_reset:
            self._on_reset(*env.unwrapped.seeds)
        act: Any = self._player.begin(None if env is None else lambda: masks_of(env)[None])
        if self._forks and env is None:
            raise InputError(f"{self.name} looks ahead in forks, so call policy.reset(env) first")
        if self._forks:
            return lambda observation: act(observation, env.unwrapped.fork)
        return (lambda observation: act(_as_batch(observation))[0]) if self._batched else act

    def _called(self, fallback: str) -> Policy:
        renamed = copy.copy(self)
        renamed.name = self.name if self._is_named else fallback
        return renamed


def _as_batch(observation: Any) -> Any:
    if isinstance(observation, dict):
        return {key: np.asarray(value)[None] for key, value in observation.items()}
    return np.asarray(observation)[None]
