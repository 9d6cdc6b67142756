"""Cuts the single agent's observation into one local view per agent."""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from offload_env.envs._observations import Field, Observation, observation_space
from offload_env.scenario._parts import Network
from offload_env.support._memory import require_memory

_ABSENT = -1  # as an index, it picks the row of zeros that `_rows` appends
_SERVER_FIELDS = ("queue", "bias", "service_rate")
_NODE_FIELDS = (
    *_SERVER_FIELDS,
    "head_age",
    "result_queue",
    "result_head_age",
    "time_left",
    "results",
    "result_packets",
    "power",
    "queue_packets",
    "head_size",
    "radios",
    "battery",
    "harvest",
    "charge",
    "debt",
)
_OWN_FIELDS = ("busy", "arrival_rate")
_LINK_FIELDS = (
    "link_rate",
    "mean_link_rate",
    "offer_pressure",
    "offer_jobs",
    "offer_head_age",
    "offer_packets",
    "offer_progress",
    "signal",
    "fading",
    "interference",
)
_COMMON_FIELDS = (
    "hop_weight",
    "size",
    "priority",
    "deadline",
    "miss_penalty",
    "next_type",
    "result_size",
    "energy_price",
    "unit_rate",
    "gap",
    "circuit",
)


class Seats(NamedTuple):
    """What each agent sees. Rows are agents, padded with -1."""

    names: list[str]
    own: np.ndarray  # (A, 1 or 2) nodes
    nodes: np.ndarray  # its own nodes, then their neighbours
    links: np.ndarray  # the links at its own nodes; a link agent's own comes first
    near_ends: np.ndarray  # per link, which of its ends (0 source, 1 target) is the agent's


def seat_agents(network: Network, control: str, degree: int | None) -> Seats:
    """With `degree`, the views have room for so many links at each own node."""
    around: list[list[tuple[int, int, int]]] = [[] for _ in network.ids]  # neighbour, link, own end
    for link, (source, target) in enumerate(network.links.tolist()):
        around[source].append((target, link, 0))
        around[target].append((source, link, 1))
    if control == "schedule":
        names, own = [f"link_{link}" for link in range(len(network.links))], network.links
    else:
        hosts = network.clients if control == "offload" else np.arange(len(network.ids))
        names, own = (
            [f"{'client' if control == 'offload' else 'node'}_{node}" for node in hosts],
            hosts[:, None],
        )
    places = own.shape[1] * (degree or max(map(len, around)))
    require_memory(
        4000.0 * len(own) * (1 + places / 20), "the agents' views", "use the single-agent environment"
    )

    seen = np.full((len(own), max(places, 1), 3), _ABSENT)
    for agent, mine in enumerate(own.tolist()):
        entries = [entry for node in mine for entry in around[node] if entry[0] not in mine]
        entries = [(mine[1], agent, 0), *entries] if control == "schedule" else entries
        seen[agent, : len(entries)] = np.reshape(entries, (-1, 3))
    used = (seen[..., 1] != _ABSENT).sum(axis=1).max(initial=0)
    seen = seen[:, : max(1, places if degree else used)]
    return Seats(names, own, np.column_stack([own[:, 0], seen[..., 0]]), seen[..., 1], seen[..., 2])


def _rows(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    return np.concatenate([values, np.zeros_like(values[:1])])[index]


def _in_range(seats: Seats, rates: np.ndarray) -> Seats:
    """A link that is out of range hides its far end. The agent of such a link sees nothing."""
    hidden = _rows(rates, seats.links) == 0
    is_blind = hidden[:, :1] & (seats.own.shape[1] == 2)
    hidden |= is_blind
    return seats._replace(
        own=np.where(is_blind, _ABSENT, seats.own),
        nodes=np.where(np.hstack([is_blind, hidden]), _ABSENT, seats.nodes),
        links=np.where(hidden, _ABSENT, seats.links),
    )


def local_views(obs: Observation, seats: Seats) -> Observation:
    """Each field with a leading axis of agents. Node row k + 1 is at the far end of link row k."""
    seats = _in_range(seats, obs["mean_link_rate"])
    views = {name: _rows(obs[name], seats.nodes) for name in _NODE_FIELDS if name in obs}
    views |= {name: _rows(obs[name], seats.own) for name in _OWN_FIELDS}
    views |= {name: _rows(obs[name], seats.links) for name in _LINK_FIELDS if name in obs}
    views |= {
        name: np.tile(obs[name].astype(np.float32), (len(seats.own), 1))
        for name in _COMMON_FIELDS
        if name in obs
    }
    views["node_mask"], views["link_mask"] = (
        (index != _ABSENT).astype(np.float32) for index in (seats.nodes, seats.links)
    )
    if "leakage" in obs:  # the agent's own end comes first
        leakage = _rows(obs["leakage"], seats.links)
        views["leakage"] = np.where(seats.near_ends[..., None] == 1, leakage[..., ::-1], leakage)
    if "offer_choice" in obs:
        # Turned so that 1 + 2c always leads away from the agent's end.
        choice = _rows(obs["offer_choice"], seats.links)
        views["offer_choice"] = np.where(choice > 0, 1 + ((choice - 1) ^ seats.near_ends), 0).astype(np.int32)
        return views
    views |= {
        name: obs[name][seats.own[:, 0]] for name in ("transit", "transit_packets", "distance") if name in obs
    }
    for name in _SERVER_FIELDS:
        is_real = (obs["distance"].max(axis=0) > 0)[:, None]  # padding, or a server that is cut off, shows 0
        at_servers = obs[name][obs["servers"]] * is_real
        views[f"server_{name}"] = np.repeat(at_servers[None], len(seats.own), axis=0)
    return views


def view_space(views: Observation) -> spaces.Dict:
    types = views["queue"].shape[-1] + ("results" in views)
    fields = {name: Field(values.shape[1:]) for name, values in sorted(views.items())}
    fields |= {name: fields[name]._replace(high=1) for name in ("node_mask", "link_mask")}
    if "offer_choice" in fields:
        fields["offer_choice"] = Field(fields["offer_choice"].shape, np.int32, 2 * types)
    return observation_space(fields)
