"""Saved models are pickles, which name each class by the module that it was in."""

import functools
import importlib
import sys
from types import ModuleType
from typing import Any


def keep_paths(package: str, moves: dict[str, str]) -> None:
    """Lets the old modules of a package lead to the new ones, which are imported only when asked for."""
    for old, new in moves.items():
        alias = sys.modules[f"{package}.{old}"] = ModuleType(f"{package}.{old}")
        vars(alias)["__getattr__"] = functools.partial(_found_in, f"{package}.{new}")


def _found_in(module: str, name: str) -> Any:
    if not name.lstrip("_")[:1].isupper():  # libraries search all modules for other names than classes
        raise AttributeError(name)
    return getattr(importlib.import_module(module), name)
