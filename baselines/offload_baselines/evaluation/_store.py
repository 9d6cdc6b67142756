"""A sweep's folder: the record of its settings, and the journal of its finished episodes."""

import json
import os
from pathlib import Path
from typing import Any

from offload_baselines.evaluation._units import Row
from offload_env import InputError
from offload_env.internal import read_versioned, versions, write_text

RECORD, JOURNAL, SCENARIO = "run.json", "progress.jsonl", "scenario.json"
_FORMAT, _VERSION = "edge-offload-sweep", 2
_ADDED_IN_VERSION_2: dict[str, Any] = {"sweep": {}, "metrics": []}


def read_record(path: Path) -> dict[str, Any]:
    record = read_versioned(path, _FORMAT, _VERSION, ("settings", "policy_specs"))
    settings = record["settings"]
    for key in ("scenario", "policies", "loads", "networks", "instances"):
        if not isinstance(settings, dict) or not isinstance(
            settings.get(key), str if key == "scenario" else list
        ):
            raise InputError(f"{path}: the record is damaged: its settings lack {key!r}")
    return record | {"settings": _ADDED_IN_VERSION_2 | settings}


def recorded_specs(folder: Path) -> dict[str, str | None]:
    """What named each policy on the command line, by its name."""
    if not (folder / RECORD).exists():
        return {}
    record = read_record(folder / RECORD)
    return dict(zip(record["settings"]["policies"], record["policy_specs"], strict=False))


def write_record(folder: Path, record: dict[str, Any]) -> None:
    document = {"format": _FORMAT, "version": _VERSION, **record, "versions": versions()}
    write_text(folder / RECORD, json.dumps(document, indent=1) + "\n")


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
