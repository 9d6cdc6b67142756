"""The reference policies, and how a name, a folder or FILE.py:NAME becomes a policy."""

import contextlib
import hashlib
import os
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from offload_baselines._agent_files import AgentFiles
from offload_baselines._player import IN_TORCH, ON_CONFLICTS
from offload_baselines._policy import Policy
from offload_baselines.rules import _as_actions
from offload_baselines.rules._maxweight import maxweight
from offload_baselines.tuned import spbp_resources, spbp_tuned
from offload_baselines.variants import spbp_expq, spbp_hol, spbp_maxu
from offload_env import InputError, Rule
from offload_env.internal import load_object, no_effect, require_extra, split_spec, suggestion

RULES = ("joint_spbp", "spbp_spbp", "bp_spbp", "joint_lp", "nearest", "random", "local", "random_server")
LEARNED = ("gcn_lgs", "ppo_schedule", "ppo_bias", "ppo_offload", "gcn_full", "gcn_all")
_VARIANTS = {rule.name: rule for rule in (spbp_maxu, spbp_hol, spbp_expq)}
_TUNED = {"spbp_tuned": (spbp_tuned, "full"), "spbp_resources": (spbp_resources, "resources")}
BUILT_IN = (*RULES, "maxweight", *LEARNED, *_TUNED, *_VARIANTS)


@dataclass(frozen=True)
class Entrant:
    """A policy in a comparison."""

    name: str
    policy: Policy | None  # None: the `rule`, or else the engine's own of that name
    spec: str | None  # what names it on the command line
    is_folder: bool = False
    rule: Rule | None = None
    label: str = ""  # in pictures, in place of its name

    @cached_property
    def fingerprints(self) -> dict[str, str]:
        """Digests of its `weights` and of its `code`, as far as they can be seen."""
        if self.policy is None or self.spec in BUILT_IN:
            return {}  # a shipped agent's weights are its mark
        file = split_spec(self.spec or "")
        code = (
            file[0].read_bytes() + file[1].encode() if file else (self.policy._player.source() or "").encode()
        )
        found = {
            "weights": self.policy._player.weights(),
            "code": code and hashlib.sha256(code).hexdigest()[:16],
        }
        return {name: digest for name, digest in found.items() if digest}

    @property
    def mark(self) -> str | None:
        """What a sweep stores with each episode to recognise it by."""
        if self.rule and self.spec not in BUILT_IN:
            return self.rule.digest
        return self.policy._player.mark if self.policy else None

    @property
    def constants(self) -> dict[str, float]:
        return self.rule.constants if self.rule else {}

    def varied(self, values: dict[str, Any]) -> "Entrant":
        """With those of the values that are its constants."""
        own = {name: values[name] for name in self.constants.keys() & values.keys()}
        return replace(self, rule=self.rule.varied(**own)) if self.rule else self

    @property
    def is_in_engine(self) -> bool:
        return self.policy is None or self.policy._engine_agent is not None


def enter(given: Any, model: Any = None) -> Entrant:
    if isinstance(given, Entrant):
        return given
    if isinstance(given, Rule):
        return Entrant(given.name, None, given.name if given in _VARIANTS.values() else None, rule=given)
    if not isinstance(given, (str, os.PathLike)):
        policy = given if isinstance(given, Policy) else Policy(given)
        return Entrant(policy.name, policy, None)
    text = os.fspath(given)
    if given in RULES:
        return Entrant(text, None, text)
    if given == "maxweight":
        return Entrant(text, Policy(maxweight, "links", text, observe_conflicts=True), text)
    if given in _VARIANTS:
        return enter(_VARIANTS[text])
    if given in _TUNED:
        return Entrant(text, Policy(*_TUNED[text], text, batched=True), text)
    if given in LEARNED or Path(text).is_dir():
        return _from_weights(given, model)
    if parts := split_spec(text):
        found, spec = load_object(*parts), f"{parts[0].resolve()}:{parts[1]}"
        if isinstance(found, Rule):
            return replace(enter(found.or_named(parts[1])), spec=spec)
        if not isinstance(found, Policy):
            raise InputError(f"{text} is no Policy and no Rule; wrap it as Policy({parts[1]}, control=...)")
        return replace(enter(found._called(parts[1])), spec=spec)
    raise InputError(
        f"unknown policy {text!r}: it is no built-in name, training folder or FILE.py:NAME; "
        + suggestion(text, BUILT_IN)
    )


def check_model(entrants: list[Entrant], model: Any) -> None:
    if model is not None and not any(each.is_folder for each in entrants):
        no_effect("model", "no policy is a training folder of your own")


def enter_all(given: list[Any], model: Any) -> list[Entrant]:
    """Folders or files that share a name go by their paths."""
    entrants = [enter(each, model) for each in given]
    check_model(entrants, model)
    _warn_of_twins(entrants)
    names = [entrant.name for entrant in entrants]
    return [
        replace(each, name=each.spec) if each.spec and names.count(each.name) > 1 else each
        for each in entrants
    ]


def _warn_of_twins(entrants: list[Entrant]) -> None:
    """Rules made in a loop all read its variable's last value."""
    first: dict[str, Entrant] = {}
    for entrant in entrants:
        with contextlib.suppress(InputError):  # it is raised again in play, after the others have finished
            if entrant.rule and (twin := first.setdefault(entrant.rule.digest, entrant)) is not entrant:
                warnings.warn(
                    f"the rules {twin.name!r} and {entrant.name!r} are the very same; if a loop made them, "
                    "hand its variable over as a constant, as in lambda queue, k=k: ...",
                    stacklevel=4,
                )


def label_of(policy: Any, model: Any = None) -> str:
    """The name that a policy has in tables."""
    return enter(policy, model).name


def get_policy(name: str | os.PathLike[str], model: Any = None) -> Policy:
    """A built-in policy or a training folder, as a `Policy` that gives its actions for your own loop.

    A folder holds weights and no code. If it was trained with your own network or features, give that
    `Model`, or its "FILE.py:NAME", as `model`.
    """
    (entrant,) = enter_all([name], model)
    if entrant.rule:
        raise InputError(
            f"{entrant.name} is a Rule, which runs inside the engine and has no actions; pass it to "
            "evaluate(), play() or a fork's run()"
        )
    return entrant.policy or _as_policy(entrant.name)


def _as_policy(rule: str) -> Policy:
    if rule == "random":
        return Policy(act := _as_actions.Random(), name=rule, on_reset=act.reset)
    if rule in ("bp_spbp", "joint_lp", "random_server"):
        raise InputError(
            f"{rule} chooses for each job by itself, which no action can express; pass its name to "
            "evaluate() or play()"
        )
    return Policy(getattr(_as_actions, rule), "schedule" if rule == "joint_spbp" else "offload", rule)


def _from_weights(given: Any, model: Any) -> Entrant:
    text, files = os.fspath(given), AgentFiles(given)
    path = files.path.resolve()
    name = text if path.name in BUILT_IN else path.name
    if files.card().get("model"):
        require_extra("learn", f"the policy {text!r}, which has a model of your own,")
        from offload_baselines.learned._agents import AgentFolder

        actor = AgentFolder(given).actor(model)
        arguments = {"observe": actor.model.observe, "observe_conflicts": actor.control in ON_CONFLICTS}
        policy = Policy(actor.act, actor.control, name, batched=True, **arguments)  # type: ignore[arg-type]
        policy._player.mark = IN_TORCH
    else:
        policy = Policy(files.compiled(), name=name)
    return Entrant(name, policy, text if given in LEARNED else str(path), is_folder=given not in LEARNED)
