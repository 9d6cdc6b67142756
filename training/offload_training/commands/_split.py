"""`edge-offload split`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def split_command(
    file: Annotated[Path, Argument(help="A scenario file.")],
    out: Annotated[Path, Option(help="The folder for train.json and test.json.")],
    at: Annotated[int | None, Option(help="The first slot of the test part. [default: after 70%]")] = None,
) -> None:
    """Cut a recorded scenario in two by time: a part to train on, and a later one to test on.

    Example: edge-offload split recorded.json --out parts
    """
    from offload_env import InputError, load_scenario
    from offload_env.internal import whole

    scenario, targets = load_scenario(file), [out / "train.json", out / "test.json"]
    cut = whole("--at", scenario.horizon * 7 // 10 if at is None else at, 1, scenario.horizon - 1)
    if any(target.exists() and target.samefile(file) for target in targets):
        raise InputError(f"--out {out} would overwrite the input")
    for target, span in zip(targets, [(0, cut), (cut, scenario.horizon)], strict=True):
        scenario.between(*span).save(target)
        print(f"Wrote {target}: slots {span[0]:,} to {span[1] - 1:,}")
