"""Observations as torch-geometric graphs."""

import functools
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from torch_geometric.data import Batch, Data

from offload_env import scale_observation
from offload_env.internal import both_ways

_NODE_FIELDS = (
    "queue",
    "busy",
    "service_rate",
    "arrival_rate",
    "bias",
    "transit",
    "head_age",
    "result_queue",
    "result_head_age",
    "transit_packets",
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
    "leakage",
)


class _NetworkData(Data):
    def __inc__(self, key: str, value: Any, *args: Any, **kwargs: Any) -> Any:
        # Conflicts number links, not nodes, so batching must shift them by the links before.
        return (
            self.num_edges // 2 if key == "conflict_index" else super().__inc__(key, value, *args, **kwargs)
        )


def _as_graph(obs: dict[str, np.ndarray], scale: bool) -> Data:
    values = scale_observation(obs) if scale else obs
    links = obs["mean_link_rate"] > 0
    edge_features = np.column_stack([values[name] for name in _LINK_FIELDS if name in obs])[links]
    graph = _NetworkData(
        x=torch.from_numpy(np.column_stack([values[name] for name in _NODE_FIELDS if name in obs])),
        edge_index=torch.from_numpy(both_ways(obs["links"][links])),
        edge_attr=torch.from_numpy(np.concatenate([edge_features, edge_features])),
    )
    graph.link = torch.from_numpy(np.tile(np.flatnonzero(links), 2))
    if "conflicts" in obs:
        pairs = obs["conflicts"]
        pairs = pairs[(pairs[:, 0] != pairs[:, 1]) & links[pairs].all(axis=1)]
        graph.conflict_index = torch.from_numpy(both_ways((links.cumsum() - 1)[pairs]))
    return graph


def graph_batch(observations: dict[str, np.ndarray], scale: bool = True) -> Batch:
    """A batched environment's observations as one `Batch`, of the graphs that `GraphObservation` gives."""
    rows = range(len(observations["links"]))
    return Batch.from_data_list(
        [_as_graph({k: v[row] for k, v in observations.items()}, scale) for row in rows]
    )


class _GraphSpace(gym.Space[Data]):
    def __init__(self, inner: gym.Space, scale: bool) -> None:
        super().__init__()
        self._inner, self._scale = inner, scale
        self._example = self.sample()

    def sample(self, mask: Any = None, probability: Any = None) -> Data:
        return _as_graph(self._inner.sample(), self._scale)

    def contains(self, x: Any) -> bool:
        example = self._example
        return isinstance(x, Data) and (x.x.shape, x.num_edge_features) == (
            example.x.shape,
            example.num_edge_features,
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _GraphSpace) and (other._inner, other._scale) == (self._inner, self._scale)

    @property
    def is_np_flattenable(self) -> bool:
        return False


class GraphObservation(gym.ObservationWrapper, gym.utils.RecordConstructorArgs):
    """Hands each observation over as a `torch_geometric.data.Data`.

    - `x`: per node, queue, busy, service_rate, arrival_rate and bias (and transit, under `offload`).
    - `edge_index`: the E links in range from source to target, and then the ways back; no padding.
    - `link`: each edge's place in the action. It is e for edge e, unless links are out of range.
    - `edge_attr`: link_rate and mean_link_rate (and offer_pressure and offer_jobs, except under `offload`).
    - `conflict_index`: pairs of the first E edges, in both orders, with `observe_conflicts=True`.

    Optional fields, and those of the extended model that are per node or per link, follow at the end.
    With `scale`, features are scaled as by `ScaleObservation`.
    """

    def __init__(self, env: gym.Env, scale: bool = True) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, scale=scale)
        gym.ObservationWrapper.__init__(self, env)
        self.func = functools.partial(_as_graph, scale=scale)  # Gymnasium vectorises `func`
        self.observation_space = _GraphSpace(env.observation_space, scale)

    def observation(self, observation: Any) -> Data:
        return self.func(observation)
