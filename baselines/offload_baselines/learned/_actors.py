"""Networks that act under a control. Untrained, each gives the all-zero action."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from offload_baselines.learned import _features
from offload_baselines.learned._features import Batch, Sites
from offload_baselines.learned._network import GraphNetwork, LogShareConv
from offload_env.engine._offer import ACTION_GAIN

_RULE_HEAD_START = 2.0  # the logit of `offload`'s option 0, so that exploring starts near the paper's rule
IMPOSSIBLE = -1e8


class Design(NamedTuple):
    sites: Callable[[Batch], Sites]
    features: int
    width: int
    layers: int
    gain: float = 1.0  # from the network's output to the action
    log_std: float = 0.0  # of gentle exploration, in units of the action


DESIGNS = {
    "schedule": Design(_features.link_sites, 17, 16, 2, gain=1 / ACTION_GAIN, log_std=-2.3),
    "bias": Design(_features.queue_sites, 13, 16, 1, gain=0.1, log_std=-3.5),
    "offload": Design(_features.destination_sites, 17, 32, 0),
}


def run_network(network: GraphNetwork, sites: Sites) -> Tensor:
    device = network.embed.weight.device
    return network(*(torch.as_tensor(part, device=device) for part in sites[:3]))


def action_shape(control: str, obs: Batch) -> tuple[int, ...]:
    if control == "offload":
        return len(obs["clients"]), obs["clients"].shape[1] * obs["queue"].shape[2]
    return obs["link_rate" if control == "schedule" else "queue"].shape


class Actor(nn.Module):
    """Its weights are shared over links, queues or tasks, so it runs on any network."""

    def __init__(self, control: str) -> None:
        super().__init__()
        self.control, self.design = control, DESIGNS[control]
        self.network = GraphNetwork(self.design.features, self.design.width, self.design.layers)

    def forward(self, sites: Sites) -> Tensor:
        """Each site's mean action (K,) or, under `offload`, its options' logits (K, O)."""
        outputs = run_network(self.network, sites) * self.design.gain
        if sites.options is None:
            return outputs
        options = torch.as_tensor(sites.options, device=outputs.device)
        logits = outputs.reshape(options.shape) + _RULE_HEAD_START * (options == 0)
        return logits.masked_fill(options < 0, IMPOSSIBLE)

    def actions(self, obs: Batch, sites: Sites, decisions: np.ndarray) -> np.ndarray:
        """The environment's actions, from each site's value or chosen column. Other places get 0."""
        if sites.options is not None:
            decisions = sites.options[np.arange(len(decisions)), decisions]
        actions = np.zeros(action_shape(self.control, obs), decisions.dtype)
        actions.ravel()[sites.places] = decisions
        return actions

    @torch.inference_mode()
    def act(self, obs: Batch) -> np.ndarray:
        """Without exploration."""
        sites = self.design.sites(obs)
        outputs = self(sites).cpu().numpy()
        return self.actions(
            obs, sites, outputs.clip(-1, 1) if sites.options is None else outputs.argmax(axis=1)
        )


def make_critic() -> GraphNetwork:
    """A value per node, for `node_sites`."""
    return GraphNetwork(9, 16, 2)


def make_mwis_network() -> GraphNetwork:
    """Gives the log of each vertex's factor, for `weighted_sites`."""
    return GraphNetwork(1, 32, 6, LogShareConv)


def weighted_sites(edges: np.ndarray, weights: np.ndarray) -> Sites:
    """A graph with nothing but positive weights, which the layers compare between neighbours."""
    # The layers see ratios only; this scaling just keeps them inside float32.
    relative = np.maximum(weights / weights.max(), 1e-20).astype(np.float32)
    return Sites(
        np.ones((len(weights), 1), np.float32), _features.both_ways(edges), relative, np.arange(len(weights))
    )
