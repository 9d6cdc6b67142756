"""Evolution for a network that starts as a tuned rule, and learns corrections to it.

Evolution learns one number from a pair of episodes, so its noise must go where it teaches most. The rule is
good already, so a correction that the episodes do not support should fade.
"""

from typing import Any

import numpy as np
import torch

from offload_training._settings import TrainSettings
from offload_training.trainers._evolution import Evolution
from offload_training.trainers._population import Match

_FIRST_NOISE, _LAST_NOISE = 0.09, 0.045  # wide noise keeps an agent from the edges at which the rule is best
_EMBEDDING_SHARE, _HIDDEN_SHARE = 0.35, 0.7  # of that, on the weights into hidden units and out of them
_LEAST_VARIANCE = 0.1  # bounds the noise on a feature that hardly varies
_CLIP, _MOMENTUM = 0.2, 0.9
_FADING = 1.8  # with the falling learning rate, a change that nothing supports shrinks to a third in a run
_READ_OUT, _EMBEDDING = "network.read_out.weight", "network.embed.weight"


class Correction(Evolution):
    def __init__(self, settings: TrainSettings, device: torch.device, cluster: Any = None) -> None:
        super().__init__(settings, device, cluster)
        self._has_head_start, self._untrained = True, self._centre()
        assert settings.steps is not None and settings.learning_rate
        travel = settings.learning_rate * max(settings.steps / self.round_steps, 2)
        self._fading = 0.0 if settings.start_from else _FADING / travel  # it would undo the earlier training
        self._whitening = self._whitening_of_features()
        # Adam would scale each weight's step by itself, and so undo the whitening.
        self.optimizer = torch.optim.SGD(self.agent.parameters(), momentum=_MOMENTUM)

    def _whitening_of_features(self) -> np.ndarray:
        """Many features rise and fall together. Plain noise tries their sum, and hardly their differences."""
        moments = []
        for batches in self._arena.samples(self.agent.act):
            features = np.concatenate([self.agent.sites(obs).features for obs in batches], dtype=float)
            moments.append(features.T @ features / max(len(features), 1))
        variances, directions = np.linalg.eigh(2 * np.mean(moments, axis=0))  # half the rows have a column
        return (directions / np.sqrt(variances + _LEAST_VARIANCE) @ directions.T).astype(np.float32)

    def _noise(self, rng: np.random.Generator, matches: list[Match]) -> np.ndarray:
        """None on weights that cannot count in a pair's scenario, whose costs would blur their gradient."""
        noise, corrections_in = super()._noise(rng, matches), self.agent.design.corrections_in
        assert corrections_in
        for vector, (source, *seeds) in zip(noise, matches, strict=True):
            counts = corrections_in(source.scenario(*seeds))
            weights = self._layout.named(vector)[_READ_OUT]
            weights[:, : counts.shape[1]] *= counts
            weights[:, counts.shape[1] :] *= counts.any(axis=1, keepdims=True)
        return noise

    def _changes(self, noise: np.ndarray, progress: float) -> np.ndarray:
        width = _FIRST_NOISE + (_LAST_NOISE - _FIRST_NOISE) * progress
        return np.stack([width * self._shaped(vector) for vector in noise])

    def _shaped(self, noise: np.ndarray) -> np.ndarray:
        change, features = _HIDDEN_SHARE * noise, len(self._whitening)
        plain, shaped = self._layout.named(noise), self._layout.named(change)
        shaped[_EMBEDDING][:] = _EMBEDDING_SHARE * plain[_EMBEDDING] @ self._whitening
        shaped[_READ_OUT][:, :features] = plain[_READ_OUT][:, :features] @ self._whitening
        return change

    def _gradient(self, differences: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """In units of its own error, so that a weight learns at one pace however few pairs have tried it."""
        differences = differences.clip(-_CLIP, _CLIP)
        errors = np.sqrt(differences**2 @ (noise != 0))
        direction = self._shaped((differences @ noise / np.maximum(errors, 1e-12)).astype(np.float32))
        return (1 - _MOMENTUM) * (
            direction + self._fading * (self._centre() - self._untrained) * (errors > 0)
        )
