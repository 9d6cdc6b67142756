"""A user's code: loading it, running it alike everywhere, and saying where it failed."""

import ast
import contextlib
import hashlib
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from offload_env.support._errors import InputError, suggestion

_OURS = ("offload_env", "offload_baselines", "offload_training")


def split_spec(text: str) -> tuple[Path, str] | None:
    """The two parts of FILE.py:NAME."""
    file, _, name = text.rpartition(":")
    return (Path(file), name) if file.endswith(".py") else None


def as_value(text: Any) -> Any:
    """A number, a tuple or another literal of Python. All else stays as it is."""
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError):
        return text


def load_object(path: Path, name: str) -> Any:
    module = _run(path)
    if not hasattr(module, name):
        own = [key for key, value in vars(module).items() if key[0] != "_" and type(value) is not ModuleType]
        raise InputError(f"{path} defines no {name!r}; {suggestion(name, own)}")
    return getattr(module, name)


def _run(path: Path) -> ModuleType:
    import cloudpickle

    if not path.is_file():
        raise InputError(f"{path}: no such file")
    name = "_user_" + hashlib.sha256(bytes(path.resolve())).hexdigest()[:16]
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    cloudpickle.register_pickle_by_value(module)  # workers cannot import it
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)
    try:  # from the source, since cached bytecode overlooks an edit within the same second
        exec(compile(path.read_bytes(), str(path), "exec", dont_inherit=True), vars(module))
    except Exception as error:
        raise InputError(f"{path}: importing it failed: {describe_failure(error)}") from error
    return module


def name_of(function: Any) -> str:
    function = getattr(function, "func", function)  # a functools.partial
    return str(getattr(function, "__name__", type(function).__name__))


def is_library(file: str) -> bool:
    """Whether a source file is Python's, an installed package's or ours."""
    installed = (sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib"))
    ours = (str(Path(sys.modules[name].__file__ or "").parent) for name in _OURS if name in sys.modules)
    return "site-packages" in file or file.startswith((*installed, *ours, "<frozen"))


def describe_failure(error: BaseException) -> str:
    """The error and the innermost line of the user's code that it passed."""
    theirs = [frame for frame in traceback.extract_tb(error.__traceback__) if not is_library(frame.filename)]
    place = f" ({theirs[-1].filename}, line {theirs[-1].lineno}, in {theirs[-1].name})" if theirs else ""
    return f"{type(error).__name__}: {error}{place}"


@contextlib.contextmanager
def one_torch_thread() -> Iterator[None]:
    """Small networks gain nothing from more, and their sums then round alike in every process."""
    torch = sys.modules.get("torch")
    if torch is None:
        yield
        return
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
