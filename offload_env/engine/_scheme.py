"""The places of a slot, and how a feature of the model adds to them."""

from collections.abc import Callable
from typing import NamedTuple

from offload_env.engine import _arrive, _observe, _offer
from offload_env.engine._compile import Step
from offload_env.engine._compute import compute
from offload_env.engine._schedule import schedule
from offload_env.engine._state import World
from offload_env.engine._transmit import transmit
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._job_types import Features


class Scheme(NamedTuple):
    """The steps of a slot, in order. The defaults are joint SP-BP; controls, rules and features differ."""

    first: tuple[Step, ...] = ()
    show_first: tuple[Step, ...] = ()  # only for an agent, as is `reward`
    arrive: Step = _arrive.arrive
    compute: Step = compute
    review: tuple[Step, ...] = ()  # only for a rule
    offer: Step = _offer.offer
    weigh: tuple[Step, ...] = (_offer.weigh,)
    schedule: Step = schedule
    transmit: Step = transmit
    last: tuple[Step, ...] = ()
    reward: Step = _observe.show_reward
    # A separated scheme gives each new job a destination, and so decides before Arrive.
    # A joint one decides between Compute and Offer.
    separated: bool = False
    sets_power: bool = False
    is_traced: bool = False


class Feature(NamedTuple):
    """A part of the model that a scenario pays for only if it uses it.

    Attributes:
        flag: Its name among the scenario's `features`.
        set_up: Fills its tables, after those of the plain model.
        bytes_needed: What they take, with so many columns of queues.
        extend: Puts its steps in their places.
        shows: The steps that write its fields, each by the first of those.
    """

    flag: str
    set_up: Callable[[World, ScenarioData], None]
    bytes_needed: Callable[[ScenarioData, int], float]
    extend: Callable[[Scheme, Features], Scheme]
    shows: dict[str, Step]
