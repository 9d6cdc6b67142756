"""Rule: joint SP-BP with other formulas."""

import copy
import hashlib
import inspect
import math
import numbers
from collections.abc import Callable, Mapping
from types import FunctionType
from typing import Any, Self

from offload_env.rules._snapshot import Snapshot
from offload_env.support._errors import InputError, one_of, shown

Formula = Callable[..., float]


class Rule:
    """Joint SP-BP with its formulas replaced by plain Python functions, which are compiled into the slot.

    It goes wherever a built-in policy's name goes. [Your own rule](rules.md) is the guide. A formula's
    further parameters are the rule's *constants*, which `sweep=` varies without compiling again.

    Example:
        >>> fuller = Rule(utility=lambda offer, k=1: offer.pressure * min(offer.rate, offer.packets) ** k)
        >>> fuller.varied(k=2).constants
        {'k': 2.0}

    Args:
        height: From a [`QueueView`][offload_env.model.QueueView] to what takes the place of `U`, which is
            `queue.packets + queue.bias`.
        utility: From an [`OfferView`][offload_env.model.OfferView] to what takes the place of `w * R`. It is
            asked where both are positive. A link whose utility is 0 or less stays silent.
        name: Its label in tables and plots.
        memory: From a `QueueView` to that queue's new `memory`. It runs once a slot, just before Offer.

    Attributes:
        constants: Their values by name.
    """

    def __init__(
        self,
        height: Formula | None = None,
        utility: Formula | None = None,
        name: str | None = None,
        *,
        memory: Formula | None = None,
    ) -> None:
        if name is not None and not (isinstance(name, str) and name.strip()):
            raise InputError(f"a rule's name must be text that is not empty, not {shown(name)}")
        given = {"height": height, "utility": utility, "memory": memory}
        self._formulas: dict[str, Any] = {
            role: getattr(each, "py_func", each) for role, each in given.items() if each is not None
        }
        own_names = [getattr(each, "__name__", "<lambda>") for each in self._formulas.values()]
        self.name = name or next((each for each in own_names if each not in ("<lambda>", *given)), "rule")
        self._is_named, self._changed = name is not None, dict[str, float]()
        if memory and not (height or utility):
            raise self._error("memory would change nothing without a height or a utility that reads it")
        self._defaults()

    @property
    def constants(self) -> dict[str, float]:
        return self._defaults() | self._changed

    def varied(self, name: str | None = None, /, **constants: float) -> Self:
        """A copy with other values of its constants and, if you give one first, another name."""
        other, known = copy.copy(self), self.constants
        if constants and not known:
            raise self._error(f"it has no constants, so it cannot take {next(iter(constants))}")
        other._changed = self._changed | {
            one_of(f"constant of the rule {self.name!r}:", key, known): self._number(key, value)
            for key, value in constants.items()
        }
        if name is not None:
            other.name, other._is_named = Rule(name=name).name, True
        return other

    @property
    def digest(self) -> str:
        """A short text that differs if a formula or constant does, or a global or helper that they use."""
        parts = {role: each.digest for role, each in self._snapshots().items()}, self.constants
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]

    def or_named(self, name: str) -> Self:
        """Itself if it was given a name, and else a copy with this one."""
        return self if self._is_named else self.varied(name)

    def __repr__(self) -> str:
        return f"Rule({', '.join([repr(self.name), *(f'{key}={x:g}' for key, x in self.constants.items())])})"

    def _error(self, cause: str) -> InputError:
        return InputError(f"rule {self.name!r}: {cause}")

    def _number(self, name: str, value: Any) -> float:
        if not isinstance(value, numbers.Real) or math.isnan(value):
            raise self._error(
                f"the constant {name} must be a number, not {shown(value)}; a table can be a global"
            )
        return float(value)

    def _parameters(self, role: str) -> Mapping[str, Any]:
        """The defaults of a formula's further parameters, in order."""
        formula, subject = self._formulas[role], "offer" if role == "utility" else "queue"
        example = f"as in lambda {subject}, k=1: k * {subject}.packets"
        if not isinstance(formula, FunctionType):
            raise self._error(f"{role} must be a plain function, {example}, not {shown(formula)}")
        code = formula.__code__
        if not code.co_argcount or code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS):
            raise self._error(f"{role} must take the {subject}, and then constants by name, {example}")
        positional = code.co_varnames[: code.co_argcount]
        defaults = dict(zip(positional[::-1], (formula.__defaults__ or ())[::-1], strict=False))
        defaults |= formula.__kwdefaults__ or {}
        names = code.co_varnames[1 : code.co_argcount + code.co_kwonlyargcount]
        for name in [name for name in names if name not in defaults]:
            raise self._error(f"the constant {name} of {role} needs a default, {example}")
        return {name: defaults[name] for name in names}

    def _defaults(self) -> dict[str, float]:
        found: dict[str, float] = {}
        for role in self._formulas:
            for name, value in self._parameters(role).items():
                if found.setdefault(name, self._number(name, value)) != value:
                    raise self._error(
                        f"its formulas share the constant {name}, so they need the same default"
                    )
        return found

    def _snapshots(self) -> dict[str, Snapshot]:
        snapshots = {}
        for role, formula in self._formulas.items():
            try:
                snapshots[role] = Snapshot(formula)
            except ValueError as error:  # an InputError, or a variable of a closure that is not set yet
                raise self._error(f"its {role} cannot be compiled: {error}") from None
        return snapshots
