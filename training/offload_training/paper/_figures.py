"""Our medians and quartile bands, with the published points laid over them."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from offload_baselines.plots import LABELS
from offload_env.internal import add_legend, line_styles, log_scale, new_figure
from offload_training.paper._experiments import SCHEMES

_ROWS = [
    ("two_types", 0, "two types: type 0"),
    ("two_types", 1, "two types: type 1"),
    ("single_type", 0, "one type"),
]


def draw_curves(ours: pd.DataFrame, published: pd.DataFrame, metrics: list[str], title: str) -> Figure:
    """A row per metric, and a column per kind of task."""
    figure = new_figure(11, 1 + 2.9 * len(metrics))
    figure.suptitle(title)
    handles, styles = {}, line_styles(SCHEMES)
    for metric, row in zip(metrics, figure.subplots(len(metrics), len(_ROWS), squeeze=False), strict=True):
        for (setting, task, heading), axes in zip(_ROWS, row, strict=True):
            for policy, scheme in SCHEMES.items():
                line, points = (
                    table[
                        (
                            table[["setting", "metric", "scheme", "task"]] == [setting, metric, scheme, task]
                        ).all(axis=1)
                    ]
                    for table in (ours, published)
                )
                style = styles[policy]
                axes.plot(line["load"], line["value"], color=style["color"])
                axes.fill_between(
                    line["load"], line["lower"], line["upper"], color=style["color"], alpha=0.18, lw=0
                )
                axes.plot(points["load"], points["value"], **style, linestyle="", markerfacecolor="white")
                handles[scheme] = Line2D([], [], **style, markerfacecolor="white")
            if metric == "makespan":
                log_scale(axes)
            axes.set(xlabel="load", ylabel=LABELS[metric], title=heading)
            axes.grid(alpha=0.3)
    add_legend(
        figure,
        [*handles.values(), Line2D([], [], linestyle="")],
        [*handles, "lines: ours; points: published"],
    )
    return figure
