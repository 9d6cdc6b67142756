"""Writes all the outputs of a comparison."""

import os
from pathlib import Path

import pandas as pd

from offload_baselines.evaluation._summary import summarize, swept_columns
from offload_baselines.evaluation._tables import latex
from offload_env.internal import save_figure, write_csv, write_text


def write_report(
    table: pd.DataFrame,
    folder: str | os.PathLike[str],
    reference: str | None = None,
    metric: str = "makespan",
) -> pd.DataFrame:
    """Writes episodes.csv, summary.csv, summary.tex and against_load.png and .pdf. Returns the summary.

    Each swept argument gets such plots too.
    """
    from offload_baselines.plots import plot_summary  # workers need no matplotlib

    summary, folder = summarize(table, reference, metric), Path(folder)
    write_csv(table, folder / "episodes.csv")
    write_csv(summary, folder / "summary.csv")
    write_text(folder / "summary.tex", latex(summary))
    for axis in ["load", *filter(str.isidentifier, swept_columns(summary))]:
        figure = plot_summary(summary, axis)
        for suffix in ("png", "pdf"):
            save_figure(figure, folder / f"against_{axis}.{suffix}")
    return summary
