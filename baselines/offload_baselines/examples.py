"""Policies to copy and change. They read nothing but the observation."""

import numpy as np

from offload_env import InputError

__all__ = ["joint_spbp_links"]


def joint_spbp_links(obs: dict[str, np.ndarray]) -> np.ndarray:
    """Joint SP-BP with LGS, for `control="links"`. Where links interfere, pass `observe_conflicts=True`."""
    if unknown := obs.keys() & {"size", "priority", "result_size", "radios", "leakage"}:
        raise InputError(f"joint_spbp_links is written for plain jobs, and would overlook {min(unknown)}")
    queue, links = obs["queue"], obs["links"]
    potential = queue.astype(float) + obs["bias"]

    # Offer. The action 1 + 2c sends type c from source to target, and 2 + 2c sends it back.
    has_path = (obs["bias"][links] > 0).all(axis=1)  # where links change, a queue can lack one
    drop = (potential[links[:, 0]] - potential[links[:, 1]]) * has_path
    onward, back = drop * (queue[links[:, 0]] > 0), -drop * (queue[links[:, 1]] > 0)
    backward = back.max(axis=1) > onward.max(axis=1)
    pressure = np.where(backward[:, None], back, onward)
    choice = 1 + 2 * pressure.argmax(axis=1) + backward
    utility = pressure.max(axis=1) * obs["link_rate"]

    # Schedule. Taking links in descending utility gives the set that LGS gives.
    conflicts = obs.get("conflicts", np.zeros((0, 2), int))
    action = np.zeros(len(links), int)
    free = utility > 0
    for link in np.argsort(-utility, kind="stable"):
        if free[link]:
            action[link] = choice[link]
            free[np.isin(links, links[link]).any(axis=1)] = False
            free[conflicts[(conflicts == link).any(axis=1)]] = False
    return action
