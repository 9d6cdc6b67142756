"""What columns and attributes are called, the units in their names, and the option that names others."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from functools import lru_cache
from typing import Any, NamedTuple
from unicodedata import normalize

from offload_env.support._errors import InputError, one_of, printable, shown
from offload_env.support._platform import quoted
from offload_env.support._text import naming

# Per meaning, the names that are recognised, best first.
KEYS = {
    meaning: tuple(names.split())
    for meaning, names in {
        "id": "id nodeid node siteid site name nodename sitename station label hostname",
        "source": "source src from sourceid sourcenode fromnode fromid node1 nodea sitea tx u a",
        "target": "target dst dest destination to targetid targetnode tonode toid node2 nodeb siteb rx v b",
        "latitude": "latitude lat",
        "longitude": "longitude lon lng long",
        "x": "x easting posx xpos xcoord vehiclex",
        "y": "y northing posy ypos ycoord vehicley",
        "slot": "slot step",
        "time": "time timestamp t datetime epoch seconds timestep timesteptime unixtime ts starttime date",
        "end": "end endtime stop stoptime until duration",
        "type": "type jobtype",
        "jobs": "jobs arrivals count requests rate value",
        "unit": "unit units rateunit capacityunit",
    }.items()
}
METRES = {
    unit: metres
    for units, metres in {
        "mm": 0.001,
        "cm": 0.01,
        "m metres meters": 1,
        "km kilometres kilometers": 1000,
        "ft feet": 0.3048,
        "mi miles": 1609.344,
    }.items()
    for unit in units.split()
}
_NETWORK = (
    "id",
    "source",
    "target",
    "x",
    "y",
    "latitude",
    "longitude",
    "time",
    "end",
    "role",
    "rate",
    "unit",
)
_MEANINGS = {
    "": _NETWORK,
    "sites": ("id", "x", "y", "latitude", "longitude", "role"),
    "arrivals": ("slot", "time", "source", "type", "jobs"),
    "link_rates": ("slot", "time", "source", "target", "rate", "unit"),
}
_SUFFIX = re.compile(
    r"(?<=\w)[\s_.-]+(k?m|deg|degrees|[mun]?s|sec|min|[kmg]?(?:bps|bit/s|bit_?s|b/s))$", re.IGNORECASE
)
_BRACKETS = re.compile(r"[(\[]([^)\]]*)")
_GLUED = re.compile(r"[kmg]bps$", re.IGNORECASE)


@lru_cache(maxsize=4096)
def plain_key(name: object) -> str:
    """ "Link Rate (Mbit/s)", "link_rate_mbps" and "LinkRate" are one key. A frequency keeps its unit."""
    unit = unit_of(name)
    stem = _SUFFIX.sub("", re.split(r"[(\[]", normalize("NFKC", str(name)), maxsplit=1)[0].strip())
    return re.sub(r"[\W_]+", "", stem + unit * unit.lower().endswith("hz")).lower()


def unit_of(name: object) -> str:
    """The one that a name states, or nothing."""
    text = normalize("NFKC", str(name)).strip()
    if found := _BRACKETS.search(text) or _SUFFIX.search(text):
        return found[1].strip()
    return glued[0] if (glued := _GLUED.search(text)) else ""


def first_of(present: Any, keys: Iterable[str]) -> str | None:
    return next((key for key in keys if key in present), None)


class Pick(NamedTuple):
    """A column that the user has named."""

    name: str  # or its number from 1, in a table without a header
    unit: str = ""


Picks = dict[str, Pick]  # by meaning


def parse_picks(columns: Any) -> dict[str, Picks]:
    """Per file, from {"[FILE.]MEANING": "NAME[:UNIT]"}, or from a list of those with `=` between."""
    if isinstance(columns, (str, list, tuple)):
        words = [columns] if isinstance(columns, str) else columns
        for word in [word for word in words if "=" not in str(word)]:
            raise InputError(f"--column takes MEANING=NAME or MEANING=NAME:UNIT, not {shown(word)}")
        columns = dict(word.split("=", 1) for word in words)
        for word in [word for word in words if columns[word.partition("=")[0]] != word.partition("=")[2]]:
            raise InputError(f"--column {word.partition('=')[0]} is given twice; drop one")
    if not isinstance(columns or {}, Mapping):
        raise InputError(f"columns must map meanings to the names of columns, not {shown(columns)}")
    picks: dict[str, Picks] = {file: {} for file in _MEANINGS}
    known = [f"{file}.{meaning}".lstrip(".") for file, meanings in _MEANINGS.items() for meaning in meanings]
    for key, value in (columns or {}).items():
        chosen = one_of("meaning of a column", str(key).strip().lower().replace("-", "_"), known)
        (file, _, meaning), (name, _, unit) = chosen.rpartition("."), str(value).partition(":")
        if unit and meaning not in ("x", "y", "time", "end", "rate"):
            name, unit = str(value), ""
        if meaning in ("x", "y") and (unit := unit.strip().lower()):
            one_of(f"unit of --column {chosen}:", unit, [*METRES, "deg", "degree", "degrees"])
        picks[file][meaning] = Pick(name.strip(), unit.strip())
    return picks


def hint(meaning: str, name: str, unit: str = "") -> str:
    """The flag that names a column, ready for the user's shell."""
    return "--column " + quoted(f"{meaning}={printable(name)}" + f":{unit}" * bool(unit))


@contextmanager
def in_file(file: str, path: Any = None) -> Iterator[None]:
    """Makes a message name the file of an option, and its hints name that file's columns."""
    try:
        with naming(path) if path else nullcontext():
            yield
    except InputError as error:
        raise type(error)(re.sub(r"(--column ['\"]?)(?=\w+[=:])", rf"\1{file}.", str(error))) from None
