"""Plots of comparisons and of episodes. Each function returns a matplotlib Figure."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from offload_baselines.evaluation._summary import swept_columns
from offload_baselines.evaluation._tables import comparison, label
from offload_env import Episode, InputError
from offload_env.internal import add_legend, line_style, log_scale, one_of, printable

__all__ = ["LABELS", "plot_delays", "plot_summary"]

LABELS = {"makespan": "makespan (slots)", "hops": "hops", "delivery_ratio": "delivery ratio"}


def plot_summary(summary: pd.DataFrame, against: str = "load") -> Figure:
    """The metrics of `summarize`, against the load or a swept argument. Other such values get a line each."""
    axes_of_sweep = ["load", *swept_columns(summary)]
    one_of("axis", against, axes_of_sweep)
    # Swept scenarios each have a load of their own, which is then no reason for another line.
    others = [name for name in axes_of_sweep if (summary.groupby(against)[name].nunique() > 1).any()]
    metric, paired = summary["metric"].iloc[0], comparison(summary)
    labels = LABELS | {paired: f"{metric} {paired} to {summary['reference'].iloc[0]}"}
    shown = list(dict.fromkeys([metric, paired, "makespan", "hops", "delivery_ratio"]))[:4]
    figure = Figure(figsize=(10, 7), layout="constrained")
    panels, handles = dict(zip(shown, figure.subplots(2, 2).flat, strict=True)), {}
    for index, ((policy, *values), group) in enumerate(summary.groupby(["policy", *others], sort=False)):
        name = ", ".join(
            [policy, *(f"{key} {label(value)}" for key, value in zip(others, values, strict=True))]
        )
        style, rows = line_style(index), group.sort_values(against)
        places = rows[against].map(lambda x: printable(x).replace("$", r"\$") if isinstance(x, str) else x)
        for column, axes in panels.items():
            (handles[name],) = axes.plot(places, rows[column], **style)
        panels[paired].vlines(places, rows[f"{paired}_low"], rows[f"{paired}_high"], color=style["color"])
        if policy == rows["reference"].iloc[0]:
            (floor,) = panels["makespan"].plot(places, rows["floor"], "k:_")
    for column, axes in panels.items():
        axes.set_xlabel(against, parse_math=False)
        axes.set_ylabel(printable(labels.get(column) or column), parse_math=False)
        axes.grid(alpha=0.3)
        if column in ("makespan", "ratio"):
            log_scale(axes)
    add_legend(figure, [*handles.values(), floor], [*handles, "floor (no waiting)"])
    return figure


def plot_delays(episodes: Mapping[str, Episode | Iterable[Episode]]) -> Figure:
    """The share of jobs that took longer than each makespan, for each name's episode or episodes.

    An unfinished job counts with its time up to the horizon, so in overload the true tail is longer.
    """
    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    axes, handles = figure.subplots(), []
    for index, (name, given) in enumerate(episodes.items()):
        each = [one.makespan_counts for one in ([given] if isinstance(given, Episode) else given)]
        counts = np.zeros(max(map(len, each), default=0), np.int64)
        for one in each:
            counts[: len(one)] += one
        if not counts.any():
            raise InputError(f"the episodes of {name!r} have no jobs")
        longer = 1 - np.trim_zeros(counts, "b").cumsum() / counts.sum()
        style = line_style(index)
        handles += axes.plot(
            np.where(longer > 0, longer, np.nan), drawstyle="steps-post", markevery=0.15, **style
        )
    if not handles:
        raise InputError("there are no episodes to plot")
    axes.set(xlabel=LABELS["makespan"], ylabel="share of jobs that took longer", yscale="log")
    axes.grid(alpha=0.3)
    add_legend(figure, handles, list(map(str, episodes)))
    return figure
