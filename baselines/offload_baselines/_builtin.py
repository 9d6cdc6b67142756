"""The reference policies, and how a name, a folder or FILE.py:NAME becomes a policy."""

import importlib.util
import os
import sys
import sysconfig
import traceback
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from offload_baselines._lp import prepare_routes
from offload_baselines._maxweight import maxweight
from offload_baselines._policy import Policy, digest
from offload_env._errors import InputError, require_extra, suggestion
from offload_env.engine import _slots
from offload_env.engine._state import World
from offload_env.envs._rules import Rule
from offload_env.scenario._scenario import Scenario


def _choose_nearest(scenario: Scenario, world: World) -> bool:
    """Fixes the `offload` action: the source if it can compute the type, else the nearest able server."""
    network, tasks = scenario._network, world.tasks
    computes = network.service_rates > 0
    distances = world.queues["bias"][tasks["source"], computes.shape[1] :]
    remote = np.where(computes[network.servers].T[tasks["type"]], distances, np.inf)
    local = np.where(computes[tasks["source"], tasks["type"]], 0, np.inf)
    world.action[tasks["chooser"]] = 1 + np.column_stack([local, remote]).argmin(axis=1)
    return True


RULES = {
    "joint_spbp": Rule(_slots.slot_joint),
    "spbp_spbp": Rule(_slots.slot_fixed_destinations, separated=True),
    "bp_spbp": Rule(_slots.slot_shortest_queue, separated=True),
    "joint_lp": Rule(_slots.slot_on_routes, prepare=prepare_routes),
    "nearest": Rule(_slots.slot_fixed_destinations, separated=True, prepare=_choose_nearest),
    "random": Rule(_slots.slot_random_schedule),
}
LEARNED = ("gcn_lgs", "ppo_schedule", "ppo_bias", "ppo_offload")
BUILT_IN = (*RULES, "maxweight", *LEARNED)


@dataclass(frozen=True)
class Entrant:
    """A policy in a comparison."""

    name: str
    policy: Policy | None  # None: the compiled rule of that name
    spec: str | None  # what names it on the command line
    fingerprint: str  # changes when its behaviour may have


def enter(given: Any) -> Entrant:
    if not isinstance(given, (str, os.PathLike)):
        policy = given if isinstance(given, Policy) else Policy(given)
        return Entrant(policy.name, policy, None, policy._fingerprint())
    text = os.fspath(given)
    if given in RULES:
        return Entrant(text, None, text, "")
    if given == "maxweight":
        return Entrant(text, Policy(maxweight, "links", text, observe_conflicts=True), text, "")
    if given in LEARNED or Path(text).is_dir():
        return _from_weights(text, shipped=given in LEARNED)
    file, _, attribute = text.rpartition(":")
    if file.endswith(".py"):
        policy = _from_file(Path(file), attribute)
        fingerprint = digest(Path(file).read_bytes(), policy._fingerprint())
        return Entrant(policy.name, policy, f"{Path(file).resolve()}:{attribute}", fingerprint)
    raise InputError(
        f"unknown policy {text!r}: it is no built-in name, training folder or FILE.py:NAME; "
        + suggestion(text, BUILT_IN)
    )


def enter_all(given: list[Any]) -> list[Entrant]:
    """Folders or files that share a name go by their paths."""
    entrants = [enter(each) for each in given]
    names = [entrant.name for entrant in entrants]
    return [
        replace(each, name=each.spec) if each.spec and names.count(each.name) > 1 else each
        for each in entrants
    ]


def get_policy(name: str | os.PathLike[str]) -> Policy:
    """A learned built-in, `maxweight` or a training folder, as a `Policy` to call in your own loop."""
    policy = enter(name).policy
    if policy is None:
        raise InputError(
            f"{name} runs inside the engine and takes no observations; pass its name to evaluate()"
        )
    return policy


def _from_weights(text: str, *, shipped: bool) -> Entrant:
    require_extra("learn", f"the policy {text!r}")
    from offload_baselines.learned._agents import SHIPPED, load_policy

    folder = SHIPPED / text if shipped else Path(text).resolve()
    policy = load_policy(folder, text if folder.name in BUILT_IN else folder.name)
    return Entrant(policy.name, policy, text if shipped else str(folder), policy._fingerprint())


def _from_file(path: Path, attribute: str) -> Policy:
    if not path.is_file():
        raise InputError(f"{path}: no such policy file")
    spec = importlib.util.spec_from_file_location(f"_policy_{digest(str(path.resolve()))}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    cloudpickle.register_pickle_by_value(module)  # workers cannot import it
    sys.path.append(str(path.resolve().parent))
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise InputError(f"{path}: importing it failed: {describe_failure(error)}") from error
    if not hasattr(module, attribute):
        found = [name for name, value in vars(module).items() if isinstance(value, Policy)]
        raise InputError(f"{path} defines no {attribute!r}; its policies are: {', '.join(found) or 'none'}")
    policy = getattr(module, attribute)
    if not isinstance(policy, Policy):
        raise InputError(f"{path}:{attribute} is no Policy; wrap it as Policy({attribute}, control=...)")
    return policy._called(attribute)


def describe_failure(error: BaseException) -> str:
    """The error and the innermost line of the user's code that it passed."""
    ours = (
        *sysconfig.get_paths().values(),
        str(Path(__file__).parent),
        str(Path(_slots.__file__).parents[1]),
    )
    libraries = tuple(path for path in ours if path != sys.prefix)
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not frame.filename.startswith((*libraries, "<frozen"))]
    place = f" ({theirs[-1].filename}, line {theirs[-1].lineno}, in {theirs[-1].name})" if theirs else ""
    return f"{type(error).__name__}: {error}{place}"
