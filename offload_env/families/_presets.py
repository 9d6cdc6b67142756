"""The named families of scenarios."""

from typing import Any

from offload_env.families._cell import Cell
from offload_env.families._draws import SINGLE_TYPE
from offload_env.families._generators import Geometric, Tiered
from offload_env.families._mobile import SLOT_SECONDS, Mobile
from offload_env.families._wireless import Wireless

# The first three follow EdgeCloudSim's sample_app5, with slots of 50 ms and packets of 10 kB.
_APPS = (
    {"name": "traffic", "size": 2, "result": 2, "deadline": 10, "priority": 2},
    {"name": "danger", "size": 4, "result": 2, "deadline": 20, "priority": 3},
    {"name": "infotainment", "size": 2, "result": 8, "deadline": 30},
    {"name": "detect", "size": 30, "deadline": 20, "next": "track"},
    {"name": "track", "size": 3, "result": 1},
)
_MILLION_INSTRUCTIONS = (3_000, 10_000, 20_000, 2_000, 6_000)
_CLIENT_WATTS = (1.258, 1.181, 5.0)  # docs/presets.md gives the sources
_APPLICATIONS: dict[str, Any] = {
    "types": [(1000 / work, 1000 / work / 8) for work in _MILLION_INSTRUCTIONS],
    "job_types": _APPS,
    "task_rates": (0.05, 0.1),
    "client_power": tuple(watts * SLOT_SECONDS for watts in _CLIENT_WATTS),
    "energy_price": 5,
}

_BATTERIES: dict[str, Any] = {"energy_price": 0, "abort_dropped": True, "battery": 5, "harvest": (0.03, 0.09)}

PRESETS: dict[str, Any] = {
    "paper": Tiered(),
    "paper-single": Tiered(types=SINGLE_TYPE, load=1.4, bursty_share=0),
    "small": Tiered(20, core_share=(0.05, 0.05)),
    "geometric": Geometric(),
    "apps": Tiered(**_APPLICATIONS, load=1),
    "mobile": Mobile(**_APPLICATIONS, load=0.75),
    "cell": Cell(),
    "wireless": Wireless(),
    "solar": Tiered(**_APPLICATIONS | _BATTERIES, load=1, slot_length=SLOT_SECONDS, packet_size=10_000),
}
