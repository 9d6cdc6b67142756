"""Compiles a Rule's formulas, puts them into a World, and says why one failed."""

import re
import traceback
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from offload_env.engine import _offer
from offload_env.engine._compile import PassingStep, checked
from offload_env.engine._scheme import Scheme
from offload_env.engine._state import World
from offload_env.engine.formulas._steps import offer_by_formula, review_queues, watch_queues, weigh_by_formula
from offload_env.engine.formulas._views import (
    FLOW_FIELDS,
    OfferView,
    QueueView,
    view_offer,
    view_queue,
    viewed,
)
from offload_env.rules._rule import Rule
from offload_env.rules._snapshot import Snapshot
from offload_env.support._errors import InputError, shown, suggestion

_ROLES = ("height", "utility", "memory")  # the rows of `world.constants`
_built: dict[tuple[str, str, bool], PassingStep] = {}


class RuleSeat:
    """A Rule as it is now, ready for one model.

    Attributes:
        scheme: The steps that play it.
        identity: Equal for two seats that play alike.
        has_past: Whether it reads what happened in earlier slots.
    """

    def __init__(self, rule: Rule, extended: bool) -> None:
        self._rule, self._extended, self._snapshots = rule, extended, rule._snapshots()
        constants = rule.constants
        self._constants = {
            role: [constants[name] for name in rule._parameters(role)] for role in self._snapshots
        }
        self._steps = {role: self._step(role) for role in self._snapshots}
        names = {name for each in self._snapshots.values() for name in each.names}
        reviews = "memory" in self._steps or bool(names & FLOW_FIELDS)
        self.has_past = reviews or "head_wait" in names
        self.identity = self._steps, self._constants
        self.scheme = Scheme(
            review=(review_queues,) * reviews,
            offer=offer_by_formula if "height" in self._steps else _offer.offer,
            weigh=(weigh_by_formula if "utility" in self._steps else _offer.weigh,),
        )

    def take(self, world: World) -> None:
        """Its memory starts now."""
        constants = world.blank("constants", len(_ROLES), max(map(len, self._constants.values()), default=0))
        for row, role in zip(constants, _ROLES, strict=True):
            values = self._constants.get(role, [])
            row[: len(values)] = values
            world.episode[f"{role}_step"] = self._steps[role].address if role in self._steps else 0
        if self.has_past:
            watch_queues(world)

    def _step(self, role: str) -> PassingStep:
        snapshot = self._snapshots[role]
        key = role, snapshot.digest, self._extended
        if key not in _built:
            try:
                with warnings.catch_warnings(action="ignore"):
                    _built[key] = PassingStep(
                        _caller(role, snapshot, len(self._constants[role])), self._extended
                    )
            except InputError:
                raise
            except Exception as error:  # the compiler raises many kinds
                raise self._rule._error(f"its {role} cannot be compiled: {_cause(error, snapshot)}") from None
        return _built[key]

    def failure(self, world: World) -> InputError | None:
        """That of the formula that stopped the slot, if one did. Python runs it again, to tell the cause."""
        episode = world.episode
        for role in [role for role, step in self._steps.items() if step.address == episode["asked"]]:
            seen = viewed(world, role == "utility", self._extended)
            try:
                with np.errstate(all="ignore"):
                    answer = self._snapshots[role].function(seen, *self._constants[role])
                cause = f"gave {'NaN' if answer != answer else shown(answer)}, and must give a finite number"
            except Exception as error:
                line = traceback.extract_tb(error.__traceback__)[-1]
                cause = f"raised {type(error).__name__}: {error} ({line.filename}, line {line.lineno})"
            queue = seen.sender if isinstance(seen, OfferView) else seen
            kind = "results" if queue.is_results else f"type {queue.type}"
            place = f"link {seen.link}, from " if isinstance(seen, OfferView) else ""
            return self._rule._error(
                f"its {role} {cause}. That was in slot {episode['slot']}, for {place}node {queue.node} "
                f"with {queue.jobs:g} jobs of {kind}"
            )
        return None


def _caller(role: str, snapshot: Snapshot, count: int) -> Any:
    for copy in snapshot.copies:
        checked(copy)
    formula, row, view = (
        snapshot.function,
        _ROLES.index(role),
        view_offer if role == "utility" else view_queue,
    )

    def without_constants(world: World) -> None:
        episode = world.episode
        episode.answer = formula(view(world, episode.asked_row, episode.asked_column))

    def with_constants(world: World) -> None:
        episode, constants = world.episode, to_fixed_tuple(world.constants[row], count)
        episode.answer = formula(view(world, episode.asked_row, episode.asked_column), *constants)

    return with_constants if count else without_constants


def _cause(error: Exception, snapshot: Snapshot) -> str:
    """The one line of the compiler's long message that a user needs."""
    text = re.sub(r"\x1b\[\d*m", "", str(error))
    files = {Path(each.__code__.co_filename).name for each in snapshot.copies}
    lines = [(Path(file).name, line) for file, line in re.findall(r'File "(.*?)", line (\d+)', text)]
    place = next((f" ({file}, line {line})" for file, line in lines if file in files), "")
    if unknown := re.search(r"Unknown attribute '(\w+)' of type (Queue|Offer)View", text):
        name, view = unknown.groups()
        advice = suggestion(name, (QueueView if view == "Queue" else OfferView)._fields)
        advice = f"did you mean sender.{name}?" if name in QueueView._fields else advice
        return f"the {view.lower()} has no field {name!r}{place}; {advice}"
    if re.search(r"\(episode\)\.answer =|attribute 'answer'", text):
        return "it must give one number"
    own = {each.__name__ for each in snapshot.copies}
    calls = [call for call in re.findall(r">>> (.*)", text) if call.partition("(")[0] not in own]
    told = re.findall(r"Failed in nopython mode pipeline.*\n\s*(.+)", text) or text.splitlines()[:1]
    if "NRT" in text:
        cause = "it builds a list, an array or a text"
    elif calls:
        cause = "it cannot call " + re.sub(r"(Queue|Offer)View\(.*?\)+", r"\1", calls[0])
    else:
        cause = told[-1].rstrip(".") if told else f"the compiler raised {type(error).__name__}"
    return f"{cause[:150]}{place}. A formula can use arithmetic, if, loops, min, max, abs and the module math"
