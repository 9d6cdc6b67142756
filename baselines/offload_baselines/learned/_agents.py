"""Agents on disk, as torch modules. Loading one runs no code."""

import json
from typing import Any

import numpy as np
import safetensors.torch
import torch
from torch import Tensor, nn

from offload_baselines._agent_files import CARD, FORMAT, MWIS, VERSION, WEIGHTS, AgentFiles
from offload_baselines.learned._actors import Actor, Model
from offload_env import EdgeOffloadVectorEnv, InputError
from offload_env.internal import replacing, write_text


class AgentFolder(AgentFiles):
    """A training folder, or a shipped agent by its name. Pass a `Path` for a folder of such a name."""

    def save(self, agent: nn.Module, details: dict[str, Any]) -> None:
        """Writes an `Actor`, or the network of `mwis.solve`, so that `compare` or `solve` can take it."""
        card = {"format": FORMAT, "version": VERSION, "control": MWIS}
        if isinstance(agent, Actor):
            card["control"], model = agent.control, agent.model
            if own := [part for part in ("network", "features") if getattr(model, part) is not None]:
                card["model"] = {"own": own, "inputs": agent.inputs, "outputs": _sample_outputs(agent)}
        self.write_tensors(WEIGHTS, agent.state_dict())
        lines = (f' "{key}": {json.dumps(value)}' for key, value in (card | details).items())
        write_text(self.path / CARD, "{\n" + ",\n".join(lines) + "\n}\n")

    def actor(self, model: Any = None) -> Actor:
        """With the folder's weights. One that was trained with a `Model`'s network or features needs it."""
        control, own = self.control(), self.card().get("model")
        if own and not (isinstance(own, dict) and isinstance(own.get("inputs"), int)):
            raise InputError(f"{self.path / CARD}: the entry `model` is damaged")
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
            module.load_state_dict(self.read_tensors(WEIGHTS)[0] if tensors is None else tensors)
        except RuntimeError as error:
            raise self.misfit(" ".join(str(error).split())) from None

    def write_tensors(
        self, name: str, tensors: dict[str, Tensor], metadata: dict[str, str] | None = None
    ) -> None:
        """Writes a safetensors file in the folder, whole or not at all."""
        plain = {key: tensor.detach().cpu().contiguous().clone() for key, tensor in tensors.items()}
        with replacing(self.path / name) as scratch:
            scratch.write_bytes(safetensors.torch.save(plain, metadata))

    def read_tensors(self, name: str) -> tuple[dict[str, Tensor], dict[str, str]]:
        """The tensors and metadata of a safetensors file in the folder."""
        tensors, metadata = self._read(name, "pt")
        return {key: tensor.clone() for key, tensor in tensors.items()}, metadata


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
