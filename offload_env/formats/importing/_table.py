"""The one way to read a table: delimited text as spreadsheets and people write it."""

import contextlib
import csv
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from offload_env.formats.importing._names import KEYS, Picks, first_of, plain_key, unit_of
from offload_env.formats.importing._topology import Ledger, at
from offload_env.scenario._limits import MAX_LOG_ROWS, check_count
from offload_env.support._errors import InputError, suggestion
from offload_env.support._text import as_number

NUMBER = re.compile(r"[+-]?[\d.,]*\d([eE][+-]?\d+)?")
_DELIMITERS = ("\t", ";", ",", "|", " ")
_HEADER_WITHIN = 50  # lines
_BLOCK = 20_000  # rows
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' \u00a0\u202f])\d{3}(?:\1\d{3})*(?:([.,])\d+)?")
_MARK = re.compile(r"[,' \u00a0\u202f]\d|\.\d{3}\.")  # without one, every number is plain
_WITH_COMMA = re.compile(r"[+-]?\d*,\d+(?:[eE][+-]?\d+)?")
_WITH_POINT = re.compile(r"[+-]?\d*\.\d+(?:[eE][+-]?\d+)?")

Rows = Iterator[tuple[int, list[str]]]  # line number and cells


class Column(NamedTuple):
    name: str
    unit: str
    cells: list[str]
    lines: Any  # where each cell stands

    def place(self, row: Any) -> str:
        return f"line {self.lines[row]}"

    def each(self, convert: Callable[[str], Any]) -> tuple[list[Any], np.ndarray]:
        """Converts each distinct cell once. Returns those values, and each row's index among them."""
        numbers: dict[str, int] = {}
        codes = np.array([numbers.setdefault(cell, len(numbers)) for cell in self.cells], np.int64)
        firsts = np.unique(codes, return_index=True)[1].tolist()
        return [at(self.place(row), self.name, convert, self.cells[row]) for row in firsts], codes

    def numbers(self, convert: Callable[[str], float] = as_number) -> np.ndarray:
        """`convert` must agree with `float` on what is a plain, finite number."""
        with contextlib.suppress(ValueError):
            if np.isfinite(plain := np.array(self.cells, float)).all():
                return plain
        values, codes = self.each(convert)
        return np.array(values, float)[codes]


class Table:
    """Its columns are found by meaning: those that the user has named, or else by the usual names."""

    def __init__(self, header: list[str], rows: Rows, picks: Picks, title_lines: int = 0) -> None:
        self.header, self.title_lines = header, title_lines
        self.keys = [plain_key(name) for name in header]
        self.ledger = Ledger(dict(zip(self.keys, header, strict=True)))
        self._picked = {
            meaning: (self._index(meaning, name), unit) for meaning, (name, unit) in picks.items()
        }
        self._rows, self.lines = rows, list[int]()
        self._cells: list[list[str]] = [[] for _ in header]

    def _index(self, meaning: str, name: str) -> int:
        if (index := _named(self.header, name)) is None:
            raise InputError(
                f"--column {meaning}: the table has no column {name!r}; {suggestion(name, self.header)}"
            )
        return index

    def load(self, advance: Callable[[int], None] | None = None) -> None:
        """Reads the rows, and tells `advance` of the lines that it has passed."""
        while block := list(itertools.islice(self._rows, _BLOCK)):
            if advance:
                advance(block[-1][0] - (self.lines[-1] if self.lines else 0))
            self.lines += [line for line, _ in block]
            for cells, more in zip(
                self._cells, zip(*(cells for _, cells in block), strict=True), strict=True
            ):
                cells += more

    def find(self, meaning: str, *more: str) -> int | None:
        if meaning in self._picked:
            return self._picked[meaning][0]
        taken = [index for index, _ in self._picked.values()]
        free = {key: index for index, key in enumerate(self.keys) if index not in taken}
        key = first_of(free, (*KEYS.get(meaning, ()), *more))
        if key and self.keys.count(key) > 1:
            raise InputError(f"the header has two columns named {key!r}; rename or delete one")
        return free[key] if key else None

    def is_picked(self, meaning: str) -> bool:
        return meaning in self._picked

    def column(self, index: int, use: str = "") -> Column:
        if use:
            self.ledger.take(use, self.keys[index])
        units = [unit for picked, unit in self._picked.values() if picked == index and unit]
        name = self.header[index]
        return Column(name, units[0] if units else unit_of(name), self._cells[index], self.lines)

    def settle_decimal_marks(self, indices: Iterable[int], *, commas: bool = False) -> None:
        _settle_decimal_marks([self._cells[index] for index in indices], commas)


