"""Reads a movement log: a table of time, id and position, or SUMO's floating-car XML."""

import contextlib
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from offload_env._errors import InputError
from offload_env._progress import progress_bar
from offload_env.scenario._limits import MAX_LOG_ROWS, check_count
from offload_env.scenario.importing._table import Column, Table
from offload_env.scenario.importing._topology import Ledger
from offload_env.scenario.importing._xml import XmlReader

_WORTH_A_BAR = 5_000_000  # characters
_MOVERS = ("vehicle", "person", "container")


class Log(NamedTuple):
    format: str
    ids: Column
    times: Column
    axes: tuple[Column, Column]  # x and y, or longitude and latitude
    is_geographic: bool
    ledger: Ledger
    roles: Column | None = None


@contextlib.contextmanager
def reading(total: int, characters: int, shown: bool | None) -> Iterator[Callable[[int], None]]:
    """A progress bar, if the file is long."""
    with progress_bar("reading", total, 0, shown=shown if characters > _WORTH_A_BAR else False) as advance:
        yield lambda count: advance(count, "")


def log_of_table(table: Table, ids: int, time: int, axes: list[int], *, is_geographic: bool) -> Log:
    names, times, role = table.column(ids, "names"), table.column(time, "times"), table.find("role", "role")
    x, y = (table.column(index, "positions") for index in axes)
    roles = None if role is None else table.column(role, "roles")
    return Log("movement log", names, times, (x, y), is_geographic, table.ledger, roles)


class _FloatingCars(XmlReader):
    def __init__(self) -> None:
        super().__init__()
        self.lines, self.ledger = list[int](), Ledger()
        self.cells: dict[str, list[str]] = {name: [] for name in ("time", "id", "x", "y")}

    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        if tag not in _MOVERS or len(self.open) < 2:
            return
        if not self.lines:
            self.ledger.names = {name: name for name in ["time", *attributes]}
        attributes["time"] = self.open[1][1].get("time", "")
        self.lines.append(self.line)
        for name, cells in self.cells.items():
            if not attributes.get(name):
                raise InputError(f"line {self.line}: this {tag} has no {name}")
            cells.append(attributes[name])


def read_floating_cars(text: str, progress: bool | None) -> Log:
    check_count(sum(text.count(f"<{tag} ") for tag in _MOVERS), MAX_LOG_ROWS, "rows")
    reader = _FloatingCars()
    with reading(len(text), len(text), progress) as advance:
        reader.read(text, advance)
    uses = {"id": "names", "time": "times", "x": "positions", "y": "positions"}
    ids, times, x, y = (
        Column(name, "s" * (name == "time"), reader.cells[name], reader.lines) for name in uses
    )
    for name, use in uses.items():
        reader.ledger.take(use, name)
    # SUMO repeats its options in a comment at the top.
    is_geographic = bool(re.search(r'fcd-output\.geo\s+value="true"', text[:100_000]))
    return Log("SUMO floating-car data", ids, times, (x, y), is_geographic, reader.ledger)
