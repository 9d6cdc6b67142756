"""A summary as a table for the terminal or for LaTeX. Names stay text."""

import itertools
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from offload_baselines.evaluation._measures import PER_TYPE, PHYSICAL, SUMMARY_COLUMNS, has_costs
from offload_baselines.evaluation._summary import NOTHING, ONE_NETWORK, point_columns
from offload_env.internal import for_console, printable

_LATEX = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # these two would otherwise be read as options of the line break before them
    "*": "{*}",
}


def _number(value: float, form: str) -> str:
    return "-" if pd.isna(value) else format(value, form)


def label(value: Any) -> str:
    """Of a load or a swept value."""
    return printable(value) if isinstance(value, str) else f"{value:g}"


def comparison(summary: pd.DataFrame) -> str:
    """The paired figure to show: a ratio needs a metric that is above 0 in every episode."""
    return "difference" if (summary["ratio"].isna() & (summary["pairs"] > 0)).any() else "ratio"


def _interval_cell(row: Any, name: str) -> str:
    form = ".3f" if name == "ratio" else ".3g"
    if row["policy"] == row["reference"] or pd.isna(row[f"{name}_low"]):
        return _number(row[name], form)
    return f"{row[name]:{form}} [{row[f'{name}_low']:{form}}, {row[f'{name}_high']:{form}}]"


def type_columns(summary: pd.DataFrame, metric: str) -> dict[str, str]:
    """A metric's columns by type, each with the type's name."""
    endings = {
        name: name.removeprefix(f"{metric}_type") for name in summary if name.startswith(f"{metric}_type")
    }
    return {
        name: printable(end[1:] if end[0] == "_" else f"type {end}")
        for name, end in endings.items()
        if PER_TYPE.fullmatch(name)
    }


def _figures(summary: pd.DataFrame) -> dict[str, tuple[str, str]]:
    """The columns of plain numbers, each with its title and format."""
    shown = {"makespan": ("makespan", ".3f"), "makespan_p95": ("p95", ".1f")}
    if has_costs(summary):
        shown = {"cost": ("cost", ".3f"), **shown, "missed": ("missed", ".1%"), "energy": ("joules", ".3f")}
    elif 1 < len(per_type := type_columns(summary, "makespan")) <= 4:
        shown |= {name: (title, ".2f") for name, title in per_type.items()}
    shown |= {"floor": ("floor", ".2f"), "hops": ("hops", ".2f"), "delivery_ratio": ("delivery ratio", ".4f")}
    shown |= {name: style for name, style in PHYSICAL.items() if name != "flat" or has_costs(summary)}
    usual = {"policy", *point_columns(summary), *shown, *SUMMARY_COLUMNS, "jobs"}
    usual |= {f"{name}_{end}" for name in ("makespan", summary["metric"].iloc[0]) for end in ("low", "high")}
    shown |= {
        name: (printable(name), ".4g")
        for name in summary
        if name not in usual and not PER_TYPE.fullmatch(name)
    }
    return {name: style for name, style in shown.items() if name in summary}


def _cells(summary: pd.DataFrame) -> list[list[str]]:
    """The header, then the rows."""
    axes, paired, figures = point_columns(summary), comparison(summary), _figures(summary)
    rows = [
        ["policy", *axes, *(title for title, _ in figures.values()), f"{paired} [95% CI]", "won", "episodes"]
    ]
    for row in summary.to_dict("records"):
        flags = "".join(f", {row[name]} {name}" for name in ("infeasible", "overloaded") if row[name])
        rows.append(
            [
                printable(row["policy"]),
                *(label(row[name]) for name in axes),
                *(_number(row[name], form) for name, (_, form) in figures.items()),
                _interval_cell(row, paired),
                "-" if row["policy"] == row["reference"] else _number(row["won"], ".0%"),
                f"{row['episodes']}{flags}",
            ]
        )
    return rows


def _cells_by_type(summary: pd.DataFrame) -> list[list[str]]:
    axes, names = point_columns(summary), type_columns(summary, "cost")
    rows = [["policy", *axes, "type", "cost", "makespan", "missed", "joules"]]
    forms = {"cost": ".3f", "makespan": ".3f", "missed": ".1%", "energy": ".3f"}
    for row, (column, name) in itertools.product(summary.to_dict("records"), names.items()):
        numbers = (_number(row[metric + column.removeprefix("cost")], form) for metric, form in forms.items())
        rows.append([printable(row["policy"]), *(label(row[axis]) for axis in axes), name, *numbers])
    return rows


def _coverage(summary: pd.DataFrame) -> str:
    covered = [each for each in summary["covers"].unique() if each != NOTHING]
    if not covered:
        return "there is no interval, since there is one topology and no two episodes differ"
    if covered == [ONE_NETWORK]:
        return f"the interval resamples {ONE_NETWORK}: there is one topology, and it says nothing of others"
    return "the interval resamples " + " or ".join(covered)


def _caption(summary: pd.DataFrame) -> str:
    metric, reference = (printable(summary[name].iloc[0]) for name in ("metric", "reference"))
    if comparison(summary) == "ratio":
        text = f"Ratio: {metric} over that of {reference} on the same episodes (geometric mean; "
    else:
        text = f"Difference: {metric} minus that of {reference} on the same episodes (mean; "
    better = summary["better"].iloc[0] if "better" in summary else "lower"
    text += (
        f"{_coverage(summary)}). Won: the share of episodes with a {better} value."
        + " Floor: if no job ever waited." * ("floor" in summary)
    )
    if has_costs(summary):
        text += " Cost: delay by priority, misses and priced energy, per job."
    if "makespan_ms" in summary:
        text += " Makespan and p95 are in slots, and again in ms."
    if "carried_mbit_s" in summary:
        text += " Mbit/s: what all links carried together."
    if summary["overloaded"].any():
        text += " Overloaded: the backlog still grew at the horizon, so makespan depends on the horizon."
    if summary["infeasible"].any():
        text += " Infeasible episodes are left out of that policy's figures, which flatters it."
    return text


def print_table(header: list[str], *rows: list[str]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for title in header:
        table.add_column(
            Text(for_console(title)),
            justify="left" if title in ("policy", "task", "type", "episodes") else "right",
        )
    for row in rows:
        table.add_row(*(Text(for_console(cell)) for cell in row))
    Console(width=10_000).print(table)  # a narrow terminal may wrap lines, but must not cut numbers


def print_summary(summary: pd.DataFrame) -> None:
    """Shows what `summarize` gave, as `edge-offload compare` does."""
    if has_costs(summary) and len(type_columns(summary, "cost")) > 1:
        print_table(*_cells_by_type(summary))
        Console().print()
    print_table(*_cells(summary))
    Console().print(Text("\n" + for_console(_caption(summary)), style="dim"))


def _escape(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in text)


def latex(summary: pd.DataFrame) -> str:
    header, *rows = [" & ".join(map(_escape, row)) + r" \\" for row in _cells(summary)]
    lines = [r"% Needs \usepackage{booktabs}.", r"\begin{table*}", r"\centering\footnotesize"]
    lines += [rf"\caption{{{_escape(_caption(summary))}}}"]
    lines += [rf"\begin{{tabular}}{{l{'r' * (header.count(' & ') - 1)}l}}", r"\toprule", header, r"\midrule"]
    return "\n".join([*lines, *rows, r"\bottomrule", r"\end{tabular}", r"\end{table*}", ""])