def _named(header: list[str], name: str) -> int | None:
    for spell in (str, str.casefold, plain_key):
        if (spelled := [spell(each) for each in header]).count(spell(name)) == 1:
            return spelled.index(spell(name))
    return None


def open_table(text: str, picks: Picks, is_header: Callable[[Table], bool]) -> Table | None:
    """The rows are not read yet. Columns that are named by number mean that there is no header."""
    if text.count("\n") > MAX_LOG_ROWS:
        check_count(count_rows(text) - 1, MAX_LOG_ROWS, "rows")
    if picks and all(pick.name.isdecimal() for pick in picks.values()):
        return table_without_header(text, picks)
    first = None
    for header, body, above in _candidates(text):
        if all(_named(header, pick.name) is not None for pick in picks.values()):
            if is_header(table := Table(header, body, picks, above)):
                return table
        elif len(header) > 1:
            first = first or header
    if first:
        Table(first, iter([]), picks)  # which names what is missing
    return None


def count_rows(text: str) -> int:
    return sum(1 for _ in re.finditer(r"^[^\w#%\n]*\w", text, re.MULTILINE))


def first_row(text: str) -> list[str]:
    """For a message: what would be the header, at the first delimiter that gives several cells."""
    return next((header for header, _, _ in _candidates(text) if len(header) > 1), [])


def split_rows(text: str, delimiter: str) -> Rows:
    """The rows that are not empty, trimmed."""
    if delimiter == " ":
        text = text.replace("\t", " ")
    # Not a StringIO, which takes four bytes a letter.
    lines = (line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    trim = (lambda cell: cell.replace("\xa0", " ").strip()) if "\xa0" in text else str.strip
    try:
        for cells in reader:
            cells = list(map(trim, cells))
            if any(cells):
                yield reader.line_num, [cell for cell in cells if cell] if delimiter == " " else cells
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: not a table ({error}); is a quote left open?") from None


def is_comment(cells: list[str]) -> bool:
    return cells[0][:1] in "#%/" and re.match(r"(#|%|//)(\s|#|$)", cells[0]) is not None


def _candidates(text: str) -> Iterator[tuple[list[str], Rows, int]]:
    """Under each delimiter, each of the first rows as the header, with its body and the title lines above."""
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
            if header and fits:
                body = itertools.islice(split_rows(text, delimiter), above + 1, None)
                yield header, _body(body, header), above


def table_without_header(text: str, picks: Picks) -> Table | None:
    """If the first rows all have one width, of at least two cells. The columns are named 1, 2 and so on.

    Where the user has named them, most rows suffice, and those above the first such are a title.
    """
    for is_strict, delimiter in itertools.product((True, False)[: 1 + bool(picks)], _DELIMITERS):
        sample = itertools.islice(split_rows(text[:100_000], delimiter), _HEADER_WITHIN)
        widths = [0 if is_comment(cells) else len(cells) for _, cells in sample]
        counts = Counter(filter(None, widths))
        width, count = counts.most_common(1)[0] if counts else (0, 0)
        if width >= 2 and (len(counts) == 1 if is_strict else 2 * count > counts.total()):
            above = 0 if is_strict else widths.index(width)
            rows = _body(itertools.islice(split_rows(text, delimiter), above, None), [""] * width)
            return Table([str(number + 1) for number in range(width)], rows, picks, above)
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


def _settle_decimal_marks(columns: list[list[str]], commas: bool) -> None:
    """Rewrites numbers with a decimal point, where other cells show what 1,234 or 1.234 means.

    What stays ambiguous is left with its comma, for `as_number` to refuse with its place.
    """
    if not commas and not any(_MARK.search("\n".join(cells)) for cells in columns):
        return
    marked = [(cells, row) for cells in columns for row, cell in enumerate(cells) if not cell.isdecimal()]
    points = False
    for cells, row in marked:
        grouped = _GROUPED.fullmatch(cell := cells[row])
        if grouped and (grouped[2] or cell.count(grouped[1]) > 1 or grouped[1] not in ".,"):
            cells[row] = cell = cell.replace(grouped[1], "")
        elif grouped:
            continue
        commas |= bool(_WITH_COMMA.fullmatch(cell))
        points |= bool(_WITH_POINT.fullmatch(cell))
    for cells, row in marked if commas and not points else ():
        cell = cells[row]
        if _WITH_COMMA.fullmatch(cell):
            cells[row] = cell.replace(",", ".")
        elif _GROUPED.fullmatch(cell):
            cells[row] = cell.replace(".", ",")
