"""The GCN of `mwis.solve` without torch. A test holds it equal to `GraphNetwork.for_mwis()`."""

import functools
from pathlib import Path

import numpy as np
from scipy import sparse, special

from offload_baselines._agent_files import MWIS, AgentFiles
from offload_env import InputError
from offload_env.agents import Sites
from offload_env.internal import both_ways

WIDTH, LAYERS = 32, 6
Weights = dict[str, np.ndarray]


def weighted_sites(edges: np.ndarray, weights: np.ndarray) -> Sites:
    """A graph with nothing but positive weights, which the layers compare between neighbours."""
    # The layers see ratios only; this scaling just keeps them inside float32.
    relative = np.maximum(weights / weights.max(), 1e-20).astype(np.float32)
    return Sites(np.ones((len(weights), 1), np.float32), both_ways(edges), relative, np.arange(len(weights)))


def log_factors(network: Weights, sites: Sites) -> np.ndarray:
    def linear(name: str, *inputs: np.ndarray) -> np.ndarray:
        return np.hstack(inputs) @ network[f"{name}.weight"].T + network.get(f"{name}.bias", 0)

    count, (senders, receivers) = len(sites.weights), sites.edges
    neighbours = sparse.csr_array((np.ones(len(senders)), (receivers, senders)), shape=(count, count))
    scale = np.ones((count, WIDTH // 2))
    scale[:, WIDTH // 4 :] = sites.weights[:, None]
    hidden = linear("embed", sites.features).clip(0)
    for layer in (f"layers.{number}" for number in range(LAYERS)):
        sums = neighbours @ (special.expit(3 * linear(f"{layer}.send", hidden) - 2) * scale) / scale
        inner = linear(f"{layer}.receive.0", hidden, np.log(sums + 0.1)).clip(0)
        hidden = hidden + linear(f"{layer}.receive.2", inner)
    return linear("read_out", sites.features, hidden)[:, 0]


@functools.cache
def _shipped() -> Weights:
    return AgentFiles("gcn_mwis").weights()


def _load(folder: str) -> Weights:
    files = AgentFiles(Path(folder))
    if files.card()["control"] != MWIS:
        raise InputError(f"{files.path} was not trained with --algo gcn-mwis")
    own = files.weights()
    shapes = [{name: array.shape for name, array in network.items()} for network in (own, _shipped())]
    for name, _ in sorted(shapes[0].items() ^ shapes[1].items()):
        raise files.misfit(
            f"the weight {name} has the shape {shapes[0].get(name)}, not {shapes[1].get(name)}"
        )
    return own


def mwis_factors(edges: np.ndarray, weights: np.ndarray, folder: str | None) -> np.ndarray:
    """The GCN's factor for each vertex. Those without positive weight take no part."""
    network = _shipped() if folder is None else _load(folder)
    factors, taking_part = np.ones(len(weights)), weights > 0
    if taking_part.any():
        renumbered = (taking_part.cumsum() - 1)[edges[taking_part[edges].all(axis=1)]]
        outputs = log_factors(network, weighted_sites(renumbered, weights[taking_part]))
        factors[taking_part] = np.exp(outputs.clip(-200, 200))
    return factors
