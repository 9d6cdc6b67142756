"""Writes all the outputs of a comparison."""

import os
from pathlib import Path

import pandas as pd

from offload_baselines.evaluation._summary import summarize
from offload_baselines.evaluation._tables import latex, write_csv
from offload_env._atomic import write_text


def write_report(
    table: pd.DataFrame, folder: str | os.PathLike[str], reference: str | None = None
) -> pd.DataFrame:
    """Writes episodes.csv, summary.csv, summary.tex and against_load.png and .pdf. Returns the summary."""
    from offload_baselines.evaluation._plots import against_load, save_figure  # workers need no matplotlib

    summary, folder = summarize(table, reference), Path(folder)
    write_csv(table, folder / "episodes.csv")
    write_csv(summary, folder / "summary.csv")
    write_text(folder / "summary.tex", latex(summary, table["network"].nunique()))
    figure = against_load(summary)
    for suffix in ("png", "pdf"):
        save_figure(figure, folder / f"against_load.{suffix}")
    return summary
