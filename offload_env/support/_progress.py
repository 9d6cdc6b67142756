"""The progress bar of sweeps and training runs."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console

_LOG_INTERVAL = 15.0  # seconds between lines, where there is no terminal to redraw


@contextmanager
def progress_bar(
    what: str, total: int, done: int, *, shown: bool | None
) -> Iterator[Callable[[int, str], None]]:
    """Yields a function that advances the bar, and sets the note behind it unless that is empty."""
    console = Console(stderr=True, force_jupyter=False)  # a bar in a notebook would need ipywidgets
    live = console.is_terminal and sys.stderr.isatty()
    shown = live if shown is None else shown
    bar = progress.Progress(
        progress.TextColumn(what, markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        progress.TextColumn("{task.fields[note]}", markup=False),
        console=console,
        disable=not shown,
        redirect_stdout=False,
    )
    task = bar.add_task(what, total=total, completed=done, note="")
    logged = time.monotonic()

    def advance(count: int, note: str) -> None:
        nonlocal logged
        bar.update(task, advance=count, note=note or bar.tasks[0].fields["note"])
        if shown and not live and time.monotonic() - logged > _LOG_INTERVAL:
            logged = time.monotonic()
            console.print(bar)

    if not shown:
        yield advance
        return
    with bar:
        yield advance
