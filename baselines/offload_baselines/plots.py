"""Plots of comparisons and of episodes. Each function returns a matplotlib Figure."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from offload_baselines.evaluation._measures import COSTS, has_costs
from offload_baselines.evaluation._summary import point_columns
from offload_baselines.evaluation._tables import comparison, label, type_columns
from offload_env import Episode, InputError
from offload_env.arguments import SCENARIO_ARGUMENTS
from offload_env.internal import add_legend, line_styles, log_scale, new_figure, one_of, printable

__all__ = ["LABELS", "NAMES", "plot_delays", "plot_energy", "plot_summary", "plot_types"]

LABELS = {"makespan": "makespan (slots)", "hops": "hops", "delivery_ratio": "delivery ratio"}
LABELS |= {
    "cost": "cost per job (slots)",
    "energy": "energy per job (J)",
    "missed": "share of deadlines missed",
}
LABELS |= {name: argument.label or name for name, argument in SCENARIO_ARGUMENTS.items()}


NAMES = {"joint_spbp": "joint SP-BP", "spbp_spbp": "separated SP-BP", "bp_spbp": "separated BP"}
NAMES |= {"joint_lp": "joint LP", "maxweight": "MaxWeight", "random_server": "random server"}
NAMES |= {"spbp_maxu": "SP-BP, MaxU", "spbp_hol": "SP-BP, head of line", "spbp_expq": "SP-BP, expQ"}
NAMES |= {"spbp_tuned": "tuned rule", "spbp_resources": "tuned rule with resources"}
NAMES |= {"gcn_lgs": "GCN-LGS", "gcn_full": "GCN, full control", "gcn_all": "GCN, all presets"}
NAMES |= {f"ppo_{control}": f"PPO, {control}" for control in ("schedule", "bias", "offload")}

Names = Mapping[str, str] | None
_DASHES, _HATCHES = ["-", "--", ":", "-."], ["", "//", "..", "xx"]


def _titles(policies: Iterable[str], names: Names) -> dict[str, str]:
    """What a reader sees of each policy."""
    titles = {policy: NAMES.get(policy, policy) for policy in policies}
    if len(set(titles.values())) < len(titles):
        titles = {policy: policy for policy in titles}
    titles |= {one_of("policy in names", policy, titles): str(text) for policy, text in (names or {}).items()}
    if len(set(titles.values())) < len(titles):
        raise InputError("names gives two policies the same name, so a reader could not tell them apart")
    return titles


def _lines(
    summary: pd.DataFrame, apart: list[str], names: Names
) -> Iterator[tuple[str, dict[str, Any], pd.DataFrame]]:
    """The name, style and rows of each policy, at each value of the columns that stay apart."""
    styles, titles = line_styles(summary["policy"]), _titles(summary["policy"], names)
    for policy, own in summary.groupby("policy", sort=False):
        for dashes, ((_, *values), rows) in zip(
            itertools.cycle(_DASHES), own.groupby(["policy", *apart], sort=False)
        ):
            details = [f"{key} {label(value)}" for key, value in zip(apart, values, strict=True)]
            if infeasible := rows["infeasible"].sum():
                details.append(f"infeasible in {infeasible} of {rows['episodes'].sum()}")
            yield ", ".join([titles[policy], *details]), styles[policy] | {"linestyle": dashes}, rows


def _drawn(rows: pd.DataFrame, column: str) -> list[pd.Series]:
    """The values, and the ends of their intervals.

    Where a policy is infeasible at times, it has played only the easy episodes. Such points are left out.
    """
    rows = rows.reindex(columns=[column, f"{column}_low", f"{column}_high"]).where(
        rows["infeasible"] == 0, axis=0
    )
    return [rows[name] for name in rows]


def _varying(summary: pd.DataFrame, beside: str) -> list[str]:
    """Swept scenarios each have a load of their own, which is then no reason for another line."""
    axes = point_columns(summary)
    return [
        name for name in axes if (summary.groupby(one_of("axis", beside, axes))[name].nunique() > 1).any()
    ]


def _in_units(summary: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, str]]:
    """With makespans in milliseconds if every row has those, and the labels that go with it."""
    if "makespan_ms" not in summary or summary["makespan_ms"].count() < summary["makespan"].count():
        return summary, LABELS
    times = summary.filter(["makespan", "makespan_low", "makespan_high", "floor"])
    scaled = times.mul(summary["makespan_ms"] / summary["makespan"], axis=0)
    return summary.assign(**scaled), LABELS | {"makespan": "makespan (ms)"}


def plot_summary(summary: pd.DataFrame, against: str = "load", *, names: Names = None) -> Figure:
    """The metrics of `summarize` with their 95% intervals, against the load or a swept argument.

    Other such values get a line each. With only one value to plot against, each policy gets a row instead.
    `names` says what to call policies, in place of their `NAMES`. The other plots take it too.
    """
    metric, paired = summary["metric"].iloc[0], comparison(summary)
    summary, labels = _in_units(summary)
    reference = summary["reference"].iloc[0]
    titled = _titles(summary["policy"], names).get(reference, reference)
    labels = labels | {paired: f"{metric} {paired} to {titled}"}
    usual = ["makespan", *COSTS * has_costs(summary), "hops", "delivery_ratio"]
    shown = list(dict.fromkeys([metric, paired, *usual]))[: 6 if has_costs(summary) else 4]
    lines, is_curve = list(_lines(summary, _varying(summary, against), names)), summary[against].nunique() > 1
    figure = new_figure(2 + 2 * len(shown), 7 if is_curve else 2.4 + 0.5 * len(lines))
    panels = dict(zip(shown, figure.subplots(2, len(shown) // 2, sharey=not is_curve).flat, strict=True))
    (_draw_curves if is_curve else _draw_rows)(figure, panels, lines, against)
    for column, axes in panels.items():
        (axes.set_ylabel if is_curve else axes.set_xlabel)(
            printable(labels.get(column) or column), parse_math=False
        )
        axes.grid(alpha=0.3)
        if column in ("makespan", "ratio"):
            log_scale(axes, "y" if is_curve else "x")
    return figure


def _draw_curves(figure: Figure, panels: dict[str, Any], lines: list[Any], against: str) -> None:
    handles, floors = {}, {}
    for index, (name, style, group) in enumerate(lines):
        nudge = ScaledTranslation((index - (len(lines) - 1) / 2) / 40, 0, figure.dpi_scale_trans)  # inches
        rows = group.sort_values(against)
        places = rows[against].map(lambda x: _as_tick(x) if isinstance(x, str) else x)
        for column, axes in panels.items():
            values, low, high = _drawn(rows, column)
            (handles[name],) = axes.plot(places, values, **style)
            bars = axes.vlines(places, low, high, style["color"], linewidth=1)
            bars.set_transform(axes.transData + nudge)  # so that they do not hide each other
            axes.set_xlabel(LABELS.get(against, against), parse_math=False)
        if "floor" in rows and (rows["policy"] == rows["reference"]).all():
            (floors["floor (no waiting)"],) = panels["makespan"].plot(places, rows["floor"], "k:_")
    add_legend(figure, [*handles.values(), *floors.values()], [*handles, *floors])


def _draw_rows(figure: Figure, panels: dict[str, Any], lines: list[Any], against: str) -> None:
    first = lines[0][2].iloc[0]
    figure.suptitle(f"{against} {label(first[against])}", parse_math=False)
    for column, axes in panels.items():
        for row, (_, style, rows) in enumerate(lines):
            values, low, high = _drawn(rows, column)
            axes.plot(values, [row] * len(values), **style | {"linestyle": "", "markersize": 7})
            axes.hlines([row] * len(values), low, high, style["color"])
        axes.set_yticks(range(len(lines)), [_as_tick(name) for name, _, _ in lines])
        axes.set_ylim(len(lines) - 0.5, -0.5)
        axes.locator_params("x", nbins=5)
    if "floor" in first and "makespan" in panels:
        add_legend(
            figure, [panels["makespan"].axvline(first["floor"], color="k", ls=":")], ["floor (no waiting)"]
        )


def _as_tick(name: str) -> str:
    return printable(name).replace("$", r"\$")


def plot_types(summary: pd.DataFrame, *, names: Names = None) -> Figure:
    """Cost, energy and misses by type of job, with a bar and its 95% interval for each row of the summary."""
    if not has_costs(summary):
        raise InputError("plot_types needs the summary of a scenario with types or power")
    figure = new_figure(12, 4.2)
    apart = [name for name in point_columns(summary) if summary[name].nunique() > 1]
    lines, handles = list(_lines(summary, apart, names)), {}
    for metric, axes in zip(COSTS, figure.subplots(1, 3), strict=True):
        columns, width = type_columns(summary, metric), 0.8 / len(lines)
        for index, (name, style, rows) in enumerate(lines):
            places = np.arange(len(columns)) - 0.4 + (index + 0.5) * width
            look = {
                "color": style["color"],
                "edgecolor": "white",
                "hatch": _HATCHES[_DASHES.index(style["linestyle"])],
            }
            handles[name] = axes.bar(places, rows[list(columns)].iloc[0], width, **look)
            ends = (
                rows.reindex(columns=[f"{end}_{name}" for name in columns]).iloc[0] for end in ("low", "high")
            )
            axes.vlines(places, *ends, "#333333", linewidth=1)
        axes.set_xticks(range(len(columns)), list(map(_as_tick, columns.values())))
        axes.set_ylabel(LABELS[metric])
    add_legend(figure, list(handles.values()), list(handles))
    return figure


def plot_energy(summary: pd.DataFrame, *, names: Names = None) -> Figure:
    """Delay against energy, with 95% intervals, over a sweep of `energy_price`. Points show their prices."""
    figure, (summary, labels) = new_figure(7, 5), _in_units(summary)
    axes, handles = figure.subplots(), {}
    for name, style, group in _lines(summary, _varying(summary, "energy_price"), names):
        rows = group.sort_values("energy_price")
        (handles[name],) = axes.plot(rows["energy"], rows["makespan"], **style)
        ends = rows.reindex(columns=["energy_low", "energy_high", "makespan_low", "makespan_high"])
        faint = {"colors": style["color"], "linewidth": 1, "alpha": 0.5}
        axes.hlines(rows["makespan"], ends["energy_low"], ends["energy_high"], **faint)
        axes.vlines(rows["energy"], ends["makespan_low"], ends["makespan_high"], **faint)
        for point, prices in rows.groupby(["energy", "makespan"])["energy_price"]:
            text = "any price" if len(prices) == len(rows) > 1 else ", ".join(map(label, prices))
            axes.annotate(text, point, (4, 4), textcoords="offset points", fontsize=8)
    axes.set(xlabel=LABELS["energy"], ylabel=labels["makespan"])
    axes.margins(0.12)
    axes.grid(alpha=0.3)
    add_legend(figure, list(handles.values()), list(handles))
    return figure


def plot_delays(episodes: Mapping[str, Episode | Iterable[Episode]], *, names: Names = None) -> Figure:
    """The share of jobs that took longer than each makespan, for each name's episode or episodes.

    An unfinished job counts with its time up to the horizon, so in overload the true tail is longer.
    """
    figure = new_figure(6.4, 4.4)
    axes, handles, styles = figure.subplots(), [], line_styles(map(str, episodes))
    played = {
        name: [given] if isinstance(given, Episode) else list(given) for name, given in episodes.items()
    }
    lengths = {one.scenario.units.slot_length for group in played.values() for one in group}
    milliseconds = 1000 * (lengths.pop() or 0) if len(lengths) == 1 else 0
    for name, group in played.items():
        each = [one.makespan_counts for one in group]
        counts = np.zeros(max(map(len, each), default=0), np.int64)
        for one in each:
            counts[: len(one)] += one
        if not counts.any():
            raise InputError(f"the episodes of {name!r} have no jobs")
        longer = 1 - np.trim_zeros(counts, "b").cumsum() / counts.sum()
        handles += axes.plot(
            np.arange(len(longer)) * (milliseconds or 1),
            np.where(longer > 0, longer, np.nan),
            drawstyle="steps-post",
            markevery=0.15,
            **styles[str(name)],
        )
    if not handles:
        raise InputError("there are no episodes to plot")
    axes.set(
        xlabel="makespan (ms)" if milliseconds else LABELS["makespan"],
        ylabel="share of jobs that took longer",
        yscale="log",
    )
    axes.grid(alpha=0.3)
    add_legend(figure, handles, list(_titles(map(str, episodes), names).values()))
    return figure
