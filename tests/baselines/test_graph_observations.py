"""Observations as torch-geometric graphs."""

import gymnasium as gym
import pytest
from support import assert_same, make, play

pytest.importorskip("torch_geometric")
import torch
from torch_geometric.data import Batch

from offload_baselines.learned import GraphObservation, graph_batch


def test_graph_observations_hold_the_network_and_batch():

    env = GraphObservation(make(pad=True, observe_conflicts=True), scale=False)
    graph, obs = env.reset(seed=0)[0], make(observe_conflicts=True).reset(seed=0)[0]
    links = len(obs["links"])
    assert graph.validate()
    assert graph in env.observation_space
    assert_same(graph.x[:, :2].numpy(), obs["queue"])
    assert graph.edge_index.T.tolist() == obs["links"].tolist() + obs["links"][:, ::-1].tolist()
    assert graph.edge_attr[:, 0].tolist() == obs["link_rate"].tolist() * 2
    assert Batch.from_data_list([graph, graph]).conflict_index.max() == 2 * links - 1


def test_a_graph_observation_numbers_the_links_in_range():

    plain, wrapped = (
        make("mobile", nodes=30, speed=30, observe_conflicts=True, horizon=100) for _ in range(2)
    )
    obs, graph = play(plain)[-1][0], play(GraphObservation(wrapped))[-1][0]
    links = graph.link.numpy()
    assert links.max() > len(links) // 2  # some link before it is out of range
    assert (obs["links"][links[: len(links) // 2]] == graph.edge_index.T[: len(links) // 2].numpy()).all()
    listed = {(a, b) for a, b in obs["conflicts"].tolist() if a != b}
    assert {(a, b) for a, b in links[graph.conflict_index.T].tolist() if a < b} == listed


def test_graphs_come_in_a_sync_batch_and_as_one_pyg_batch():

    arguments = {"scenario": "small", "resample_network": True, "observe_conflicts": True}
    graphs = gym.make_vec("EdgeOffload-v0", 3, "sync", wrappers=[GraphObservation], **arguments).reset(
        seed=0
    )[0]
    batch = graph_batch(gym.make_vec("EdgeOffload-v0", 3, **arguments).reset(seed=0)[0])
    assert batch.num_graphs == len(graphs) == 3
    for index, graph in enumerate(graphs):
        torch.testing.assert_close(batch[index].to_dict(), graph.to_dict())
