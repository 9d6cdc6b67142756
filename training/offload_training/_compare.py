"""What `edge-offload compare` does."""

from pathlib import Path
from typing import Any

from offload_baselines import PolicyError, Sweep, print_summary, summarize, write_report
from offload_env import Source
from offload_env.internal import load_object, one_of, split_spec, whole, write_csv

_USUAL_POLICIES = ["joint_spbp", "spbp_spbp", "nearest", "random"]
_USUAL_METRICS = ["makespan", "makespan_p95", "hops", "delivery_ratio"]
_COSTS = ["cost", "energy", "missed"]


def sweep_from_flags(flags: dict[str, Any]) -> Sweep:
    """A scenario's argument that is given several times is swept."""
    lists = {
        name: list(dict.fromkeys(flags[name] or ()))
        for name in ("horizon", "server_speed", "nodes", "energy_price", "speed", "bias_delay")
    }
    source = Source(
        flags["scenario"], **{name: values[0] for name, values in lists.items() if len(values) == 1}
    )
    count = (
        source.count or 10
        if flags["networks"] is None
        else whole("networks", flags["networks"], 1, 1_000_000)
    )
    first = whole("first_network", flags["first_network"])
    own = split_spec(flags["metric"] or "")
    return Sweep(
        flags["policy"] or _USUAL_POLICIES,
        source,
        flags["load"] or None,
        range(first, first + count),
        flags["instances"],
        sweep={name: values for name, values in lists.items() if len(values) > 1},
        metrics={own[1]: load_object(*own)} if own else None,
        model=flags["model"],
    )


def compare(
    sweep: Sweep,
    reference: str | None,
    metric: str | None,
    better: str | None,
    out: Path | None,
    workers: int | None,
    ray: str | None,
) -> None:
    if reference is not None:
        one_of("reference policy", reference, sweep.settings["policies"])
    metric = metric and one_of(
        "metric", metric.rpartition(":")[2], [*_USUAL_METRICS, *_COSTS, *sweep.settings["metrics"]]
    )
    if better is not None:
        one_of("direction for better", better, ["lower", "higher"])
    out = out or sweep.free_folder("results/compare")
    try:
        table = sweep.run(workers=workers, ray=ray, out=out, progress=True)
    except PolicyError as error:
        if error.table is not None and not error.table.empty:
            finished = reference if reference in set(error.table["policy"]) else None
            print_summary(summarize(error.table, finished, metric, better=better))
            write_csv(error.table, out / "episodes.csv")
        raise
    print_summary(summarize(table, reference, metric, better=better))  # first, since a file may be locked
    write_report(table, out, reference, metric, better=better)
    print(f"Episodes, tables, plots and the run's record are in {out}")
