"""The arguments of a scenario. Every environment, function and command takes them from here."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any, NamedTuple, TypedDict, TypeVar, get_type_hints

from offload_env.scenario._limits import MAX_HORIZON
from offload_env.support._errors import InputError, amount, require_known, whole

_Entry = TypeVar("_Entry", bound=Callable[..., Any])
_at_least_zero = functools.partial(amount, zero=True)


class Argument(NamedTuple):
    """One argument's declaration.

    Attributes:
        help: Its meaning, for `help()` and `--help`.
        check: Takes its name and a value, and gives that value in plain form or refuses it.
        label: Its title on a plot's axis.
        default: None leaves it to the scenario.
        sets: "family" for a generator's parameter of that name, and "scenario" for a scenario's attribute.
            `Source` applies the others itself.
        needs: The feature without which it would change nothing.
        kind: Its type.
    """

    help: str
    check: Callable[[str, Any], Any]
    label: str = ""
    default: Any = None
    sets: str = ""
    needs: str = ""
    kind: Any = Any


def _bias_scale(name: str, value: Any) -> float:
    if not 1e-9 <= amount(name, value) <= 1e18:
        raise InputError(f"{name} must lie between 1e-09 and 1e+18, not {value}")
    return float(value)


_SLOTS = functools.partial(whole, most=MAX_HORIZON)


class ScenarioArguments(TypedDict, total=False):
    """What varies a scenario. Each is left to the scenario, unless it is given."""

    load: Annotated[float | None, Argument("Factor on the arrival rates.", _at_least_zero, "load")]
    horizon: Annotated[
        int | None, Argument("Slots in an episode.", functools.partial(_SLOTS, least=1), "horizon (slots)")
    ]
    server_speed: Annotated[
        float, Argument("Factor on the servers' service rates.", amount, "server speed", 1.0)
    ]
    nodes: Annotated[int | None, Argument("The size of the networks.", whole, "nodes", sets="family")]
    energy_price: Annotated[
        float | None,
        Argument(
            "Slots of delay that a joule is worth.",
            _at_least_zero,
            "energy price (slots/J)",
            sets="scenario",
            needs="power",
        ),
    ]
    speed: Annotated[
        float | None, Argument("Of moving clients, in m/s.", _at_least_zero, "speed (m/s)", sets="family")
    ]
    bias_delay: Annotated[
        int | None,
        Argument(
            "Slots until the biases learn of a change.",
            _SLOTS,
            "delay of the biases (slots)",
            sets="scenario",
            needs="changes",
        ),
    ]
    bias_scale: Annotated[
        float | None,
        Argument(
            "A link's length in the biases, times its rate.", _bias_scale, "bias scale", sets="scenario"
        ),
    ]


def declared_in(arguments: type) -> dict[str, Argument]:
    hints = get_type_hints(arguments, include_extras=True)
    return {name: hint.__metadata__[0]._replace(kind=hint.__origin__) for name, hint in hints.items()}


SCENARIO_ARGUMENTS = declared_in(ScenarioArguments)
"""Each `Argument` by its name."""


def checked(caller: str, given: Mapping[str, Any], declared: Mapping[str, Argument]) -> dict[str, Any]:
    """Every declared argument's value, with the default for one that is not given or None."""
    require_known(caller, given, declared)
    return {
        name: each.default if given.get(name) is None else each.check(name, given[name])
        for name, each in declared.items()
    }


def taking(
    declared: Mapping[str, Argument] = SCENARIO_ARGUMENTS, *, more: bool = False
) -> Callable[[_Entry], _Entry]:
    """Spells out the `**arguments` of a function or class in its signature and docstring, for `help()`.

    With `more`, it takes others too.
    """

    def spell_out(entry: Any) -> Any:
        function = vars(entry)["__init__"] if isinstance(entry, type) else entry
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        style = rest.POSITIONAL_OR_KEYWORD if own[-1].kind == rest.VAR_POSITIONAL else rest.KEYWORD_ONLY
        added = {name: each for name, each in declared.items() if name not in signature.parameters}
        own = [each for each in own if each.kind != rest.VAR_POSITIONAL]
        own += [
            inspect.Parameter(name, style, default=each.default, annotation=each.kind)
            for name, each in added.items()
        ]
        function.__signature__ = signature.replace(parameters=own + [rest.replace(annotation=Any)] * more)
        lines = "".join(f"\n    {name}: {each.help}" for name, each in added.items())
        entry.__doc__ = f"{inspect.cleandoc(entry.__doc__ or '')}\n\nKeyword Args:{lines}"
        return entry

    return spell_out
