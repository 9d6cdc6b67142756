"""Trains the GCN of `mwis.solve` for total weight on random graphs.

A smooth relaxation of the problem gives a start. Policy gradient through LGS itself does the rest.
"""

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

from offload_baselines.learned import GraphNetwork
from offload_baselines.learned.features import weighted_sites
from offload_env.internal import adjacency, pairs_within
from offload_env.model import LocalGreedy
from offload_training._settings import TrainSettings
from offload_training.trainers._trainer import Validation

_UPDATES_PER_ROUND = 100
_WARM_START = 0.15  # share of the run
_NOISE = 0.5  # on the log of a factor
_SAMPLE_PAIRS = 16
_VALIDATION_GRAPHS = 200


def random_graphs(rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The edges and weights of so many graphs side by side: Erdős-Rényi, and a fifth geometric."""
    edges, weights, first = [], [], 0
    for _ in range(count):
        size, degree = int(rng.integers(50, 300)), rng.uniform(1, 22)
        if rng.random() < 0.8:
            pairs = np.argwhere(np.triu(rng.random((size, size), np.float32) < degree / size, 1))
        else:
            pairs = pairs_within(rng.random((size, 2)), np.sqrt(degree / size / np.pi))
        edges.append(pairs + first)
        drawn = 1 - rng.random(size) if rng.random() < 0.8 else rng.lognormal(0, rng.uniform(0, 1.5), size)
        weights.append(drawn / drawn.mean())
        first += size
    return np.concatenate(edges), np.concatenate(weights)


class MwisGradient:
    def __init__(self, settings: TrainSettings, device: torch.device) -> None:
        assert settings.envs
        self._graphs = settings.envs
        self.problem: dict[str, list[str]] = {}
        self.agent = self.modules = GraphNetwork.for_mwis().to(device)
        self.optimizer = torch.optim.Adam(self.agent.parameters(), foreach=True)
        self.round_steps = _UPDATES_PER_ROUND * self._graphs
        self._validation = random_graphs(np.random.default_rng(1000), _VALIDATION_GRAPHS)

    @torch.no_grad()
    def validate(self) -> Validation:
        """The weight that plain LGS finds, over the weight found with the factors."""
        edges, weights = self._validation
        factors = self.agent.at(weighted_sites(edges, weights)).double().exp().cpu().numpy()
        scheduler = LocalGreedy(edges, len(weights))
        plain, weighed = (weights[scheduler.pick(each)].sum() for each in (weights, weights * factors))
        return Validation(float(plain / weighed), {})

    def learn(self, rng: np.random.Generator, number: int, rounds: int) -> dict[str, float]:
        done = number / rounds
        for _ in range(_UPDATES_PER_ROUND):
            edges, weights = random_graphs(rng, self._graphs)
            log_factors = self.agent.at(weighted_sites(edges, weights))
            if done < _WARM_START:
                loss = _free_energy(edges, weights, log_factors, temperature=0.2 - 0.1 * done / _WARM_START)
            else:
                slopes = _slopes(edges, weights, log_factors.detach().double().cpu().numpy(), rng)
                # The penalty keeps the factors on a scale where the noise still explores.
                loss = (1e-4 * log_factors**2 - log_factors * torch.as_tensor(slopes).to(log_factors)).mean()
            self.optimizer.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(self.agent.parameters(), 0.05)
            self.optimizer.step()
        return {}


def _free_energy(edges: np.ndarray, weights: np.ndarray, logits: Tensor, temperature: float) -> Tensor:
    """Per vertex, if each is chosen independently and a conflict forfeits the smaller weight."""
    chance, weight = logits.sigmoid(), torch.as_tensor(weights).to(logits)
    one, other = torch.as_tensor(edges.T, device=logits.device)
    forfeited = (torch.minimum(weight[one], weight[other]) * chance[one] * chance[other]).sum()
    entropy = torch.nn.functional.softplus(logits) - chance * logits
    return (forfeited - (weight * chance + temperature * entropy).sum()) / len(weight)


def _slopes(
    edges: np.ndarray, weights: np.ndarray, log_factors: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Estimates how the total weight changes with each log factor, from the changes within two hops."""
    count = len(weights)
    scheduler = LocalGreedy(edges, count)
    noise = rng.standard_normal((_SAMPLE_PAIRS, count))
    gains = np.zeros_like(noise)
    for gain, shake in zip(gains, noise, strict=True):
        for sign in (1, -1):
            chosen = scheduler.pick(weights * np.exp(log_factors + sign * _NOISE * shake))
            gain[chosen] += sign * weights[chosen]
    near = adjacency(edges, count) + sparse.eye_array(count, dtype=bool, format="csr")
    return ((near @ near) @ gains.T * noise.T).mean(axis=1) / (2 * _NOISE)
