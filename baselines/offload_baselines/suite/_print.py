"""The suite's scores, as the command shows them."""

import pandas as pd

from offload_baselines.evaluation._tables import print_table
from offload_baselines.suite._benchmark import OVERALL
from offload_baselines.suite._tasks import INSTANCES, NETWORKS, REFERENCE
from offload_env.internal import for_console, printable


def print_scores(scores: pd.DataFrame) -> None:
    """Shows what `benchmark` gave, as `edge-offload benchmark` does."""
    rows, causes, has_rules = [], [], "rule" in scores
    for row in scores.to_dict("records"):
        name, (verdict, _, cause) = printable(row["policy"]), row["status"].partition(": ")
        ratios = [
            f"{row[each]:.3f} [{row[each + '_low']:.3f}, {row[each + '_high']:.3f}]"
            if verdict == "ok"
            else ""
            for each in ["ratio", *["ratio_to_rule"] * has_rules]
        ]
        value = "" if pd.isna(row["value"]) else f"{row['metric']} {row['value']:.2f}"
        rows.append([name, row["task"], ratios[0] or verdict, *ratios[1:], value, str(row["seeds"])])
        if cause and row["task"] != OVERALL:
            causes.append(f"{name} cannot play {row['task']}: {printable(cause)}")
    print_table(
        ["policy", "task", "ratio [95% CI]", *["to the best rule"] * has_rules, "mean", "seeds"], *rows
    )
    caption = (
        f"Suite {scores['suite_version'].max()}: ratios to {REFERENCE}, "
        f"{NETWORKS} networks times {INSTANCES} instances. "
        "Lower is better. The intervals cover other networks and, with several seeds, other training runs."
    )
    for rule, tasks in scores.groupby("rule")["task"] if has_rules else ():
        caption += f" The best rule is {rule!s} on {', '.join(tasks.unique())}."
    if OVERALL not in set(scores["task"]):
        caption += " An overall score needs all the tasks."
    print(for_console("\n".join(["", caption, *causes])))
