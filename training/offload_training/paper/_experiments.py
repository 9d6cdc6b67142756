"""Runs the paper's two experiments, and pools their tasks as its curves do."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from offload_baselines import Sweep
from offload_env import Source

METRICS = ("makespan", "hops", "delivery_ratio")
SCHEMES = {
    "joint_spbp": "joint_SP-BP",
    "spbp_spbp": "SPBP_SP-BP",
    "bp_spbp": "BP_SP-BP",
    "joint_lp": "joint_LP",
}
CURVE_KEYS = ["setting", "metric", "scheme", "task", "load"]


class Experiment(NamedTuple):
    scenario: str
    policies: list[str]
    loads: list[float]


EXPERIMENTS = {
    "two_types": Experiment("paper", ["joint_spbp", "spbp_spbp", "bp_spbp"], list(range(1, 13))),
    "single_type": Experiment(
        "paper-single", ["joint_spbp", "spbp_spbp", "joint_lp"], [tenths / 10 for tenths in range(10, 25, 2)]
    ),
}


def published_curves() -> pd.DataFrame:
    """Read from the plots of the authors' ICASSP 2025 talk; docs/paper.md gives the source."""
    return pd.read_csv(Path(__file__).with_name("published_curves.csv"))


def run_experiments(
    out: Path, networks: int, instances: int, workers: int | None, ray: str | None, **arguments: Any
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The episodes, and the curves with their quartiles."""
    episodes, curves = [], []
    for setting, (scenario, policies, loads) in EXPERIMENTS.items():
        sweep = Sweep(policies, Source(scenario, **arguments), loads, networks, instances, per_task=True)
        table = sweep.run(workers=workers, ray=ray, out=out / setting, progress=True)
        episodes.append(table.drop(columns="tasks").assign(setting=setting))
        curves.append(pool_tasks(table).assign(setting=setting))
    return pd.concat(episodes, ignore_index=True), pd.concat(curves)[[*CURVE_KEYS, "value", "lower", "upper"]]


def pool_tasks(table: pd.DataFrame) -> pd.DataFrame:
    """Median and quartiles over the tasks of all feasible instances. A task without jobs has no value."""
    tasks = pd.concat(
        pd.DataFrame(row["tasks"] | {"scheme": SCHEMES[row["policy"]], "load": row["load"]})
        for row in table.to_dict("records")
        if row["status"] == "ok"
    ).rename(columns={"type": "task"})
    groups = tasks.groupby(["scheme", "task", "load"], sort=False)
    quantiles = {"value": 0.5, "lower": 0.25, "upper": 0.75}
    per_metric = {
        metric: pd.DataFrame({name: groups[metric].quantile(q) for name, q in quantiles.items()})
        for metric in METRICS
    }
    return pd.concat(per_metric, names=["metric"]).sort_index().reset_index()
