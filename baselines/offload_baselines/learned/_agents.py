"""Agents on disk: a folder with agent.json and weights.safetensors. Loading one runs no code."""

import functools
import json
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
import torch
from torch import Tensor, nn

from offload_baselines._policy import Policy
from offload_baselines.evaluation._store import read_versioned
from offload_baselines.learned._actors import DESIGNS, Actor, make_mwis_network, run_network, weighted_sites
from offload_baselines.learned._network import GraphNetwork
from offload_env._atomic import replacing, write_text
from offload_env._errors import InputError, shown

SHIPPED = Path(__file__).parent / "weights"
CARD, WEIGHTS = "agent.json", "weights.safetensors"
MWIS = "mwis"  # in place of a control: the network of `mwis.solve`
_FORMAT, _VERSION = "edge-offload-agent", 1


def write_tensors(path: Path, tensors: dict[str, Tensor], metadata: dict[str, str] | None = None) -> None:
    plain = {name: tensor.detach().cpu().contiguous() for name, tensor in tensors.items()}
    with replacing(path) as scratch:
        scratch.write_bytes(safetensors.torch.save(plain, metadata))


def read_tensors(path: Path) -> tuple[dict[str, Tensor], dict[str, str]]:
    try:
        with safetensors.safe_open(path, "pt") as file:
            names = file.keys()
            return {name: file.get_tensor(name).clone() for name in names}, file.metadata() or {}
    except (OSError, safetensors.SafetensorError) as error:
        raise InputError(f"{path}: not a readable safetensors file: {error}") from None


def write_card(folder: Path, control: str, details: dict[str, Any]) -> None:
    card = {"format": _FORMAT, "version": _VERSION, "control": control, **details}
    write_text(
        folder / CARD, "{\n" + ",\n".join(f' "{k}": {json.dumps(v)}' for k, v in card.items()) + "\n}\n"
    )


def read_card(folder: Path) -> dict[str, Any]:
    if not (folder / CARD).is_file():
        raise InputError(f"{folder} is no training folder: it has no {CARD}")
    return read_versioned(folder / CARD, _FORMAT, _VERSION, ("control",))


def fill(module: nn.Module, tensors: dict[str, Tensor], path: Path) -> None:
    try:
        module.load_state_dict(tensors)
    except RuntimeError as error:
        raise InputError(f"{path} does not fit the agent's network: {' '.join(str(error).split())}") from None


def load_policy(folder: Path, name: str) -> Policy:
    control = read_card(folder)["control"]
    if control not in list(DESIGNS):
        use = "pass it to mwis.solve(folder=...)" if control == MWIS else "it cannot run in the environment"
        raise InputError(f"{folder} holds an agent for {shown(control)}; {use}")
    with torch.random.fork_rng(devices=[]):  # building it must not disturb the user's random numbers
        actor = Actor(control)
    fill(actor, read_tensors(folder / WEIGHTS)[0], folder / WEIGHTS)
    return Policy(actor.act, control, name, batched=True, observe_conflicts=control == "schedule")


def _load_mwis_network(folder: Path) -> GraphNetwork:
    if read_card(folder)["control"] != MWIS:
        raise InputError(f"{folder} was not trained with --algo gcn-mwis")
    with torch.random.fork_rng(devices=[]):
        network = make_mwis_network()
    fill(network, read_tensors(folder / WEIGHTS)[0], folder / WEIGHTS)
    return network


@functools.cache
def _shipped_mwis_network() -> GraphNetwork:
    return _load_mwis_network(SHIPPED / "gcn_mwis")


@torch.inference_mode()
def mwis_factors(edges: np.ndarray, weights: np.ndarray, folder: str | None) -> np.ndarray:
    """The GCN's factor for each vertex. Those without positive weight take no part."""
    network = _shipped_mwis_network() if folder is None else _load_mwis_network(Path(folder))
    factors, taking_part = np.ones(len(weights)), weights > 0
    if taking_part.any():
        renumbered = (taking_part.cumsum() - 1)[edges[taking_part[edges].all(axis=1)]]
        outputs = run_network(network, weighted_sites(renumbered, weights[taking_part]))
        factors[taking_part] = outputs.double().clamp(-200, 200).exp().numpy()
    return factors
