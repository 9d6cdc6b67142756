"""Step 8, Charge, and the set-up of batteries."""

import numpy as np

from offload_env.engine._compile import Step
from offload_env.engine._scheme import Feature, Scheme
from offload_env.engine._state import World
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._formulas import TOLERANCE
from offload_env.scenario._job_types import Features


@Step
def _charge(world: World) -> None:
    """To be flat is an outage of the node, and of all its links."""
    for index in range(len(world.batteries)):
        battery = world.batteries[index]
        world.episode.flat_slots += battery.is_flat
        battery.charge = min(
            battery.capacity, battery.charge - world.accounts[battery.node].joules + battery.harvest
        )
        if battery.is_flat != (battery.charge < TOLERANCE):
            battery.is_flat = not battery.is_flat
            change = 1 if battery.is_flat else -1
            world.nodes[battery.node].outages += change
            for place in range(world.incident_starts[battery.node], world.incident_starts[battery.node + 1]):
                world.channels[world.incident[place]].outages += change


@Step
def _show_charge(world: World) -> None:
    for index in range(len(world.batteries)):
        battery = world.batteries[index]
        world.out_charge[battery.node] = max(battery.charge, 0.0)
        world.out_debt[battery.node] = max(-battery.charge, 0.0)


def _set_up(world: World, scenario: ScenarioData) -> None:
    nodes = np.flatnonzero(scenario.batteries[:, 0])
    batteries = world.blank("batteries", len(nodes))
    batteries["node"], (batteries["capacity"], batteries["harvest"]) = nodes, scenario.batteries[nodes].T
    batteries["charge"], world.episode["batteries"] = batteries["capacity"], len(nodes)
    world.incident_starts, world.incident = scenario._network.incident_links


def _extend(scheme: Scheme, features: Features) -> Scheme:
    return scheme._replace(last=(*scheme.last, _charge))


BATTERIES = Feature(
    "batteries", _set_up, lambda scenario, _: 50 * len(scenario.node_ids), _extend, {"charge": _show_charge}
)
