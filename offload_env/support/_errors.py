"""The errors that report a user's mistake, and the argument checks that raise them."""

import difflib
import importlib.util
import math
import numbers
import warnings
from collections.abc import Collection, Iterable

import numpy as np


class InputError(ValueError):
    """A bad argument, action or file. The message names the cause and the place."""


class TooLargeError(InputError, MemoryError):
    """A run that would need more memory than there is."""


class UnknownArgumentError(InputError, TypeError):
    """It is also worded like Python's own, since libraries probe for arguments that way."""


class ActionError(InputError):
    """An action with a value that is not allowed. `place` is that value's index."""

    place: tuple[int, ...] = ()


class MissingExtraError(ImportError):
    """A feature whose optional dependencies are not installed."""


def shown(value: object) -> str:
    """A value's repr, cut to fit in a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def printable(name: str) -> str:
    return "".join(char if char.isprintable() else " " for char in name)


def suggestion(word: object, options: Iterable[str]) -> str:
    names = list(options)
    close = difflib.get_close_matches(str(word)[:100], names[:5000], n=1)
    if close:
        return f"did you mean {close[0]!r}?"
    return "expected one of " + ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")


def one_of(name: str, value: object, options: Iterable[str]) -> str:
    names = list(options)
    if not isinstance(value, str) or value not in names:
        raise InputError(f"unknown {name} {shown(value)}; {suggestion(value, names)}")
    return value


def no_effect(name: str, cause: str) -> None:
    """Of an argument that does no harm. One that would leave the user with a wrong result is refused."""
    warnings.warn(f"{name} has no effect, since {cause}", stacklevel=3)


def require_known(caller: str, given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise UnknownArgumentError(
                f"unknown argument {name!r}; {suggestion(name, known)} "
                f"({caller} got an unexpected keyword argument {name!r})"
            )


def whole(name: str, value: object, least: int = 0, most: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {shown(value)}")
    if int(value) < least:
        raise InputError(f"{name} must be at least {least}, not {value}")
    if most is not None and int(value) > most:
        raise InputError(f"{name} must be at most {most:,}, not {value}")
    return int(value)


def amount(name: str, value: object, *, zero: bool = False) -> float:
    """A finite number above zero, or at zero too where `zero` allows it."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {shown(value)}")
    if value < 0 or (value == 0 and not zero):
        raise InputError(f"{name} must be {'at least' if zero else 'above'} 0, not {value}")
    return float(value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, (int, np.bool_)) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {shown(value)}")
    return bool(value)


_EXTRAS = {
    "learn": ("torch", "torch_geometric", "stable_baselines3", "sb3_contrib", "tensorboard"),
    "cluster": ("ray",),
    "multiagent": ("pettingzoo",),
    "video": ("imageio_ffmpeg",),
}


def has_extra(extra: str) -> bool:
    return all(importlib.util.find_spec(module) is not None for module in _EXTRAS[extra])


def require_extra(extra: str, feature: str) -> None:
    if not has_extra(extra):
        raise MissingExtraError(
            f"{feature} needs the extra edge-offload[{extra}]: "
            f'run pip install ".[{extra}]" in a clone of edge-offload'
        )
