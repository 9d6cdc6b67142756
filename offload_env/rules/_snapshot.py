"""A copy of a user's function with all that it reads, as that is now.

The compiler takes globals as constants. So the copy is what gets compiled, and its digest tells when an edit
of the function, a global or a helper needs another.
"""

import builtins
import dis
import functools
import hashlib
import numbers
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from offload_env.support._errors import InputError

_COMPILER_KNOWS = ("builtins", "cmath", "math", "numba", "numpy", "operator", "_operator")


class Snapshot:
    """Of one function, without its defaults.

    Attributes:
        function: The copy. Its keyword-only parameters have become positional.
        copies: It, and its helpers.
        names: Every attribute that they might read.
    """

    def __init__(self, function: FunctionType) -> None:
        self.copies: list[FunctionType] = []
        self.names: set[str] = set()
        self._hash, self._within = hashlib.sha256(), list[Any]()
        self.function = self._function(function, ())
        code = function.__code__
        self.function.__code__ = code.replace(
            co_argcount=code.co_argcount + code.co_kwonlyargcount, co_kwonlyargcount=0
        )
        self.digest = self._hash.hexdigest()[:16]

    def _note(self, *parts: object) -> None:
        self._hash.update(repr(parts).encode())

    def _function(self, function: FunctionType, defaults: tuple[Any, ...]) -> FunctionType:
        if function in self._within:
            raise InputError(f"{function.__name__} calls itself; write that as a loop")
        self._within.append(function)
        code = function.__code__
        text, global_names, names = _read(code)
        self._note(text)
        self.names.update(names)
        known = vars(builtins) | function.__globals__
        for name in [name for name in global_names if name not in known]:
            raise InputError(f"the name {name!r} is not defined")
        own = {name: self._value(name, known[name], names) for name in global_names}
        cells = [
            CellType(self._value(name, cell.cell_contents, names))
            for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True)
        ]
        given = tuple(self._value(f"a default of {function.__name__}", each, names) for each in defaults)
        copy = FunctionType(code, own | {"__name__": __name__}, function.__name__, given, tuple(cells))
        self.copies.append(copy)
        self._within.pop()
        return copy

    def _helper(self, function: FunctionType) -> FunctionType:
        named = {name: self._value(name, each, ()) for name, each in (function.__kwdefaults__ or {}).items()}
        copy = self._function(function, function.__defaults__ or ())
        copy.__kwdefaults__ = named
        return copy

    def _value(self, name: str, value: Any, names: tuple[str, ...]) -> Any:
        """`names` are the attributes that its reader might ask for."""
        if value is None or isinstance(value, (numbers.Number, str, np.generic)):
            self._note(name, type(value), value)
            return value
        if isinstance(value, np.ndarray):
            self._note(name, value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest())
            return value.copy()
        if isinstance(value, (list, tuple)):
            return self._sequence(name, value, names)
        if isinstance(value, (dict, set)):
            raise InputError(
                f"{name} is a {type(value).__name__}; use numbers, a list or an array in its place"
            )
        value = getattr(value, "py_func", value)  # what numba has compiled before may be stale
        home = _home_of(value)
        if "random" in home.split("."):
            raise InputError(f"{name} draws random numbers, which no seed would fix; write a Policy instead")
        is_known = home.partition(".")[0] in _COMPILER_KNOWS
        if isinstance(value, FunctionType) and not is_known:
            return self._helper(value)
        if callable(value) and (is_known or not isinstance(value, type)):
            self._note(name, home, getattr(value, "__name__", ""))
            return value
        namespace = self._namespace(name, value, names)
        return value if is_known and isinstance(value, ModuleType) else namespace

    def _sequence(self, name: str, values: Any, names: tuple[str, ...]) -> tuple[Any, ...]:
        """A list becomes a tuple. One that is looked up by an index must hold a single type."""
        self._note(name, len(values), getattr(values, "_fields", ()))
        entries = [self._value(f"{name}[{at}]", each, names) for at, each in enumerate(values)]
        if hasattr(values, "_fields"):
            return type(values)._make(entries)
        if {type(each) for each in entries} == {int, float}:
            return tuple(map(float, entries))
        return tuple(entries)

    def _namespace(self, name: str, owner: Any, names: tuple[str, ...]) -> ModuleType:
        """A module, a class or an object of settings. The compiler reads attributes of modules only."""
        copy = ModuleType(name)
        if not any(owner is each for each in self._within):
            self._within.append(owner)
            known = vars(owner) if isinstance(owner, ModuleType) else dir(owner)
            for attribute in names:
                if attribute in known or (attribute == "random" and owner is np):
                    setattr(
                        copy, attribute, self._value(f"{name}.{attribute}", getattr(owner, attribute), names)
                    )
            self._within.pop()
        return copy


def _home_of(value: Any) -> str:
    """The name of the module that it is, or that defines it."""
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(value, np.ufunc):
        return "numpy"
    owner = getattr(value, "__self__", None)
    return str(
        getattr(value if owner is None or isinstance(owner, ModuleType) else type(owner), "__module__", "")
    )


@functools.lru_cache(1024)
def _read(code: CodeType) -> tuple[str, tuple[str, ...], tuple[str, ...]]:
    """What the code does, apart from its place in a file; the globals that it reads; and all its names."""
    inner = [_read(each) for each in code.co_consts if isinstance(each, CodeType)]
    constants = [each for each in code.co_consts if not isinstance(each, CodeType)]
    steps = list(dis.get_instructions(code))
    for step in steps:
        if step.opname in ("STORE_GLOBAL", "IMPORT_NAME"):
            action = "imports" if step.opname == "IMPORT_NAME" else "changes the global"
            raise InputError(
                f"{code.co_name} {action} {step.argval}; import outside it, and keep notes with memory="
            )
    reads = [step.argval for step in steps if step.opname == "LOAD_GLOBAL"]
    names = [*code.co_names, *(each for each in constants if isinstance(each, str))]
    parameters = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    text = repr([code.co_code, constants, code.co_names, parameters, [each[0] for each in inner]])
    return (
        text,
        tuple(sorted({*reads, *(name for each in inner for name in each[1])})),
        tuple(sorted({*names, *(name for each in inner for name in each[2])})),
    )
