"""From a user's file to text, and from text to names and numbers. Every reader starts here."""

import codecs
import math
import numbers
import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from offload_env.support._containers import read_bytes
from offload_env.support._errors import InputError, TooLargeError, shown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_XML_ENCODING = re.compile(rb"\s*<\?xml[^>]{0,100}encoding\s*=\s*[\"']([\w.-]+)")
_GML_START = re.compile(rb"^\s*graph\s*\[", re.MULTILINE)
_WHOLE_AS_FLOAT = re.compile(r"(-?\d+)\.0")
_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+([eE][+-]?\d+)?")
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Puts the file's name in front of any complaint about its content."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    except MemoryError:
        raise TooLargeError(f"{path}: there is not enough memory to read it") from None


def read_text(path: str | os.PathLike[str], encoding: str | None = None, sheet: str | None = None) -> str:
    """The file's text with plain newlines. A code page is never guessed."""
    data = read_bytes(Path(path), sheet)
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    chosen = marked or encoding or _evident_encoding(data)
    try:
        text = data.decode(chosen)
    except LookupError:
        raise InputError(f"unknown encoding {chosen!r}") from None
    except UnicodeDecodeError as error:
        if chosen != "utf-8" or not _GML_START.search(data[:2000]):
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"line {line} is not {chosen.upper()} text (byte 0x{data[error.start]:02x}); save the file "
                "as UTF-8, or name its encoding: `edge-offload import --encoding cp1252` for Western Windows"
            ) from None
        text = data.decode("latin-1")  # the encoding that GML prescribes
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise InputError("this is a binary file, not text; export it as text first")
    if not text or text.isspace():
        raise InputError("the file is empty")
    return text


def _evident_encoding(data: bytes) -> str:
    head = data[:200]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4:
            return name
    declared = _XML_ENCODING.match(head)
    if declared and not declared[1].lower().startswith((b"utf", b"us-ascii")):
        return declared[1].decode()
    return "utf-8"


def as_name(value: object) -> str:
    """A node's id as text, so that 7, 7.0, "7" and " 7" are one node, however accents are composed."""
    if isinstance(value, bool) or not isinstance(value, (str, numbers.Real)) or value != value:
        raise InputError(f"expected a name or a number, not {shown(value)}")
    name = str(value).strip()
    if not name:
        raise InputError("the name is empty")
    if not name.isascii():
        name = unicodedata.normalize("NFC", name).encode("utf-8", "replace").decode()
    return match[1] if name.endswith(".0") and (match := _WHOLE_AS_FLOAT.fullmatch(name)) else name


def as_number(value: object) -> float:
    """A finite number, from a number or from text with a decimal point or an unambiguous comma."""
    if isinstance(value, str):
        text = value.strip().replace("\N{MINUS SIGN}", "-")
        if "," in text and _THOUSANDS_OR_DECIMAL.fullmatch(text):
            raise InputError(
                f"{value!r} is ambiguous: write {text.replace(',', '')} or {text.replace(',', '.')}"
            )
        value = text.replace(",", ".") if "," in text and _DECIMAL_COMMA.fullmatch(text) else text
    try:
        number = math.nan if isinstance(value, bool) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"expected a finite number, not {shown(value)}")
    return number
