"""From a batch of observations to the graphs that the networks read.

Features are logarithms and ratios, shifted to lie near 0, so that they carry over between networks and
loads. Saved agents depend on them: a change here needs a new version of the agent format.
"""

from typing import NamedTuple

import numpy as np

from offload_baselines._readings import hop_weight, offers_results
from offload_env.model import spbp_cost

__all__ = ["Sites", "destination_sites", "link_sites", "node_sites", "queue_sites", "weighted_sites"]

Batch = dict[str, np.ndarray]  # observations with a leading axis of environments

NEARBY_SERVERS = 4  # the servers among which an `offload` agent chooses


class Sites(NamedTuple):
    """The places where an agent decides, over the whole batch, as one graph."""

    features: np.ndarray  # (K, F)
    edges: np.ndarray  # (2, M), both directions
    weights: np.ndarray  # (K,)
    places: np.ndarray  # each site's index in the flattened actions
    # Under `offload`, a site has O rows of features, and this gives each row's action, or -1.
    options: np.ndarray | None = None

    def adding(self, *columns: np.ndarray) -> "Sites":
        """With more features. Each column has a value per row of `features`."""
        return self._replace(features=np.column_stack([self.features, *columns]).astype(np.float32))


def _stack(*columns: np.ndarray) -> np.ndarray:
    return np.stack(np.broadcast_arrays(*columns), axis=-1, dtype=np.float32).reshape(-1, len(columns))


