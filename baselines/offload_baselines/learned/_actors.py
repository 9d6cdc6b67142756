"""Networks that act under a control. Untrained, each of ours gives the all-zero action."""

import copy
import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from offload_baselines.learned._network import GraphNetwork, arrays_of
from offload_env import InputError
from offload_env.agents import DESIGNS, RULE_HEAD_START, CompiledAgent, Sites, action_shape
from offload_env.internal import load_object, shown, split_spec

Batch = dict[str, np.ndarray]  # observations with a leading axis of environments
IMPOSSIBLE = -1e8


@dataclass(frozen=True)
class Model:
    """Your own parts of an agent, for `train`. Those that you leave out are the built-in ones.

    Args:
        network: A torch module, or a function from the number of features to one. It is called with the
            features (K, F) and, if it takes a second argument, the edges (2, M). It gives a number per row.
        features: A function from a batch of observations to `Sites`.
        reward: A function of a step's observations and info, for a batch of B environments. It gives a
            reward per node (B, N), which learns best, or per environment (B,).
        observe: Optional fields that `features` or `reward` need, as for the environment.
        counters: Whether `reward` needs the counters in the info.
    """

    network: Any = None
    features: Callable[[Batch], Sites] | None = None
    reward: Callable[[Batch, dict[str, Any]], np.ndarray] | None = None
    observe: Sequence[str] = ()
    counters: bool = False

    @classmethod
    def of(cls, given: Any) -> "Model":
        """From a Model, a torch module, the "FILE.py:NAME" of either, or None."""
        found = load_object(*parts) if isinstance(given, str) and (parts := split_spec(given)) else given
        if isinstance(found, Model):
            return found
        if found is not None and not callable(found):
            raise InputError(f"model must be a Model, a torch module or FILE.py:NAME, not {shown(given)}")
        return cls(found)


class Actor(nn.Module):
    """A network with its features. Its weights are shared over links, queues or tasks, so it fits any size.

    Attributes:
        sites: The function from a batch of observations to what the network reads.
        inputs: How many features that gives. Pass it, or a `sample` batch, with a model's own features.
        design: The built-in sizes for this control, and `gain` and `log_std`.
    """

    def __init__(
        self,
        control: str,
        model: Model | None = None,
        *,
        inputs: int | None = None,
        sample: Batch | None = None,
    ) -> None:
        super().__init__()
        self.control, self.design, self.model = control, DESIGNS[control], model or Model()
        if self.design.outputs > 1 and (self.model.network or self.model.features):
            raise InputError(f"the control {control} has only its built-in network and features")
        self.sites = self.model.features or self.design.sites
        self._sample = sample
        sites = None if sample is None else self.sites(sample)
        if sample is not None and not isinstance(sites, Sites):
            raise InputError(f"a model's features must give Sites, not {shown(sites)}")
        self.inputs = sites.features.shape[1] if sites else inputs or self.design.features
        own = self.model.network
        if own is None:
            self.network: nn.Module = GraphNetwork(
                self.inputs, self.design.width, self.design.layers, outputs=self.design.outputs
            )
        else:
            self.network = copy.deepcopy(own) if isinstance(own, nn.Module) else own(self.inputs)
        if not isinstance(self.network, nn.Module):
            raise InputError(f"a model's network must be a torch module, not {shown(self.network)}")
        self._takes_edges = len(inspect.signature(self.network.forward).parameters) > 1
        self.eval()  # dropout and batch statistics would make PPO's ratios meaningless
        if sites:
            self(sites)  # lazy layers take their sizes now

    def compiled(self) -> CompiledAgent | None:
        """A copy with today's weights that runs inside the engine. None with an own network or features."""
        is_built_in = self.model.network is None and self.model.features is None
        return CompiledAgent(self.control, arrays_of(self)) if is_built_in else None

    def _outputs(self, sites: Sites) -> Tensor:
        if isinstance(self.network, GraphNetwork):
            return self.network.at(sites)
        device, rows = next(self.parameters()).device, len(sites.features)
        inputs = [torch.as_tensor(part, device=device) for part in sites[: 1 + self._takes_edges]]
        outputs = self.network(*inputs)
        if outputs.shape not in ((rows,), (rows, 1)):
            raise InputError(f"the network must give a number per row, ({rows},), not {tuple(outputs.shape)}")
        return outputs.reshape(rows)

    def forward(self, sites: Sites) -> Tensor:
        """Each site's mean action (K,) or, under `offload`, its options' logits (K, O)."""
        return self.means(sites, self._outputs(sites))

    def means(self, sites: Sites, outputs: Tensor) -> Tensor:
        """What `forward` makes of the network's outputs."""
        outputs = outputs * self.design.gain
        if sites.gains is not None:
            outputs = outputs * torch.as_tensor(sites.gains, device=outputs.device)
        if sites.options is None:
            return outputs
        options = torch.as_tensor(sites.options, device=outputs.device)
        logits = outputs.reshape(options.shape) + RULE_HEAD_START * (options == 0)
        return logits.masked_fill(options < 0, IMPOSSIBLE)

    def actions(self, obs: Batch, sites: Sites, decisions: np.ndarray) -> np.ndarray:
        """The environment's actions, from each site's value or chosen column. Other places get 0."""
        if sites.options is not None:
            decisions = sites.options[np.arange(len(decisions)), decisions]
        actions = np.zeros(action_shape(self.control, obs), decisions.dtype)
        actions.ravel()[sites.places] = decisions
        return actions

    @torch.inference_mode()
    def act(self, obs: Batch, masks: np.ndarray | None = None) -> np.ndarray:
        """Without exploration. Under `offload`, `masks` can rule out options, as `action_masks()` does."""
        if self.design.outputs > 1 and (agent := self.compiled()):
            return agent(obs)
        sites = self.sites(obs)
        outputs = self(sites).cpu().numpy()
        if sites.options is None:
            return self.actions(obs, sites, outputs.clip(-1, 1))
        if masks is None:
            return self.actions(obs, sites, outputs.argmax(axis=1))
        shape = action_shape(self.control, obs)
        allowed = np.reshape(masks, (math.prod(shape), -1)).astype(bool)
        logits = np.full(allowed.shape, IMPOSSIBLE, np.float32)
        logits[:, 0] = 0
        site, column = np.nonzero(sites.options >= 0)
        logits[sites.places[site], sites.options[site, column]] = outputs[site, column]
        return np.where(allowed, logits, IMPOSSIBLE).argmax(axis=1).reshape(shape)
