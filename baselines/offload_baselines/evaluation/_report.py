"""Writes all the outputs of a comparison."""

import os
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from offload_baselines.evaluation._measures import has_costs
from offload_baselines.evaluation._summary import summarize, swept_columns
from offload_baselines.evaluation._tables import latex
from offload_env.internal import save_figure, write_csv, write_text


def write_report(
    table: pd.DataFrame,
    folder: str | os.PathLike[str],
    reference: str | None = None,
    metric: str | None = None,
    *,
    better: str | None = None,
    names: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Writes [tables and plots](tables.md#the-output-folder) into `folder`, and returns the summary.

    `names` says what to call policies in the plots. The other arguments are those of `summarize`.
    """
    from offload_baselines.plots import plot_energy, plot_summary, plot_types  # workers need no matplotlib

    summary, folder = summarize(table, reference, metric, better=better), Path(folder)
    write_csv(table, folder / "episodes.csv")
    write_csv(summary, folder / "summary.csv")
    write_text(folder / "summary.tex", latex(summary))
    axes = ["load", *filter(str.isidentifier, swept_columns(summary))]
    figures = {f"against_{axis}": plot_summary(summary, axis, names=names) for axis in axes}
    if has_costs(summary):
        figures["by_type"] = plot_types(summary, names=names)
    if "energy_price" in axes:
        figures["delay_against_energy"] = plot_energy(summary, names=names)
    for name, figure in figures.items():
        for suffix in ("png", "pdf"):
            save_figure(figure, folder / f"{name}.{suffix}")
    return summary
