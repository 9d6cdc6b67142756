"""The bytes of a user's file, out of gzip or a workbook if need be, and never beyond the size limit."""

import contextlib
import csv
import gzip
import io
import os
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import Any

from offload_env.support._errors import InputError, TooLargeError, suggestion

MAX_FILE_BYTES = 200_000_000
_LIMIT = f"the limit of {MAX_FILE_BYTES // 10**6} MB"
_PIECE = 2**22


def read_bytes(path: Path, sheet: str | None = None) -> bytes:
    """A workbook's sheet comes as tab-separated UTF-8, with a byte-order mark."""
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe has no size.
            data = b"" if size > MAX_FILE_BYTES else file.read(size or MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror or error}") from None
    if max(size, len(data)) > MAX_FILE_BYTES:
        raise InputError(f"the file is larger than {_LIMIT}")
    if data.startswith(b"\x1f\x8b"):
        data = _unzipped(data)
    if data.startswith(b"PK\x03\x04"):
        return _sheet_as_text(data, sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or encrypted spreadsheet; save it as .xlsx or CSV")
    return data


def has_sheet(path: Path, sheet: str) -> bool:
    import openpyxl

    with contextlib.suppress(Exception):  # it is no workbook
        data = path.read_bytes()
        book = io.BytesIO(_unzipped(data) if data.startswith(b"\x1f\x8b") else data)
        return sheet in openpyxl.load_workbook(book, read_only=True).sheetnames
    return False


def _unzipped(data: bytes) -> bytes:
    try:
        with gzip.open(io.BytesIO(data)) as file:
            while file.read(_PIECE):  # a first pass that keeps nothing, so that a refusal needs no memory
                if file.tell() > MAX_FILE_BYTES:
                    raise TooLargeError(f"the compressed file unpacks to more than {_LIMIT}")
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the gzip file is damaged or truncated: {error}") from None


def _sheet_as_text(data: bytes, wanted: str | None) -> bytes:
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("this is a zip archive, and no .xlsx workbook; unpack it, or save it as CSV")
        if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
            raise TooLargeError(f"the workbook unpacks to more than {_LIMIT}")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return _rows_as_text(_chosen_sheet(book, wanted))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook fails in many ways
        raise InputError(f"the workbook is damaged or truncated: {error}") from None


def _chosen_sheet(book: Any, wanted: str | None) -> Any:
    filled = {}
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # programs state them wrongly
        if any(cell is not None for row in sheet.values for cell in row):
            filled[sheet.title] = sheet
    if not filled:
        raise InputError("the workbook is empty")
    if wanted in filled or len(filled) == 1:
        return filled.get(wanted or "") or next(iter(filled.values()))
    if wanted:
        raise InputError(f"the workbook has no sheet {wanted!r} with content; {suggestion(wanted, filled)}")
    raise InputError(f"the workbook has the sheets {', '.join(map(repr, filled))}; choose one with --sheet")


def _rows_as_text(sheet: Any) -> bytes:
    text, width = io.StringIO(), 0
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in sheet.values:
        width = max(width, len(row))  # a row ends with its last filled cell
        writer.writerow([*row, *[None] * (width - len(row))] if row else [])
        if text.tell() > MAX_FILE_BYTES:
            raise TooLargeError(f"as text, the sheet is larger than {_LIMIT}")
    return text.getvalue().encode("utf-8-sig")
