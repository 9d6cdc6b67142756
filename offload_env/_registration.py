"""Enters the environments in Gymnasium's registry."""

import functools
import sys
import warnings
from typing import Any

import gymnasium
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import SyncVectorEnv


def decisions_side_by_side(name: str, num_envs: int, autoreset_mode: Any = None, **arguments: Any) -> Any:
    """`gym.make_vec` of an environment with one decision a step."""
    if autoreset_mode is None:
        warnings.warn(
            f"each step of {name} ends an episode, so by Gymnasium's default every second step is a reset, "
            "with a reward of 0 that no learner should see; pass autoreset_mode='SameStep'",
            stacklevel=2,
        )
    make = functools.partial(gymnasium.make, name, **arguments)
    return SyncVectorEnv([make] * num_envs, autoreset_mode=autoreset_mode or "NextStep")


batch_of_dispatch = functools.partial(decisions_side_by_side, "EdgeDispatch-v0")
batch_of_link = functools.partial(decisions_side_by_side, "EdgeLink-v0")


class _DecisionSpec(EnvSpec):
    """`make_vec` passes `autoreset_mode` on only to a vector entry point, and refuses `wrappers` and
    `vector_kwargs` if there is one. So that both work, a call with those two finds none."""

    @property
    def vector_entry_point(self) -> Any:
        caller = sys._getframe(1)
        given = caller.f_locals if caller.f_code.co_name == "make_vec" else {}
        return None if given.get("wrappers") or given.get("vector_kwargs") else self._vector_entry_point

    @vector_entry_point.setter
    def vector_entry_point(self, entry_point: Any) -> None:
        self._vector_entry_point = entry_point


def register() -> None:
    # The environment refuses a step out of order itself, so Gymnasium's two wrappers would only cost time.
    gymnasium.register(
        "EdgeOffload-v0",
        entry_point="offload_env:EdgeOffloadEnv",
        vector_entry_point="offload_env:EdgeOffloadVectorEnv",
        order_enforce=False,
        disable_env_checker=True,
    )
    for kind in ("Dispatch", "Link"):
        name, batched = f"Edge{kind}-v0", f"{__name__}:batch_of_{kind.lower()}"
        gymnasium.registry[name] = _DecisionSpec(
            name, f"offload_env:Edge{kind}Env", vector_entry_point=batched
        )
