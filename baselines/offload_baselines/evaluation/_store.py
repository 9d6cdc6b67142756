"""A sweep's folder: the record of its settings, and the journal of its finished episodes."""

import contextlib
import json
import os
import platform
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

import filelock

from offload_baselines.evaluation._episodes import Row
from offload_env._atomic import write_text
from offload_env._errors import InputError, shown
from offload_env.scenario._syntax import parse_json
from offload_env.scenario._text import naming, read_text

RECORD, JOURNAL, SCENARIO = "run.json", "progress.jsonl", "scenario.json"
_FORMAT, _VERSION = "edge-offload-sweep", 1
_CODE = "policy_fingerprints"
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
        if document.get("version") != newest:
            raise InputError(
                f"it has format version {shown(document.get('version'))}, and this release reads version "
                f"{newest}; a newer file needs a newer edge-offload"
            )
        for key in keys:
            if key not in document:
                raise InputError(f"the key {key!r} is missing")
    return document


def read_record(path: Path) -> dict[str, Any]:
    return read_versioned(path, _FORMAT, _VERSION, ("settings", "policy_specs"))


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


def begin(folder: Path, settings: dict[str, Any], specs: list[str | None]) -> list[Row]:
    """Starts the folder's sweep, or returns what an earlier start of the same sweep finished."""
    if (folder / RECORD).exists():
        stored, rows = read_record(folder / RECORD)["settings"], read_journal(folder, repair=True)
        require_same(folder, stored, {key: value for key, value in settings.items() if key != _CODE})
        played = {row["policy"] for row in rows}
        for name, before, now in zip(settings["policies"], stored[_CODE], settings[_CODE], strict=True):
            if before != now and name in played:  # one that failed at once may be mended
                require_same(folder, {f"policy {name}": before}, {f"policy {name}": now})
        if stored[_CODE] == settings[_CODE]:
            return rows
    elif (folder / JOURNAL).exists():
        raise InputError(f"{folder} has a {JOURNAL} without its {RECORD}; choose another folder")
    record = {"format": _FORMAT, "version": _VERSION, "settings": settings, "policy_specs": specs}
    write_text(folder / RECORD, json.dumps(record | {"versions": versions()}, indent=1) + "\n")
    return read_journal(folder)


def append(folder: Path, rows: list[Row]) -> None:
    """One line per call. A kill can tear only the last, which `read_journal` ignores."""
    try:
        with (folder / JOURNAL).open("ab") as journal:
            journal.write(json.dumps(rows).encode() + b"\n")
    except OSError as error:
        raise InputError(f"cannot write {folder / JOURNAL}: {error.strerror}") from None


def read_journal(folder: Path, *, repair: bool = False) -> list[Row]:
    path = folder / JOURNAL
    if not path.exists():
        return []
    *lines, torn = path.read_bytes().split(b"\n")
    rows: list[Row] = []
    for number, line in enumerate(lines, 1):
        try:
            rows += [dict(row) for row in json.loads(line)] if line.strip() else []
        except (ValueError, TypeError):
            raise InputError(f"{path}: line {number} is damaged; delete that line to play it again") from None
    if torn and repair:
        os.truncate(path, path.stat().st_size - len(torn))
    return rows
