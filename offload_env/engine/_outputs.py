"""The fields of observations and infos that any scenario can have. docs/environment.md explains them."""

from typing import Any

import numpy as np

from offload_env.engine._tables import Output

DELAY_BINS = 256  # of the counter `delay_counts`; the last one also takes every longer delay


def _mask(axis: str, needs: str, places: str) -> Output:
    def ones(scenario: Any, _: Any) -> np.ndarray:
        is_written = places == "conflicts" and scenario.features.timeline
        return np.ones(0 if is_written else len(getattr(scenario._network, places)))

    return Output(axis, f"pad {needs}", high="flag", fixed=ones, is_rewritten=axis in "EK")


def _biases(scenario: Any, world: Any) -> np.ndarray:
    return world.queues["bias"][:, : world.service.shape[1]]


def _distances(scenario: Any, world: Any) -> np.ndarray:
    return world.queues["bias"][:, world.service.shape[1] : world.episode["end_commodity"]]


def _conflicts(scenario: Any, _: Any) -> np.ndarray:
    return np.zeros((0, 2)) if scenario.features.timeline else scenario.conflicts


FIELDS = {
    "queue": Output("N C"),
    "busy": Output("N"),
    "link_rate": Output("E"),
    "mean_link_rate": Output("E", fixed=lambda scenario, _: scenario.link_rates, is_rewritten=True),
    "service_rate": Output("N C", fixed=lambda scenario, _: scenario.service_rates),
    "arrival_rate": Output("N C"),
    "bias": Output("N C", fixed=_biases, is_rewritten=True),
    "links": Output("E 2", "", np.int32, "node", lambda scenario, _: scenario.links, is_rewritten=True),
    "offer_pressure": Output("E", "joint"),
    "offer_jobs": Output("E", "joint"),
    "offer_choice": Output("E", "joint", np.int32, "choice"),
    "transit": Output("N S", "offload"),
    "distance": Output("N S", "offload", fixed=_distances, is_rewritten=True),
    "clients": Output("M", "offload", np.int32, "node", lambda scenario, _: scenario.clients),
    "servers": Output("S", "offload", np.int32, "node", lambda scenario, _: scenario.servers),
    "conflicts": Output("K 2", "observe_conflicts", np.int32, "link", _conflicts, is_rewritten=True),
    "head_age": Output("N C", "head_age"),
    "offer_head_age": Output("E", "offer_head_age"),
    "result_queue": Output("N M", "result_queue"),
    "result_head_age": Output("N M", "result_head_age"),
    "hop_weight": Output("1", "hop_weight"),
    "node_mask": _mask("N", "", "ids"),
    "link_mask": _mask("E", "", "links"),
    "client_mask": _mask("M", "offload", "clients"),
    "server_mask": _mask("S", "offload", "servers"),
    "conflict_mask": _mask("K", "observe_conflicts", "conflicts"),
}
INFOS = {
    "reward": Output("", "", np.float64),
    "jobs_in_system": Output("", "", np.int64),
    "node_rewards": Output("N", "", np.float64),
    "link_packets": Output("E", "counters", np.int64),
    "finished": Output("N", "counters", np.int64),
    "finished_delay": Output("N", "counters", np.int64),
    "delay_counts": Output(str(DELAY_BINS), "counters", np.int64),
}
