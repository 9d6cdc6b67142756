"""Policies to copy and change. They read nothing but the observation."""

import numpy as np

__all__ = ["QUEUE_FIELDS", "joint_spbp_links"]

QUEUE_FIELDS = ("queue", "queue_packets", "head_size", "result_pressure")
"""The fields from which `joint_spbp_links` learns what waits. Only `queue` is in every observation."""


def joint_spbp_links(obs: dict[str, np.ndarray]) -> np.ndarray:
    """Joint SP-BP with LGS, for `control="links"`. Where links interfere, pass `observe_conflicts=True`."""
    queue, links = obs["queue"].astype(float), obs["links"]
    head = obs.get("head_size", obs.get("size", 1) * np.ones_like(queue))
    potential = obs.get("queue_packets", queue * head) + obs["bias"].astype(float)

    # Offer: w per link, direction and type, with the best result queue as one more type.
    has_path = (obs["bias"][links] > 0).all(axis=1, keepdims=True)  # where links change, a queue can lack one
    drop = potential[links] - potential[links[:, ::-1]]
    pressure = obs.get("priority", 1) * (drop - (head[links] - 1)) * (queue[links] > 0) * has_path
    if "result_pressure" in obs:
        pressure = np.dstack([pressure, obs["result_pressure"]])
    backward, kind = np.divmod(pressure.reshape(len(links), -1).argmax(axis=1), pressure.shape[2])
    utility = pressure.max(axis=(1, 2)) * obs["link_rate"]

    # Schedule. Taking links in descending utility gives the set that LGS gives.
    conflicts = obs.get("conflicts", np.zeros((0, 2), int))
    apart = (links[conflicts[:, 0], :, None] != links[conflicts[:, 1], None, :]).all(axis=(1, 2))
    conflicts = conflicts[apart]  # links that share a node compete for its radios instead
    radios = obs.get("radios", np.ones(len(queue))).copy()
    action, free = np.zeros(len(links), int), np.ones(len(links), bool)
    for link in np.argsort(-utility, kind="stable")[: (utility > 0).sum()]:
        if free[link] and radios[links[link]].all():
            action[link] = 1 + 2 * kind[link] + backward[link]  # type c onward is 1 + 2c, and back is 2 + 2c
            radios[links[link]] -= 1
            free[conflicts[(conflicts == link).any(axis=1)]] = False
    return action
