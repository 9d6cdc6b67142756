"""What the training loop asks of an algorithm."""

from typing import Protocol

import numpy as np
import torch
from torch import nn


class Trainer(Protocol):
    agent: nn.Module  # what is saved for use
    modules: nn.Module  # everything with weights, the agent included
    optimizer: torch.optim.Optimizer
    round_steps: int

    def learn(self, rng: np.random.Generator) -> dict[str, float]:
        """One round. It depends on nothing but the weights, the optimizer and `rng`, so a run can resume."""

    def validate(self) -> float:
        """A ratio to the untrained agent, on fixed problems. Lower is better."""
