import hashlib
import itertools

import networkx as nx
import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist
from support import jobs_of, make

from offload_env import Source


@pytest.fixture(scope="module")
def papers():
    source = Source("paper", load=1)
    return [source.scenario(seed, seed).to_dict() for seed in range(300)]


def follows(samples, *distribution):
    return stats.kstest(samples, *distribution).pvalue > 0.001


def test_paper_networks_follow_their_recipe(papers):
    cores_seen, group_links, second_links, to_core, expected_to_core = [], [], [], 0, 0
    for document in papers:
        roles = [node["role"] for node in document["nodes"]]
        graph = nx.Graph((int(link["source"][1:]), int(link["target"][1:])) for link in document["links"])
        cores = (100 - roles.count("client")) // 5
        cores_seen.append(cores)
        assert len(roles) == 100
        assert nx.is_connected(graph)
        assert roles[cores : 5 * cores].count("relay") == roles.count("relay") == round(0.8 * cores)
        assert all(graph.has_edge(*pair) for pair in itertools.combinations(range(cores), 2))
        for core in range(cores):
            group = [node for node in graph[core] if cores <= node < 5 * cores]
            assert len(group) == 4
            group_links.append(graph.subgraph(group).number_of_edges() / 6)
        for client in range(5 * cores, 100):
            assert {roles[node] for node in graph[client]} == {"server"}
            second_links.append(graph.degree[client] - 1)
            if graph.degree[client] == 1:
                to_core += min(graph[client]) < cores
                expected_to_core += cores / (cores + 10 * (roles.count("server") - cores))
    assert stats.chisquare(np.bincount(cores_seen)[3:]).pvalue > 0.001
    assert set(cores_seen) == {3, 4, 5, 6}
    assert np.mean(group_links) == pytest.approx(0.7, abs=0.02)
    assert np.mean(second_links) == pytest.approx(0.1, abs=0.008)
    assert to_core == pytest.approx(expected_to_core, rel=0.13)


def test_paper_rates_and_traffic_follow_their_distributions(papers):
    servers = [
        [node["service_rates"] for node in each["nodes"] if node["role"] == "server"] for each in papers
    ]
    assert all(rates == sorted(rates, reverse=True) for rates in servers)
    servers = np.concatenate(servers)
    np.testing.assert_allclose(servers[:, 0], 0.6 * servers[:, 1])
    assert follows(servers[:, 1], stats.pareto(2, scale=8).cdf)
    clients = np.array(
        [node["service_rates"] for each in papers for node in each["nodes"] if node["role"] == "client"]
    )
    assert follows(clients[:, 0] / 0.6, stats.uniform(8, 4).cdf)
    assert not clients[:, 1].any()
    assert follows([link["rate"] for each in papers for link in each["links"]], stats.uniform(10, 32).cdf)
    tasks = [task for each in papers for task in each["tasks"]]
    assert follows([task["rate"] for task in tasks], stats.uniform(0.5, 0.5).cdf)
    bursts = [task for task in tasks if "stop" in task]
    assert len(bursts) / len(tasks) == pytest.approx(0.5, abs=0.01)
    assert {task["stop"] - task.get("start", 0) for task in bursts} == {31}
    assert follows([task.get("start", 0) + 0.5 for task in bursts], stats.uniform(0, 800).cdf)
    shares = [
        sum(task["type"] == 1 for task in each["tasks"])
        / sum(node["role"] == "client" for node in each["nodes"])
        for each in papers
    ]
    assert follows(shares, stats.uniform(0.3, 0.7).cdf)


def test_paper_single_has_one_slow_type_and_no_bursts(papers):
    single = Source("paper-single").scenario(0, 0).to_dict()
    expected = [0.125 * node["service_rates"][0] / 0.6 for node in papers[0]["nodes"]]
    np.testing.assert_allclose([node["service_rates"] for node in single["nodes"]], np.c_[expected])
    assert all("stop" not in task and 0.7 <= task["rate"] <= 1.4 for task in single["tasks"])


@pytest.mark.parametrize(("nodes", "seed"), [(2, 0), (5, 1), (9, 2), (60, 3), (200, 4), (200, 5)])
def test_geometric_equals_brute_force(nodes, seed):
    network = Source("geometric", nodes=nodes).scenario(seed)
    distance = cdist(network.positions, network.positions)
    assert 0 <= network.positions.min() <= network.positions.max() <= np.sqrt(nodes * np.pi / 6)
    expected = nx.Graph(distance <= 1)
    while not nx.is_connected(expected):
        inside = np.isin(np.arange(nodes), list(nx.node_connected_component(expected, 0)))
        expected.add_edge(
            *np.unravel_index(np.where(inside[:, None] & ~inside, distance, np.inf).argmin(), distance.shape)
        )
    assert network.links.tolist() == sorted(sorted(edge) for edge in expected.edges if edge[0] != edge[1])
    close = distance[network.links[:, None, :, None], network.links[None, :, None, :]].min(axis=(2, 3)) <= 0.5
    assert network.conflicts.tolist() == np.argwhere(np.triu(close, 1)).tolist()
    assert len(network.servers) == max(1, round(0.2 * nodes))


@pytest.mark.parametrize("preset", ["paper", "small", "geometric"])
def test_padded_sizes_hold_every_network(preset):
    env = make(preset, "offload", pad=True, observe_conflicts=True, horizon=1)
    for seed in range(1000, 1200):
        obs = env.reset(options={"network_seed": seed})[0]
        assert obs["conflict_mask"].sum() == len(env.unwrapped.scenario.conflicts)


def test_geometric_has_the_same_share_of_tasks_at_every_size():
    small, large = (Source("geometric", nodes=nodes).scenario(0, 0).tasks.types for nodes in (200, 2000))
    np.testing.assert_allclose(np.bincount(small), np.bincount(large) / 10, atol=0.6)


def test_server_speed_and_load_scale_only_their_own_rates():
    plain, scaled = make().reset(seed=1)[0], make(server_speed=5, load=8).reset(seed=1)[0]
    servers = plain["service_rate"][:, 1:] > 0
    np.testing.assert_allclose(
        scaled["service_rate"], plain["service_rate"] * np.where(servers, 5, 1), rtol=1e-6
    )
    np.testing.assert_allclose(scaled["arrival_rate"], 2 * plain["arrival_rate"], rtol=1e-6)


@pytest.mark.parametrize(
    ("preset", "digest"),
    [
        ("paper", "c1dd5d55adbeae2a"),
        ("paper-single", "7508925140cb303b"),
        ("small", "29983fe322b4c4df"),
        ("geometric", "65582855f1af5da7"),
    ],
)
def test_released_seeds_keep_their_episodes(preset, digest):
    """A compatibility promise: if this fails, the change needs a new environment version."""
    jobs = jobs_of(make(preset, network_seed=3), seed=7)
    assert hashlib.sha256(jobs.to_numpy().astype("<i8").tobytes()).hexdigest()[:16] == digest
