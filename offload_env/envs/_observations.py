"""The observation's fields, and the values of those that stay fixed during an episode."""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from offload_env.engine._state import DELAY_BINS, World
from offload_env.envs._settings import Settings
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._family import Sizes
from offload_env.scenario._job_types import Features

Observation = dict[str, np.ndarray]

_UNBOUNDED = float(np.finfo(np.float32).max)


class Field(NamedTuple):
    shape: tuple[int, ...]
    dtype: type[np.number] = np.float32
    high: float = _UNBOUNDED


def observation_fields(sizes: Sizes, settings: Settings, features: Features) -> dict[str, Field]:
    """docs/environment.md gives each field's meaning. No field is empty: a lack takes one unused place."""
    nodes, links, types, clients, servers, pairs = (max(size, 1) for size in sizes)
    last_node = max(nodes - 1, 1)
    fields = {
        "queue": Field((nodes, types)),
        "busy": Field((nodes,)),
        "link_rate": Field((links,)),
        "mean_link_rate": Field((links,)),
        "service_rate": Field((nodes, types)),
        "arrival_rate": Field((nodes, types)),
        "bias": Field((nodes, types)),
        "links": Field((links, 2), np.int32, last_node),
    }
    masks = {"node_mask": nodes, "link_mask": links}
    optional = {"head_age": Field((nodes, types)), "hop_weight": Field((1,))}
    fields |= {name: optional[name] for name in settings.observe}
    if settings.scheme.separated:
        fields["transit"] = fields["distance"] = Field((nodes, servers))
        fields["clients"] = Field((clients,), np.int32, last_node)
        fields["servers"] = Field((servers,), np.int32, last_node)
        masks |= {"client_mask": clients, "server_mask": servers}
    else:
        fields["offer_pressure"] = fields["offer_jobs"] = Field((links,))
        fields["offer_choice"] = Field((links,), np.int32, 2 * (types + features.results))
    fields |= _job_fields(Sizes(nodes, links, types, clients, servers, pairs), settings.control, features)
    if settings.observe_conflicts:
        fields["conflicts"] = Field((pairs, 2), np.int32, max(links - 1, 1))
        masks["conflict_mask"] = pairs
    if settings.pad:
        fields |= {name: Field((places,), high=1) for name, places in masks.items()}
    return dict(sorted(fields.items()))


def _job_fields(sizes: Sizes, control: str, features: Features) -> dict[str, Field]:
    nodes, links, types = sizes[:3]
    per_type, per_node, per_link = (Field((count,)) for count in (types, nodes, links))
    fields = {}
    if features.sizes:
        fields["size"] = per_type
        if control == "offload":
            fields["transit_packets"] = Field((nodes, sizes.servers))
        if control == "links":
            fields["progress"] = Field((links, 2 * types))
    if (features.sizes or features.results) and control != "offload":
        fields |= {"offer_packets": per_link, "offer_progress": per_link}
    if features.priorities:
        fields["priority"] = per_type
    if features.deadlines:
        fields |= {"deadline": per_type, "miss_penalty": per_type, "time_left": Field((nodes, types))}
    if features.workflows:
        fields["next_type"] = Field((types,), np.int32, types)
    if features.results:
        fields |= {"result_size": per_type, "results": per_node, "result_packets": per_node}
        if control == "links":
            fields["result_pressure"] = Field((links, 2))
    if features.power:
        fields |= {"power": Field((nodes, 3)), "energy_price": Field((1,))}
    return fields


def info_fields(sizes: Sizes, settings: Settings, features: Features) -> dict[str, Field]:
    """What every step's info has."""
    number, per_node = Field((), np.float64), Field((sizes.nodes,), np.float64)
    fields = {"jobs_in_system": Field((), np.int64), "node_rewards": per_node}
    if features.costs:
        fields |= {"slot_cost": number, "dropped": Field((), np.int64)}
        for part in ("delay", "misses", "joules"):
            fields |= {part: number, f"node_{part}": per_node}
    if settings.counters:
        lengths = {
            "link_packets": max(sizes.links, 1),
            "finished": sizes.nodes,
            "finished_delay": sizes.nodes,
        }
        fields |= {
            name: Field((n,), np.int64) for name, n in (lengths | {"delay_counts": DELAY_BINS}).items()
        }
    return fields


def observation_space(fields: dict[str, Field]) -> spaces.Dict:
    return spaces.Dict({name: spaces.Box(0, f.high, f.shape, f.dtype) for name, f in fields.items()})


def fixed_values(scenario: ScenarioData, world: World, *, conflicts: bool) -> dict[str, np.ndarray]:
    """Unpadded; the caller takes the fields that it has."""
    network = scenario._network
    types = network.service_rates.shape[1]
    values = {
        "mean_link_rate": scenario._channels.rates,
        "service_rate": network.service_rates,
        "bias": world.queues["bias"][:, :types],
        "distance": world.queues["bias"][:, types : world.episode["end_commodity"]],
        "links": network.links,
        "clients": network.clients,
        "servers": network.servers,
    }
    if scenario.features.costs:
        jobs = scenario.types
        values |= {"size": jobs.sizes, "priority": jobs.priorities, "deadline": jobs.deadlines}
        values |= {
            "miss_penalty": jobs.miss_penalties,
            "next_type": jobs.nexts + 1,
            "result_size": jobs.results,
        }
        values |= {"power": scenario.power, "energy_price": np.array([scenario.energy_price])}
    counted = {"node": "bias", "link": "links", "client": "clients", "server": "servers"}
    if conflicts and not scenario.features.changes:  # or else the engine writes them
        values["conflicts"], counted["conflict"] = network.conflicts, "conflicts"
    return values | {f"{thing}_mask": np.ones(len(values[name])) for thing, name in counted.items()}


def start_outputs(live: dict[str, np.ndarray], lane: int, fixed: dict[str, np.ndarray]) -> None:
    """Clears a lane's outputs for a new episode, and writes those that stay fixed."""
    for name, column in live.items():
        column[lane] = 0
        if name in fixed:
            column[lane][tuple(map(slice, fixed[name].shape))] = fixed[name]


def offload_choices(scenario: ScenarioData, sizes: Sizes) -> np.ndarray:
    """Which options of an `offload` action are real, as (client places * C, server places + 2)."""
    network = scenario._network
    computes = scenario.computes_all_stages
    clients, servers = len(network.clients), len(network.servers)
    mask = np.zeros((max(sizes.clients, 1), sizes.types, sizes.servers + 2), bool)
    mask[:, :, 0] = True
    mask[:clients, :, 1] = computes[network.clients]
    mask[:clients, :, 2 : 2 + servers] = computes[network.servers].T
    return mask.reshape(-1, sizes.servers + 2)
