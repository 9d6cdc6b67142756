"""A summary as a table for the terminal, LaTeX or Markdown, and any table as CSV. Names stay text."""

import re
from pathlib import Path
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from offload_env._atomic import write_text
from offload_env.rendering._ansi import printable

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


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def as_text(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell) else cell

    texts = {name: table[name].map(as_text) for name in table.select_dtypes(exclude=["number", "bool"])}
    write_text(path, table.assign(**texts).to_csv(index=False, lineterminator="\n"))


def _number(value: float, form: str) -> str:
    return "-" if pd.isna(value) else format(value, form)


def ratio_cell(row: Any) -> str:
    if row["policy"] == row["reference"] or pd.isna(row["ratio_low"]):
        return _number(row["ratio"], ".3f")
    return f"{row['ratio']:.3f} [{row['ratio_low']:.3f}, {row['ratio_high']:.3f}]"


def _cells(summary: pd.DataFrame) -> list[list[str]]:
    """The header, then the rows."""
    per_type = [name for name in summary if name.startswith("makespan_type")]
    per_type = per_type if 1 < len(per_type) <= 4 else []
    rows = [["policy", "load", "makespan", "p95", *(f"type {name[13:]}" for name in per_type), "floor"]]
    rows[0] += ["hops", "delivery ratio", "ratio [95% CI]", "won", "episodes"]
    for row in summary.to_dict("records"):
        flags = "".join(f", {row[name]} {name}" for name in ("infeasible", "overloaded") if row[name])
        rows.append(
            [
                printable(row["policy"]),
                f"{row['load']:g}",
                _number(row["makespan"], ".3f"),
                _number(row["makespan_p95"], ".1f"),
                *(_number(row[name], ".2f") for name in [*per_type, "floor", "hops"]),
                _number(row["delivery_ratio"], ".4f"),
                ratio_cell(row),
                "-" if row["policy"] == row["reference"] else _number(row["won"], ".0%"),
                f"{row['episodes']}{flags}",
            ]
        )
    return rows


def caption(summary: pd.DataFrame, networks: int) -> str:
    resampled = f"{networks} networks" if networks > 1 else "episodes of one network"
    text = (
        f"Ratio: makespan over that of {printable(summary['reference'].iloc[0])} on the same episodes "
        f"(geometric mean; the interval resamples {resampled}). Floor: if no job ever waited."
    )
    if summary["overloaded"].any():
        text += " Overloaded: the backlog still grew at the horizon, so makespan depends on the horizon."
    if summary["infeasible"].any():
        text += " Infeasible episodes are left out of that policy's figures, which flatters it."
    return text


def print_summary(summary: pd.DataFrame, networks: int) -> None:
    header, *rows = _cells(summary)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for title in header:
        table.add_column(Text(title), justify="left" if title in ("policy", "episodes") else "right")
    for row in rows:
        table.add_row(*map(Text, row))
    Console(width=10_000).print(table)  # a narrow terminal may wrap lines, but must not cut numbers
    Console().print(Text("\n" + caption(summary, networks), style="dim"))


def _escape(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in text)


def latex(summary: pd.DataFrame, networks: int) -> str:
    header, *rows = [" & ".join(map(_escape, row)) + r" \\" for row in _cells(summary)]
    lines = [r"% Needs \usepackage{booktabs}.", r"\begin{table*}", r"\centering\footnotesize"]
    lines += [rf"\caption{{{_escape(caption(summary, networks))}}}"]
    lines += [rf"\begin{{tabular}}{{l{'r' * (header.count(' & ') - 1)}l}}", r"\toprule", header, r"\midrule"]
    return "\n".join([*lines, *rows, r"\bottomrule", r"\end{tabular}", r"\end{table*}", ""])
