"""The observation's fields, and the values of those that stay fixed during an episode."""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from offload_env.engine._state import DELAY_BINS, World
from offload_env.envs._settings import Settings
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._family import Sizes

Observation = dict[str, np.ndarray]

_UNBOUNDED = float(np.finfo(np.float32).max)


class Field(NamedTuple):
    shape: tuple[int, ...]
    dtype: type[np.number] = np.float32
    high: float = _UNBOUNDED


def observation_fields(sizes: Sizes, settings: Settings) -> dict[str, Field]:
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
    if "head_age" in settings.observe:
        fields["head_age"] = Field((nodes, types))
    if settings.scheme.separated:
        fields["transit"] = fields["distance"] = Field((nodes, servers))
        fields["clients"] = Field((clients,), np.int32, last_node)
        fields["servers"] = Field((servers,), np.int32, last_node)
        masks |= {"client_mask": clients, "server_mask": servers}
    else:
        fields["offer_pressure"] = fields["offer_jobs"] = Field((links,))
        fields["offer_choice"] = Field((links,), np.int32, 2 * types)
    if settings.observe_conflicts:
        fields["conflicts"] = Field((pairs, 2), np.int32, max(links - 1, 1))
        masks["conflict_mask"] = pairs
    if settings.pad:
        fields |= {name: Field((places,), high=1) for name, places in masks.items()}
    return dict(sorted(fields.items()))


def info_fields(sizes: Sizes, settings: Settings) -> dict[str, Field]:
    """The arrays in every step's info."""
    fields = {"node_rewards": Field((sizes.nodes,), np.float64)}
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
        "distance": world.queues["bias"][:, types:],
        "links": network.links,
        "clients": network.clients,
        "servers": network.servers,
    }
    counted = {"node": "bias", "link": "links", "client": "clients", "server": "servers"}
    if conflicts:
        values["conflicts"], counted["conflict"] = network.conflicts, "conflicts"
    return values | {f"{thing}_mask": np.ones(len(values[name])) for thing, name in counted.items()}


def offload_choices(scenario: ScenarioData, sizes: Sizes) -> np.ndarray:
    """Which options of an `offload` action are real, as (client places * C, server places + 2)."""
    network = scenario._network
    computes = network.service_rates > 0
    clients, servers = len(network.clients), len(network.servers)
    mask = np.zeros((max(sizes.clients, 1), sizes.types, sizes.servers + 2), bool)
    mask[:, :, 0] = True
    mask[:clients, :, 1] = computes[network.clients]
    mask[:clients, :, 2 : 2 + servers] = computes[network.servers].T
    return mask.reshape(-1, sizes.servers + 2)
