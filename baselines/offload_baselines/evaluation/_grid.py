"""The loads, swept arguments and seeds of a sweep, checked."""

import itertools
import numbers
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from offload_baselines.evaluation._measures import KEYS, MEASURES, SUMMARY_COLUMNS
from offload_baselines.evaluation._units import Point
from offload_env import InputError, Rule, Source
from offload_env.arguments import SCENARIO_ARGUMENTS
from offload_env.internal import amount, shown, whole


def listed(name: str, given: Any) -> list[Any]:
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not values:
        raise InputError(f"{name} is empty")
    return values


def distinct(name: str, given: Any, check: Callable[[Any], Any]) -> list[Any]:
    values = [check(value) for value in listed(name, given)]
    value, count = Counter(values).most_common(1)[0]
    if count > 1:
        raise InputError(f"{name} must differ, but {shown(value)} appears {count} times")
    return values


def seeds(name: str, given: Any) -> list[int]:
    chosen = given if isinstance(given, Iterable) else range(whole(name, given, 1, 1_000_000))
    return distinct(name, chosen, lambda seed: whole(f"each of {name}", seed))


def points(
    source: Source, loads: Any, sweep: Any, rules: list[Rule]
) -> tuple[dict[str, list[Any]], dict[Point, Source]]:
    """The labels of the swept arguments and constants, and a source for every combination with a load."""
    if not isinstance(sweep or {}, Mapping):
        raise InputError(f"sweep must map the scenario's arguments to lists, not {shown(sweep)}")
    swept = {name: listed(f"sweep[{name!r}]", values) for name, values in (sweep or {}).items()}
    constants = _constants_in(swept, rules, source)
    if "load" in swept and loads is not None:
        raise InputError("give the loads either as loads or in sweep, not both")
    loads = swept.pop("load", loads)
    if loads is not None:
        loads = distinct("loads", loads, lambda load: amount("load", load, zero=True))
    labels = {}
    for name, values in swept.items():
        if not str(name).isidentifier() or name in (*KEYS, *MEASURES, *SUMMARY_COLUMNS, "network_seed"):
            raise InputError(
                f"cannot sweep {shown(name)}; sweep takes the scenario's arguments, and a rule's constants "
                "unless the table has such a column"
            )
        labels[name] = distinct(f"sweep[{name!r}]", _labels(name, values), lambda label: label)

    sources = {}
    for choice in itertools.product(*(zip(labels[name], swept[name], strict=True) for name in swept)):
        chosen = zip(swept, choice, strict=True)
        varied = source.varied(**{name: value for name, (_, value) in chosen if name not in constants})
        for load in loads or [varied.load]:
            sources[load, *(label for label, _ in choice)] = varied.varied(load=load)
    return labels, sources


def _constants_in(swept: dict[str, list[Any]], rules: list[Rule], source: Source) -> set[str]:
    found = set()
    for rule in rules:
        for name in rule.constants.keys() & swept.keys():
            if name in {"scenario", *SCENARIO_ARGUMENTS, *source.parameters}:
                raise InputError(
                    f"cannot sweep {name}, since both the scenario and the rule {rule.name!r} have one; "
                    "rename the rule's"
                )
            for value in swept[name]:
                rule.varied(**{name: value})
            found.add(name)
    return found


def _labels(name: str, values: list[Any]) -> list[Any]:
    """Numbers stay numbers in the table, and all else becomes text."""
    if name == "scenario":
        names = [Source(value).label for value in values]
        return [f"{each} {at}" if names.count(each) > 1 else each for at, each in enumerate(names)]
    if all(isinstance(value, numbers.Real) for value in values):
        return [int(value) if isinstance(value, numbers.Integral) else float(value) for value in values]
    return [getattr(value, "__name__", str(value)) for value in values]
