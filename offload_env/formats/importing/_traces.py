"""Arrivals and link rates as they were recorded: a row per slot, per value or per event."""

import os
import re
from collections import Counter
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from offload_env.formats.importing._names import Picks, in_file, plain_key
from offload_env.formats.importing._options import Options
from offload_env.formats.importing._rates import kind_of, measure, require_one_unit
from offload_env.formats.importing._table import Column, Table, first_row, open_table
from offload_env.formats.importing._times import read_times, time_column
from offload_env.formats.importing._topology import ImportReport, at, warn
from offload_env.scenario._limits import MAX_RATE, MAX_TYPES
from offload_env.support._errors import InputError, suggestion, whole
from offload_env.support._text import as_name, as_number, naming, read_text

_THOUSANDS_OR_WHOLE = re.compile(r"[1-9]\d{0,2}\.000")
_BETWEEN_ENDS = re.compile(r"<->|->|--|[-:>|/_]")
_SENDERS, _SPEEDS = (
    names.split()
    for names in (
        "node client nodeid clientid vehicle vehicleid user userid device deviceid id",
        "rate capacity throughput bandwidth bitrate datarate speed mbps value jobs count pdr prr quality "
        "lq etx",
    )
)


class Recording(NamedTuple):
    """A file's values, before their names are looked up and their times are binned."""

    path: str | os.PathLike[str]
    owners: list[tuple[str, tuple[str, ...]]]  # where each first stands, and its cells
    codes: np.ndarray  # per value, its owner
    when: np.ndarray  # microseconds, or slots
    values: np.ndarray
    lines: np.ndarray
    is_timed: bool
    is_dense: bool  # every owner has a value in every slot
    in_bits: bool
    kind: str | None = None  # of link rates whose column's name says that they are no rates


def read_recording(file: str, nodes: Collection[str], options: Options, report: ImportReport) -> Recording:
    """Of the option `arrivals` or `link_rates`. `nodes` tell a header's names from the names of columns."""
    path, picks, folded = getattr(options, file), options.picks[file], {name.casefold() for name in nodes}

    def is_header(table: Table) -> bool:
        if table.find("slot") is not None or table.find("time") is not None:
            return len(table.header) > 1
        return _names_a_node(table.header[0] or table.header[-1], folded)

    with in_file(file, path):
        text = read_text(path, options.encoding, options.sheet)
        table = open_table(text, picks, is_header)
        if table is None:
            raise InputError(
                "found no header: it needs a column `slot` or `time`, or columns named after nodes or "
                f"links, and has {first_row(text)[:12]}; name them as in --column {file}.time=NAME"
            )
        table.load()
        if not table.lines:
            raise InputError("the table has no rows")
        recording = _recording(table, file, picks, folded, report)._replace(path=path)
    options.require_used(file, table.ledger)
    report.read += table.ledger.lines(f"columns of the {file.replace('_', ' ')}")
    return recording


def _names_a_node(name: str, nodes: set[str]) -> bool:
    starts = [] if re.search("[,;]", name) else [name.rpartition(":")[0], _BETWEEN_ENDS.split(name)[0]]
    return any(as_name(each).casefold() in nodes for each in (name, *starts) if each.strip())


