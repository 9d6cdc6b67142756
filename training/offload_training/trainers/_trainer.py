"""What the training loop asks of an algorithm."""

from typing import NamedTuple, Protocol

import numpy as np
import torch
from torch import nn


class Validation(NamedTuple):
    """Ratios to the all-zero action. Lower is better."""

    ratio: float
    by_scenario: dict[str, float]  # empty unless there are several


class Trainer(Protocol):
    round_steps: int
    problem: dict[str, list[str]]  # digests of what it learns from, which a resumed run must find unchanged

    @property
    def agent(self) -> nn.Module:
        """What is saved for use."""

    @property
    def modules(self) -> nn.Module:
        """Everything with weights, the agent included."""

    @property
    def optimizer(self) -> torch.optim.Optimizer: ...

    def learn(self, rng: np.random.Generator, number: int, rounds: int) -> dict[str, float]:
        """Round `number` of `rounds`. It keeps no other state, so a run can resume."""

    def validate(self) -> Validation:
        """On fixed problems."""
