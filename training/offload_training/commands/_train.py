"""`edge-offload train`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from offload_training.commands import _flags as flags


@flags.with_scenario_flags(["load"])
def train_command(
    out: Annotated[Path, Option(help="The agent's folder; the same command resumes there.")],
    control: Annotated[
        str, Option(help="schedule, bias, offload, full or, for gcn, resources.")
    ] = "schedule",
    algo: Annotated[
        str, Option(help="ppo; gcn, by evolution, which is quicker; or gcn-mwis, the GCN of mwis.solve.")
    ] = "ppo",
    scenario: Annotated[
        list[str] | None, Option(help=f"{flags.SCENARIOS} Repeat it for one agent on all. [default: paper]")
    ] = None,
    parameters: flags.Set = None,
    steps: Annotated[int | None, Option(help="Slots over all environments. [default: by algorithm]")] = None,
    envs: Annotated[int | None, Option(help="Environments side by side. [default: by algorithm]")] = None,
    learning_rate: Annotated[float | None, Option(help="At the start. [default: by algorithm]")] = None,
    seed: Annotated[int, Option(help="Equal seeds give equal agents.")] = 0,
    start_from: Annotated[
        str | None, Option(help="A training folder or shipped agent to go on from.")
    ] = None,
    mix: Annotated[str | None, Option(help="A second scenario, for every other round.")] = None,
    widen: Annotated[
        bool, Option("--widen", help="Vary the load, size, rates and prices from episode to episode.")
    ] = False,
    model: flags.Model = None,
    ray: flags.Ray = None,
    device: Annotated[str, Option(help="cpu, cuda, mps or auto.")] = "cpu",
    **arguments: Any,
) -> None:
    """Train an agent that `compare --policy FOLDER` takes (extra: learn).

    Example: edge-offload train --control schedule --algo gcn --out runs/mine
    """
    from offload_env.internal import printable
    from offload_training import TrainSettings, train

    arguments |= {"loads": arguments.pop("load") or [], "parameters": flags.parameters_of(parameters) or None}
    arguments |= {"steps": steps, "envs": envs, "learning_rate": learning_rate, "seed": seed}
    first, *others = scenario or ["paper"]
    arguments |= {"scenarios": scenario} if others else {"scenario": first}
    settings = TrainSettings(
        control, algo, start_from=start_from, mix=mix, model=model, widen=widen, **arguments
    )
    card = train(settings, out, device=device, ray=ray, progress=True)
    print(f"Best validation ratio to zero action: {card['best_ratio']:.3f}, at step {card['best_step']:,}")
    for name, ratio in card.get("best_by_scenario", {}).items():
        print(f"  on {printable(name)}: {ratio:.3f}")
    print(f"The agent is in {out}")
