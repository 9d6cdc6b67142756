"""The program that holds the commands."""

import sys
import warnings
from typing import Annotated

import typer
from typer import Option

from offload_training.commands import _benchmark, _compare, _import, _render, _reproduce, _split, _train

app = typer.Typer(
    help="Computation offloading in wireless multi-hop networks.\n\nExample: edge-offload compare --load 4",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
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


for _module in (_compare, _benchmark, _reproduce, _train, _import, _split, _render):
    _name = _module.__name__.rpartition("._")[2]
    app.command(_name)(getattr(_module, f"{_name}_command"))
