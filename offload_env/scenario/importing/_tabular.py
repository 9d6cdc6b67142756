"""A list of links, or a table of positions."""

import itertools
import re

from offload_env._errors import InputError
from offload_env.scenario._limits import MAX_LINKS, MAX_NODES, check_count
from offload_env.scenario.importing import _topology as keys
from offload_env.scenario.importing._table import (
    Table,
    find_table,
    settle_decimal_marks,
    table_without_header,
)
from offload_env.scenario.importing._topology import ImportReport, Topology, first_of, plain_key

_NUMBER = re.compile(r"[+-]?[\d.,]*\d([eE][+-]?\d+)?")
_UNKNOWN = (
    "cannot tell the format: it is not GraphML, GML or JSON, and no table with a header that has "
    "source and target, x and y, or latitude and longitude"
)


def _columns(header: list[str], *choices: tuple[str, ...]) -> list[int]:
    """The index of one column for each choice of names, or nothing."""
    index = {plain_key(name): column for column, name in enumerate(header)}
    found = [first_of(index, names) for names in choices]
    return [] if None in found else [index[name] for name in found if name]


def _ends(header: list[str]) -> list[int]:
    # Single letters are more often nodes of a list without header, unless the other names are no numbers.
    if len(header) > 1 and len(header[0]) == 1 and (len(header) == 2 or _NUMBER.fullmatch(header[2])):
        return [0, 1] if [name.lower() for name in header] == ["u", "v"] else []
    return _columns(header, keys.SOURCE_KEYS, keys.TARGET_KEYS)


def _is_header(cells: list[str]) -> bool:
    located = _columns(cells, keys.X_KEYS, keys.Y_KEYS) or _columns(
        cells, keys.LATITUDE_KEYS, keys.LONGITUDE_KEYS
    )
    return bool(_ends(cells) or located) and not any(map(_NUMBER.fullmatch, cells))


def read_table(text: str, report: ImportReport) -> Topology:
    table = find_table(text, _is_header) or _bare_link_list(text, report)
    header, ends = table.header, _ends(table.header)
    names = [plain_key(name) for name in header]
    if twice := next((name for index, name in enumerate(names) if name and name in names[:index]), None):
        raise InputError(f"the header has two columns named {twice!r}")
    if table.title_lines:
        report.read.append(f"{table.title_lines} line(s) above the header, taken as a title")
    limit, things = (MAX_LINKS, "links") if ends else (MAX_NODES, "nodes")
    if text.count("\n") > limit:
        check_count(
            len(re.findall(r"^[^\w#%\n]*\w", text, re.MULTILINE)) - table.title_lines - 1, limit, things
        )
    rows = list(table.rows)
    ids = ends or _columns(header, keys.ID_KEYS) or _distinct_names(rows)
    geographic = _columns(header, keys.LATITUDE_KEYS, keys.LONGITUDE_KEYS)
    in_degrees = any(
        "," in cells[column] for _, cells in rows for column in geographic
    )  # no degree has thousands
    numeric = [column for column in range(len(names)) if column not in ids]
    settle_decimal_marks([cells for _, cells in rows], numeric, commas=in_degrees)

    topology = Topology(
        "link list" if ends else "position table", lists_nodes=not ends, lists_links=bool(ends)
    )
    units = {
        names[column]: unit[1]
        for column in numeric
        if (unit := re.search(r"([kmg]b(?:it/s|ps|/s))", header[column].lower()))
    }
    for number, (line, cells) in enumerate(rows):
        attributes = {names[column]: cells[column] for column in numeric}
        attributes |= {
            name: f"{attributes[name]} {unit}"
            for name, unit in units.items()
            if _NUMBER.fullmatch(attributes[name])
        }
        if ends:
            topology.add_link(cells[ends[0]], cells[ends[1]], attributes, f"line {line}")
        else:
            topology.add_node(cells[ids[0]] if ids else number, attributes, f"line {line}")
    return topology


def _distinct_names(rows: list[tuple[int, list[str]]]) -> list[int]:
    """The first column, if it holds nothing but different words."""
    words = {cells[0] for _, cells in rows if cells[0][:1].isalpha()}
    return [0] if len(words) == len(rows) else []


def _bare_link_list(text: str, report: ImportReport) -> Table:
    table = table_without_header(text, ["source", "target", "rate"])
    sample = [cells for _, cells in itertools.islice(table.rows, 1000)] if table else []
    ends = [cell for cells in sample for cell in cells[:2]]
    first_is_apart = len(sample) > 1 and not set(ends[:2]) & set(ends[2:]) and len(sample) < 1000
    fractional = any(_NUMBER.fullmatch(cell) and re.search(r"^[^.,]*[.,]0*[1-9]\d*$", cell) for cell in ends)
    wordy = any(
        len(cells) > 2 and cells[2] and not _NUMBER.fullmatch(cells[2].removesuffix("{}") or "0")
        for cells in sample
    )
    # Without a header, it must look like nothing else: linked names, and at most one number.
    if table is None or len(sample) < 2 or first_is_apart or fractional or wordy:
        raise InputError(_UNKNOWN)
    table = table_without_header(text.replace(" {}", ""), table.header)  # networkx's empty attributes
    assert table
    report.assumed.append(f"no header, so the columns are {', '.join(table.header)}")
    return table