def _recording(table: Table, file: str, picks: Picks, nodes: set[str], report: ImportReport) -> Recording:
    is_rates = file == "link_rates"
    slot = None if "time" in picks else table.find("slot")
    time = table.find("time") if slot is None else None
    if slot is None and time is None and not table.header[0]:
        slot = 0  # pandas leaves its index unnamed
    names = [table.find("source", *_SENDERS * (not is_rates)), table.find("target" if is_rates else "type")]
    value = table.find("rate", *_SPEEDS) if is_rates else table.find("jobs")
    is_long = names[0] is not None and (slot, time) != (None, None)
    if (
        is_long
        and value is None
        and table.header[names[0] or 0].casefold() in nodes
        and "source" not in picks
    ):
        is_long = False  # a node that is called `a`, or `source`
    if is_long and is_rates and value is None:
        raise InputError("found no column of rates; name it with --column link_rates.rate=NAME:UNIT")
    table.settle_decimal_marks([] if time is None else [time])
    times = None if time is None else time_column(table, time)
    others = [
        index
        for index, key in enumerate(table.keys)
        if index != slot and key and key not in table.ledger.uses
    ]
    if not others:
        raise InputError("no column names a node or a link")
    if not (is_long or is_rates or any(_names_a_node(table.header[index], nodes) for index in others)):
        raise InputError(
            f"the header, {table.header[others[0]]!r}: no node is called so, and no column says at which "
            "node the jobs arise; name that column with --column source=NAME, or add one"
        )
    holders = ([] if value is None else [value]) if is_long else others
    table.settle_decimal_marks([*holders, *([] if time is None else [time])])

    if times:
        when = read_times(times, report)
    else:
        when = np.arange(len(table.lines)) if slot is None else _counts(table.column(slot, "slots"))
    columns = [table.column(index, "rates" if is_rates else "jobs") for index in holders]
    for each in columns:
        _fill_blanks(each, is_rates, report)
    unit = table.find("unit") if is_long and is_rates else None
    units = None if unit is None else table.column(unit, "their unit").cells
    given = picks["rate"].unit if "rate" in picks else ""
    read = [
        _speeds(each, given or each.unit, units) if is_rates else (_counts(each), False) for each in columns
    ]
    if len({in_bits for _, in_bits in read}) > 1:
        raise InputError(
            "some columns are bit rates, and others have no unit; give each its unit in the header"
        )
    values, lines = np.concatenate([each for each, _ in read] or [np.ones(len(when))]), np.array(table.lines)
    flags = time is not None, is_rates or not is_long, bool(read and read[0][1])
    if is_long:
        uses = "sources", "targets" if is_rates else "types"
        cells = [
            table.column(index, use).cells
            for index, use in zip(names, uses, strict=True)
            if index is not None
        ]
        numbers: dict[tuple[str, ...], int] = {}
        codes = np.array([numbers.setdefault(key, len(numbers)) for key in zip(*cells, strict=True)])
        firsts = lines[np.unique(codes, return_index=True)[1]]
        owners = [(f"line {line}", key) for line, key in zip(firsts, numbers, strict=True)]
        kind = kind_of(plain_key(columns[0].name)) if is_rates else None
        return Recording(
            "", owners, codes, when, values, lines, *flags, kind if kind in ("etx", "quality") else None
        )
    for row in np.flatnonzero(when != min(when[0], 1) + np.arange(len(when))) if time is None else ():
        raise InputError(
            f"line {lines[row]}: expected slot {min(when[0], 1) + row}, not {when[row]}; each needs one row"
        )
    owners = [
        ("the header", (re.sub(r"\s*[(\[].*", "", each.name) if flags[2] else each.name,)) for each in columns
    ]
    codes = np.arange(len(columns)).repeat(len(when))
    return Recording(
        "", owners, codes, np.tile(when, len(columns)), values, np.tile(lines, len(columns)), *flags
    )


def _fill_blanks(column: Column, is_rates: bool, report: ImportReport) -> None:
    """A pivot table leaves a count of 0 empty."""
    rows = [row for row, cell in enumerate(column.cells) if not cell]
    if rows and is_rates:
        raise InputError(
            f"{column.place(rows[0])}, {column.name}: the cell is empty; write the rate, or 0 if the link "
            "was down"
        )
    warn(report, list(map(column.place, rows)), f"empty cell(s) in {column.name!r}", "taken as no job")
    for row in rows:
        column.cells[row] = "0"


def _count(cell: str) -> int:
    if _THOUSANDS_OR_WHOLE.fullmatch(cell):
        raise InputError(f"{cell!r} is ambiguous: write {cell[:-4]} or {cell[:-4]}000")
    number = as_number(cell)
    return whole("the value", int(number) if number % 1 == 0 else number, 0, MAX_RATE)


