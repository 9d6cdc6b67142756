"""How the engine is compiled and cached."""

import functools
import hashlib
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Without numba's runtime, a slot cannot allocate and counts no references.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_LOCK = threading.RLock()


def compiled(function: _Function) -> _Function:
    """A function that only other compiled functions call."""
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **_OPTIONS)(function)


def kernel(function: Callable[[int], int]) -> Callable[[], int]:
    """A function from a World's address to a status. Calling the result gives its machine address."""
    build = _lazily(function, functools.partial(numba.cfunc, "i8(i8)", **_OPTIONS))
    return lambda: build().address


def entry(signature: str, **options: bool) -> Callable[[Callable[..., Any]], Callable[[], Any]]:
    """A function that Python calls. Calling the result gives it, without numba's dispatch on types."""

    def decorate(function: Callable[..., Any]) -> Callable[[], Any]:
        build = _lazily(function, functools.partial(numba.njit, signature, **options, **_OPTIONS))
        return functools.cache(lambda: next(iter(build().overloads.values())).entry_point)

    return decorate


@functools.cache
def sources_digest(folder: Path = Path(__file__).parent) -> str:
    """Of the engine's files, and those of `folder`."""
    files = sorted([*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")])
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


def _lazily(function: Callable[..., Any], decorator: Callable[..., Any]) -> Callable[[], Any]:
    # Numba watches one file, but a kernel is built from many. It names its cache after __qualname__,
    # so with the digest there, no edit or upgrade can reach an older kernel.
    function.__qualname__ += "_" + sources_digest(Path(function.__code__.co_filename).parent)
    built: list[Any] = []

    def build() -> Any:
        with _LOCK:
            if not built:
                with event.install_listener("numba:compile", _NOTICE):
                    try:
                        built.append(decorator(cache=True)(function))
                    except (RuntimeError, OSError):  # nowhere to write a cache
                        built.append(decorator(cache=False)(function))
            return built[0]

    return build


class _Notice(event.Listener):
    given = False

    def on_start(self, _: Any) -> None:
        if not self.given:
            self.given = True
            print("edge-offload: compiling the simulator (some seconds, then cached)", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        pass


_NOTICE = _Notice()
