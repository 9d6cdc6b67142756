"""The observation's fields, and the values of those that stay fixed during an episode."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from offload_env.engine._state import FIELDS, World
from offload_env.engine._tables import Output
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._job_types import Features
from offload_env.scenario._sizes import Sizes

Observation = dict[str, np.ndarray]

_UNBOUNDED = float(np.finfo(np.float32).max)


class Field(NamedTuple):
    shape: tuple[int, ...]
    dtype: type[np.number] = np.float32
    high: float = _UNBOUNDED


def fields_of(
    outputs: dict[str, Output], sizes: Sizes, features: Features, control: str, opted: Iterable[str]
) -> dict[str, Field]:
    """Those of these outputs that an environment has. No field is empty: a lack takes one unused place."""
    has = {control, *opted, *(name for name, used in features._asdict().items() if used)}
    has.update(["joint"] * (control != "offload"), ["packets"] * (features.sizes or features.results))
    has.update(["hop_weight"] * features.bias_scale)  # which then no longer follows from the rates
    length = dict(zip("NECMSK", (max(size, 1) for size in sizes), strict=True)) | {"2C": 2 * sizes.types}
    highs = {"": _UNBOUNDED, "flag": 1, "types": sizes.types, "choice": 2 * (sizes.types + features.results)}
    highs |= {"node": max(sizes.nodes - 1, 1), "link": max(sizes.links - 1, 1)}
    return {
        name: Field(
            tuple(length.get(axis) or int(axis) for axis in each.axes.split()), each.dtype, highs[each.high]
        )
        for name, each in outputs.items()
        if has.issuperset(each.needs.split())
    }


def observation_space(fields: dict[str, Field]) -> spaces.Dict:
    return spaces.Dict({name: spaces.Box(0, f.high, f.shape, f.dtype) for name, f in fields.items()})


def start_outputs(live: dict[str, np.ndarray], lane: int, scenario: ScenarioData, world: World) -> None:
    """Clears a lane's outputs for a new episode, and writes those that stay fixed."""
    for name, column in live.items():
        column[lane] = 0
        if fixed := name in FIELDS and FIELDS[name].fixed:
            values = fixed(scenario, world)
            column[lane][tuple(map(slice, values.shape))] = values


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
