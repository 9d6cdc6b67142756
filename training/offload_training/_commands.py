"""The commands and their flags. Each imports what it needs, so that --help starts at once."""

import sys
import warnings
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

_Scenario = Annotated[
    str,
    Option(help="paper, paper-single, small, geometric, apps, mobile, a file, a folder or FILE.py:NAME."),
]
_Loads = Annotated[list[float] | None, Option(help="Factor on the arrival rates; repeat it for several.")]
_Horizon = Annotated[int | None, Option(help="Slots in an episode. [default: the scenario's]")]
_Nodes = Annotated[int | None, Option(help="Size of the networks. [default: the scenario's]")]
_ServerSpeed = Annotated[float, Option(help="Factor on the servers' service rates.")]
_ServerSpeeds = Annotated[
    list[float] | None, Option(help="Factor on the servers' service rates; repeat it for several.")
]
_Model = Annotated[str | None, Option(metavar="FILE.py:NAME", help="Your own network, features or reward.")]
_Instances = Annotated[int, Option(help="Episodes per network, from seed 0.")]
_Workers = Annotated[int | None, Option(help="Processes. [default: all cores]")]
_Ray = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Ray cluster (extra: cluster).")]
_POLICY_HELP = (
    "joint_spbp, spbp_spbp, bp_spbp, joint_lp, spbp_tuned, maxweight, nearest, random, gcn_lgs, "
    "gcn_full, ppo_schedule, ppo_bias, ppo_offload, a training folder, or FILE.py:NAME of a Policy."
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("edge-offload"))
        raise typer.Exit


@app.callback()
def _root(
    context: typer.Context,
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    command = context.command.commands[context.invoked_subcommand]  # type: ignore[attr-defined]
    given = [word.partition("=")[0] for word in sys.argv]
    for option in command.params:
        if not option.multiple and given.count(option.opts[0]) > 1:
            warnings.warn(f"{option.opts[0]} takes one value here, so only the last counts", stacklevel=1)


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
        int | None, Option(help="How many networks. [default: 10, or all of a file or folder]")
    ] = None,
    first_network: Annotated[int, Option(help="The first network's seed. Tune on 1000 and up.")] = 0,
    instances: _Instances = 10,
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
    horizon: Annotated[list[int] | None, Option(help="Slots in an episode; repeat it for several.")] = None,
    server_speed: _ServerSpeeds = None,
    nodes: Annotated[list[int] | None, Option(help="Size of the networks; repeat it for several.")] = None,
    energy_price: Annotated[
        list[float] | None,
        Option(help="Slots of delay that a joule is worth; repeat it to draw delay against energy."),
    ] = None,
    speed: Annotated[
        list[float] | None, Option(help="Of mobile's clients, in m/s; repeat it for several.")
    ] = None,
    bias_delay: Annotated[
        list[int] | None, Option(help="Slots until the biases learn of a change; repeat it for several.")
    ] = None,
    model: _Model = None,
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
    flags = dict(locals())
    from offload_baselines import Sweep
    from offload_env import InputError
    from offload_training import _compare

    if rerun is None:
        sweep = _compare.sweep_from_flags(flags)
    else:
        for name in context.params.keys() - {
            "rerun",
            "out",
            "workers",
            "ray",
            "reference",
            "metric",
            "better",
            "model",
        }:
            if getattr(context.get_parameter_source(name), "name", "") == "COMMANDLINE":
                raise InputError(
                    f"--rerun takes its settings from the record, so drop --{name.replace('_', '-')}"
                )
        sweep = Sweep.from_record(rerun, model)
    _compare.compare(sweep, reference, metric, better, out, workers, ray)


