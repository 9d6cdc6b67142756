"""Plays a model of EdgeDispatch-v0 or EdgeLink-v0 at every task or link of a network."""

import functools
import inspect
import warnings
from typing import Any

import numpy as np

from offload_baselines._player import Act, FeaturePlayer, Masks
from offload_baselines.learned._sb3_steps import Normalize, Step
from offload_env import EdgeDispatchEnv, EdgeLinkEnv

FLAG_COLUMNS = {EdgeDispatchEnv: [0], EdgeLinkEnv: [8, 9]}  # of an observation; they are 0 or 1


def takes_masks(policy: Any) -> bool:
    return "action_masks" in inspect.signature(policy.predict).parameters


class DecisionPlayer(FeaturePlayer):
    def __init__(self, policy: Any, face: Any, steps: list[Step], *, is_saved: bool) -> None:
        super().__init__(None, face.control, None)
        self._policy, self._face = policy, face
        # Any other step would change the spaces.
        self._steps = [step for step in steps if isinstance(step, Normalize)]
        if is_saved:
            warnings.warn(
                "a saved model does not remember its wrappers, so it is assumed to have seen "
                f"{face.__name__} through none; to be sure, load it with its env",
                stacklevel=4,
            )

    def begin(self, masks: Masks | None) -> Act:
        steps, is_masked = [step.start() for step in self._steps], takes_masks(self._policy)

        def decide(views: np.ndarray) -> np.ndarray:
            given = {"action_masks": self._face.action_masks_of(views)} if is_masked else {}
            for step in steps:
                views = step(views)
            return self._policy.predict(views, deterministic=True, **given)[0]

        return functools.partial(self._face.everywhere, decide)