def _counts(column: Column) -> np.ndarray:
    values, codes = column.each(_count)
    return np.array(values, np.int64)[codes]


def _speeds(column: Column, unit: str, units: list[str] | None) -> tuple[np.ndarray, bool]:
    def speed(cell: str) -> tuple[float, bool]:
        value, _, own = cell.partition("\0")
        found = measure(value, own or unit)
        return as_number(found[0]), found[1]

    cells = (
        [f"{cell}\0{own}" for cell, own in zip(column.cells, units, strict=True)] if units else column.cells
    )
    pairs, codes = column._replace(cells=cells).each(speed)
    values, in_bits = np.array(pairs)[codes].T
    require_one_unit(values, in_bits > 0, column.place, column.name)
    return values, bool(in_bits.any())


def _spellings(nodes: Collection[str]) -> Callable[[str], str]:
    """Finds a node's id in any letter case, unless two ids differ in nothing else."""
    counts = Counter(name.casefold() for name in nodes)
    folded = {name.casefold(): name for name in nodes if counts[name.casefold()] == 1}
    return lambda text: folded.get(as_name(text).casefold(), as_name(text))


def _looked_up(recording: Recording, find: Callable[..., Any]) -> list[Any]:
    found = [
        at(place, repr("-".join(cells)), lambda each: find(*each), cells) for place, cells in recording.owners
    ]
    if recording.owners[0][0] == "the header" and len(set(found)) < len(found):
        raise InputError("the header names one task or link twice")
    return found


def tasks_of(recording: Recording, nodes: Collection[str]) -> tuple[list[tuple[str, int]], list[str]]:
    """Each owner's node and type, and the types' names if they are words. A column is NODE or NODE:TYPE."""
    node = _spellings(nodes)

    def task(*cells: str) -> tuple[str, str]:
        if len(cells) == 1:
            name, colon, kind = cells[0].rpartition(":")
            cells = (name, kind) if colon and node(cells[0]) not in nodes else (cells[0], "0")
        if node(cells[0]) not in nodes:
            raise InputError(
                f"no node {cells[0]!r} in the network that is kept; {suggestion(cells[0], nodes)}"
            )
        is_word = any(letter.isalpha() for letter in cells[1])
        return node(cells[0]), as_name(cells[1]).casefold() if is_word else str(
            whole("the type", _count(cells[1]), 0, MAX_TYPES - 1)
        )

    with naming(recording.path):
        tasks = _looked_up(recording, task)
        kinds = list(dict.fromkeys(kind for _, kind in tasks))
        words = [kind for kind in kinds if not kind.isdecimal()]
        if words and (len(words) < len(kinds) or len(words) > MAX_TYPES):
            raise InputError(
                f"the types must be all numbers, or at most {MAX_TYPES} words, and are {kinds[:8]}"
            )
    return [(name, words.index(kind) if words else int(kind)) for name, kind in tasks], words


def links_of(recording: Recording, links: dict[tuple[str, str], int]) -> list[int]:
    """Each owner's link. A column is SOURCE-TARGET."""
    node = _spellings({end for pair in links for end in pair})

    def link(*cells: str) -> int:
        text = cells[0]
        splits = (
            [cells]
            if len(cells) > 1
            else [(text[: m.start()], text[m.end() :]) for m in _BETWEEN_ENDS.finditer(text)]
        )
        pairs = [(node(a), node(b)) for a, b in splits if a.strip() and b.strip()]
        found = {links[ends] for a, b in pairs for ends in ((a, b), (b, a)) if ends in links}
        if len(found) != 1:
            cause = "can mean several links" if found else "is no link of the network that is kept"
            raise InputError(f"it {cause}; name a link as SOURCE-TARGET")
        return found.pop()

    with naming(recording.path):
        return _looked_up(recording, link)