@app.command("benchmark")
def _benchmark_command(
    policy: Annotated[
        list[str],
        Option(help=f"{_POLICY_HELP} Repeat it. NAME=P1,P2,... joins training seeds of one method."),
    ],
    out: Annotated[Path, Option(help="Output folder; the same command resumes there.")],
    task: Annotated[
        list[str] | None,
        Option(help="paper-4, paper-6, geometric-300, apps, mobile or outages; repeat it. [default: all]"),
    ] = None,
    model: _Model = None,
    workers: _Workers = None,
    ray: _Ray = None,
) -> None:
    """Score policies on the fixed suite of tasks, for results that others can compare with.

    Example: edge-offload benchmark --policy gcn_lgs --policy mine=runs/0,runs/1,runs/2 --out results/suite
    """
    from offload_baselines import PolicyError, benchmark, print_scores
    from offload_training._entries import entries

    try:
        scores = benchmark(
            entries(policy, model),
            task or None,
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


@app.command("reproduce")
def _reproduce_command(
    out: Annotated[Path, Option(help="Output folder; the same command resumes there.")],
    networks: Annotated[int, Option(help="Networks, from seed 0.")] = 10,
    instances: _Instances = 10,
    server_speed: _ServerSpeeds = None,
    workers: _Workers = None,
    ray: _Ray = None,
) -> None:
    """Run the paper's experiments, draw its figures and check its claims.

    Example: edge-offload reproduce --out results/paper --server-speed 5
    """
    from offload_training.paper._reproduce import reproduce

    speeds = list(dict.fromkeys(server_speed or [1.0]))
    for speed in speeds:
        reproduce(
            out / f"speed-{speed:g}" if len(speeds) > 1 else out, networks, instances, speed, workers, ray
        )


@app.command("train")
def _train_command(
    out: Annotated[Path, Option(help="The agent's folder; the same command resumes there.")],
    control: Annotated[str, Option(help="schedule, bias, offload or full.")] = "schedule",
    algo: Annotated[
        str, Option(help="ppo; gcn, by evolution, which is quicker; or gcn-mwis, the GCN of mwis.solve.")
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
    model: _Model = None,
    device: Annotated[str, Option(help="cpu, cuda, mps or auto.")] = "cpu",
) -> None:
    """Train an agent that `compare --policy FOLDER` takes (extra: learn).

    Example: edge-offload train --control schedule --algo gcn --out runs/mine
    """
    from offload_training import TrainSettings, train

    settings = TrainSettings(
        control,
        algo,
        scenario,
        load or [],
        horizon,
        nodes,
        steps,
        envs,
        learning_rate,
        seed,
        start_from,
        mix,
        model,
    )
    card = train(settings, out, device=device, progress=True)
    print(f"Best validation ratio to zero action: {card['best_ratio']:.3f}, at step {card['best_step']:,}")
    print(f"The agent is in {out}")


@app.command("import")
def _import_command(
    file: Annotated[
        Path,
        Argument(
            help="A graph file, or a table of links, contacts, positions or movement; also .gz or .xlsx."
        ),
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
    arrivals: Annotated[
        Path | None, Option(help="A table of jobs, by slot, by time or as single events.")
    ] = None,
    link_rates: Annotated[Path | None, Option(help="A table of link rates, by slot or by time.")] = None,
    horizon: Annotated[
        int | None, Option(help="Slots in an episode. [default: the traces', or 1000]")
    ] = None,
    seed: Annotated[int, Option(help="Seeds whatever the file leaves open.")] = 0,
    encoding: Annotated[str | None, Option(help="The code page of a file that is not Unicode.")] = None,
    column: Annotated[
        list[str] | None,
        Option(
            metavar="MEANING=NAME[:UNIT]",
            help="Names a column, as in x=east or arrivals.time=at:ms; repeat it.",
        ),
    ] = None,
    coordinates: Annotated[str | None, Option(help="What positions are: degrees or plane.")] = None,
    sheet: Annotated[str | None, Option(help="The sheet of a workbook that has several.")] = None,
    slot_length: Annotated[
        float | None, Option(help="Seconds in a slot, where rows have times. [default: 1]")
    ] = None,
    sites: Annotated[
        Path | None, Option(help="A table of servers, beside a movement log or a table of users' positions.")
    ] = None,
    max_gap: Annotated[
        float | None,
        Option(help="Seconds without a row, after which a node or link is absent. [default: 1.5 intervals]"),
    ] = None,
    change_every: Annotated[
        int | None, Option(help="Slots between a log's changes. [default: its interval]")
    ] = None,
) -> None:
    """Turn a real topology or movement log into a scenario file.

    Example: edge-offload import mesh.graphml --server gateway --interference-hops 1 --out mesh.json
    """
    options: dict[str, Any] = {name: value for name, value in locals().items() if name not in ("file", "out")}
    from offload_env import InputError, import_topology

    if out.exists() and any(
        given and given.exists() and out.samefile(given) for given in (file, arrivals, link_rates, sites)
    ):
        raise InputError(f"--out {out} would overwrite an input")
    scenario, report = import_topology(
        file, servers=options.pop("server"), columns=options.pop("column"), progress=True, **options
    )
    scenario.save(out)
    print(f"{report}\nWrote {out}: {scenario}")


@app.command("split")
def _split_command(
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


@app.command("render")
def _render_command(
    out: Annotated[
        Path, Option(help="A .png, .pdf or .svg of the last slot, a .gif, or an .mp4 (extra: video).")
    ],
    scenario: _Scenario = "paper",
    policy: Annotated[
        list[str] | None, Option(help=f"{_POLICY_HELP} Give two for side by side. [default: joint_spbp]")
    ] = None,
    load: Annotated[float | None, Option(help="Factor on the arrival rates.")] = None,
    network: Annotated[int, Option(help="The network's seed.")] = 0,
    instance: Annotated[int, Option(help="The episode's seed.")] = 0,
    slots: Annotated[int | None, Option(help="How many slots to play. [default: 100]")] = None,
    every: Annotated[int | None, Option(help="Slots per frame. [default: 1]")] = None,
    fps: Annotated[int | None, Option(help="Frames per second. [default: 10]")] = None,
    server_speed: _ServerSpeed = 1.0,
    nodes: _Nodes = None,
    model: _Model = None,
) -> None:
    """Draw a picture or an animation of an episode.

    Example: edge-offload render --policy joint_spbp --policy spbp_spbp --out both.gif
    """
    from offload_env import Source
    from offload_training._render import render

    source = Source(scenario, load, None, server_speed, nodes)
    render(out, policy or ["joint_spbp"], model, source, (network, instance), slots, every, fps)
