"""Measures every built-in policy and rewrites docs/leaderboard.md. It resumes from results/leaderboard."""

import pandas as pd
from matplotlib.figure import Figure
from pages import IMAGES, ROOT, fill, markdown

from offload_baselines import BUILT_IN, evaluate, summarize
from offload_baselines.learned import AgentFolder
from offload_env.internal import save_figure

LEARNED = ["gcn_lgs", "ppo_schedule", "ppo_bias", "ppo_offload", "gcn_full"]
LOADS = [1, 4, 6, 8, 12]


def run(name: str, policies: list[str], **arguments: object) -> pd.DataFrame:
    return evaluate(policies, out=ROOT / "results" / "leaderboard" / name, progress=True, **arguments)


def cell(row: dict) -> str:
    note = f"{row['infeasible']} infeasible" if row["infeasible"] else ""
    ratio = f"{row['ratio']:.3f}" if row["pairs"] else ""
    if row["policy"] != row["reference"] and pd.notna(row["ratio_low"]):
        ratio += f" [{row['ratio_low']:.3f}, {row['ratio_high']:.3f}]"
    return ", ".join(filter(None, [ratio, note]))


def with_floor(table: pd.DataFrame) -> pd.DataFrame:
    own = table[table["policy"] == "joint_spbp"]
    return pd.concat([table, own.assign(policy="floor", makespan=own["floor"], overloaded=False)])


def ratios(summary: pd.DataFrame) -> str:
    cells = summary.assign(cell=[cell(row) for row in summary.to_dict("records")])
    wide = cells.pivot(index="policy", columns="load", values="cell").rename(columns="load {:g}".format)
    order = summary[summary["load"] == summary["load"].unique()[min(1, len(wide.columns) - 1)]].sort_values(
        "ratio"
    )
    return markdown(wide.loc[order["policy"]].rename(index="`{}`".format).reset_index())


def details(summary: pd.DataFrame) -> str:
    columns = {"makespan": "{:.2f}", "makespan_p95": "{:.1f}", "hops": "{:.2f}", "delivery_ratio": "{:.4f}"}
    columns |= {"won": "{:.0%}", "overloaded": "{}"}
    rows = summary[
        (summary["load"] == 4) & (summary["pairs"] > 0) & (summary["policy"] != "floor")
    ].sort_values("ratio")
    shown = {name: rows[name].map(form.format) for name, form in columns.items()}
    return markdown(pd.DataFrame({"policy": rows["policy"].map("`{}`".format), **shown}))


def cost_details(summary: pd.DataFrame) -> str:
    rows = summary[
        summary["policy"].isin(["joint_spbp", "spbp_tuned", "gcn_full"]) & summary["load"].isin([1, 1.5])
    ]
    forms = {
        "policy": "`{}`",
        "load": "{:g}",
        "cost": "{:.1f}",
        "makespan": "{:.1f}",
        "missed": "{:.1%}",
        "energy": "{:.2f}",
    }
    return markdown(pd.DataFrame({name: rows[name].map(form.format) for name, form in forms.items()}))


def losses(summaries: dict[str, pd.DataFrame]) -> str:
    lines = []
    for place, summary in summaries.items():
        for policy, rows in summary[summary["policy"].isin(LEARNED)].groupby("policy"):
            for verdict, loads in (
                ("is worse than", rows.loc[rows["ratio_low"] > 1, "load"]),
                (
                    "cannot be told from",
                    rows.loc[(rows["ratio_low"] <= 1) & (rows["ratio_high"] >= 1), "load"],
                ),
            ):
                if len(loads):
                    listed = ", ".join(f"{load:g}" for load in loads)
                    lines.append(f"- On {place}, `{policy}` {verdict} `joint_spbp` at load {listed}.")
    return "\n".join(lines)


def training() -> str:
    figure, rows = Figure(figsize=(12, 5), layout="constrained"), []
    for place, name in enumerate(["gcn_lgs_base", *LEARNED, "gcn_mwis"], 1):
        axes = figure.add_subplot(2, 4, place)
        card = AgentFolder(name).card()
        axes.plot(*zip(*card["curve"], strict=True), marker=".")
        axes.set(title=name, xlabel="graphs" if name == "gcn_mwis" else "slots", ylabel="validation ratio")
        rows.append(
            [f"`{name}`", f"`{card['command']}`", round(card["seconds"] / 60), f"{card['best_ratio']:.3f}"]
        )
    save_figure(figure, IMAGES / "learning-curves.png")
    return markdown(
        pd.DataFrame(rows, columns=["weights", "command, without `--out`", "minutes", "validation"])
    )


def main() -> None:
    table = run("paper", list(BUILT_IN), loads=LOADS)
    between = run("between", ["joint_spbp", "gcn_lgs"], loads=sorted(set(range(1, 13)) - set(LOADS)))
    elsewhere = [policy for policy in BUILT_IN if policy != "maxweight"]
    geometric = summarize(with_floor(run("geometric", elsewhere, scenario="geometric", nodes=300)))
    single = summarize(with_floor(run("single", elsewhere, scenario="paper-single", loads=[1, 2])))
    on_apps = [policy for policy in BUILT_IN if policy not in ("joint_lp", "maxweight")]
    real_jobs = run("apps", on_apps, scenario="apps", loads=[0.5, 1, 1.5, 2, 3])
    apps = summarize(real_jobs)
    paper, gcn = (
        summarize(with_floor(table)),
        summarize(pd.concat([table, between])).query("policy == 'gcn_lgs'"),
    )
    fill(
        "leaderboard.md",
        paper=ratios(paper),
        details=details(paper),
        gcn=markdown(
            pd.DataFrame([["ratio", *gcn["ratio"].map("{:.3f}".format)]], columns=["load", *range(1, 13)])
        ),
        separated=ratios(
            summarize(table[table["policy"].isin(["spbp_spbp", "nearest", "ppo_offload"])], "spbp_spbp")
        ),
        geometric=ratios(geometric),
        single=ratios(single),
        apps=ratios(apps),
        tuned=ratios(
            summarize(real_jobs[real_jobs["policy"].isin(["spbp_tuned", "gcn_full"])], "spbp_tuned")
        ),
        apps_details=cost_details(apps),
        losses=losses({"`paper`": paper, "`geometric`": geometric, "`paper-single`": single, "`apps`": apps}),
        training=training(),
    )


if __name__ == "__main__":
    main()
