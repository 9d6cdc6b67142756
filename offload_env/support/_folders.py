"""Output folders: their lock, their versioned records, and their tables."""

from __future__ import annotations

import contextlib
import json
import platform
import re
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import filelock

from offload_env.support._atomic import write_text
from offload_env.support._errors import InputError, shown
from offload_env.support._syntax import parse_json
from offload_env.support._text import naming, read_text

if TYPE_CHECKING:
    import pandas as pd

_PACKAGES = ("edge-offload", "gymnasium", "numba", "numpy", "scipy", "rustworkx", "torch", "torch-geometric")


def versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "platform": platform.platform()}
    for package in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def read_versioned(path: Path, kind: str, newest: int, keys: tuple[str, ...]) -> dict[str, Any]:
    """A JSON file of ours, which names its format and version."""
    with naming(path):
        document = parse_json(read_text(path))
        if not isinstance(document, dict) or document.get("format") != kind:
            raise InputError(f"this is not a file of the format {kind}")
        version = document.get("version")
        if type(version) is not int or not 1 <= version <= newest:
            raise InputError(
                f"it has format version {shown(version)}, and this release reads up to version "
                f"{newest}; a newer file needs a newer edge-offload"
            )
        for key in keys:
            if key not in document:
                raise InputError(f"the key {key!r} is missing")
    return document


def require_same(folder: Path, stored: dict[str, Any], wanted: dict[str, Any]) -> None:
    for key, value in json.loads(json.dumps(wanted)).items():
        if stored.get(key) != value:
            raise InputError(
                f"{folder} holds a run with other settings ({key}: {shown(stored.get(key))} there, "
                f"{shown(value)} now); repeat its settings to resume it, or choose another folder"
            )


@contextlib.contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Creates the folder, and keeps other runs out of it."""
    lock = filelock.FileLock(folder / ".lock", blocking=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"another run is writing to {folder}") from None
    except OSError as error:
        raise InputError(f"cannot use {folder} as the output folder: {error.strerror or error}") from None
    try:
        yield
    finally:
        lock.release()


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def as_text(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell) else cell

    texts = {name: table[name].map(as_text) for name in table.select_dtypes(exclude=["number", "bool"])}
    write_text(path, table.assign(**texts).rename(columns=as_text).to_csv(index=False, lineterminator="\n"))
