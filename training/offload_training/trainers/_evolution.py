"""Trains a built-in network for makespan or cost by evolution strategies (Salimans et al., 2017).

Two opposite changes of the weights meet the same jobs and channels, and the ratio of their costs
says which way to go. That is the figure of merit itself, with no discounting, so it holds in overload.
"""

from typing import Any

import numpy as np
import torch
from torch.nn.utils import parameters_to_vector

from offload_baselines.learned import Actor
from offload_env.agents import RULE_HEAD_START
from offload_training._settings import TWINS, TrainSettings
from offload_training.trainers._arena import Arena, cost_of
from offload_training.trainers._population import Layout, Match, on_cores, on_ray
from offload_training.trainers._trainer import Validation

_NOISE = 0.08
_FIRST_SEGMENT = 100  # slots between updates, at the start of a run
_CLIP = 0.15  # on a pair's log ratio: a rare episode at the edge of overload must not steer alone
_IS_RULE, _DETOUR = 0, 5  # among the features of `destination_sites`


class Evolution:
    def __init__(self, settings: TrainSettings, device: torch.device, cluster: Any = None) -> None:
        # Where drawing an episode is dear, two pairs share one.
        self._arena = Arena(settings, group=TWINS if settings.scenarios or settings.widen else 2)
        self.agent = self.modules = Actor(settings.control).to(device)
        _prepare(self.agent)
        self._cluster = cluster
        self._has_head_start = bool(settings.start_from)
        self._layout = Layout(
            settings.control, {name: tuple(x.shape) for name, x in self.agent.named_parameters()}
        )
        self.optimizer: torch.optim.Optimizer = torch.optim.Adam(self.agent.parameters())
        self.round_steps, self.problem = self._arena.round_steps, self._arena.problem

    def validate(self) -> Validation:
        return self._arena.validate(self.agent)

    def learn(self, rng: np.random.Generator, number: int, rounds: int) -> dict[str, float]:
        matches, ray = self._arena.matches(rng, number), self._cluster
        play = on_ray(self._layout, matches, ray) if ray else on_cores(self._layout, matches)
        spent, spreads = np.zeros(len(matches)), []
        for slots in _segments(self._arena.horizon, 1 if self._has_head_start else number / rounds):
            noise = self._noise(rng, matches[::2])
            changes = self._changes(noise, number / rounds)
            population = (self._centre() + np.stack([changes, -changes], axis=1)).reshape(len(matches), -1)
            metrics = play(population, slots)
            before, spent = (spent, np.nan_to_num([each["jobs"] * cost_of(each) for each in metrics]))
            costs = np.log(np.maximum(spent - before, 1e-9))
            differences = costs[::2] - costs[1::2]
            self._descend(self._gradient(differences, noise))
            spreads.append(differences.clip(-_CLIP, _CLIP).std())
        costs = np.nan_to_num(np.log([cost_of(each) for each in metrics]))
        return {"makespan": float(np.exp(costs.mean())), "spread": float(np.mean(spreads))}

    def _noise(self, rng: np.random.Generator, matches: list[Match]) -> np.ndarray:
        """A row for each pair of environments."""
        return rng.standard_normal((len(matches), len(self._centre())), np.float32)

    def _changes(self, noise: np.ndarray, progress: float) -> np.ndarray:
        return _NOISE * noise

    def _gradient(self, differences: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """From each pair's log ratio of costs."""
        return differences.clip(-_CLIP, _CLIP) @ noise / (2 * _NOISE * len(noise))

    def _centre(self) -> np.ndarray:
        return parameters_to_vector(self.agent.parameters()).detach().cpu().numpy()

    def _descend(self, gradient: np.ndarray) -> None:
        for parameter, part in zip(
            self.agent.parameters(), self._layout.named(gradient).values(), strict=True
        ):
            parameter.grad = torch.as_tensor(part).to(parameter)
        self.optimizer.step()


@torch.no_grad()
def _prepare(agent: Actor) -> None:
    """Sets the weights that small changes could not find."""
    if agent.control == "offload":
        weights = agent.get_parameter("network.read_out.weight")
        # The client and the nearest server start level with the rule, which still wins the tie, and farther
        # servers behind it.
        weights[0, _IS_RULE], weights[0, _DETOUR] = -RULE_HEAD_START, -1


def _segments(horizon: int, progress: float) -> list[int]:
    """Short ones give many updates early on. They overlook late costs, so they grow to whole episodes."""
    count = max(1, round((horizon / _FIRST_SEGMENT) ** (1 - progress)))
    return np.diff(np.linspace(0, horizon, count + 1).astype(int)).tolist()
