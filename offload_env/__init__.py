"""Computation offloading in wireless multi-hop networks. Importing this registers the environments."""

import importlib
from typing import TYPE_CHECKING, Any

from offload_env._registration import register as _register
from offload_env.support._errors import ActionError, InputError, MissingExtraError, TooLargeError
from offload_env.support._moved import keep_paths

if TYPE_CHECKING:
    from offload_env.envs._agent_views import AgentViews
    from offload_env.envs._dispatch import EdgeDispatchEnv
    from offload_env.envs._episode import Episode
    from offload_env.envs._link import EdgeLinkEnv
    from offload_env.envs._parallel import parallel_env
    from offload_env.envs._rollout import Fork, Rollout
    from offload_env.envs._scaling import ScaleObservation, scale_observation
    from offload_env.envs._single import EdgeOffloadEnv
    from offload_env.envs._trace import Trace
    from offload_env.envs._vector import EdgeOffloadVectorEnv
    from offload_env.exploring._page import Page
    from offload_env.families._source import Source
    from offload_env.formats._scenario import Scenario, import_topology, load_scenario
    from offload_env.formats.importing._topology import ImportReport
    from offload_env.rendering._viewer import View
    from offload_env.rules._rule import Rule

__all__ = [
    "ActionError",
    "AgentViews",
    "EdgeDispatchEnv",
    "EdgeLinkEnv",
    "EdgeOffloadEnv",
    "EdgeOffloadVectorEnv",
    "Episode",
    "Fork",
    "ImportReport",
    "InputError",
    "MissingExtraError",
    "Page",
    "Rollout",
    "Rule",
    "ScaleObservation",
    "Scenario",
    "Source",
    "TooLargeError",
    "Trace",
    "View",
    "import_topology",
    "load_scenario",
    "parallel_env",
    "scale_observation",
]

# Loaded on first use, so that registering the id costs no import of numba, SciPy or pydantic.
_HOMES = {
    "AgentViews": "envs._agent_views",
    "EdgeDispatchEnv": "envs._dispatch",
    "EdgeLinkEnv": "envs._link",
    "EdgeOffloadEnv": "envs._single",
    "EdgeOffloadVectorEnv": "envs._vector",
    "Episode": "envs._episode",
    "Fork": "envs._rollout",
    "ImportReport": "formats.importing._topology",
    "Page": "exploring._page",
    "Rollout": "envs._rollout",
    "Rule": "rules._rule",
    "ScaleObservation": "envs._scaling",
    "Scenario": "formats._scenario",
    "Source": "families._source",
    "Trace": "envs._trace",
    "View": "rendering._viewer",
    "import_topology": "formats._scenario",
    "load_scenario": "formats._scenario",
    "parallel_env": "envs._parallel",
    "scale_observation": "envs._scaling",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'offload_env' has no attribute {name!r}")
    return getattr(importlib.import_module(f"offload_env.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


_register()
_MOVED = {f"scenario.{name}": f"families.{name}" for name in ("_generators", "_mobile", "_own_families")}
keep_paths(__name__, _MOVED | {"scenario._scenario": "formats._scenario", "_errors": "support._errors"})
