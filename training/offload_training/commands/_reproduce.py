"""`edge-offload reproduce`."""

from typing import Annotated, Any

from typer import Option

from offload_training.commands import _flags as flags


@flags.with_scenario_flags(["server_speed"], ["server_speed", "bias_scale"])
def reproduce_command(
    out: flags.Folder,
    networks: Annotated[int, Option(help="Networks, from seed 0.")] = 10,
    instances: flags.Instances = 10,
    workers: flags.Workers = None,
    ray: flags.Ray = None,
    **arguments: Any,
) -> None:
    """Run the paper's experiments, draw its figures and check its claims.

    Example: edge-offload reproduce --out results/paper --server-speed 12.5 --bias-scale 175
    """
    from offload_training.paper._reproduce import reproduce

    speeds = list(dict.fromkeys(arguments["server_speed"] or [1.0]))
    for speed in speeds:
        reproduce(
            out / f"speed-{speed:g}" if len(speeds) > 1 else out,
            networks,
            instances,
            speed,
            workers,
            ray,
            arguments["bias_scale"],
        )
