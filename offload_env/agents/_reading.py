"""Checks a batch of observations, and sets up the Sights that read it."""

from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from offload_env.agents import (
    _destination_features,
    _full_features,
    _link_features,
    _queue_features,
    _resource_features,
)
from offload_env.agents._forward import decide
from offload_env.agents._resource_actions import decide_resources
from offload_env.agents._resource_notes import take_notes
from offload_env.agents._sight import FIELDS, LANE, USED, Sights
from offload_env.engine._compile import Step
from offload_env.support._errors import InputError
from offload_env.support._memory import require_memory

Batch = Mapping[str, np.ndarray]  # observations with a leading axis of environments

# An observation without `conflicts` does not show whether links interfere. Whoever plays it may say so here.
HIDES_CONFLICTS: ContextVar[Callable[[], bool] | None] = ContextVar("hides_conflicts", default=None)

_ROW_BYTES = 300  # beside its features: what the reader notes, and the network's state
_NOTES = 16  # per node, type or queue; no reader takes more
_ALWAYS = ("queue", "busy", "service_rate", "arrival_rate", "bias", "links", "link_rate", "mean_link_rate")
_OFFERS = ("offer_jobs", "offer_pressure", "offer_choice")
_JOBS = ("size", "priority", "deadline", "time_left", "next_type", "result_size", "power", "energy_price")
# Fields that come together.
_GROUPS = (
    ("queue_packets", "head_size"),
    ("battery", "harvest", "charge"),
    ("signal", "fading", "unit_rate", "gap"),
    ("leakage", "interference"),
    ("power", "energy_price"),
)
# The axes of each field: N nodes, C types, E links, M clients, S servers, P conflicts, or a fixed length.
_AXES = {"links": "E2", "conflicts": "P2", "power": "N3", "energy_price": "1", "busy": "N", "servers": "S"}
_AXES |= dict.fromkeys(("queue", "service_rate", "arrival_rate", "bias", "time_left"), "NC")
_AXES |= dict.fromkeys(("link_rate", "mean_link_rate", "offer_packets", *_OFFERS), "E")
_AXES |= dict.fromkeys(("size", "priority", "deadline", "next_type", "result_size"), "C")
_AXES |= dict.fromkeys(("transit", "distance"), "NS") | dict.fromkeys(("clients", "client_mask"), "M")
_AXES |= dict.fromkeys(("hop_weight", "unit_rate", "gap"), "1") | dict.fromkeys(_GROUPS[0], "NC")
_AXES |= dict.fromkeys(("radios", *_GROUPS[1]), "N") | {"leakage": "E2"}
_AXES |= dict.fromkeys(("offer_progress", "signal", "fading", "interference"), "E")
_INDICES = {"links": "N", "clients": "N", "servers": "N", "conflicts": "E", "next_type": "C"}


class Reader(NamedTuple):
    steps: tuple[Step, ...]
    columns: int
    needed: tuple[str, ...]
    optional: tuple[str, ...] = ()
    decide: Step = decide


READERS = {
    "schedule": Reader((_link_features.read_links,), _link_features.COLUMNS, _OFFERS, ("conflicts",)),
    "bias": Reader(
        (_queue_features.read_queues,), _queue_features.QUEUE_COLUMNS, _OFFERS, ("size", "hop_weight")
    ),
    "offload": Reader(
        (_destination_features.read_destinations,),
        _destination_features.COLUMNS,
        ("transit", "distance", "clients", "servers"),
        ("client_mask", "size", "hop_weight"),
    ),
    "full": Reader(
        (_full_features.read_full,),
        _full_features.COLUMNS,
        _OFFERS,
        ("conflicts", "offer_packets", "hop_weight", *_JOBS),
    ),
    "resources": Reader(
        (take_notes, _resource_features.read_resources),
        _resource_features.COLUMNS,
        _OFFERS,
        ("conflicts", "offer_packets", "offer_progress", "hop_weight", "radios", *_JOBS, *sum(_GROUPS, ())),
        decide_resources,
    ),
    "nodes": Reader((_queue_features.read_nodes,), _queue_features.NODE_COLUMNS, (), ("transit",)),
}


def action_shape(control: str, obs: Batch) -> tuple[int, ...]:
    """Of the actions for a batch of observations."""
    (envs, nodes, types), links = obs["queue"].shape, obs["links"].shape[1]
    if control == "offload":
        return envs, obs["clients"].shape[1] * types
    if control == "resources":
        return envs, links * (1 + ("signal" in obs)) + nodes * (2 * types + 1)
    return {"schedule": (envs, links), "full": (envs, links + 2 * nodes * types), "nodes": (envs, nodes)}.get(
        control, (envs, nodes, types)
    )


