"""What all plots share."""

from __future__ import annotations

import hashlib
import itertools
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from offload_env.rendering import _palette
from offload_env.support._atomic import replacing
from offload_env.support._errors import printable

if TYPE_CHECKING:  # workers import this file, and need no matplotlib
    from matplotlib.figure import Figure

_KNOWN = {
    "joint_spbp": (_palette.BLUE, "o"),
    "spbp_spbp": (_palette.VERMILION, "s"),
    "bp_spbp": (_palette.GREEN, "D"),
    "joint_lp": (_palette.PURPLE, "^"),
    "nearest": (_palette.SKY, "v"),
    "random": (_palette.GREY, "X"),
    "maxweight": (_palette.BROWN, "h"),
    "spbp_tuned": (_palette.OLIVE, "P"),
    "spbp_resources": (_palette.ORANGE, "H"),
    "spbp_maxu": ("#004488", "1"),
    "spbp_hol": ("#997700", "2"),
    "spbp_expq": ("#994455", "3"),
    "local": ("#6699CC", "x"),
    "random_server": ("#BBBBBB", "+"),
    "gcn_lgs": (_palette.BLACK, "*"),
    "gcn_full": (_palette.WINE, "p"),
    "gcn_all": (_palette.ROSE, "8"),
    "ppo_schedule": (_palette.INDIGO, "<"),
    "ppo_bias": (_palette.TEAL, ">"),
    "ppo_offload": (_palette.SAND, "d"),
}
_OWN_COLOURS = ["#E6194B", "#3CB44B", "#911EB4", "#F032E6", "#00B8C4", "#B8860B", "#FF8FA3", "#1B5E20"]
_OWN_COLOURS += ["#7B68EE", "#8BC34A", "#37474F"]
_OWN_MARKERS = "osD^vPX<>ph"


def new_figure(width: float, height: float) -> Figure:
    from offload_env.rendering._paper_figure import PaperFigure

    return PaperFigure(figsize=(width, height), layout="constrained")


def line_styles(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A policy's look follows from its name, so it is the same in every plot.

    Only where two of the user's names would share a colour in one plot does the later one move.
    """
    looks, taken = {}, set[int]()
    for name in sorted(set(names)):
        if name in _KNOWN:
            looks[name] = _KNOWN[name]
            continue
        usual = int.from_bytes(hashlib.sha256(name.encode(errors="replace")).digest()[:4]) % len(_OWN_COLOURS)
        free = (each % len(_OWN_COLOURS) for each in range(usual, usual + len(_OWN_COLOURS)))
        place = next(itertools.filterfalse(taken.__contains__, free), usual)
        looks[name] = (
            _OWN_COLOURS[place],
            _OWN_MARKERS[(place + (place in taken) * len(looks)) % len(_OWN_MARKERS)],
        )
        taken.add(place)
    return {
        name: {"color": colour, "marker": marker, "markersize": 5} for name, (colour, marker) in looks.items()
    }


def log_scale(axes: Any, along: str = "y") -> None:
    """With plain numbers, and only where the values span enough to need it."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    low, high = getattr(axes.dataLim, f"interval{along}")
    if 0 < 5 * low < high:
        axes.set(**{f"{along}scale": "log"})
        axis = getattr(axes, f"{along}axis")
        sparse = (1,) if along == "x" and high > 40 * low else (1, 2, 5)
        axis.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7) if high < 12 * low else sparse))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())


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
