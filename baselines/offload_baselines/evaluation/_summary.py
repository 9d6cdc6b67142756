"""Paired comparisons, with intervals that respect the differences between networks."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from offload_baselines.evaluation._measures import COSTS, KEYS, MEASURES, PER_TYPE, PHYSICAL, has_costs
from offload_env import InputError
from offload_env.internal import one_of

NOTHING, ONE_NETWORK = "nothing", "episodes of one network"  # what an interval can cover
_RESAMPLES = 2000
CONFIDENCE = 0.95


def swept_columns(table: pd.DataFrame) -> list[str]:
    """Of a table or a summary: those after `load`, up to `network` or `episodes`."""
    names = list(table.columns)
    between = names[names.index("load") + 1 : names.index("network" if "network" in names else "episodes")]
    return [name for name in between if name not in (*KEYS, *MEASURES) and not PER_TYPE.fullmatch(name)]


def point_columns(table: pd.DataFrame) -> list[str]:
    """The columns that name a point of the sweep."""
    return ["load", *swept_columns(table)]


def summarize(
    table: pd.DataFrame, reference: str | None = None, metric: str | None = None, *, better: str | None = None
) -> pd.DataFrame:
    """Compares the policies of a table, episode by episode.

    Example:
        >>> table = evaluate(["joint_spbp", "nearest"], "small", networks=2, instances=2)
        >>> summarize(table)["pairs"].tolist()
        [4, 4]

    Args:
        table: What `evaluate` returned.
        reference: The policy to compare with. By default `joint_spbp` if it is there, or else the first.
        metric: The column to compare. By default `cost` if it is there, or else `makespan`.
        better: Whether "lower" or "higher" values win. By default lower ones, except of `delivery_ratio`.

    Returns:
        [A row per policy](tables.md#a-row-per-policy), load and swept value.
    """
    if table.empty:
        raise InputError("the table has no episodes to summarize")
    axes, names = point_columns(table), list(table["policy"].unique())
    if table.duplicated([*KEYS, *axes[1:]]).any():
        raise InputError("the table has several rows for one policy, load, network and instance")
    usual = "joint_spbp" if "joint_spbp" in names else names[0]
    reference = usual if reference is None else one_of("reference policy", reference, names)
    numeric = [
        name for name in table.select_dtypes(["number", "bool"]) if name not in (*KEYS, *axes, "topology")
    ]
    metric = one_of("metric", metric or ("cost" if has_costs(table) else "makespan"), numeric)
    usual = "higher" if _family(metric) == "delivery_ratio" else "lower"
    better = one_of("direction for better", better or usual, ["lower", "higher"])
    limits = {name: _limits(table[name]) for name in numeric if name in ("makespan", metric)}
    if has_costs(table):
        limits.setdefault("energy", (0, math.inf))
    by_type = {name: _limits(table[name]) for name in numeric if _family(name) in {*COSTS} - {name}}
    averaged = [name for name in numeric if name == metric or name not in ("jobs", "overloaded")]
    rows = []
    for point, at_point in table.groupby(axes):
        episodes = at_point.set_index(["network", "instance"]).sort_index()
        feasible = episodes[episodes["status"] == "ok"]
        baseline = feasible[feasible["policy"] == reference]
        for policy in at_point["policy"].unique():
            played, own = int((episodes["policy"] == policy).sum()), feasible[feasible["policy"] == policy]
            row = {"policy": policy, **dict(zip(axes, point, strict=True)), "episodes": played}
            row |= {"infeasible": played - len(own), "overloaded": int(np.sum(own.get("overloaded", 0)))}
            row |= {"reference": reference, **_paired(own, baseline, metric, better, limits[metric])}
            row |= {name: mean for name, mean in own[averaged].mean().items() if name not in row}
            for column, possible in limits.items():
                row |= {name: end for name, end in _ends(own, column, possible).items() if name not in row}
            for column, possible in by_type.items():  # an ending would read as part of a type's name
                row[f"low_{column}"], row[f"high_{column}"] = _ends(own, column, possible).values()
            rows.append(row)
    return pd.DataFrame(rows)


def _networks(episodes: pd.DataFrame) -> pd.Series:
    """What an interval resamples. Seeds that share a topology count as one."""
    return episodes.get("topology", episodes.index.to_frame()["network"])


def _family(column: str) -> str:
    """The metric behind a column by type."""
    return by_type[1] if (by_type := PER_TYPE.fullmatch(column)) else column


def _limits(column: pd.Series) -> tuple[float, float]:
    """What a mean can be. A user's metric that stays within 0 and 1 is taken for a share."""
    name, values = _family(str(column.name)), column.dropna().astype(float)
    if name in ("makespan", "makespan_p95", "floor"):
        return 1, math.inf
    if (values < 0).any():
        return -math.inf, math.inf
    is_share = name not in ("cost", "energy", "hops", "jobs", *list(PHYSICAL)[:-1]) and (values <= 1).all()
    return 0, 1 if is_share else math.inf


def _ends(own: pd.DataFrame, column: str, limits: tuple[float, float]) -> dict[str, float]:
    """Of the interval of a column's mean."""
    known = own.dropna(subset=column)
    values, networks = known[column].astype(float), _networks(known)
    low = high = math.nan
    if networks.nunique() > 1 or values.nunique() > 1:
        ends = interval(values.to_numpy(), networks.to_numpy(), in_logs=(values > 0).all())
        low, high = np.clip(ends, *limits).tolist()
    return {f"{column}_low": low, f"{column}_high": high}


def _paired(
    own: pd.DataFrame, baseline: pd.DataFrame, metric: str, better: str, limits: tuple[float, float]
) -> dict[str, Any]:
    pairs = pd.DataFrame({"own": own[metric], "baseline": baseline[metric]}).astype(float).dropna()
    seeds = _networks(own).reindex(pairs.index)
    networks, count = seeds.to_numpy(), seeds.nunique()
    repeats_one_episode = count == 1 and len(pairs.drop_duplicates()) == 1

    def estimate(values: pd.Series) -> list[float]:
        ends = [math.nan] * 2 if repeats_one_episode else interval(values.to_numpy(), networks)
        return [values.mean(), *ends]

    differences = pairs["own"] - pairs["baseline"]
    widest = limits[1] - limits[0]
    gaps = np.clip(estimate(differences), -widest, widest).tolist()
    has_ratio = (pairs > 0).all(axis=None)  # leaving out the zeros would bias it
    ratios = np.exp(estimate(np.log(pairs["own"] / pairs["baseline"]))) if has_ratio else [math.nan] * 3
    if count > 1:
        covers = f"{count} networks"
    else:
        covers = ONE_NETWORK if count and not repeats_one_episode else NOTHING
    return {
        "pairs": len(pairs),
        **dict(zip(["ratio", "ratio_low", "ratio_high"], ratios, strict=True)),
        "won": (differences < 0 if better == "lower" else differences > 0).mean(),
        "metric": metric,
        **dict(zip(["difference", "difference_low", "difference_high"], gaps, strict=True)),
        "covers": covers,
        "better": better,
    }


def interval(values: np.ndarray, networks: np.ndarray, *, in_logs: bool = False) -> tuple[float, float]:
    """A bootstrap interval for the mean that resamples whole networks, or episodes if there is only one.

    With ten networks a plain percentile interval covers about 90%, not 95%. So its arms are stretched
    by the factor that separates Student's interval from the normal one with the plug-in variance.
    Stretched `in_logs`, the interval of positive values stays above 0.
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
    tail = (1 + CONFIDENCE) / 2
    stretch = math.sqrt(count / (count - 1)) * special.stdtrit(count - 1, tail) / special.ndtri(tail)
    mean, ends = values.mean(), np.quantile(means, [1 - tail, tail])
    low, high = mean * (ends / mean) ** stretch if in_logs else mean + stretch * (ends - mean)
    return float(low), float(high)
