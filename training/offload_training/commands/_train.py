"""`edge-offload train`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from offload_training.commands import _flags as flags


@flags.with_scenario_flags(["load"])
def train_command(
    out: Annotated[Path, Option(help="The agent's folder; the same command resumes there.")],
    control: Annotated[str, Option(help="schedule, bias, offload or full.")] = "schedule",
    algo: Annotated[
        str, Option(help="ppo; gcn, by evolution, which is quicker; or gcn-mwis, the GCN of mwis.solve.")
    ] = "ppo",
    scenario: flags.Scenario = "paper",
    parameters: flags.Set = None,
    steps: Annotated[int | None, Option(help="Slots over all environments. [default: by algorithm]")] = None,
    envs: Annotated[int | None, Option(help="Environments side by side. [default: by algorithm]")] = None,
    learning_rate: Annotated[float | None, Option(help="At the start. [default: by algorithm]")] = None,
    seed: Annotated[int, Option(help="Equal seeds give equal agents.")] = 0,
    start_from: Annotated[
        str | None, Option(help="A training folder or shipped agent to go on from.")
    ] = None,
    mix: Annotated[str | None, Option(help="A second scenario, for every other round.")] = None,
    model: flags.Model = None,
    device: Annotated[str, Option(help="cpu, cuda, mps or auto.")] = "cpu",
    **arguments: Any,
) -> None:
    """Train an agent that `compare --policy FOLDER` takes (extra: learn).

    Example: edge-offload train --control schedule --algo gcn --out runs/mine
    """
    from offload_training import TrainSettings, train

    arguments |= {"loads": arguments.pop("load") or [], "parameters": flags.parameters_of(parameters) or None}
    arguments |= {"steps": steps, "envs": envs, "learning_rate": learning_rate, "seed": seed}
    settings = TrainSettings(
        control, algo, scenario, start_from=start_from, mix=mix, model=model, **arguments
    )
    card = train(settings, out, device=device, progress=True)
    print(f"Best validation ratio to zero action: {card['best_ratio']:.3f}, at step {card['best_step']:,}")
    print(f"The agent is in {out}")
