"""Trains the GCN scheduler for makespan by evolution strategies (Salimans et al., 2017).

Two opposite changes of the weights meet the same jobs and channels, and the ratio of their makespans
says which way to go. That is the figure of merit itself, with no discounting, so it holds in overload.
"""

import numpy as np
import torch
from torch.nn.utils import parameters_to_vector

from offload_baselines.learned import Actor
from offload_training._settings import TrainSettings
from offload_training.trainers._arena import Arena, episode_costs
from offload_training.trainers._population import population_outputs

_NOISE = 0.08
_CLIP = 0.15  # on a pair's log ratio: a rare episode at the edge of overload must not steer alone


class Evolution:
    def __init__(self, settings: TrainSettings, device: torch.device) -> None:
        self._arena = Arena(settings, group=2)
        self.agent = self.modules = Actor("schedule").to(device)
        self.optimizer = torch.optim.Adam(self.agent.parameters())
        self.round_steps, self.problem = self._arena.round_steps, self._arena.problem

    def validate(self) -> float:
        return self._arena.validate(self.agent.act)

    def learn(self, rng: np.random.Generator, number: int, rounds: int) -> dict[str, float]:
        design, count = self.agent.design, self.round_steps // self._arena.horizon
        parameters = list(self.agent.parameters())
        centre = parameters_to_vector(parameters).detach().cpu().numpy()
        noise = rng.standard_normal((count // 2, len(centre)), np.float32)
        population = (centre + _NOISE * np.stack([noise, -noise], axis=1)).reshape(count, -1)

        envs, obs = self._arena.start(rng, number)
        for _ in range(self._arena.horizon):
            sites = design.sites(obs)
            outputs = population_outputs(population, sites.places // obs["links"].shape[1], sites)
            obs, _, _, _, info = envs.step(self.agent.actions(obs, sites, design.gain * outputs))
        costs = np.nan_to_num(np.log(episode_costs(info)))
        differences = np.clip(costs[::2] - costs[1::2], -_CLIP, _CLIP)

        gradient = torch.as_tensor(differences @ noise / (2 * _NOISE * len(noise)))
        for parameter, part in zip(parameters, gradient.split([p.numel() for p in parameters]), strict=True):
            parameter.grad = part.reshape(parameter.shape).to(parameter)
        self.optimizer.step()
        return {"makespan": float(np.exp(costs.mean())), "spread": float(differences.std())}
