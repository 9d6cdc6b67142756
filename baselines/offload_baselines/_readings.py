"""What several policies read off a batch of observations. Saved agents depend on these values."""

import numpy as np

from offload_env.model import mean_link_weight


def hop_weight(obs: dict[str, np.ndarray]) -> np.ndarray:
    """(B,): h, the mean link weight, up to rounding and never 0."""
    virtual = obs["service_rate"] * obs["size"][:, None] if "size" in obs else obs["service_rate"]
    return np.maximum(mean_link_weight(obs["mean_link_rate"], virtual), 1e-3)


def offers_results(obs: dict[str, np.ndarray]) -> np.ndarray:
    """(B, E): whether a link's offer is of results and not of jobs."""
    return obs["offer_choice"] > 2 * obs["queue"].shape[2]
