"""The commands and their flags. Each imports what it needs, so that --help starts at once."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

app = typer.Typer(
    help="Computation offloading in wireless multi-hop networks.\n\nExample: edge-offload compare --load 4",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

_Scenario = Annotated[str, Option(help="paper, paper-single, small, geometric, or a scenario file.")]
_Loads = Annotated[list[float] | None, Option(help="Factor on the arrival rates; repeat it for several.")]
_Horizon = Annotated[int | None, Option(help="Slots in an episode. [default: the scenario's]")]
_Nodes = Annotated[int | None, Option(help="Size of the scenario geometric. [default: 100]")]
_ServerSpeed = Annotated[float, Option(help="Factor on the servers' service rates.")]
_Instances = Annotated[int, Option(help="Episodes per network, from seed 0.")]
_Workers = Annotated[int | None, Option(help="Processes. [default: all cores]")]
_Ray = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Ray cluster (extra: cluster).")]
_POLICY_HELP = (
    "joint_spbp, spbp_spbp, bp_spbp, joint_lp, maxweight, nearest, random, gcn_lgs, ppo_schedule, ppo_bias, "
    "ppo_offload, a training folder, or FILE.py:NAME of a Policy."
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("edge-offload"))
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command("compare")
def _compare_command(
    context: typer.Context,
    scenario: _Scenario = "paper",
    policy: Annotated[
        list[str] | None,
        Option(help=f"{_POLICY_HELP} Repeat it. [default: joint_spbp, spbp_spbp, nearest, random]"),
    ] = None,
    load: _Loads = None,
    networks: Annotated[
        int | None, Option(help="Networks, from seed 0. [default: 10, or 1 for a file]")
    ] = None,
    instances: _Instances = 10,
    reference: Annotated[
        str | None, Option(help="What ratios refer to. [default: joint_spbp, or the first]")
    ] = None,
    horizon: _Horizon = None,
    server_speed: _ServerSpeed = 1.0,
    nodes: _Nodes = None,
    out: Annotated[
        Path | None, Option(help="Output folder; the same command resumes there. [default: in results/]")
    ] = None,
    workers: _Workers = None,
    ray: _Ray = None,
    rerun: Annotated[Path | None, Option(help="Repeat the sweep that this run.json records.")] = None,
) -> None:
    """Compare policies on the same jobs and channels.

    Example: edge-offload compare --policy joint_spbp --policy mine.py:policy --load 4 --load 6
    """
    from offload_env import InputError
    from offload_training import _compare

    if rerun is None:
        source = {"scenario": scenario, "horizon": horizon, "server_speed": server_speed, "nodes": nodes}
        sweep = _compare.sweep_from_flags(policy or [], load or [], networks, instances, **source)
    else:
        for name in context.params.keys() - {"rerun", "out", "workers", "ray", "reference"}:
            if getattr(context.get_parameter_source(name), "name", "") == "COMMANDLINE":
                raise InputError(
                    f"--rerun takes its settings from the record, so drop --{name.replace('_', '-')}"
                )
        sweep = _compare.sweep_from_record(rerun)
    _compare.compare(sweep, reference, out, workers, ray)


@app.command("reproduce")
def _reproduce_command(
    out: Annotated[Path, Option(help="Output folder; the same command resumes there.")],
    networks: Annotated[int, Option(help="Networks, from seed 0.")] = 10,
    instances: _Instances = 10,
    server_speed: _ServerSpeed = 1.0,
    workers: _Workers = None,
    ray: _Ray = None,
) -> None:
    """Run the paper's experiments, draw its figures and check its claims.

    Example: edge-offload reproduce --out results/paper --server-speed 5
    """
    from offload_training.paper._reproduce import reproduce

    reproduce(out, networks, instances, server_speed, workers, ray)


@app.command("train")
def _train_command(
    out: Annotated[Path, Option(help="The agent's folder; the same command resumes there.")],
    control: Annotated[str, Option(help="schedule, bias or offload.")] = "schedule",
    algo: Annotated[
        str, Option(help="ppo; gcn, the GCN scheduler; or gcn-mwis, the GCN of mwis.solve.")
    ] = "ppo",
    scenario: _Scenario = "paper",
    load: _Loads = None,
    horizon: _Horizon = None,
    nodes: _Nodes = None,
    steps: Annotated[int | None, Option(help="Slots over all environments. [default: by algorithm]")] = None,
    envs: Annotated[int | None, Option(help="Environments side by side. [default: by algorithm]")] = None,
    learning_rate: Annotated[float | None, Option(help="At the start. [default: by algorithm]")] = None,
    seed: Annotated[int, Option(help="Equal seeds give equal agents.")] = 0,
    start_from: Annotated[
        str | None, Option(help="A training folder or shipped agent to go on from.")
    ] = None,
    mix: Annotated[str | None, Option(help="A second scenario, for every other round.")] = None,
    device: Annotated[str, Option(help="cpu, cuda, mps or auto.")] = "cpu",
) -> None:
    """Train an agent that `compare --policy FOLDER` takes (extra: learn).

    Example: edge-offload train --control bias --out runs/bias
    """
    from offload_training import TrainSettings, train

    settings = TrainSettings(
        control, algo, scenario, load or [], horizon, nodes, steps, envs, learning_rate, seed, start_from, mix
    )
    card = train(settings, out, device=device, progress=True)
    print(f"Best validation ratio to zero action: {card['best_ratio']:.3f}, at step {card['best_step']:,}")
    print(f"The agent is in {out}")


@app.command("import")
def _import_command(
    file: Annotated[
        Path, Argument(help="GraphML, GML, NetJSON, node-link JSON, a link list or a position table.")
    ],
    out: Annotated[Path, Option(help="The scenario file to write, .json or .yaml.")],
    server: Annotated[list[str] | None, Option(help="A node that is a server; repeat it.")] = None,
    role_attribute: Annotated[
        str | None, Option(help="The node attribute with client, server or relay.")
    ] = None,
    rate_attribute: Annotated[str | None, Option(help="The link attribute that tells its speed.")] = None,
    rate_kind: Annotated[
        str | None, Option(help="Its kind: rate (jobs per slot), capacity, etx or quality.")
    ] = None,
    radio_range: Annotated[
        float | None, Option(help="Links sites this close. [default: enough to connect all]")
    ] = None,
    interference_hops: Annotated[int | None, Option(help="Links conflict within so many hops.")] = None,
    interference_distance: Annotated[
        float | None, Option(help="Links conflict within this distance.")
    ] = None,
    arrivals: Annotated[Path | None, Option(help="A CSV of jobs per slot.")] = None,
    link_rates: Annotated[Path | None, Option(help="A CSV of link rates per slot.")] = None,
    horizon: Annotated[
        int | None, Option(help="Slots in an episode. [default: the traces', or 1000]")
    ] = None,
    seed: Annotated[int, Option(help="Seeds whatever the file leaves open.")] = 0,
    encoding: Annotated[str | None, Option(help="The code page of a file that is not Unicode.")] = None,
) -> None:
    """Turn a real topology into a scenario file.

    Example: edge-offload import mesh.graphml --server gateway --interference-hops 1 --out mesh.json
    """
    options: dict[str, Any] = {name: value for name, value in locals().items() if name not in ("file", "out")}
    from offload_env import InputError, import_topology

    if out.exists() and any(
        given and given.exists() and out.samefile(given) for given in (file, arrivals, link_rates)
    ):
        raise InputError(f"--out {out} would overwrite an input")
    scenario, report = import_topology(file, servers=options.pop("server"), **options)
    scenario.save(out)
    print(f"{report}\nWrote {out}: {scenario}")


@app.command("render")
def _render_command(
    out: Annotated[Path, Option(help="A .png of the last slot, a .gif, or an .mp4 (extra: video).")],
    scenario: _Scenario = "paper",
    policy: Annotated[
        list[str] | None, Option(help=f"{_POLICY_HELP} Give two for side by side. [default: joint_spbp]")
    ] = None,
    load: Annotated[float | None, Option(help="Factor on the arrival rates.")] = None,
    network: Annotated[int, Option(help="The network's seed.")] = 0,
    instance: Annotated[int, Option(help="The episode's seed.")] = 0,
    slots: Annotated[int, Option(help="How many slots to play.")] = 100,
    every: Annotated[int, Option(help="Slots per frame.")] = 1,
    fps: Annotated[int, Option(help="Frames per second.")] = 10,
    server_speed: _ServerSpeed = 1.0,
    nodes: _Nodes = None,
) -> None:
    """Draw a picture or an animation of an episode.

    Example: edge-offload render --policy joint_spbp --policy spbp_spbp --out both.gif
    """
    from offload_env.scenario._source import Source
    from offload_training._render import render

    source = Source(scenario, load, None, server_speed, nodes)
    render(out, policy or ["joint_spbp"], source, (network, instance), slots, every, fps)
