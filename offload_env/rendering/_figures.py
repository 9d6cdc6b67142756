"""What all plots share."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from offload_env._atomic import replacing
from offload_env._errors import printable
from offload_env.rendering._palette import SERIES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKERS = "osD^vP*X<>h"


def line_style(index: int) -> dict[str, Any]:
    return {"color": SERIES[index % len(SERIES)], "marker": _MARKERS[index % len(_MARKERS)], "markersize": 4}


def log_scale(axes: Any) -> None:
    """With plain numbers, and only where the values span enough to need it."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    low, high = axes.dataLim.intervaly
    if 0 < 5 * low < high:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())


def add_legend(figure: Figure, handles: list[Any], names: list[str]) -> None:
    """Names go in as plain text: matplotlib would typeset `$`, and hide a leading underscore."""
    fitting = int(figure.get_figwidth() / (0.7 + 0.075 * max(map(len, names))))  # inches for a column
    legend = figure.legend(
        handles, ["-"] * len(names), loc="outside lower center", ncols=max(1, min(len(names), fitting, 5))
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=printable(name), parse_math=False)


def save_figure(figure: Figure, path: Path) -> None:
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=110)
