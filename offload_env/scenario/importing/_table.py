"""Delimited text as spreadsheets and people write it."""

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from offload_env._errors import InputError

_DELIMITERS = ("\t", ";", ",", "|", " ")
_HEADER_WITHIN = 50  # lines
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' \u00a0\u202f])\d{3}(?:\1\d{3})*(?:([.,])\d+)?")
_WITH_COMMA = re.compile(r"[+-]?\d*,\d+(?:[eE][+-]?\d+)?")
_WITH_POINT = re.compile(r"[+-]?\d*\.\d+(?:[eE][+-]?\d+)?")

Rows = Iterator[tuple[int, list[str]]]  # line number and cells


class Table(NamedTuple):
    header: list[str]
    rows: Rows
    title_lines: int


def split_rows(text: str, delimiter: str) -> Rows:
    """The rows that are not empty, trimmed."""
    if delimiter == " ":
        text = text.replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            if any(cells):
                yield reader.line_num, [cell for cell in cells if cell] if delimiter == " " else cells
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: not a table ({error}); is a quote left open?") from None


def is_comment(cells: list[str]) -> bool:
    return re.match(r"(#|%|//)(\s|#|$)", cells[0]) is not None


def find_table(text: str, is_header: Callable[[list[str]], bool]) -> Table | None:
    """Tries each delimiter on the first lines, until one gives a header. A title may stand above it."""
    head = "\n".join(text.lstrip("\n")[:20_000_000].split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN])
    for delimiter in _DELIMITERS:
        rows: list[list[str]] = []
        with contextlib.suppress(InputError):  # a wrong delimiter can make a line one overlong cell
            rows.extend(cells for _, cells in split_rows(head, delimiter))
        for above, cells in enumerate(rows):
            header = [cells[0].removeprefix("#").strip(), *cells[1:]]
            while header and not header[-1]:
                header.pop()
            header = [cell for cell in header if cell] if delimiter == " " else header
            # Words of a title can look like a header, but then the next row has another width.
            following = next((row for row in rows[above + 1 :] if not is_comment(row)), header)
            fits = len(following) == len(header) or (
                delimiter != " " and min(len(following), len(header)) > 1
            )
            if header and fits and is_header(header):
                body = itertools.islice(split_rows(text, delimiter), above + 1, None)
                return Table(header, _body(body, header), above)
    return None


def table_without_header(text: str, names: list[str]) -> Table | None:
    """If the first rows all have one width, of at least two cells and at most as many as `names`."""
    for delimiter in _DELIMITERS:
        sample = itertools.islice(split_rows(text[:100_000], delimiter), _HEADER_WITHIN)
        widths = {len(cells) for _, cells in sample if not is_comment(cells)}
        if len(widths) == 1 and 2 <= (width := widths.pop()) <= len(names):
            return Table(names[:width], _body(split_rows(text, delimiter), names[:width]), 0)
    return None


def _body(rows: Rows, header: list[str]) -> Rows:
    width = len(header)
    for line, cells in rows:
        if is_comment(cells) or cells[:width] == header:
            continue
        if len(cells) < width or any(cells[width:]):
            hint = (
                "is the file truncated?"
                if len(cells) < width
                else "does a decimal comma or a name need quotes?"
            )
            raise InputError(f"line {line} has {len(cells)} cells, but the header has {width}; {hint}")
        yield line, cells[:width]


def settle_decimal_marks(rows: list[list[str]], columns: list[int], *, commas: bool = False) -> None:
    """Rewrites numbers with a decimal point, where other cells show what 1,234 or 1.234 means.

    What stays ambiguous is left with its comma, for `as_number` to refuse with its place.
    """
    marked = [(row, column) for row in rows for column in columns if not row[column].isdecimal()]
    points = False
    for row, column in marked:
        grouped = _GROUPED.fullmatch(cell := row[column])
        if grouped and (grouped[2] or cell.count(grouped[1]) > 1 or grouped[1] not in ".,"):
            row[column] = cell = cell.replace(grouped[1], "")
        elif grouped:
            continue
        commas |= bool(_WITH_COMMA.fullmatch(cell))
        points |= bool(_WITH_POINT.fullmatch(cell))
    for row, column in marked if commas and not points else ():
        cell = row[column]
        if _WITH_COMMA.fullmatch(cell):
            row[column] = cell.replace(",", ".")
        elif _GROUPED.fullmatch(cell):
            row[column] = cell.replace(".", ",")
