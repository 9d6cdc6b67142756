"""The suites' tasks. Papers cite them by version, so any change to an episode needs a new one."""

from types import MappingProxyType

import numpy as np

from offload_env import Scenario, Source

REFERENCE = "joint_spbp"
NETWORKS, INSTANCES = 10, 10
_FAILING_SHARE, _OUTAGE_SLOTS = 0.2, 100


def with_outages(network_seed: int, instance: int) -> Scenario:
    """`paper` at load 3, where a fifth of the servers, and of the links without a client, fail once."""
    scenario = Source("paper", load=3).scenario(network_seed, instance)
    rng = np.random.RandomState([network_seed % 2**32, instance % 2**32])  # whose draws NumPy never changes
    backbone = np.flatnonzero((scenario.roles[scenario.links] != "client").all(axis=1))
    outages = []
    for kind, places in (("node", np.array(scenario.node_ids)[scenario.servers]), ("link", backbone)):
        for place in rng.choice(places, round(_FAILING_SHARE * len(places)), replace=False).tolist():
            start = int(rng.randint(scenario.horizon - 2 * _OUTAGE_SLOTS))
            outages.append({kind: place, "start": start, "stop": start + _OUTAGE_SLOTS})
    return Scenario.from_dict(scenario.to_dict() | {"outages": outages})


TASKS = MappingProxyType(
    {
        "paper-4": {"scenario": "paper", "load": 4},
        "paper-6": {"scenario": "paper", "load": 6},
        "geometric-300": {"scenario": "geometric", "load": 3, "nodes": 300},
        "apps": {"scenario": "apps", "load": 1},
        "mobile": {"scenario": "mobile", "load": 0.75},
        "outages": {"scenario": with_outages, "load": 1},
    }
)
"""The tasks of suite 1, each as the arguments of its environment."""

_WITH_RADIOS = {name: {"scenario": name, "load": 1} for name in ("cell", "wireless", "solar")}
SUITES = MappingProxyType({1: TASKS, 2: MappingProxyType(TASKS | _WITH_RADIOS)})
"""The tasks of each suite, as in `TASKS`."""

# Of the built-in rules, the one with the lowest ratio on each task's own episodes.
BEST_RULES = MappingProxyType(
    dict.fromkeys(["paper-4", "paper-6", "geometric-300", "outages"], "spbp_maxu")
    | dict.fromkeys(["mobile", "cell", "wireless", "solar"], "spbp_resources")
    | {"apps": "spbp_tuned"}
)
