"""Reads a movement log: a table of time, id and position, or SUMO's floating-car XML."""

import contextlib
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from offload_env.formats.importing._names import Picks, hint
from offload_env.formats.importing._table import Column, Table
from offload_env.formats.importing._times import may_hold_times, time_column
from offload_env.formats.importing._topology import ImportReport, Ledger
from offload_env.scenario._limits import MAX_LOG_ROWS, check_count
from offload_env.support._errors import InputError, printable
from offload_env.support._progress import progress_bar
from offload_env.support._xml import XmlReader

_WORTH_A_BAR = 5_000_000  # characters
_MOVERS = ("vehicle", "person", "container")
_NAMES_A_MOVER = re.compile(
    r"(veh|vehicle|car|taxi|cab|bus|vessel|user|person|ped|pedestrian|agent|object|device|tag|track|trip|node)"
    r"(id|name|no|number)?|uid|mmsi|icao24|imei"
)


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
    names, times, role = table.column(ids, "names"), time_column(table, time), table.find("role", "role")
    columns = [names, times, *(table.column(index, "positions") for index in axes)]
    columns += [] if role is None else [table.column(role, "roles")]
    if "" in names.cells:  # SUMO writes a row with only a time for a step without vehicles
        kept = [row for row, name in enumerate(names.cells) if name or columns[2].cells[row]]
        lines = [table.lines[row] for row in kept]
        columns = [each._replace(cells=[each.cells[row] for row in kept], lines=lines) for each in columns]
    names, times, x, y, *roles = columns
    return Log("movement log", names, times, (x, y), is_geographic, table.ledger, *roles)


def check_that_nothing_moves(
    table: Table, ids: list[int], axes: list[int], picks: Picks, report: ImportReport
) -> None:
    """Of a table of sites. A log whose columns have unusual names looks like one, with a site a row."""
    columns = [table.column(index) for index in range(len(table.keys))]
    times = next(filter(may_hold_times, columns), None) if table.lines else None
    if times is None:
        return

    def wanders(column: Column) -> bool:
        places = set(zip(column.cells, *(columns[axis].cells for axis in axes), strict=True))
        return 2 * len(set(column.cells)) <= len(places)

    wandering = [index for index, column in enumerate(columns) if wanders(column)]
    movers = [
        index
        for index in wandering
        if index in ids or ("id" not in picks and _NAMES_A_MOVER.fullmatch(table.keys[index]))
    ]
    if movers:
        mover, time = printable(table.header[movers[0]]), printable(times.name)
        raise InputError(
            f"this may be a movement log, since {mover!r} repeats and {time!r} seems to hold times. If so, "
            f"say {hint('id', mover)} {hint('time', time)}. If each row is a fixed site, name a column that "
            "tells them apart with --column id=NAME"
        )
    if wandering and not ids:
        report.warnings.append(
            f"each row is taken as a fixed site, though {times.name!r} seems to hold times; for a movement "
            "log, say --column id=NAME --column time=NAME"
        )


class _FloatingCars(XmlReader):
    def __init__(self) -> None:
        super().__init__()
        self.lines, self.kinds, self.ledger = list[int](), list[int](), Ledger()
        self.cells: dict[str, list[str]] = {name: [] for name in ("time", "id", "x", "y")}

    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        if tag not in _MOVERS or len(self.open) < 2:
            return
        if not self.lines:
            self.ledger.names = {name: name for name in ["time", *attributes]}
        attributes["time"] = self.open[1][1].get("time", "")
        self.lines.append(self.line)
        self.kinds.append(_MOVERS.index(tag))
        for name, cells in self.cells.items():
            if not attributes.get(name):
                raise InputError(f"line {self.line}: this {tag} has no {name}")
            cells.append(attributes[name])

    def tell_namesakes_apart(self) -> None:
        """SUMO lets a vehicle and a person share an id. The vehicle keeps it."""
        rows = self.kinds, self.cells["id"]
        owners = {name: kind for kind, name in sorted(set(zip(*rows, strict=True)), reverse=True)}
        self.cells["id"] = [
            name if owners[name] == kind else f"{_MOVERS[kind]} {name}"
            for kind, name in zip(*rows, strict=True)
        ]


def read_floating_cars(text: str, progress: bool | None) -> Log:
    check_count(sum(text.count(f"<{tag} ") for tag in _MOVERS), MAX_LOG_ROWS, "rows")
    reader = _FloatingCars()
    with reading(len(text), len(text), progress) as advance:
        reader.read(text, advance)
    reader.tell_namesakes_apart()
    uses = {"id": "names", "time": "times", "x": "positions", "y": "positions"}
    ids, times, x, y = (
        Column(name, "s" * (name == "time"), reader.cells[name], reader.lines) for name in uses
    )
    for name, use in uses.items():
        reader.ledger.take(use, name)
    # SUMO repeats its options in a comment at the top.
    is_geographic = bool(re.search(r'fcd-output\.geo\s+value="true"', text[:100_000]))
    return Log("SUMO floating-car data", ids, times, (x, y), is_geographic, reader.ledger)
