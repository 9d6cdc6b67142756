"""`edge-offload render`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from offload_training.commands import _flags as flags


@flags.with_scenario_flags()
def render_command(
    out: Annotated[
        Path,
        Option(help="An .html page to explore, a .png, .pdf or .svg of the last slot, a .gif or an .mp4."),
    ],
    scenario: flags.Scenario = "paper",
    policy: Annotated[
        list[str] | None, Option(help=f"{flags.POLICIES} Give two for side by side. [default: joint_spbp]")
    ] = None,
    parameters: flags.Set = None,
    network: Annotated[int, Option(help="The network's seed.")] = 0,
    instance: Annotated[int, Option(help="The episode's seed.")] = 0,
    slots: Annotated[
        int | None, Option(help="How many slots to play. [default: 100; for a page, all]")
    ] = None,
    every: Annotated[int | None, Option(help="Slots per frame. [default: 1]")] = None,
    fps: Annotated[int | None, Option(help="Frames per second. [default: 10]")] = None,
    names: Annotated[bool, Option("--names", help="Write each node's name under it.")] = False,
    label: flags.Label = None,
    model: flags.Model = None,
    **arguments: Any,
) -> None:
    """Draw a picture or an animation of an episode, or write a page on which to explore it.

    Example: edge-offload render --policy joint_spbp --policy spbp_spbp --out both.html
    """
    from offload_env import Source
    from offload_training.commands._pictures import Look, named, render

    source = Source(scenario).varied(**arguments, **flags.parameters_of(parameters))
    players = named(policy or ["joint_spbp"], model, label)
    render(out, players, source, (network, instance), Look(slots, every, fps, names))