def _over(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """0 where the denominator is."""
    return numerator * (denominator > 0) / np.maximum(denominator, 1e-12)


def _type_sum(values: np.ndarray) -> np.ndarray:
    return np.einsum("...c->...", values)  # far quicker than sum() over a short last axis


def _waiting_work(obs: Batch) -> np.ndarray:
    """(B, N): the slots that a node needs for the jobs that it holds and can compute."""
    return _type_sum(_over(obs["queue"], obs["service_rate"])) + obs["busy"]


def _real_links(obs: Batch) -> tuple[np.ndarray, np.ndarray]:
    """The flat indices of the links that are no padding, and their ends (K, 2) as flat node indices."""
    links = np.flatnonzero(obs["mean_link_rate"])
    return links, _flat_ends(obs, links)


def _flat_ends(obs: Batch, links: np.ndarray) -> np.ndarray:
    first_node = links // obs["links"].shape[1] * obs["busy"].shape[1]
    return obs["links"].reshape(-1, 2).take(links, axis=0) + first_node[:, None]


def both_ways(pairs: np.ndarray) -> np.ndarray:
    return np.concatenate([pairs.T, pairs.T[::-1]], axis=1).astype(np.int64)


def link_sites(obs: Batch) -> Sites:
    """The conflict graph of the links of positive utility. A link's features come from its two ends."""
    # A link that offers results has no site, and so keeps the all-zero action.
    links = np.flatnonzero((obs["offer_jobs"] > 0) & ~offers_results(obs))
    choice = obs["offer_choice"].ravel()[links] - 1
    ends = _flat_ends(obs, links)
    sender, receiver = np.where(choice & 1, ends.T[::-1], ends.T)
    types = obs["queue"].shape[2]
    here, there = sender * types + (choice >> 1), receiver * types + (choice >> 1)
    jobs, pressure, rate, mean_rate = (
        obs[name].ravel()[links] for name in ("offer_jobs", "offer_pressure", "link_rate", "mean_link_rate")
    )
    queue, service, bias, arrivals = (
        obs[name].ravel() for name in ("queue", "service_rate", "bias", "arrival_rate")
    )
    work = _waiting_work(obs).ravel()
    features = _stack(
        np.log(jobs) - 1.5,
        np.log1p(pressure) - 3.5,
        np.log(rate) - 3.2,
        np.log(rate / mean_rate) * 3,
        np.log(queue[here] / jobs) / 2,
        np.log1p(queue[there]) / 2,
        np.log1p(_type_sum(obs["queue"]).ravel()[sender] - queue[here]) / 2,
        2 * (bias[here] - bias[there]) / (bias[here] + bias[there]) - 0.5,
        service[here] > 0,
        service[there] == 0,
        np.log1p(service[here]) / 2,
        np.log1p(service[there]) - 2.5,
        np.log1p(work[sender]),
        np.log1p(work[receiver]),
        np.log1p(work[receiver] + _over(jobs, service[there])) - 0.5,
        np.log1p(arrivals[here]) - 1,
        np.log1p(arrivals[there]),
    )
    edges = _listed_conflicts(obs, links) if "conflicts" in obs else _sharing_a_node(ends)
    return Sites(features, edges, pressure * rate, links)


def _listed_conflicts(obs: Batch, links: np.ndarray) -> np.ndarray:
    site = np.full(obs["link_rate"].shape, -1, np.int32)
    site.ravel()[links] = np.arange(len(links))
    pairs = np.stack([each.take(listed) for each, listed in zip(site, obs["conflicts"], strict=True)])
    one, other = pairs.reshape(-1, 2).T
    return both_ways(pairs.reshape(-1, 2)[np.flatnonzero(((one | other) >= 0) & (one != other))])


def _sharing_a_node(ends: np.ndarray) -> np.ndarray:
    order = np.argsort(ends.ravel())
    nodes = ends.ravel()[order]
    counts = np.bincount(nodes)
    sizes, starts = counts[nodes], (counts.cumsum() - counts)[nodes]
    one = np.repeat(np.arange(len(nodes)), sizes)
    other = np.arange(len(one)) + np.repeat(starts - sizes.cumsum() + sizes, sizes)
    return (order >> 1)[np.stack([one, other]).compress(one != other, axis=1)]


def queue_sites(obs: Batch) -> Sites:
    """A site per node and type, joined to the same type at the node's neighbours."""
    queue, service = obs["queue"], obs["service_rate"]
    types, unit = queue.shape[2], hop_weight(obs)[:, None, None]
    links, ends = _real_links(obs)
    choice = obs["offer_choice"].ravel()[links] - 1
    offering = np.flatnonzero((choice >= 0) & ~offers_results(obs).ravel()[links])
    senders = ends[offering, choice[offering] & 1] * types + (choice[offering] >> 1)

    def largest_offer(name: str) -> np.ndarray:
        largest = np.zeros(queue.size, np.float32)
        np.maximum.at(largest, senders, obs[name].ravel()[links[offering]])
        return largest.reshape(queue.shape)

    jobs, pressure, rate = map(largest_offer, ("offer_jobs", "offer_pressure", "link_rate"))
    features = _stack(
        np.log1p(queue) / 2,
        np.log1p(_type_sum(queue)[..., None] - queue) / 2,
        service > 0,
        np.log1p(service) / 2 - 1,
        np.log1p(_waiting_work(obs))[..., None],
        np.log1p(obs["arrival_rate"]),
        np.log1p(obs["bias"] / unit) - 1,
        np.log(np.bincount(ends.ravel(), minlength=obs["busy"].size).clip(1)).reshape(*queue.shape[:2], 1)
        / 2,
        jobs > 0,
        np.log1p(jobs) / 2,
        np.log1p(pressure / unit),
        np.log1p(rate) / 3,
        _over(jobs, rate) * 2,
    )
    edges = both_ways((ends[:, None, :] * types + np.arange(types)[:, None]).reshape(-1, 2))
    return Sites(features, edges, np.ones(queue.size, np.float32), np.arange(queue.size))


def destination_sites(obs: Batch) -> Sites:
    """A site per active task, with a row for the SPBP rule, the client, and its nearest able servers."""
    every = np.arange(len(obs["busy"]))[:, None]
    clients, servers, transit = obs["clients"], obs["servers"], obs["transit"]
    active = obs["arrival_rate"][every, clients] > 0
    if "client_mask" in obs:
        active &= obs["client_mask"][..., None] > 0
    env, client, kind = np.nonzero(active)
    source = clients[env, client]
    distances = obs["distance"][env, source]  # 0 marks a padded place
    able = (obs["service_rate"][every, servers][env, :, kind] > 0) & (distances > 0)
    nearby = np.argsort(np.where(able, distances, np.inf), axis=1, kind="stable")[:, :NEARBY_SERVERS]
    row, env, kind, source = np.arange(len(env))[:, None], env[:, None], kind[:, None], source[:, None]

    def options(rule: object, local: object, remote: np.ndarray) -> np.ndarray:
        table = np.empty((len(row), 2 + nearby.shape[1]), remote.dtype)
        table[:, :1], table[:, 1:2], table[:, 2:] = rule, local, remote
        return table

    node = options(source, source, servers[env, nearby])
    service, queue = obs["service_rate"][env, node, kind], obs["queue"][env, node, kind]
    valid = options(True, service[:, 1:2] > 0, able[row, nearby])
    distance = options(0, 0, distances[row, nearby])
    cost = np.where(valid, spbp_cost(distance, obs["bias"][env, node, kind], queue), 1e30)[:, 1:]
    unit = hop_weight(obs)[env]
    arrivals, held = obs["arrival_rate"][env, source, kind], _type_sum(transit)
    # The tasks that cannot be computed at home, counted at their nearest server.
    homeless = ~valid[:, 1]
    nearest = (env[:, 0] * servers.shape[1] + nearby[:, 0])[homeless]
    crowd, demand = (
        options(0, 0, np.bincount(nearest, each, servers.size).reshape(servers.shape)[env, nearby] * 1.0)
        for each in (None, arrivals[homeless, 0])
    )
    heading = options(0, 0, np.einsum("bns->bs", transit)[env, nearby])
    column = np.arange(node.shape[1])
    features = _stack(
        column == 0,
        column == 1,
        column == 2,
        homeless[:, None],
        np.log1p(distance / unit),
        np.log1p(np.maximum(distance - distance[:, 2:3], 0) / unit),
        np.log1p(options(0, 0, cost[:, 1:] - cost.min(axis=1, keepdims=True)).clip(0, 1e6) / unit),
        np.log1p(service) - 2,
        np.log1p(_waiting_work(obs)[env, node]),
        np.log1p(_over(heading, service)),
        np.log1p(held[env, node]) / 2,
        np.log1p(held[env, source]) / 2,
        np.log1p(options(0, 0, transit[env, source, nearby])) / 2,
        np.log1p(arrivals) - 1,
        np.log1p(_over(arrivals, service)),
        np.log1p(crowd),
        np.log1p(_over(demand, service)),
    )
    actions = np.where(valid, options(0, 1, 2 + nearby), -1)
    return Sites(
        features,
        np.zeros((2, 0), np.int64),
        np.ones(len(features), np.float32),
        np.flatnonzero(active),
        actions,
    )


def node_sites(obs: Batch) -> Sites:
    """The physical graph, for a critic. A node's weight is 1 plus the jobs that wait there."""
    service, arrivals = obs["service_rate"], obs["arrival_rate"]
    jobs = _type_sum(obs["queue"]) + (_type_sum(obs["transit"]) if "transit" in obs else 0)
    links, ends = _real_links(obs)
    degree, rates = (
        np.bincount(ends.ravel(), each, jobs.size).reshape(jobs.shape)
        for each in (None, obs["mean_link_rate"].ravel()[links].repeat(2))
    )
    features = _stack(
        np.ones(()),
        np.log1p(jobs) / 2,
        np.log1p(np.maximum(jobs - _type_sum(obs["queue"] * (service > 0)), 0)) / 2,
        np.log1p(_waiting_work(obs)),
        np.log1p(_type_sum(service)) - 2.5,
        np.log1p(_type_sum(arrivals * (service > 0))),
        np.log1p(_type_sum(arrivals * (service == 0))),
        np.log1p(degree) - 1,
        np.log1p(_over(rates, degree)) - 3.2,
    )
    return Sites(features, both_ways(ends), 1 + jobs.ravel(), np.arange(jobs.size))


def weighted_sites(edges: np.ndarray, weights: np.ndarray) -> Sites:
    """A graph with nothing but positive weights, which the layers compare between neighbours."""
    # The layers see ratios only; this scaling just keeps them inside float32.
    relative = np.maximum(weights / weights.max(), 1e-20).astype(np.float32)
    return Sites(np.ones((len(weights), 1), np.float32), both_ways(edges), relative, np.arange(len(weights)))
