"""Reads an agent's folder, agent.json and weights.safetensors. That needs no torch, and runs no code."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import safetensors

from offload_env import InputError
from offload_env.agents import DESIGNS, CompiledAgent
from offload_env.internal import read_versioned, shown

SHIPPED = Path(__file__).parent / "learned" / "weights"
CARD, WEIGHTS = "agent.json", "weights.safetensors"
MWIS = "mwis"  # in place of a control: the network of `mwis.solve`
FORMAT, VERSION = "edge-offload-agent", 2  # version 1 had no `model`


class AgentFiles:
    def __init__(self, place: str | os.PathLike[str]) -> None:
        is_shipped = place in [each.name for each in SHIPPED.iterdir()]
        self.path = SHIPPED / place if is_shipped else Path(place)

    def exists(self) -> bool:
        return (self.path / CARD).is_file()

    def card(self) -> dict[str, Any]:
        """What agent.json holds."""
        if not self.exists():
            raise InputError(f"{self.path} is no training folder: it has no {CARD}")
        return read_versioned(self.path / CARD, FORMAT, VERSION, ("control",))

    def control(self) -> str:
        """That of an agent for the environment."""
        control = self.card()["control"]
        if control not in list(DESIGNS):
            use = (
                "pass it to mwis.solve(folder=...)" if control == MWIS else "it cannot run in the environment"
            )
            raise InputError(f"{self.path} holds an agent for {shown(control)}; {use}")
        return str(control)

    def weights(self) -> dict[str, np.ndarray]:
        """By the names of the network's `state_dict()`."""
        weights = self._read(WEIGHTS, "np")[0]
        for name in [name for name, array in weights.items() if not np.isfinite(array).all()]:
            raise InputError(f"{self.path / WEIGHTS}: the weight {name} has a number that is not finite")
        return weights

    def compiled(self) -> CompiledAgent:
        """An agent with the built-in network and features, in the form that runs inside the engine."""
        if self.card().get("model"):
            raise InputError(f"{self.path} has a network or features of your own, which run in torch only")
        control, weights = self.control(), self.weights()
        try:
            return CompiledAgent(control, weights)
        except InputError as error:
            raise self.misfit(str(error)) from None

    def misfit(self, cause: str) -> InputError:
        return InputError(f"{self.path} does not fit the agent's network: {cause}")

    def _read(self, name: str, framework: str) -> tuple[dict[str, Any], dict[str, str]]:
        try:
            with safetensors.safe_open(self.path / name, framework) as file:
                keys = file.keys()
                return {key: file.get_tensor(key) for key in keys}, file.metadata() or {}
        except (OSError, TypeError, safetensors.SafetensorError) as error:  # NumPy lacks some types
            raise InputError(f"{self.path / name}: not a readable safetensors file: {error}") from None
