"""Joint SP-BP with step 4 solved exactly, as a policy for the `links` control."""

import numpy as np

from offload_baselines.rules._exact import best_independent_set, best_matching
from offload_env import InputError
from offload_env.model import WEIGHT_GRID


def maxweight(obs: dict[str, np.ndarray]) -> np.ndarray:
    for field, part in (("radios", "several radios"), ("leakage", "sinr")):
        if field in obs:
            raise InputError(f"maxweight solves conflicts between pairs of links, and does not model {part}")
    utility = obs["offer_pressure"].astype(float) * obs["link_rate"] * WEIGHT_GRID  # whole numbers
    if "priority" in obs:  # which spoil that; this keeps the rounding far below any real difference
        utility *= 64 / obs["priority"].min()
    links, conflicts = obs["links"], obs["conflicts"]
    rivals = conflicts[(utility[conflicts] > 0).all(axis=1) & (conflicts[:, 0] != conflicts[:, 1])]
    share_a_node = (links[rivals[:, 0], :, None] == links[rivals[:, 1], None, :]).any(axis=(1, 2))
    chosen = best_matching(links, utility) if share_a_node.all() else best_independent_set(rivals, utility)
    action = np.zeros(len(links), int)
    action[chosen] = obs["offer_choice"][chosen]
    return action
