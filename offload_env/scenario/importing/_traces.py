"""Arrivals and link rates, slot by slot, from CSV."""

import os
import re
from collections import Counter
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from offload_env._errors import InputError, suggestion, whole
from offload_env._memory import require_memory
from offload_env.scenario._limits import MAX_HORIZON, MAX_RATE
from offload_env.scenario._text import as_name, as_number, naming, read_text
from offload_env.scenario.importing._table import Table, find_table
from offload_env.scenario.importing._topology import SOURCE_KEYS, TARGET_KEYS, at, first_of, plain_key

Traces = dict[Any, np.ndarray]
_SLOT_KEYS = ("slot", "t", "time", "step")
_VALUE_KEYS = ("jobs", "arrivals", "count", "rate", "value")
_THOUSANDS_OR_WHOLE = re.compile(r"[1-9]\d{0,2}\.000")
_BETWEEN_ENDS = re.compile(r"<->|->|--|[-:>|/_]")


def _spellings(nodes: Collection[str]) -> Callable[[str], str]:
    """Finds a node's id in any letter case, unless two ids differ in nothing else."""
    counts = Counter(name.casefold() for name in nodes)
    folded = {name.casefold(): name for name in nodes if counts[name.casefold()] == 1}
    return lambda text: folded.get(as_name(text).casefold(), as_name(text))


def read_arrivals(path: str | os.PathLike[str], nodes: Collection[str], encoding: str | None) -> Traces:
    """By (node, type). Columns are NODE or NODE:TYPE, or there are rows of slot, source, type and jobs."""
    node = _spellings(nodes)

    def task(*cells: str) -> tuple[str, int]:
        if len(cells) == 1:
            name, colon, kind = cells[0].rpartition(":")
            cells = (name, kind) if colon and node(cells[0]) not in nodes else (cells[0], "0")
        if node(cells[0]) not in nodes:
            raise InputError(
                f"no node {cells[0]!r} in the network that is kept; {suggestion(cells[0], nodes)}"
            )
        return node(cells[0]), _count(cells[1])

    return _read(path, encoding, task, (*SOURCE_KEYS, "node", "client", "id"), ("type",), gaps=True)


def read_link_rates(
    path: str | os.PathLike[str], links: dict[tuple[str, str], int], encoding: str | None
) -> Traces:
    """By link. Columns are SOURCE-TARGET, or there are rows of slot, source, target and rate."""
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
            raise InputError(f"{'-'.join(cells)!r} {cause}; name a link as SOURCE-TARGET")
        return found.pop()

    return _read(path, encoding, link, SOURCE_KEYS, TARGET_KEYS, gaps=False)


def _count(cell: str) -> int:
    if _THOUSANDS_OR_WHOLE.fullmatch(cell):
        raise InputError(f"{cell!r} is ambiguous: write {cell[:-4]} or {cell[:-4]}000")
    number = as_number(cell)
    return whole("the value", int(number) if number % 1 == 0 else number, 0, MAX_RATE)


def _read(
    path: str | os.PathLike[str],
    encoding: str | None,
    owner: Callable[..., Any],
    first: tuple[str, ...],
    second: tuple[str, ...],
    *,
    gaps: bool,
) -> Traces:
    def long_columns(header: list[str]) -> list[int] | None:
        index = {plain_key(name): column for column, name in enumerate(header)}
        slot, value, one, other = (
            first_of(index, names) for names in (_SLOT_KEYS, _VALUE_KEYS, first, second)
        )
        return [index[key] for key in (slot, value, one, other) if key] if slot and value and one else None

    def is_header(cells: list[str]) -> bool:
        if any(plain_key(cell) in _SLOT_KEYS for cell in cells):
            return len(cells) > 1
        try:
            owner(cells[0] or cells[-1])
        except InputError:
            return False
        return True

    with naming(path):
        table = find_table(read_text(path, encoding), is_header)
        if table is None:
            raise InputError(
                "found no header: it needs a column `slot`, or columns named after nodes or links"
            )
        columns = long_columns(table.header)
        traces = _from_rows(table, columns, owner, gaps=gaps) if columns else _from_columns(table, owner)
        if not traces or not len(next(iter(traces.values()))):
            raise InputError("the table has no rows")
        return traces


def _from_columns(table: Table, owner: Callable[..., Any]) -> Traces:
    header = [name or "slot" for name in table.header]  # pandas leaves its index unnamed
    slots = [column for column, name in enumerate(header) if plain_key(name) in _SLOT_KEYS][:1]
    owners = {
        at("the header", repr(name), owner, name): column
        for column, name in enumerate(header)
        if column not in slots
    }
    if len(owners) + len(slots) < len(header):
        raise InputError("the header names one task or link twice")
    rows: list[list[int]] = []
    for line, cells in table.rows:
        rows.append(
            [at(f"line {line}", name, _count, cell) for name, cell in zip(header, cells, strict=True)]
        )
        for column in slots:
            if rows[-1][column] != (expected := min(rows[0][column], 1) + len(rows) - 1):
                raise InputError(
                    f"line {line}: expected slot {expected}, not {rows[-1][column]}; each needs one row"
                )
    values = np.array(rows, np.int32).reshape(len(rows), len(header))
    return {key: values[:, column] for key, column in owners.items()}


def _from_rows(table: Table, columns: list[int], owner: Callable[..., Any], *, gaps: bool) -> Traces:
    entries: dict[Any, dict[int, int]] = {}
    for line, cells in table.rows:
        slot, value = (
            at(f"line {line}", table.header[column], _count, cells[column]) for column in columns[:2]
        )
        key = at(
            f"line {line}",
            table.header[columns[2]],
            lambda names: owner(*names),
            [cells[c] for c in columns[2:]],
        )
        values = entries.setdefault(key, {})
        if slot in values and not gaps:
            raise InputError(f"line {line}: a second rate for this link in slot {slot}")
        values[slot] = values.get(slot, 0) + value
    horizon = min(1 + max((max(values) for values in entries.values()), default=0), MAX_HORIZON)
    require_memory(
        80.0 * horizon * len(entries), f"a trace of {horizon:,} slots", "are the slots counted from 0?"
    )
    traces = {key: np.zeros(horizon, np.int32) for key in entries}
    for key, values in entries.items():
        if not gaps and len(values) < horizon:
            raise InputError(f"link {key} has no rate for slot {min(set(range(horizon)) - set(values))}")
        traces[key][list(values)] = list(values.values())
    return traces
