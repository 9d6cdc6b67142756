"""A network as a table: a list of links, a matrix, the positions of sites, or a movement log."""

import ast
import itertools
import re
from typing import Any

from offload_env.formats.importing._headerless import AS_LINKS, bare_link_list, unknown_format
from offload_env.formats.importing._logs import Log, check_that_nothing_moves, log_of_table, reading
from offload_env.formats.importing._names import Picks, hint
from offload_env.formats.importing._options import Options
from offload_env.formats.importing._table import NUMBER, Table, count_rows, open_table
from offload_env.formats.importing._times import time_column
from offload_env.formats.importing._topology import ImportReport, Topology, is_blank
from offload_env.scenario._limits import MAX_LINKS, MAX_NODES, check_count
from offload_env.support._errors import InputError
from offload_env.support._text import as_number

_WITH_ATTRIBUTES = re.compile(r"^(\S+) (\S+) (\{.*\})[ \t]*$", re.MULTILINE)  # as networkx writes a link


def _pair(table: Table, one: str, other: str) -> list[int]:
    found = [table.find(one), table.find(other)]
    return [] if None in found else [index for index in found if index is not None]


def _ends(table: Table) -> list[int]:
    # Single letters are more often nodes of a list without header, unless the other names are no numbers.
    header = table.header
    if (
        not table.is_picked("source")
        and len(header) > 1
        and header[0].isalpha()
        and len(header[0]) == 1
        and (len(header) == 2 or NUMBER.fullmatch(header[2]))
    ):
        return [0, 1] if [name.lower() for name in header] == ["u", "v"] else []
    return _pair(table, "source", "target")


def _degrees(table: Table) -> list[int]:
    return [] if table.is_picked("x") else _pair(table, "longitude", "latitude")


def _axes(table: Table) -> list[int]:
    return _degrees(table) or _pair(table, "x", "y")


def _may_be_matrix(table: Table) -> bool:
    return len(table.header) > 2 and not table.header[0]


def _is_header(table: Table) -> bool:
    named = bool(_ends(table) or _axes(table)) and not any(map(NUMBER.fullmatch, table.header))
    return named or (_may_be_matrix(table) and not table.title_lines)


def read_table(text: str, picks: Picks, options: Options, report: ImportReport) -> Topology | Log:
    if _WITH_ATTRIBUTES.search(head := text[:100_000].replace(" {}", "")):
        return _edge_list(text)
    if (
        "rate" in picks
        and picks["rate"].name in ("weight", "rate")
        and picks["rate"].name not in head.lower()
    ):
        picks = {key: picks[key] for key in picks.keys() - {"rate"}}  # our own name for an unnamed column
    table = open_table(text, picks, _is_header) or bare_link_list(text, picks, report)
    if table.title_lines:
        report.read.append(f"{table.title_lines} line(s) above the header, taken as a title")
    ends = _ends(table)
    time = None if options.is_untimed else table.find("time", *["start", "begin"] * bool(ends))
    limit, things = (MAX_LINKS, "links") if ends else (MAX_NODES, "nodes")
    if (ends or time is None) and text.count("\n") > limit:
        check_count(count_rows(text) - table.title_lines - 1, limit, things)
    with reading(text.count("\n"), len(text), options.progress) as advance:
        table.load(advance)
    if _may_be_matrix(table) and {*map(str.casefold, table.column(0).cells)} & {
        *table.keys[1:],
        *table.header[1:],
    }:
        return _matrix(table)
    if not (ends or _axes(table)):
        raise InputError(unknown_format(text))
    ids = ends or _id_column(table, repeats=time is not None)
    numeric = [index for index in range(len(table.keys)) if index not in ids]
    geographic, is_timed = _degrees(table), table.is_picked("time")
    if ends and not picks:
        _require_header(table, ends, numeric)
    in_degrees = any("," in cell for index in geographic for cell in table.column(index).cells)
    if ids and table.lines and (last := table.column(ids[0]).cells[-1]).casefold() in ("total", "sum"):
        report.warnings.append(
            f"{last!r} in line {table.lines[-1]} is taken as a node; delete the row if it is a sum"
        )
    if (
        not ends
        and time is not None
        and (is_timed or not ids or len(set(table.column(ids[0]).cells)) < len(table.lines))
    ):
        if not ids:
            raise InputError(
                "the table has a time, but nothing names the nodes; say which with --column id=NAME or, if "
                "each row is a fixed site, say --column time="
            )
        table.settle_decimal_marks([time, *_axes(table)], commas=in_degrees)  # no degree has thousands
        return log_of_table(table, ids[0], time, _axes(table), is_geographic=bool(geographic))
    if not ends and not options.is_untimed:
        check_that_nothing_moves(table, ids, _axes(table), picks, report)
    table.settle_decimal_marks(numeric, commas=in_degrees)
    topology = _topology(table, ids, numeric, is_links=bool(ends))
    if ends and time is not None:
        topology.timing = _timing(table, topology, time, report)
    return topology


