"""The flags that several commands share."""

import inspect
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any, get_args

from typer import Option

from offload_env.arguments import SCENARIO_ARGUMENTS

SCENARIOS = (
    "paper, paper-single, small, geometric, apps, mobile, cell, wireless, solar, a file, a folder or "
    "FILE.py:NAME."
)
Scenario = Annotated[str, Option(help=SCENARIOS)]
Set = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="NAME=VALUE",
        help="A generator's parameter, as in link_rates=5,15, or for compare a rule's constant.",
    ),
]
Label = Annotated[
    list[str] | None, Option(metavar="POLICY=TEXT", help="What to call a policy in pictures; repeat it.")
]
Model = Annotated[str | None, Option(metavar="FILE.py:NAME", help="Your own network, features or reward.")]
Instances = Annotated[int, Option(help="Episodes per network, from seed 0.")]
Folder = Annotated[Path, Option(help="Output folder; the same command resumes there.")]
Workers = Annotated[int | None, Option(help="Processes. [default: all cores]")]
Ray = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Ray cluster (extra: cluster).")]
POLICIES = (
    "joint_spbp, spbp_spbp, bp_spbp, joint_lp, spbp_maxu, spbp_hol, spbp_expq, spbp_tuned, spbp_resources, "
    "maxweight, local, nearest, random_server, random, gcn_all, gcn_lgs, gcn_full, ppo_schedule, ppo_bias, "
    "ppo_offload, a training folder, or FILE.py:NAME of a Rule or a Policy."
)


def with_scenario_flags(
    repeated: Collection[str] = (), names: Collection[str] = SCENARIO_ARGUMENTS
) -> Callable[[Any], Any]:
    """Gives a command's `**arguments` a flag for each of the scenario's. The `repeated` ones are lists."""

    def add_flags(command: Any) -> Any:
        signature = inspect.signature(command)
        *flags, _ = signature.parameters.values()
        for name in names:
            argument, is_list = SCENARIO_ARGUMENTS[name], name in repeated
            kind: Any = (get_args(argument.kind) or [argument.kind])[0]
            option = Option(
                help=argument.help + " Repeat it for several." * is_list, rich_help_panel="Scenario"
            )
            command.__annotations__[name] = hint = Annotated[(list[kind] if is_list else kind) | None, option]
            flags.append(
                inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=hint)
            )
        command.__signature__ = signature.replace(parameters=flags)
        return command

    return add_flags


def parameters_of(flags: list[str] | None, *, repeats: bool = False) -> dict[str, Any]:
    """From the flags `--set`. With `repeats`, each name has a list of values."""
    from offload_env import InputError
    from offload_env.internal import as_value

    values: dict[str, list[Any]] = {}
    for name, equals, text in (flag.partition("=") for flag in flags or ()):
        name = name.strip().replace("-", "_")
        if not (equals and name.isidentifier()):
            raise InputError(f"--set takes NAME=VALUE, not {name + equals + text!r}")
        if name in SCENARIO_ARGUMENTS or name == "scenario":
            raise InputError(f"{name} has a flag of its own; say --{name.replace('_', '-')} {text}")
        if name in values and not repeats:
            raise InputError(f"--set {name} is given twice, and only compare can sweep it")
        values.setdefault(name, []).append(as_value(text))
    return values if repeats else {name: value for name, (value,) in values.items()}


def labels_of(flags: list[str] | None, policies: Collection[str]) -> dict[str, str]:
    """From the flags `--label`."""
    from offload_env import InputError
    from offload_env.internal import one_of

    labels = {}
    for name, _, text in (flag.partition("=") for flag in flags or ()):
        if not text.strip():
            raise InputError(f"--label takes POLICY=TEXT, not {name!r}")
        labels[one_of("policy in --label", name, policies)] = text
    return labels
