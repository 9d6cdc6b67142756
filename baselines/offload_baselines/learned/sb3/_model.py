"""Turns a Stable-Baselines3 model into a player that plays it as it was trained, or refuses."""

import contextlib
import warnings
from typing import Any, NamedTuple

import cloudpickle
from gymnasium import spaces
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm

from offload_baselines._player import Player, Wrap
from offload_baselines.learned.sb3 import _fit as fit
from offload_baselines.learned.sb3 import _statistics as statistics
from offload_baselines.learned.sb3._agents_env import AgentsVecEnv
from offload_baselines.learned.sb3._decisions import DecisionPlayer, stand_in, takes_masks
from offload_baselines.learned.sb3._ground import DECISION_KINDS, VEC_KINDS, layers_of, read_grounds
from offload_baselines.learned.sb3._player import ModelPlayer, warn_of_assumptions
from offload_baselines.learned.sb3._probe import Probe
from offload_baselines.learned.sb3._steps import Normalize, Stack, Step, step_of, unwrapped
from offload_env import EdgeDispatchEnv, EdgeOffloadEnv, InputError
from offload_env.internal import describe_failure, name_of, no_effect


class Wishes(NamedTuple):
    """The arguments of `Policy` that concern a model."""

    control: str | None
    wrapper: Wrap | None
    normalize: Any
    ignore: Any
    as_trained: bool


def model_player(model: Any, wishes: Wishes) -> Player:
    """It holds copies, so later training does not change it."""
    ignore = (wishes.ignore,) if isinstance(wishes.ignore, type) else tuple(wishes.ignore)
    if not all(isinstance(each, type) for each in ignore):
        raise InputError("ignore takes classes of wrappers, and no names or objects")
    return _Training(model, wishes._replace(ignore=ignore)).player()


