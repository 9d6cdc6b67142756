"""Agents on disk, as torch modules. Loading one runs no code."""

import json
import math
import warnings
from typing import Any

import numpy as np
import safetensors.torch
import torch
from torch import Tensor, nn

from offload_baselines._agent_files import CARD, FORMAT, MWIS, VERSION, WEIGHTS, AgentFiles
from offload_baselines.learned._actors import Actor, Batch, Model
from offload_env import EdgeOffloadVectorEnv, InputError
from offload_env.internal import replacing, write_text

_SAMPLE, _OWN = "sample.safetensors", "training"  # an observation of the training itself
_FIXED: dict[str, dict[str, Any]] = {"small": {"load": 8}, "apps": {"load": 3, "nodes": 20}}


class AgentFolder(AgentFiles):
    """A training folder, or a shipped agent by its name. Pass a `Path` for a folder of such a name."""

    def save(self, agent: nn.Module, details: dict[str, Any]) -> None:
        """Writes an `Actor`, or the network of `mwis.solve`, so that `compare` or `solve` can take it."""
        card = {"format": FORMAT, "version": VERSION, "control": MWIS}
        if isinstance(agent, Actor):
            card["control"], model = agent.control, agent.model
            if own := [part for part in ("network", "features") if getattr(model, part) is not None]:
                samples = _fixed_samples(agent)
                if agent._sample is not None:
                    samples[_OWN] = agent._sample
                    self.write_tensors(
                        _SAMPLE, {name: torch.as_tensor(x) for name, x in agent._sample.items()}
                    )
                outputs = {name: _outputs(agent, obs) for name, obs in samples.items()}
                first = (
                    outputs["small"] and outputs["small"][: agent.inputs + 8]
                )  # all that some readers check
                card["model"] = {"own": own, "inputs": agent.inputs, "outputs": first, "samples": outputs}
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
        if own:
            self._require_same_model(actor, own)
        return actor

    def _require_same_model(self, actor: Actor, own: dict[str, Any]) -> None:
        """The user's code must still give what it gave on some observations."""
        stored = own.get("samples") or {"small": own.get("outputs")}
        stored = {name: outputs for name, outputs in stored.items() if outputs}
        samples = _fixed_samples(actor)
        if _OWN in stored and (self.path / _SAMPLE).exists():
            samples[_OWN] = self._read(_SAMPLE, "np")[0]
        if not stored.keys() & samples.keys():
            warnings.warn(
                f"{self.path} holds nothing to check a model by, so it is assumed to be trained with this "
                "one",
                stacklevel=2,
            )
        for name in stored.keys() & samples.keys():
            before, now = stored[name], (_outputs(actor, samples[name]) or [])[: len(stored[name])]
            if len(before) != len(now) or not np.allclose(before, now, 1e-3, 1e-5):
                raise InputError(
                    f"{self.path} was trained with another network or other features than this model's"
                )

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


def _fixed_samples(actor: Actor) -> dict[str, Batch]:
    """An observation of plain jobs, and one with every feature."""
    samples = {}
    for name, setting in _FIXED.items():
        arguments: dict[str, Any] = {"control": actor.control, "observe": actor.model.observe, **setting}
        envs = EdgeOffloadVectorEnv(scenario=name, network_seed=1000, observe_conflicts=True, **arguments)
        envs.reset(seed=0)
        for _ in range(20):
            samples[name] = envs.step(np.zeros(envs.action_space.shape or ()))[0]
    return samples


@torch.no_grad()
def _outputs(actor: Actor, obs: Batch) -> list[float] | None:
    """None if the features are not made for such an observation."""
    try:
        sites = actor.sites(obs)
        outputs = actor(sites).cpu().numpy().ravel()
    except Exception:
        return None
    rows = np.column_stack([sites.features, outputs.clip(-1e3, 1e3)]).astype(float)
    if not len(rows):
        return None
    first = np.resize(np.concatenate([sites.features.mean(axis=0), outputs[:8]]), actor.inputs + 8)
    return np.nan_to_num([*first, *np.cos(np.arange(len(rows))) @ rows / math.sqrt(len(rows))]).tolist()
