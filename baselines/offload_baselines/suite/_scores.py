"""From episodes to a ratio with its interval, over networks and training seeds."""

import math

import numpy as np
from scipy import special

from offload_baselines.evaluation._summary import CONFIDENCE, interval


def score(log_ratios: np.ndarray) -> dict[str, float]:
    """Of a mean for each training seed (row) and network (column).

    Other networks and other seeds are two independent sources of doubt, so the squares of their arms add up.
    """
    seeds, networks = log_ratios.shape
    mean, by_seeds = log_ratios.mean(), 0.0
    low, high = interval(log_ratios.mean(axis=0), np.arange(networks))
    if seeds > 1:
        quantile = special.stdtrit(seeds - 1, (1 + CONFIDENCE) / 2)
        by_seeds = quantile * log_ratios.mean(axis=1).std(ddof=1) / math.sqrt(seeds)
    ends = mean - math.hypot(mean - low, by_seeds), mean + math.hypot(high - mean, by_seeds)
    return dict(zip(["ratio", "ratio_low", "ratio_high"], np.exp([mean, *ends]).tolist(), strict=True))
