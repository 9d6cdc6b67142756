"""`edge-offload render`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from offload_training.commands import _flags as flags


@flags.with_scenario_flags()
def render_command(
    out: Annotated[
        Path, Option(help="A .png, .pdf or .svg of the last slot, a .gif, or an .mp4 (extra: video).")
    ],
    scenario: flags.Scenario = "paper",
    policy: Annotated[
        list[str] | None, Option(help=f"{flags.POLICIES} Give two for side by side. [default: joint_spbp]")
    ] = None,
    parameters: flags.Set = None,
    network: Annotated[int, Option(help="The network's seed.")] = 0,
    instance: Annotated[int, Option(help="The episode's seed.")] = 0,
    slots: Annotated[int | None, Option(help="How many slots to play. [default: 100]")] = None,
    every: Annotated[int | None, Option(help="Slots per frame. [default: 1]")] = None,
    fps: Annotated[int | None, Option(help="Frames per second. [default: 10]")] = None,
    model: flags.Model = None,
    **arguments: Any,
) -> None:
    """Draw a picture or an animation of an episode.

    Example: edge-offload render --policy joint_spbp --policy spbp_spbp --out both.gif
    """
    from offload_env import Source
    from offload_training.commands._pictures import render

    source = Source(scenario).varied(**arguments, **flags.parameters_of(parameters))
    render(out, policy or ["joint_spbp"], model, source, (network, instance), slots, every, fps)
