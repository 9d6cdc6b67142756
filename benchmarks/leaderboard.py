"""Measures the built-in policies, and rewrites docs/leaderboard.md.

`python benchmarks/leaderboard.py [PART]...` names single tables. It resumes from results/leaderboard.
"""

import itertools
import sys

import joblib
import pandas as pd
from elsewhere import SCENARIOS
from matplotlib.ticker import EngFormatter
from pages import IMAGES, ROOT, fill, markdown

from offload_baselines import BUILT_IN, TASKS, benchmark, bound, evaluate, summarize
from offload_baselines.learned import AgentFolder
from offload_env import Source
from offload_env.internal import new_figure, save_figure

OUT = ROOT / "results" / "leaderboard"
WEIGHTS = [
    "gcn_all",
    "gcn_lgs_base",
    "gcn_lgs",
    "ppo_schedule",
    "ppo_bias",
    "ppo_offload",
    "gcn_full",
    "gcn_mwis",
]
RULES = ["spbp_resources", "spbp_tuned", "spbp_maxu"]
LEADERS = ["gcn_all", *RULES, "gcn_lgs", "gcn_full", "joint_spbp"]


def cell(row: dict) -> str:
    if pd.isna(row["ratio"]):
        return "none" if row.get("task") == "overall" else "cannot play"
    digits = 3 if row["ratio"] < 10 else 1
    ends = f"[{row['ratio_low']:.{digits}f},&nbsp;{row['ratio_high']:.{digits}f}]"
    return f"{row['ratio']:.{digits}f}" + f" {ends}" * (row["ratio_low"] < row["ratio_high"])


def ratios(rows: pd.DataFrame, down: str, across: str) -> pd.DataFrame:
    """In the order of the rows."""
    cells = rows.assign(cell=[cell(row) for row in rows.to_dict("records")])
    wide = cells.pivot(index=down, columns=across, values="cell")
    return wide.loc[rows[down].unique(), rows[across].unique()].fillna("not run")


def suite_2() -> str:
    scores = benchmark(LEADERS, suite=2, out=OUT / "suite", progress=True)
    ends = ["ratio", "ratio_low", "ratio_high"]
    to_rule = scores.assign(**{end: scores[end.replace("ratio", "ratio_to_rule")] for end in ends})
    agent = ratios(to_rule.query("policy == 'gcn_all'"), "task", "policy")["gcn_all"]
    best_first = scores.query("task == 'overall'").sort_values("ratio")["policy"]
    table = scores.pivot(index="task", columns="policy", values="ratio").loc[agent.index, best_first]
    table = table.map("{:.3f}".format).rename(columns="`{}`".format)
    table["best rule"] = scores.groupby("task")["rule"].first().dropna().map("`{}`".format)
    table["`gcn_all` over it"] = agent
    return markdown(table.fillna("").reset_index())


def suite_1() -> str:
    left_out = ("maxweight", "local", "random_server")
    quick = benchmark([name for name in BUILT_IN if name not in left_out], out=OUT / "suite", progress=True)
    slow = benchmark(["maxweight"], ["paper-4", "paper-6"], out=OUT / "suite", progress=True)
    table = ratios(pd.concat([quick, slow]), "policy", "task")[["overall", *TASKS]]
    best_first = [*quick.query("task == 'overall'").sort_values("ratio")["policy"], "maxweight"]
    means = quick.query("policy == 'joint_spbp' and task != 'overall'")
    table = table.loc[best_first].rename(index="`{}`".format)
    table.loc["mean of `joint_spbp`"] = ["", *(f"{row.metric} {row.value:.2f}" for row in means.itertuples())]
    return markdown(table.reset_index())


def room() -> str:
    rows = []
    for scenario, horizon, instances in (("small", 20, 10), ("paper", 100, 1)):
        table = evaluate(["joint_spbp", "gcn_lgs"], scenario, instances=instances, horizon=horizon)
        seeds = itertools.product(range(10), range(instances))
        calls = (joblib.delayed(bound)(scenario, *pair, horizon=horizon, time_limit=None) for pair in seeds)
        own = table[table["policy"] == "joint_spbp"]
        bounds = own.assign(policy="bound", makespan=joblib.Parallel(-1)(calls))
        summary = summarize(pd.concat([table, bounds]), reference="bound").query("policy != 'bound'")
        rows.append(summary.assign(episodes=f"`{scenario}`, {horizon} slots, 10 x {instances}"))
    return markdown(ratios(pd.concat(rows), "episodes", "policy").rename(columns="`{}`".format).reset_index())


def elsewhere() -> str:
    rows = []
    for name, scenario in SCENARIOS.items():
        episodes = (1, 10) if Source(scenario).count == 1 else (10, 1)
        table = evaluate([*RULES, "gcn_all"], scenario, None, *episodes, horizon=500)
        best = summarize(table, RULES[0]).set_index("policy")["ratio"][RULES].idxmin()
        agent = summarize(table, best).query("policy == 'gcn_all'").to_dict("records")[0]
        rows.append([name, f"`{best}`", cell(agent)])
    return markdown(pd.DataFrame(rows, columns=["scenario", "best rule", "`gcn_all` over it"]))


def training() -> str:
    figure, rows = new_figure(12, 5), []
    for place, name in enumerate(WEIGHTS, 1):
        axes, card = figure.add_subplot(2, 4, place), AgentFolder(name).card()
        axes.plot(*zip(*card["curve"], strict=True), marker=".")
        axes.set(title=name, xlabel="graphs" if name == "gcn_mwis" else "slots", ylabel="validation ratio")
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.locator_params("x", nbins=4)
        flags = card["command"].removeprefix("edge-offload train ")
        rows.append([f"`{name}`", f"`{flags}`", round(card["seconds"] / 60), f"{card['best_ratio']:.3f}"])
    save_figure(figure, IMAGES / "learning-curves.png")
    return markdown(pd.DataFrame(rows, columns=["weights", "flags of `train`", "minutes", "validation"]))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (suite_2, suite_1, room, elsewhere, training)}
    for name in sys.argv[1:] or parts:
        fill("leaderboard.md", **{name: parts[name]()})
