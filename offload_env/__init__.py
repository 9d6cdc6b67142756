"""Computation offloading in wireless multi-hop networks. Importing this registers `EdgeOffload-v0`."""

import importlib
from typing import TYPE_CHECKING, Any

import gymnasium

from offload_env._errors import InputError, MissingExtraError, TooLargeError

if TYPE_CHECKING:
    from offload_env.envs._parallel import parallel_env
    from offload_env.envs._scaling import ScaleObservation, scale_observation
    from offload_env.envs._single import EdgeOffloadEnv
    from offload_env.envs._vector import EdgeOffloadVectorEnv
    from offload_env.scenario._files import load_scenario
    from offload_env.scenario._scenario import Scenario
    from offload_env.scenario.importing._import import import_topology
    from offload_env.scenario.importing._topology import ImportReport

__all__ = [
    "EdgeOffloadEnv",
    "EdgeOffloadVectorEnv",
    "ImportReport",
    "InputError",
    "MissingExtraError",
    "ScaleObservation",
    "Scenario",
    "TooLargeError",
    "import_topology",
    "load_scenario",
    "parallel_env",
    "scale_observation",
]

# Loaded on first use, so that registering the id costs no import of numba, SciPy or pydantic.
_HOMES = {
    "EdgeOffloadEnv": "envs._single",
    "EdgeOffloadVectorEnv": "envs._vector",
    "ImportReport": "scenario.importing._topology",
    "ScaleObservation": "envs._scaling",
    "Scenario": "scenario._scenario",
    "import_topology": "scenario.importing._import",
    "load_scenario": "scenario._files",
    "parallel_env": "envs._parallel",
    "scale_observation": "envs._scaling",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'offload_env' has no attribute {name!r}")
    return getattr(importlib.import_module(f"offload_env.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


# The environment refuses a step out of order itself, so Gymnasium's two wrappers would only cost time.
gymnasium.register(
    "EdgeOffload-v0",
    entry_point="offload_env:EdgeOffloadEnv",
    vector_entry_point="offload_env:EdgeOffloadVectorEnv",
    order_enforce=False,
    disable_env_checker=True,
)
