"""The compiled networks equal the torch ones, which are those that gradients train."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import as_batch, at_random, extended_document, features, make, play, seeds

from offload_baselines._mwis_network import log_factors, weighted_sites
from offload_env.agents import DESIGNS, node_sites

torch = pytest.importorskip("torch")
from offload_baselines.learned import Actor, AgentFolder, GraphNetwork  # noqa: E402


def shaken(module, seed):
    torch.manual_seed(seed)
    for parameter in module.parameters():
        torch.nn.init.normal_(parameter, std=0.25)
    return module


def assert_alike(control, batch, seed):
    actor, critic = shaken(Actor(control), seed), shaken(GraphNetwork.critic(), seed)
    np.testing.assert_allclose(actor.compiled()(batch), actor.act(batch), atol=1e-4)
    for network, sites in ((actor.network, actor.sites(batch)), (critic, node_sites(batch))):
        np.testing.assert_allclose(network.compiled().at(sites), network.at(sites).detach(), atol=1e-4)


@given(seed=seeds, control=st.sampled_from(list(DESIGNS)), used=features)
def test_on_small_random_scenarios(seed, control, used):
    env = make(extended_document(seed, used), control, observe_conflicts=True)
    assert_alike(control, as_batch(*(step[0] for step in play(env, at_random(env)))), seed)


@pytest.mark.parametrize("control", DESIGNS)
@pytest.mark.parametrize("scenario", ["paper", "geometric", "apps"])
def test_on_the_presets(scenario, control):
    steps = play(make(scenario, control, load=6, horizon=60, pad=True, observe_conflicts=scenario != "apps"))
    assert_alike(control, as_batch(*(step[0] for step in steps[9::25])), 0)


def test_the_network_of_mwis():
    network, folder = GraphNetwork.for_mwis(), AgentFolder("gcn_mwis")
    folder.fill(network)
    edges = np.array(nx.gnp_random_graph(200, 0.05, seed=0).edges)
    sites = weighted_sites(edges, np.random.default_rng(0).random(200))
    np.testing.assert_allclose(log_factors(folder.weights(), sites), network.at(sites).detach(), atol=1e-3)