def _choices_of(control: str, obs: Batch, most: int) -> int:
    """The rows of each site under `offload`, and otherwise 0."""
    if control != "offload":
        return 0
    return min(_destination_features.FIRST_SERVER + obs["servers"].shape[1], most)


def sights_on(control: str, obs: Batch, most_choices: int = _destination_features.OPTIONS) -> Sights:
    """Ready for the control's reader. Arrays of the environment's own types are read in place."""
    reader = READERS[control]
    fields = _checked(obs, reader)
    require_conflicts(control, obs)
    (envs, nodes, types), links = fields["queue"].shape, fields["links"].shape[1]
    sights = Sights(envs)
    for name, values in fields.items():
        sights.add(name, values, per_lane=True)
    places = int(np.prod(action_shape(control, fields)[1:]))
    lanes = np.zeros(envs, LANE)
    lanes["first_node"], lanes["first_place"] = np.arange(envs) * nodes, np.arange(envs) * places
    lanes["choices"] = choices = _choices_of(control, fields, most_choices)
    sights.add("lane", lanes, per_lane=True)

    rows = envs * places * (choices or 1)
    pairs = {"bias": links * types, "nodes": links}.get(
        control, fields.get("conflicts", lanes[:, None]).shape[1]
    )
    require_memory(
        rows * (4 * reader.columns + _ROW_BYTES), "an agent's graph", "use fewer nodes or environments"
    )
    sights.add("used", np.zeros((), USED))
    sights.reserve("features", rows, reader.columns)
    for name in ("weights", "places", "options", "gains", "traits"):
        sights.reserve(name, rows)
    for name, shape in {"spans": (rows, 2), "ends": (rows, 2), "arcs": (2, 2 * envs * pairs)}.items():
        sights.reserve(name, *shape)
    sights.reserve("link_rows", links)
    sights.reserve("node_traits", nodes)
    for name, count in {"node_notes": nodes, "type_notes": types, "queue_notes": nodes * types}.items():
        sights.reserve(name, count, _NOTES)
    return sights


def require_conflicts(control: str, obs: Batch) -> None:
    """Of an observation that a policy hands on. The features of links depend on which of them interfere."""
    is_blind = "conflicts" in READERS[control].optional and "conflicts" not in obs
    if is_blind and (hides := HIDES_CONFLICTS.get()) and hides():
        raise InputError(
            "links interfere in this network, and the built-in features need to see which; pass "
            "Policy(..., observe_conflicts=True), or False if the agent was trained without"
        )


def _checked(obs: Batch, reader: Reader) -> dict[str, np.ndarray]:
    """Compiled code trusts every shape and index, so none gets there unchecked."""
    groups = [group for group in _GROUPS if group[0] in reader.optional and obs.keys() & group]
    needed = (*_ALWAYS, *reader.needed, *(name for group in groups for name in group))
    if missing := [name for name in needed if name not in obs]:
        raise InputError(f"the observation lacks the field {missing[0]!r}; is it of the agent's control?")
    fields = {
        name: np.asarray(obs[name]) for name in FIELDS if name in obs and name in needed + reader.optional
    }
    lengths = {"1": 1, "2": 2, "3": 3}
    for name, values in fields.items():
        axes = "B" + _AXES[name]
        known = tuple(lengths.setdefault(*pair) for pair in zip(axes, values.shape, strict=False))
        if values.ndim != len(axes) or known != values.shape or not values.size:
            raise InputError(
                f"the field {name!r} has the shape {values.shape}, which does not fit a batch with the "
                f"queues {fields['queue'].shape}"
            )
    if lengths.get("S", 0) > lengths["N"]:
        raise InputError("the observation has more servers than nodes")
    for name in _INDICES.keys() & fields.keys():
        fields[name] = _indices(name, fields[name], lengths[_INDICES[name]] - (name != "next_type"))
    return fields


def _indices(name: str, values: np.ndarray, last: int) -> np.ndarray:
    if values.dtype.kind not in "iu" and (values % 1).any():
        raise InputError(f"the field {name!r} has fractions; an agent needs observations in real units")
    highest = values.max()
    if values.min() < 0 or highest > max(last, 1):  # a space of one node or link still allows the index 1
        raise InputError(f"the field {name!r} has an index outside 0 to {last}")
    return np.minimum(values, last) if highest > last else values
