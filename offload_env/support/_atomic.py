"""Writes a file whole or not at all."""

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from offload_env.support._errors import InputError

_PAUSES = (0.05, 0.2, 0.75)  # seconds between tries


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yields a scratch path with the same suffix, which becomes `path` if the block succeeds."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is a folder or a device, not a file")
    scratch = target.with_name(f".partial-{secrets.token_hex(4)}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch.touch()
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            _move(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def _move(scratch: Path, target: Path) -> None:
    """Windows cannot replace an open file. A virus scanner soon lets go of it, and a spreadsheet does not."""
    for pause in (*_PAUSES, None):
        try:
            scratch.replace(target)
            return
        except PermissionError:
            if pause is None:
                raise InputError(
                    f"cannot replace {target}: it is read-only, or open in another program; close that file, "
                    "and run this again"
                ) from None
            time.sleep(pause)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
