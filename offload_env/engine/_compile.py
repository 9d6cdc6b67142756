"""How the engine is compiled and cached."""

import contextlib
import functools
import hashlib
import multiprocessing
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

import numba
from numba.core import errors, event
from numba.core.caching import FunctionCache
from numba.core.registry import cpu_target
from numba.extending import register_jitable

from offload_env.engine._native import VARIANTS, WORLD
from offload_env.scenario import _formulas
from offload_env.support._errors import InputError

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Without numba's runtime, a slot cannot allocate and counts no references.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_NO_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_LOCK = threading.RLock()


def compiled(function: _Function) -> _Function:
    """A function that only other compiled functions call."""
    return numba.njit(forceinline=True, **_NO_WRAPPERS, **_OPTIONS)(function)


class Step:
    """A function of a World that is compiled by itself, so that any slot can be assembled from it."""

    def __init__(self, function: Callable[[Any], None], kinds: Any = (WORLD, WORLD)) -> None:
        """`kinds` are the types of its argument, in the plain model and in the extended one."""
        builds = {kind: _lazily(function, numba.void(kind), _NO_WRAPPERS) for kind in kinds}
        self._builds = [builds[kind] for kind in kinds]
        self.address = functools.cache(self._address)

    @classmethod
    def varying(cls, function: Callable[[Any], None]) -> "Step":
        """One that reads `world.extended`. It is compiled once for each model in which it is used."""
        return cls(function, VARIANTS)

    def _address(self, extended: bool = False) -> int:
        return _address_of(self._builds[extended]())


def checked(function: _Function) -> _Function:
    """Lets compiled code call a user's function. A bad index or a division by 0 raises, as in Python."""
    return register_jitable(forceinline=True, _nrt=False, boundscheck=True, error_model="python")(function)


class PassingStep:
    """Like a Step, with a user's code in it. No disk cache could tell when that changes, so it has none."""

    def __init__(self, function: Callable[[Any], None], extended: bool) -> None:
        require_compiler()
        with _LOCK:
            self._built = numba.njit(numba.void(VARIANTS[extended]), **_NO_WRAPPERS, **_OPTIONS)(function)
        self.address = _address_of(next(iter(self._built.overloads.values())))


def _address_of(result: Any) -> int:
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


def entry(signature: str, **options: bool) -> Callable[[Callable[..., Any]], Callable[[], Any]]:
    """A function that Python calls. Calling the result gives it, without numba's dispatch on types."""

    def decorate(function: Callable[..., Any]) -> Callable[[], Any]:
        build = _lazily(function, signature, options | {"no_cfunc_wrapper": True})
        return functools.cache(lambda: build().entry_point)

    return decorate


def require_compiler() -> None:
    if numba.config.DISABLE_JIT:
        raise InputError("NUMBA_DISABLE_JIT is set, and the simulator only runs compiled; unset the variable")


@functools.cache
def _sources_digest(folder: Path) -> str:
    """Of the engine's files, and those of `folder`."""
    files = sorted({*folder.glob("*.py"), *Path(__file__).parent.rglob("*.py"), Path(_formulas.__file__)})
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


def _lazily(function: Any, signature: Any, options: dict[str, bool]) -> Callable[[], Any]:
    built: list[Any] = []

    def build() -> Any:
        with _LOCK:
            if not built:
                require_compiler()
                with event.install_listener("numba:compile", _NOTICE):
                    built.append(_load_or_compile(_named_for_cache(function, signature), signature, options))
            return next(iter(built[0].overloads.values()))

    return build


def _processor() -> Any:
    return cpu_target.target_context.codegen().magic_tuple()


def _named_for_cache(function: FunctionType, signature: Any) -> FunctionType:
    """Numba watches one file, overlooks its own bounds checks, and lets the processes that share a cache race
    for a file's number. It names a cache after __qualname__, so with a digest of all that there, none can
    load another kernel. The name is short, since Windows limits a path to 260 characters."""
    named = FunctionType(function.__code__, function.__globals__, function.__name__)
    sources = _sources_digest(Path(function.__code__.co_filename).parent)
    parts = function.__qualname__, signature, sources, bool(numba.config.BOUNDSCHECK), _processor()
    named.__qualname__ = "k" + hashlib.sha256(repr(parts).encode()).hexdigest()[:11]
    return named


def _load_or_compile(function: FunctionType, signature: Any, options: dict[str, bool]) -> Any:
    jit = functools.partial(numba.njit, signature, **options, **_OPTIONS)
    for _ in range(2):
        try:
            return jit(cache=True)(function)
        except errors.NumbaError:
            raise
        except Exception:  # a damaged cache file fails in many ways, and so does a read-only install
            with contextlib.suppress(RuntimeError, OSError):
                FunctionCache(function).flush()
    return jit(cache=False)(function)


class _Notice(event.Listener):
    given = False

    def on_start(self, _: Any) -> None:
        if not self.given and not multiprocessing.current_process().name.startswith("Loky"):
            self.given = True
            print("edge-offload: compiling the simulator (some seconds, then cached)", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        pass


_NOTICE = _Notice()
