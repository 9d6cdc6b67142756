"""`edge-offload benchmark`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from offload_env import InputError
from offload_training.commands import _flags as flags


def benchmark_command(
    policy: Annotated[
        list[str],
        Option(help=f"{flags.POLICIES} Repeat it. NAME=P1,P2,... joins training seeds of one method."),
    ],
    out: flags.Folder,
    task: Annotated[
        list[str] | None,
        Option(
            help="paper-4, paper-6, geometric-300, apps, mobile, outages or, in suite 2, cell, wireless or "
            "solar; repeat it. [default: all]"
        ),
    ] = None,
    suite: Annotated[int, Option(help="1, or 2, which also compares with each task's best rule.")] = 1,
    model: flags.Model = None,
    workers: flags.Workers = None,
    ray: flags.Ray = None,
) -> None:
    """Score policies on a fixed suite of tasks, for results that others can compare with.

    Example: edge-offload benchmark --policy gcn_lgs --policy mine=runs/0,runs/1,runs/2 --out results/suite
    """
    from offload_baselines import PolicyError, benchmark, print_scores

    try:
        scores = benchmark(
            _entries(policy, model),
            task or None,
            suite=suite,
            out=out,
            workers=workers,
            ray=ray,
            progress=True,
            model=model,
        )
    except PolicyError as error:
        if error.table is not None and "task" in error.table:  # only scores.csv could not be written
            print_scores(error.table)
        raise
    print_scores(scores)
    print(f"The scores and the episodes are in {out}")


def _entries(given: list[str], model: Any) -> dict[str, list[str]]:
    from offload_baselines import BUILT_IN, label_of

    named: dict[str, list[str]] = {}
    for flag in given:
        name, equals, members = flag.partition("=")
        is_group = (
            equals
            and name
            and not any(Path(each).exists() for each in (flag, flag.rpartition(":")[0] or flag))
        )
        if not is_group:
            name = flag if flag in BUILT_IN else label_of(flag, model)
            name = flag if name in named else name
        if name in named:
            raise InputError(f"--policy {name} is given twice; join training seeds as {name}=FIRST,SECOND")
        named[name] = [each.strip() for each in members.split(",") if each.strip()] if is_group else [flag]
    return named