class _Training:
    """What a model, its environment and the user say about how it was trained."""

    def __init__(self, model: Any, wishes: Wishes) -> None:
        self._model, self._wishes = model, wishes
        self._policy = cloudpickle.loads(cloudpickle.dumps(model.policy))
        self._policy.optimizer = None
        self._layers, self._venv = unwrapped(model.get_env())
        self._grounds = read_grounds(self._venv, wishes.ignore)
        self._ground = self._grounds[0] if self._grounds else None
        self._kind, self._shape = (
            (self._ground.kind, self._ground.arguments)
            if self._ground
            else _saved_kind(model, wishes.wrapper)
        )
        self._wrapper = wishes.wrapper or (self._ground.kept if self._ground else None)
        known = {layer: step_of(layer) for layer in self._layers if not isinstance(layer, wishes.ignore)}
        self._steps = [step for step in known.values() if step is not None]
        self._strangers = [type(layer).__name__ for layer, step in known.items() if step is None]

    def player(self) -> Player:
        self._require_readable()
        player = self._player_under(self._wrapper)
        if self._ground and self._wishes.as_trained:
            self._prove(player)
        if names := ", ".join(self._strangers):
            raise InputError(
                f"the model was trained under {names}, which cannot be repeated here; if that never changes "
                f"an observation or an action, pass Policy(model, ignore=[{names}])"
            )
        if self._wishes.normalize is not None:
            player.steps = statistics.with_normalizer(self._steps, self._wishes.normalize)
        if self._wishes.as_trained:
            self._require_right_statistics(player.steps)
        if isinstance(player, DecisionPlayer) and not self._ground:
            self._assume_frames(player)
        own = (
            (name_of(self._wishes.wrapper),)
            if self._wishes.wrapper
            else self._ground.names
            if self._ground
            else ()
        )
        player.wrappers = own
        return player

    def _player_under(self, wrapper: Wrap | None) -> Any:
        control, ground = self._wishes.control, self._ground
        trained = getattr(self._kind, "control", None) or (ground.arguments["control"] if ground else None)
        if control and trained and trained != control:
            raise InputError(f"the model was trained under control={trained!r}, not {control!r}")
        if self._kind in DECISION_KINDS:
            return DecisionPlayer(self._policy, self._kind, self._shape, self._steps, wrapper)
        return ModelPlayer(self._model, self._policy, control or trained, self._steps, ground, wrapper)

    def _require_readable(self) -> None:
        """Refuses what cannot be copied, unless the user has said what it does, which is then trusted."""
        wishes, ground, venv = self._wishes, self._ground, self._venv
        classes = [
            *map(type, [*self._layers, venv]),
            *(each for one in self._grounds for each in one.classes),
        ]
        for absent in [each for each in wishes.ignore if not any(issubclass(one, each) for one in classes)]:
            no_effect(f"ignore=[{absent.__name__}]", "the model's environment has no such wrapper")
        for kept in {each.__name__ for each in wishes.ignore} & set(ground.names if ground else ()):
            warnings.warn(f"{kept} gives action masks, so it is kept in spite of ignore", stacklevel=2)
        doubts: list[tuple[str, str, object]] = []
        if venv is not None and _is_changed(venv):
            doubts.append(
                (type(venv).__name__, "cannot be copied", isinstance(venv, wishes.ignore) and ground)
            )
        if ground and ground.uncopied:
            left_out = [each for each in ground.classes if issubclass(each, wishes.ignore)]
            names = ", ".join(each.__name__ for each in ground.classes)
            is_rest_copied = ground.names or len(left_out) == len(ground.classes)
            doubts.append((names, f"cannot all be copied ({ground.uncopied})", is_rest_copied))
        for names, cause, is_ignored in doubts:
            if not (wishes.wrapper or is_ignored):
                raise InputError(
                    f"the model was trained under {names}, which {cause}; write what changes observations or "
                    "actions as Policy(model, wrapper=...), or leave out what changes neither with "
                    "ignore=[ITS_CLASS]"
                )
            warnings.warn(f"{names} {cause}, so no probe shows that the model plays as trained", stacklevel=2)
            self._wishes = wishes._replace(as_trained=False)

    def _prove(self, player: Any) -> None:
        try:
            probe = Probe(self._venv, self._layers, self._grounds, is_masked=takes_masks(self._policy))
        except Exception as error:
            warnings.warn(
                f"a copy of the model's environment fails ({describe_failure(error)}), so no probe shows "
                "that the model plays as trained",
                stacklevel=2,
            )
            return
        if difference := probe.difference(player, self._wrapper):
            raise InputError(
                f"the model would not play as it was trained: in a probe, {difference}. "
                f"{self._advice(probe)}. To play it otherwise on purpose, pass as_trained=False"
            )

    def _advice(self, probe: Probe) -> str:
        whole = self._grounds[0].whole
        if probe.difference(self._player_under(whole), whole) is None:
            return "Drop wrapper= and ignore=, so that the wrappers of its training are copied"
        odd = [
            layer
            for layer in self._layers
            if isinstance(layer, self._wishes.ignore) or step_of(layer) is None
        ]
        own = [layer for layer in self._layers if not type(layer).__module__.startswith("stable_baselines3")]
        if names := ", ".join(type(layer).__name__ for layer in odd or own):
            return (
                f"Write what {names} does as a Gymnasium wrapper, around any others, and pass Policy(model, "
                f"wrapper=..., ignore=[{names}])"
            )
        names = ", ".join(each.__name__ for each in self._grounds[0].classes) or "its wrappers"
        if self._kind in DECISION_KINDS:
            return (
                f"What {names} does cannot be repeated at all decisions at once; leave out what changes no "
                "observation and no action with ignore=[ITS_CLASS], or apply it in a function of your own, "
                f"and play that with {self._kind.__name__}.everywhere"
            )
        return "Its environments are not wrapped alike; load it with one of them"

    def _require_right_statistics(self, steps: list[Step]) -> None:
        model, given = self._model, self._wishes.normalize
        is_live = self._ground is not None and model._last_obs is not None
        if given is False and is_live and statistics.normalizes(self._steps):
            raise InputError("the model is being trained under VecNormalize; drop normalize=False")
        if given is not None or not is_live:
            statistics.require_its_statistics(model, steps)
        explains_itself = is_live and self._wrapper and isinstance(model, OffPolicyAlgorithm)
        if given is None and not explains_itself and not any(isinstance(step, Normalize) for step in steps):
            statistics.require_none_needed(model, statistics.flag_columns(self._kind, self._shape))
        if self._wrapper and not (is_live and not self._wishes.wrapper):
            advice = (
                "keep the wrapper's obs_rms from training, and set it again, with update_running_mean = False"
            )
            for layer in self._layers_under(self._wrapper):
                if hasattr(layer, "obs_rms"):
                    statistics.require_fitted(model, type(layer).__name__, layer.obs_rms, advice)

    def _layers_under(self, wrapper: Wrap) -> list[Any]:
        if self._kind in DECISION_KINDS:
            return layers_of(stand_in(self._kind, self._shape, wrapper))
        ground, guess = self._ground, {"scenario": "small", "control": self._wishes.control or "schedule"}
        with contextlib.suppress(Exception):  # it may fit only the networks that it will be played on
            return layers_of(
                wrapper(EdgeOffloadEnv(**ground.setting | ground.arguments if ground else guess))
            )
        return []

    def _assume_frames(self, player: DecisionPlayer) -> None:
        env = stand_in(self._kind, self._shape, self._wrapper)
        trained, seen = fit.bounds_of(self._model.observation_space), fit.bounds_of(env.observation_space)
        player.steps = steps = fit.with_frames(player.steps, trained, seen)
        for step in steps:
            seen = step.bounds(seen)
        if cause := fit.misfit(trained, seen):
            raise InputError(
                f"{cause}; load it with its env, or wrap {self._kind.__name__} as in training with "
                "Policy(model, wrapper=...)"
            )
        kinds = [type(step) for step in steps]
        if not self._wrapper or Stack in kinds:
            names = [name_of(self._wrapper)] if self._wrapper else []
            warn_of_assumptions(names, kinds, takes_masks(self._policy))


def _is_changed(venv: Any) -> bool:
    """Whether a VecEnv plays otherwise than those that can be copied. That of the agents is copied whole."""
    methods = ("reset", "step", "step_async", "step_wait", "env_method")
    return not isinstance(venv, AgentsVecEnv) and not any(
        all(getattr(type(venv), name) is getattr(kind, name) for name in methods) for kind in VEC_KINDS
    )


def _saved_kind(model: Any, wrapper: Wrap | None) -> tuple[Any, dict[str, Any]]:
    """The environment that a model without one is from, and the arguments of its spaces."""
    seen, done = model.observation_space, model.action_space
    is_like_views = isinstance(seen, spaces.Box) and seen.low.min() == 0 and not wrapper  # of a link's agent
    guesses: list[tuple[Any, dict[str, Any]]] = [(kind, {}) for kind in DECISION_KINDS]
    if isinstance(done, spaces.Discrete):  # beside the servers, there are the rule and the client
        guesses.append((EdgeDispatchEnv, {"servers_offered": int(done.n) - 2}))
    for kind, shape in guesses:
        with contextlib.suppress(Exception):  # a wrapper of another environment
            env = stand_in(kind, shape, wrapper)
            fits = (
                not (wrapper or shape)
                or fit.size_of(fit.bounds_of(seen)) % fit.size_of(fit.bounds_of(env.observation_space)) == 0
            )
            if env.action_space == done and fits and not is_like_views:
                return kind, shape
    return EdgeOffloadEnv, {}
