"""Paired comparisons, with intervals that respect the differences between networks."""

import math

import numpy as np
import pandas as pd
from scipy import special

from offload_baselines.evaluation._measures import KEYS, METRICS
from offload_env._errors import InputError, one_of

_RESAMPLES = 2000
_CONFIDENCE = 0.95


def choose_reference(names: list[str], reference: str | None) -> str:
    if reference is None:
        return "joint_spbp" if "joint_spbp" in names else names[0]
    return one_of("reference policy", reference, names)


def summarize(table: pd.DataFrame, reference: str | None = None) -> pd.DataFrame:
    """A row per load and policy of an `evaluate` table. docs/comparing.md defines the columns.

    The reference is `joint_spbp` if the table has it, and otherwise the first policy.
    """
    if table.empty:
        raise InputError("the table has no episodes to summarize")
    if table.duplicated(list(KEYS)).any():
        raise InputError("the table has several rows for one policy, load, network and instance")
    reference = choose_reference(list(table["policy"].unique()), reference)
    averaged = [name for name in table if name.startswith((*METRICS, "floor"))]
    rows = []
    for load, at_load in table.groupby("load"):
        episodes = at_load.set_index(["network", "instance"]).sort_index()
        feasible = episodes[episodes["status"] == "ok"]
        baseline = feasible.loc[feasible["policy"] == reference, "makespan"]
        for policy in at_load["policy"].unique():
            played, own = int((episodes["policy"] == policy).sum()), feasible[feasible["policy"] == policy]
            counts = {"episodes": played, "infeasible": played - len(own)}
            counts["overloaded"] = int(own["overloaded"].sum()) if "overloaded" in own else 0
            paired = _paired(np.log((own["makespan"] / baseline).dropna().astype(float)))
            means = own[averaged].mean().to_dict()
            rows.append({"policy": policy, "load": load, **counts, "reference": reference, **paired, **means})
    return pd.DataFrame(rows)


def _paired(log_ratios: pd.Series) -> dict[str, float]:
    networks = log_ratios.index.get_level_values("network").to_numpy()
    low, high = interval(log_ratios.to_numpy(), networks)
    return {
        "pairs": len(log_ratios),
        "ratio": math.exp(log_ratios.mean()),
        "ratio_low": math.exp(low),
        "ratio_high": math.exp(high),
        "won": (log_ratios < 0).mean(),
    }


def interval(values: np.ndarray, networks: np.ndarray) -> tuple[float, float]:
    """A bootstrap interval for the mean that resamples whole networks, or episodes if there is only one.

    With ten networks a plain percentile interval covers about 90%, not 95%. So its arms are stretched
    by the factor that separates Student's interval from the normal one with the plug-in variance.
    """
    clusters = np.unique(networks, return_inverse=True)[1]
    if not clusters.any():
        clusters = np.arange(len(values))
    if len(values) < 2:
        return math.nan, math.nan
    sums, sizes = np.bincount(clusters, values), np.bincount(clusters)
    count = len(sums)
    draws = np.random.RandomState(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    means = (draws * sums).sum(axis=1) / (draws * sizes).sum(axis=1)
    tail = (1 + _CONFIDENCE) / 2
    stretch = math.sqrt(count / (count - 1)) * special.stdtrit(count - 1, tail) / special.ndtri(tail)
    low, high = values.mean() + stretch * (np.quantile(means, [1 - tail, tail]) - values.mean())
    return float(low), float(high)
