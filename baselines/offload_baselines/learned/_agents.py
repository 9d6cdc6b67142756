"""Agents on disk: a folder with agent.json and weights.safetensors. Loading one runs no code."""

import functools
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
import torch
from torch import Tensor, nn

from offload_baselines.learned._actors import DESIGNS, Actor, Model
from offload_baselines.learned._network import GraphNetwork
from offload_baselines.learned.features import weighted_sites
from offload_env import EdgeOffloadVectorEnv, InputError
from offload_env.internal import read_versioned, replacing, shown, write_text

_SHIPPED = Path(__file__).parent / "weights"
_CARD, _WEIGHTS = "agent.json", "weights.safetensors"
_MWIS = "mwis"  # in place of a control: the network of `mwis.solve`
_FORMAT, _VERSION = "edge-offload-agent", 2  # version 1 had no `model`


class AgentFolder:
    """A training folder, or a shipped agent by its name. Pass a `Path` for a folder of such a name."""

    def __init__(self, place: str | os.PathLike[str]) -> None:
        is_shipped = place in [each.name for each in _SHIPPED.iterdir()]
        self.path = _SHIPPED / place if is_shipped else Path(place)

    def exists(self) -> bool:
        return (self.path / _CARD).is_file()

    def card(self) -> dict[str, Any]:
        """What agent.json holds."""
        if not self.exists():
            raise InputError(f"{self.path} is no training folder: it has no {_CARD}")
        return read_versioned(self.path / _CARD, _FORMAT, _VERSION, ("control",))

    def save(self, agent: nn.Module, details: dict[str, Any]) -> None:
        """Writes an `Actor`, or the network of `mwis.solve`, so that `compare` or `solve` can take it."""
        card = {"format": _FORMAT, "version": _VERSION, "control": _MWIS}
        if isinstance(agent, Actor):
            card["control"], model = agent.control, agent.model
            if own := [part for part in ("network", "features") if getattr(model, part) is not None]:
                card["model"] = {"own": own, "inputs": agent.inputs, "outputs": _sample_outputs(agent)}
        self.write_tensors(_WEIGHTS, agent.state_dict())
        lines = (f' "{key}": {json.dumps(value)}' for key, value in (card | details).items())
        write_text(self.path / _CARD, "{\n" + ",\n".join(lines) + "\n}\n")

    def actor(self, model: Any = None) -> Actor:
        """With the folder's weights. One that was trained with a `Model`'s network or features needs it."""
        card = self.card()
        control, own = card["control"], card.get("model")
        if control not in list(DESIGNS):
            use = (
                "pass it to mwis.solve(folder=...)"
                if control == _MWIS
                else "it cannot run in the environment"
            )
            raise InputError(f"{self.path} holds an agent for {shown(control)}; {use}")
        if own and not (isinstance(own, dict) and isinstance(own.get("inputs"), int)):
            raise InputError(f"{self.path / _CARD}: the entry `model` is damaged")
        if own and model is None:
            raise InputError(
                f"{self.path} was trained with a model of your own, and a folder holds no code; give it with "
                "--model FILE.py:NAME, or as get_policy(folder, model=...)"
            )
        with torch.random.fork_rng(devices=[]):  # building it must not disturb the user's random numbers
            actor = Actor(control, Model.of(model), inputs=own["inputs"]) if own else Actor(control)
        self.fill(actor)
        if (
            own
            and own.get("outputs")
            and not np.allclose(own["outputs"], _sample_outputs(actor) or 0, 1e-3, 1e-5)
        ):
            raise InputError(
                f"{self.path} was trained with another network or other features than this model's"
            )
        return actor

    def fill(self, module: nn.Module, tensors: dict[str, Tensor] | None = None) -> None:
        """Loads the folder's weights, or the given ones, into a module."""
        try:
            module.load_state_dict(self.read_tensors(_WEIGHTS)[0] if tensors is None else tensors)
        except RuntimeError as error:
            cause = " ".join(str(error).split())
            raise InputError(f"{self.path} does not fit the agent's network: {cause}") from None

    def write_tensors(
        self, name: str, tensors: dict[str, Tensor], metadata: dict[str, str] | None = None
    ) -> None:
        """Writes a safetensors file in the folder, whole or not at all."""
        plain = {key: tensor.detach().cpu().contiguous().clone() for key, tensor in tensors.items()}
        with replacing(self.path / name) as scratch:
            scratch.write_bytes(safetensors.torch.save(plain, metadata))

    def read_tensors(self, name: str) -> tuple[dict[str, Tensor], dict[str, str]]:
        """The tensors and metadata of a safetensors file in the folder."""
        try:
            with safetensors.safe_open(self.path / name, "pt") as file:
                keys = file.keys()
                return {key: file.get_tensor(key).clone() for key in keys}, file.metadata() or {}
        except (OSError, safetensors.SafetensorError) as error:
            raise InputError(f"{self.path / name}: not a readable safetensors file: {error}") from None


@torch.no_grad()
def _sample_outputs(actor: Actor) -> list[float] | None:
    """On one fixed observation. They show whether the user's code is still the one that was trained."""
    arguments = {"control": actor.control, "observe": actor.model.observe, "observe_conflicts": True}
    envs = EdgeOffloadVectorEnv(scenario="small", network_seed=1000, load=8, **arguments)  # type: ignore[arg-type]
    envs.reset(seed=0)
    for _ in range(20):
        obs = envs.step(np.zeros(envs.action_space.shape or ()))[0]
    try:
        sites = actor.sites(obs)
        outputs = np.concatenate([sites.features.mean(axis=0), actor(sites).cpu().numpy().ravel()[:8]])
    except Exception:  # features may be made for the user's own networks only
        return None
    return np.nan_to_num(np.resize(outputs, actor.inputs + 8)).tolist()


def _load_mwis_network(folder: AgentFolder) -> GraphNetwork:
    if folder.card()["control"] != _MWIS:
        raise InputError(f"{folder.path} was not trained with --algo gcn-mwis")
    with torch.random.fork_rng(devices=[]):
        network = GraphNetwork.for_mwis()
    folder.fill(network)
    return network


@functools.cache
def _shipped_mwis_network() -> GraphNetwork:
    return _load_mwis_network(AgentFolder("gcn_mwis"))


@torch.inference_mode()
def mwis_factors(edges: np.ndarray, weights: np.ndarray, folder: str | None) -> np.ndarray:
    """The GCN's factor for each vertex. Those without positive weight take no part."""
    network = _shipped_mwis_network() if folder is None else _load_mwis_network(AgentFolder(Path(folder)))
    factors, taking_part = np.ones(len(weights)), weights > 0
    if taking_part.any():
        renumbered = (taking_part.cumsum() - 1)[edges[taking_part[edges].all(axis=1)]]
        outputs = network.at(weighted_sites(renumbered, weights[taking_part]))
        factors[taking_part] = outputs.double().clamp(-200, 200).exp().numpy()
    return factors
