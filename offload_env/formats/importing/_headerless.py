"""A table without a header: read as a list of links if it can be nothing else, or refused with advice."""

import re

import networkx as nx

from offload_env.formats.importing._names import Picks
from offload_env.formats.importing._table import NUMBER, Table, count_rows, first_row, table_without_header
from offload_env.formats.importing._topology import ImportReport
from offload_env.scenario._limits import MAX_LINKS, check_count
from offload_env.support._errors import InputError, printable

AS_LINKS = "--column source=1 --column target=2"
_AS_SITES = "--column id=1 --column x=2 --column y=3"
RECIPE = "docs/importing.md has a few lines of pandas that make a table of them"


def unknown_format(text: str) -> str:
    names = [printable(name)[:30] for name in first_row(text)[:12]]
    seen = f"Its first row has {', '.join(map(repr, names))}. " if names else ""
    if re.search(r"POINT ?\(", text[:10_000]):
        return f"positions such as POINT(1 2) are not read; {RECIPE}"
    return (
        "cannot tell the format: it is not GraphML, GEXF, GML or JSON, and no table with a header that has "
        f"source and target, x and y, or latitude and longitude. {seen}Name a table's columns with --column "
        "source=NAME --column target=NAME, with --column x=NAME --column y=NAME, or with --column "
        "latitude=NAME --column longitude=NAME; add --column id=NAME and --column time=NAME where it has "
        "those. Without a header, a NAME is a column's number, from 1"
    )


def bare_link_list(text: str, picks: Picks, report: ImportReport) -> Table:
    """Without a header, it must look like nothing else: linked names, and at most one number."""
    text = text.replace(" {}", "")  # networkx's empty attributes
    table = None if picks else table_without_header(text, {})
    if table is None or len(table.header) > 3:
        raise InputError(unknown_format(text))
    check_count(count_rows(text), MAX_LINKS, "links")
    table.load()
    sources, targets, *rest = (table.column(index).cells for index in range(len(table.header)))
    fractional = any(
        NUMBER.fullmatch(cell) and re.search(r"^[^.,]*[.,]0*[1-9]\d*$", cell)
        for cell in sources[:1000] + targets[:1000]
    )
    wordy = any(cell and not NUMBER.fullmatch(cell) for cells in rest for cell in cells[:1000])
    first_is_apart = len(sources) < 1000 and not {*sources[:1], *targets[:1]} & {*sources[1:], *targets[1:]}
    if first_is_apart or fractional or wordy:
        raise InputError(unknown_format(text))
    if all(map(NUMBER.fullmatch, sources + targets)) and _could_be_sites(
        sources, targets, has_third=bool(rest)
    ):
        raise InputError(
            f"this table has no header, and could list links or positions; say which, with {AS_LINKS} or "
            "with "
            + (_AS_SITES if rest else "--column x=1 --column y=2")
            + " (latitude and longitude for degrees)"
        )
    if rest and (place := _place_of_times(sources, targets, rest[0])):
        orders = {1: "--column time=1 --column source=2 --column target=3", 3: f"{AS_LINKS} --column time=3"}
        raise InputError(
            f"this table has no header, and column {place} may hold times; say which, with {orders[place]} "
            f"or with {AS_LINKS} --column rate=3"
        )
    names = ["source", "target", "rate"][: len(table.header)]
    report.assumed.append(f"no header, so the columns are {', '.join(names)}")
    return Table(
        names, zip(table.lines, map(list, zip(sources, targets, *rest, strict=True)), strict=True), {}
    )


def _place_of_times(*columns: list[str]) -> int | None:
    """In a log of contacts, the last two columns share their names, or the same links turn up again."""
    first, second, third = map(set, columns)
    if len(second & third) / len(second | third) > 2 * len(first & second) / len(first | second):
        return 1
    return (
        3 if 4 * len(set(zip(*columns[:2], strict=True))) < 3 * len(set(zip(*columns, strict=True))) else None
    )


def _could_be_sites(sources: list[str], targets: list[str], *, has_third: bool) -> bool:
    graph = nx.Graph(zip(sources, targets, strict=True))
    if has_third and len(set(sources)) == len(sources):
        return not nx.is_tree(graph)
    return len(sources) < 2 * nx.number_of_selfloops(graph) or 2 * max(
        map(len, nx.connected_components(graph))
    ) < len(graph)
