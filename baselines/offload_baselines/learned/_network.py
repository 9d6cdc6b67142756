"""The graph convolutional network behind every learned policy."""

import numpy as np
import torch
from torch import Tensor, nn
from torch_geometric.nn import MessagePassing

from offload_baselines import _mwis_network
from offload_env.agents import CompiledNetwork, Sites


def arrays_of(module: nn.Module) -> dict[str, np.ndarray]:
    return {name: tensor.cpu().numpy() for name, tensor in module.state_dict().items()}


class ShareConv(MessagePassing):
    """One hop. A vertex sums its neighbours' messages, half of them scaled by their weight over its own.

    Only ratios of weights enter, and each sum s is squashed to s / (1 + s). So the layer is blind to the
    weights' unit, and stays bounded at degrees and loads that it never saw.
    """

    def __init__(self, width: int) -> None:
        super().__init__(aggr="add")
        self.send = nn.Linear(width, width // 2)
        self.receive = nn.Linear(width + width // 2, width)

    def forward(self, hidden: Tensor, edges: Tensor, scale: Tensor) -> Tensor:
        sums = self.propagate(edges, x=torch.relu(self.send(hidden)) * scale) / scale
        return hidden + torch.relu(self.receive(torch.cat([hidden, sums / (1 + sums)], dim=1)))


class LogShareConv(MessagePassing):
    """Like ShareConv, with bounded messages and the log of their sums. It resolves dense graphs better."""

    def __init__(self, width: int) -> None:
        super().__init__(aggr="add")
        self.send = nn.Linear(width, width // 2)
        self.receive = nn.Sequential(nn.Linear(width + width // 2, width), nn.ReLU(), nn.Linear(width, width))

    def forward(self, hidden: Tensor, edges: Tensor, scale: Tensor) -> Tensor:
        sums = self.propagate(edges, x=torch.sigmoid(3 * self.send(hidden) - 2) * scale) / scale
        return hidden + self.receive(torch.cat([hidden, torch.log(sums + 0.1)], dim=1))


class GraphNetwork(nn.Module):
    """`outputs` numbers per vertex, from what lies within `layers` hops. Untrained, all are 0."""

    def __init__(
        self, features: int, width: int, layers: int, layer: type[nn.Module] = ShareConv, outputs: int = 1
    ) -> None:
        super().__init__()
        self.width = width
        self.embed = nn.Linear(features, width)
        self.layers = nn.ModuleList(layer(width) for _ in range(layers))
        # No bias: under no control does a shift of all outputs mean anything.
        self.read_out = nn.Linear(features + width, outputs, bias=False)
        nn.init.zeros_(self.read_out.weight)

    @classmethod
    def critic(cls) -> "GraphNetwork":
        """A value per node, for `node_sites`."""
        return cls(9, 16, 2)

    @classmethod
    def for_mwis(cls) -> "GraphNetwork":
        """The log of each vertex's factor, for `weighted_sites`."""
        return cls(1, _mwis_network.WIDTH, _mwis_network.LAYERS, LogShareConv)

    def compiled(self) -> CompiledNetwork:
        """A copy with today's weights. It is several times quicker where no gradient is needed."""
        return CompiledNetwork(
            arrays_of(self), self.embed.in_features, self.width, len(self.layers), self.read_out.out_features
        )

    def at(self, sites: Sites) -> Tensor:
        """Its output for each row of the sites' features."""
        device = self.embed.weight.device
        return self(*(torch.as_tensor(part, device=device) for part in sites[:3]))

    def forward(self, features: Tensor, edges: Tensor, weights: Tensor) -> Tensor:
        """`edges` (2, M) lists both directions, and `weights` are positive."""
        hidden = torch.relu(self.embed(features))
        scale = features.new_ones(len(features), self.width // 2)
        scale[:, self.width // 4 :] = weights[:, None]
        for layer in self.layers:
            hidden = layer(hidden, edges, scale)
        return self.read_out(torch.cat([features, hidden], dim=1)).squeeze(1)
