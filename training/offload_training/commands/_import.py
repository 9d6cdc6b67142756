"""`edge-offload import`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


def import_command(
    file: Annotated[
        Path,
        Argument(
            help="A graph file, or a table of links, contacts, positions or movement; also .gz or .xlsx."
        ),
    ],
    out: Annotated[Path, Option(help="The scenario file to write, .json or .yaml.")],
    server: Annotated[list[str] | None, Option(help="A node that is a server; repeat it.")] = None,
    role_attribute: Annotated[
        str | None, Option(help="The node attribute with client, server or relay.")
    ] = None,
    rate_attribute: Annotated[str | None, Option(help="The link attribute that tells its speed.")] = None,
    rate_kind: Annotated[
        str | None, Option(help="Its kind: rate (jobs per slot), capacity, etx or quality.")
    ] = None,
    radio_range: Annotated[
        float | None, Option(help="Links sites this close. [default: enough to connect all]")
    ] = None,
    interference_hops: Annotated[int | None, Option(help="Links conflict within so many hops.")] = None,
    interference_distance: Annotated[
        float | None, Option(help="Links conflict within this distance.")
    ] = None,
    arrivals: Annotated[
        Path | None, Option(help="A table of jobs, by slot, by time or as single events.")
    ] = None,
    link_rates: Annotated[Path | None, Option(help="A table of link rates, by slot or by time.")] = None,
    horizon: Annotated[
        int | None, Option(help="Slots in an episode. [default: the traces', or 1000]")
    ] = None,
    seed: Annotated[int, Option(help="Seeds whatever the file leaves open.")] = 0,
    encoding: Annotated[str | None, Option(help="The code page of a file that is not Unicode.")] = None,
    column: Annotated[
        list[str] | None,
        Option(
            metavar="MEANING=NAME[:UNIT]",
            help="Names a column, as in x=east or arrivals.time=at:ms; repeat it.",
        ),
    ] = None,
    coordinates: Annotated[str | None, Option(help="What positions are: degrees or plane.")] = None,
    sheet: Annotated[str | None, Option(help="The sheet of a workbook that has several.")] = None,
    slot_length: Annotated[
        str | None, Option(help="Seconds in a slot, or a time such as '50 ms'. [default: 1]")
    ] = None,
    packet_size: Annotated[
        str | None, Option(help="Bytes, or a size such as '10 kB'. Bit rates then stay true.")
    ] = None,
    radio: Annotated[
        str | None, Option(help="Gives positions their link rates: street, or a file with a radio's keys.")
    ] = None,
    sites: Annotated[
        Path | None, Option(help="A table of servers, beside a movement log or a table of users' positions.")
    ] = None,
    max_gap: Annotated[
        float | None,
        Option(help="Seconds without a row, after which a node or link is absent. [default: 1.5 intervals]"),
    ] = None,
    change_every: Annotated[
        int | None, Option(help="Slots between a log's changes. [default: its interval]")
    ] = None,
) -> None:
    """Turn a real topology or movement log into a scenario file.

    Example: edge-offload import mesh.graphml --server gateway --interference-hops 1 --out mesh.json
    """
    options: dict[str, Any] = {name: value for name, value in locals().items() if name not in ("file", "out")}
    from offload_env import InputError, import_topology

    if out.exists() and any(
        given and given.exists() and out.samefile(given)
        for given in (file, arrivals, link_rates, sites, Path(radio) if radio else None)
    ):
        raise InputError(f"--out {out} would overwrite an input")
    scenario, report = import_topology(
        file, servers=options.pop("server"), columns=options.pop("column"), progress=True, **options
    )
    scenario.save(out)
    print(f"{report}\nWrote {out}: {scenario}")
