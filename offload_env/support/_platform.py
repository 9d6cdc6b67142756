"""What differs between consoles and shells."""

import os
import re
import shlex
import sys

IS_WINDOWS = os.name == "nt"


def quoted(word: str) -> str:
    """As one word of a command in the user's shell. cmd.exe knows double quotes only."""
    if not IS_WINDOWS:
        return shlex.quote(word)
    return word if re.fullmatch(r"[\w=:./\\-]+", word) else '"' + word.replace('"', '""') + '"'


def for_console(text: str) -> str:
    """With escapes for what the standard output cannot encode, as under a Windows code page."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)
