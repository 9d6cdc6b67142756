"""Trains a built-in network for makespan or cost by evolution strategies (Salimans et al., 2017).

Two opposite changes of the weights meet the same jobs and channels, and the ratio of their costs
says which way to go. That is the figure of merit itself, with no discounting, so it holds in overload.
"""

import math

import numpy as np
import torch
from torch.nn.utils import parameters_to_vector

from offload_baselines.learned import Actor
from offload_env import Rollout
from offload_env.agents import RULE_HEAD_START, CompiledAgent
from offload_training._settings import TrainSettings
from offload_training.trainers._arena import Arena, cost_of

_NOISE = 0.08
_FIRST_SEGMENT = 100  # slots between updates, at the start of a run
_CLIP = 0.15  # on a pair's log ratio: a rare episode at the edge of overload must not steer alone
_IS_RULE, _DETOUR = 0, 5  # among the features of `destination_sites`


class Evolution:
    def __init__(self, settings: TrainSettings, device: torch.device) -> None:
        self._arena = Arena(settings, group=2)
        self.agent = self.modules = Actor(settings.control).to(device)
        if settings.control == "offload":
            _open_the_choice(self.agent)
        self._has_head_start = bool(settings.start_from)
        self._shapes = {name: tuple(each.shape) for name, each in self.agent.named_parameters()}
        self.optimizer = torch.optim.Adam(self.agent.parameters())
        self.round_steps, self.problem = self._arena.round_steps, self._arena.problem

    def validate(self) -> float:
        return self._arena.validate(self.agent)

    def learn(self, rng: np.random.Generator, number: int, rounds: int) -> dict[str, float]:
        rollouts = self._arena.rollouts(self._member(self._centre()), rng, number)
        spent, spreads = np.zeros(len(rollouts)), []
        for slots in _segments(self._arena.horizon, 1 if self._has_head_start else number / rounds):
            centre = self._centre()
            noise = rng.standard_normal((len(rollouts) // 2, len(centre)), np.float32)
            population = (centre + _NOISE * np.stack([noise, -noise], axis=1)).reshape(len(rollouts), -1)
            Rollout.run_all(map(self._seated, rollouts, population), slots)
            before, spent = (
                spent,
                np.nan_to_num([each["jobs"] * cost_of(each) for each in _metrics(rollouts)]),
            )
            costs = np.log(np.maximum(spent - before, 1e-9))
            differences = np.clip(costs[::2] - costs[1::2], -_CLIP, _CLIP)
            self._descend(differences @ noise / (2 * _NOISE * len(noise)))
            spreads.append(differences.std())
        costs = np.nan_to_num(np.log([cost_of(each) for each in _metrics(rollouts)]))
        return {"makespan": float(np.exp(costs.mean())), "spread": float(np.mean(spreads))}

    def _centre(self) -> np.ndarray:
        return parameters_to_vector(self.agent.parameters()).detach().cpu().numpy()

    def _descend(self, gradient: np.ndarray) -> None:
        for parameter, part in zip(self.agent.parameters(), self._named(gradient).values(), strict=True):
            parameter.grad = torch.as_tensor(part).to(parameter)
        self.optimizer.step()

    def _seated(self, rollout: Rollout, vector: np.ndarray) -> Rollout:
        rollout.swap(self._member(vector))
        return rollout

    def _member(self, vector: np.ndarray) -> CompiledAgent:
        return CompiledAgent(self.agent.control, self._named(vector))

    def _named(self, vector: np.ndarray) -> dict[str, np.ndarray]:
        named, start = {}, 0
        for name, shape in self._shapes.items():
            named[name] = vector[start : (start := start + math.prod(shape))].reshape(shape)
        return named


@torch.no_grad()
def _open_the_choice(agent: Actor) -> None:
    """No small change could overcome the rule's head start. So the client and the nearest server start level
    with the rule, which still wins the tie, and farther servers behind it."""
    weights = agent.get_parameter("network.read_out.weight")[0]
    weights[_IS_RULE], weights[_DETOUR] = -RULE_HEAD_START, -1


def _metrics(rollouts: list[Rollout]) -> list[dict[str, float]]:
    return [rollout.metrics for rollout in rollouts]


def _segments(horizon: int, progress: float) -> list[int]:
    """Short ones give many updates early on. They overlook late costs, so they grow to whole episodes."""
    count = max(1, round((horizon / _FIRST_SEGMENT) ** (1 - progress)))
    return np.diff(np.linspace(0, horizon, count + 1).astype(int)).tolist()