def _require_header(table: Table, ends: list[int], others: list[int]) -> None:
    """Names as short as `a` or `tx` may be nodes, in a first row that looks like the others."""
    nodes, names = (
        {cell for end in ends for cell in table.column(end).cells},
        [table.header[end] for end in ends],
    )
    has_numbers = any(NUMBER.fullmatch(cell) for index in others for cell in table.column(index).cells[:100])
    if not has_numbers and any(len(name) < 3 and name in nodes for name in names):
        raise InputError(
            f"the first row may be a header or a link; say which, with {hint('source', names[0])} "
            f"{hint('target', names[1])} or with {AS_LINKS}"
        )


def _timing(table: Table, topology: Topology, time: int, report: ImportReport) -> Any:
    """None where the times seem to be a mere attribute, such as the date on which a link was built."""
    end, cells = table.find("end"), table.column(time).cells
    pairs = [link[:2] for link in topology.links]
    if (
        table.is_picked("time")
        or end is not None
        or len(set(pairs)) < len(set(zip(pairs, cells, strict=True)))
    ):
        return time_column(table, time), None if end is None else table.column(end, "ends")
    if len(set(cells)) > 1:
        report.warnings.append(
            "each link has one row, so it is taken as always up; if it exists only at its time, say "
            f"{hint('time', table.header[time])}"
        )
    return None


def _edge_list(text: str) -> Topology:
    topology = Topology("link list", lists_nodes=False)
    for number, line in enumerate(text.split("\n"), 1):
        try:
            if line.strip()[:1] not in "#":
                source, target, *rest = line.split(maxsplit=2)
                attributes = (
                    dict(ast.literal_eval(re.sub(r"np\.\w+\(", "(", rest[0].strip()))) if rest else {}
                )
                topology.add_link(source, target, attributes, f"line {number}")
        except InputError:
            raise
        except (ValueError, SyntaxError, TypeError, RecursionError):
            raise InputError(
                f"line {number}: expected two names and a dict, as networkx writes a link"
            ) from None
    return topology


def _topology(table: Table, ids: list[int], others: list[int], *, is_links: bool) -> Topology:
    keys = [table.keys[index] for index in others if table.keys[index]]
    if twice := next((key for key in keys if keys.count(key) > 1), None):
        raise InputError(f"the header has two columns named {twice!r}")
    topology = Topology(
        "link list" if is_links else "position table", lists_nodes=not is_links, lists_links=is_links
    )
    setattr(topology, "of_links" if is_links else "of_nodes", table.ledger)
    uses = ["sources", "targets"] if is_links else ["names"]
    names = [table.column(index, use).cells for index, use in zip(ids, uses, strict=False)]
    columns = [table.column(index) for index in others]
    for row, line in enumerate(table.lines):
        attributes = {column.name: column.cells[row] for column in columns}
        if is_links:
            topology.add_link(names[0][row], names[1][row], attributes, f"line {line}")
        else:
            topology.add_node(names[0][row] if names else row, attributes, f"line {line}")
    return topology


def _id_column(table: Table, *, repeats: bool) -> list[int]:
    """By the usual names. Else one such as `taxi_id`, or the first, if its values tell the sites apart."""
    if (usual := table.find("id")) is not None:
        return [usual]
    likely = [
        at for at, key in enumerate(table.keys) if re.fullmatch(r".+id|cell|sensor|vehicle|user|device", key)
    ]
    if repeats and len(likely) > 1:
        choices = " or ".join(hint("id", table.header[at]) for at in likely)
        raise InputError(f"several columns could name the nodes; say which with {choices}")
    for index in [*likely, 0]:
        cells = table.column(index).cells
        if repeats and index in likely and not all(map(is_blank, cells)):
            return [index]
        is_named = index in likely or all(cell[:1].isalpha() for cell in cells)
        if is_named and not any(map(is_blank, cells)) and len(set(cells)) == len(cells):
            return [index]
    return []


def _matrix(table: Table) -> Topology:
    """An entry other than 0 is a link. It may be a speed or a length, so it counts only if it is named."""
    names, topology = table.header[1:], Topology("matrix")
    for row, column in itertools.zip_longest(table.column(0).cells, names):
        if row != column:
            raise InputError(
                "a matrix needs the same names, in the same order, on its rows and on its columns, and the "
                f"row {row!r} meets the column {column!r}"
            )
    table.settle_decimal_marks(range(1, len(table.header)))
    for name, line in zip(names, table.lines, strict=True):
        topology.add_node(name, {}, f"line {line}")
    entries = [
        table.column(index + 1).numbers(lambda cell: 0 if is_blank(cell) else as_number(cell))
        for index in range(len(names))
    ]
    for row, column in itertools.product(range(len(names)), repeat=2):
        value = entries[column][row]
        if value and (row <= column or value != entries[row][column]):
            topology.add_link(names[row], names[column], {"weight": value}, f"line {table.lines[row]}")
    return topology
