"""Draws the cost on `mobile` against the clients' speed and the biases' delay."""

from pages import IMAGES, ROOT

from offload_baselines import evaluate, summarize
from offload_baselines.plots import LABELS
from offload_env.internal import add_legend, line_styles, new_figure, save_figure

POLICIES = ["joint_spbp", "gcn_lgs", "spbp_tuned", "gcn_full"]
SWEEPS = {"speed": [0, 5, 10, 20, 30], "bias_delay": [0, 20, 50, 100, 200]}


def main() -> None:
    figure, styles, handles = new_figure(9, 3.8), line_styles(POLICIES), {}
    for axes, (name, values) in zip(figure.subplots(1, 2), SWEEPS.items(), strict=True):
        out = ROOT / "results" / f"mobile-{name}"
        summary = summarize(evaluate(POLICIES, "mobile", instances=3, sweep={name: values}, out=out))
        print(summary.pivot(index=name, columns="policy", values="cost").round(1))
        for policy, rows in summary.groupby("policy", sort=False):
            (handles[policy],) = axes.plot(rows[name], rows["cost"], **styles[policy])
            axes.fill_between(
                rows[name],
                rows["cost_low"],
                rows["cost_high"],
                color=styles[policy]["color"],
                alpha=0.1,
                lw=0,
            )
        axes.set(xlabel=LABELS[name], ylabel=LABELS["cost"])
        axes.grid(alpha=0.3)
    add_legend(figure, list(handles.values()), list(handles))
    save_figure(figure, IMAGES / "mobile.png")
    # The preset's load is the multiple of 0.25 at which this is closest to 5%.
    table = evaluate(["joint_spbp"], "mobile", [0.5, 0.75, 1], range(1000, 1020), 3)
    print(table.groupby("load")["missed"].mean())


if __name__ == "__main__":
    main()
