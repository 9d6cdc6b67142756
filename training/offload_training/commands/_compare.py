"""`edge-offload compare`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from offload_env import InputError
from offload_env.arguments import SCENARIO_ARGUMENTS
from offload_training.commands import _flags as flags

_USUAL_POLICIES = ["joint_spbp", "spbp_spbp", "nearest", "random"]
_USUAL_METRICS = ["makespan", "makespan_p95", "hops", "delivery_ratio"]
_COSTS = ["cost", "energy", "missed"]
_BESIDE_RERUN = ("rerun", "out", "workers", "ray", "reference", "metric", "better", "model", "label")


@flags.with_scenario_flags(SCENARIO_ARGUMENTS)
def compare_command(
    context: typer.Context,
    scenario: flags.Scenario = "paper",
    policy: Annotated[
        list[str] | None,
        Option(help=f"{flags.POLICIES} Repeat it. [default: joint_spbp, spbp_spbp, nearest, random]"),
    ] = None,
    parameters: flags.Set = None,
    networks: Annotated[
        int | None, Option(help="How many networks. [default: 10, or all of a file or folder]")
    ] = None,
    first_network: Annotated[int, Option(help="The first network's seed. Tune on 1000 and up.")] = 0,
    instances: flags.Instances = 10,
    reference: Annotated[
        str | None, Option(help="What ratios refer to. [default: joint_spbp, or the first]")
    ] = None,
    metric: Annotated[
        str | None,
        Option(help="A column, or FILE.py:NAME of a function of an Episode. [default: cost, or makespan]"),
    ] = None,
    better: Annotated[
        str | None, Option(help="Which values of the metric win: lower or higher. [default: lower]")
    ] = None,
    label: flags.Label = None,
    model: flags.Model = None,
    out: Annotated[
        Path | None, Option(help="Output folder; the same command resumes there. [default: in results/]")
    ] = None,
    workers: flags.Workers = None,
    ray: flags.Ray = None,
    rerun: Annotated[Path | None, Option(help="Repeat the sweep that this run.json records.")] = None,
    **arguments: Any,
) -> None:
    """Compare policies on the same jobs and channels. A flag of the scenario that is repeated is swept.

    Example: edge-offload compare --policy joint_spbp --policy mine.py:policy --load 4 --load 6
    """
    from offload_baselines import Sweep
    from offload_env import Source
    from offload_env.internal import load_object, split_spec, whole

    if rerun is not None:
        for flag in context.command.params:
            if (
                flag.name not in _BESIDE_RERUN
                and getattr(context.get_parameter_source(flag.name or ""), "name", "") == "COMMANDLINE"
            ):
                raise InputError(f"--rerun takes its settings from the record, so drop {flag.opts[0]}")
        return _report(Sweep.from_record(rerun, model), reference, metric, better, label, out, workers, ray)
    loads, lists = arguments.pop("load") or None, flags.parameters_of(parameters, repeats=True)
    lists = {name: list(dict.fromkeys(values)) for name, values in arguments.items() if values} | lists
    source = Source(scenario)
    known = {*SCENARIO_ARGUMENTS, *source.parameters}  # any other name is a rule's constant, or a mistake
    swept = {name: values for name, values in lists.items() if len(values) > 1 or name not in known}
    source = source.varied(**{name: values[0] for name, values in lists.items() if name not in swept})
    count = source.count or 10 if networks is None else whole("networks", networks, 1, 1_000_000)
    seeds, own = range(whole("first_network", first_network), first_network + count), split_spec(metric or "")
    metrics = {own[1]: load_object(*own)} if own else None
    sweep = Sweep(
        policy or _USUAL_POLICIES, source, loads, seeds, instances, sweep=swept, metrics=metrics, model=model
    )
    return _report(sweep, reference, metric, better, label, out, workers, ray)


def _report(
    sweep: Any, reference: Any, metric: Any, better: Any, label: Any, out: Any, workers: Any, ray: Any
) -> None:
    from offload_baselines import PolicyError, print_summary, summarize, write_report
    from offload_env.internal import one_of, write_csv

    if reference is not None:
        one_of("reference policy", reference, sweep.settings["policies"])
    metric = metric and one_of(
        "metric", metric.rpartition(":")[2], [*_USUAL_METRICS, *_COSTS, *sweep.settings["metrics"]]
    )
    if better is not None:
        one_of("direction for better", better, ["lower", "higher"])
    names = flags.labels_of(label, sweep.settings["policies"])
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
    write_report(table, out, reference, metric, better=better, names=names)
    print(f"Episodes, tables, plots and the run's record are in {out}")
