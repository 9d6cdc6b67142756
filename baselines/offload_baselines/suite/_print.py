"""The suite's scores, as the command shows them."""

import pandas as pd

from offload_baselines.evaluation._tables import print_table
from offload_baselines.suite._benchmark import OVERALL
from offload_baselines.suite._tasks import INSTANCES, NETWORKS, REFERENCE, SUITE_VERSION
from offload_env.internal import for_console, printable


def print_scores(scores: pd.DataFrame) -> None:
    """Shows what `benchmark` gave, as `edge-offload benchmark` does."""
    rows, causes = [], []
    for row in scores.to_dict("records"):
        name, (verdict, _, cause) = printable(row["policy"]), row["status"].partition(": ")
        ratio = (
            "{ratio:.3f} [{ratio_low:.3f}, {ratio_high:.3f}]".format(**row) if verdict == "ok" else verdict
        )
        value = "" if pd.isna(row["value"]) else f"{row['metric']} {row['value']:.2f}"
        rows.append([name, row["task"], ratio, value, str(row["seeds"])])
        if cause and row["task"] != OVERALL:
            causes.append(f"{name} cannot play {row['task']}: {printable(cause)}")
    print_table(["policy", "task", "ratio [95% CI]", "mean", "seeds"], *rows)
    caption = (
        f"Suite {SUITE_VERSION}: ratios to {REFERENCE}, {NETWORKS} networks times {INSTANCES} instances. "
        "Lower is better. The intervals cover other networks and, with several seeds, other training runs."
    )
    if OVERALL not in set(scores["task"]):
        caption += " An overall score needs all the tasks."
    print(for_console("\n".join(["", caption, *causes])))
