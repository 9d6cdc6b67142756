"""A summary's metrics against load."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from offload_env._atomic import replacing
from offload_env.rendering._ansi import printable
from offload_env.rendering._palette import SERIES

LABELS = {"makespan": "makespan (slots)", "hops": "hops", "delivery_ratio": "delivery ratio"}
_MARKERS = "osD^vP*X<>h"


def line_style(index: int) -> dict[str, Any]:
    return {"color": SERIES[index % len(SERIES)], "marker": _MARKERS[index % len(_MARKERS)], "markersize": 4}


def log_scale(axes: Any) -> None:
    """With plain numbers, and only where the values span enough to need it."""
    low, high = axes.dataLim.intervaly
    if 0 < 5 * low < high:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())


def add_legend(figure: Figure, handles: list[Any], names: list[str]) -> None:
    """Names go in as plain text: matplotlib would typeset `$`, and hide a leading underscore."""
    legend = figure.legend(handles, ["-"] * len(names), loc="outside lower center", ncols=min(len(names), 5))
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=printable(name), parse_math=False)


def save_figure(figure: Figure, path: Path) -> None:
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=110)


def against_load(summary: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(10, 7), layout="constrained")
    labels = LABELS | {"ratio": f"makespan ratio to {printable(summary['reference'].iloc[0])}"}
    panels = dict(
        zip(["makespan", "ratio", "hops", "delivery_ratio"], figure.subplots(2, 2).flat, strict=True)
    )
    handles = {}
    for index, (policy, rows) in enumerate(summary.groupby("policy", sort=False)):
        style = line_style(index)
        for metric, axes in panels.items():
            (handles[str(policy)],) = axes.plot(rows["load"], rows[metric], **style)
        panels["ratio"].vlines(rows["load"], rows["ratio_low"], rows["ratio_high"], color=style["color"])
    floor = summary[summary["policy"] == summary["reference"]]
    (floor_line,) = panels["makespan"].plot(floor["load"], floor["floor"], "k:_")
    for metric, axes in panels.items():
        axes.set_xlabel("load")
        axes.set_ylabel(labels[metric], parse_math=False)
        axes.grid(alpha=0.3)
    log_scale(panels["makespan"])
    log_scale(panels["ratio"])
    add_legend(figure, [*handles.values(), floor_line], [*handles, "floor (no waiting)"])
    return figure
