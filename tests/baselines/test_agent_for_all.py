"""`gcn_all`, and other agents for the control `resources`."""

import dataclasses

import gymnasium as gym
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from support import as_batch, jobs_of, make, play, random_agent

from offload_baselines import Policy, evaluate, get_policy, summarize
from offload_baselines import play as play_policy
from offload_env.agents import DESIGNS, CompiledAgent
from offload_env.agents._forward import expected_shapes
from offload_env.agents._reading import _AXES
from offload_env.agents._resource_features import LINK_COLUMNS
from offload_env.generators import PRESETS as GENERATORS
from offload_env.model import split_action

PRESETS = ["paper", "geometric", "apps", "mobile", "cell", "wireless", "solar"]
SEEN = {"observe_conflicts": True}
REACH = 3


@pytest.mark.parametrize("preset", PRESETS)
def test_it_plays_the_same_episode_in_the_engine_and_in_a_loop_of_your_own(preset):
    inside = play_policy("gcn_all", preset, horizon=40, network=1000, instance=3).jobs
    env = make(preset, "resources", horizon=40, network_seed=1000, **SEEN)
    outside = jobs_of(env, get_policy("gcn_all"), seed=3)
    pd.testing.assert_frame_equal(inside.drop(columns="makespan"), outside)


@pytest.mark.parametrize("preset", ["mobile", "wireless", "solar"])
def test_a_batch_gets_the_actions_of_its_members(preset):
    envs = gym.make_vec("EdgeOffload-v0", 3, scenario=preset, control="resources", horizon=30, **SEEN)
    agent, obs = random_agent("resources", scale=0.1), envs.reset(seed=0)[0]
    for _ in range(20):
        actions = agent(obs)
        alone = [agent({name: values[[at]] for name, values in obs.items()})[0] for at in range(3)]
        np.testing.assert_array_equal(actions, alone)
        obs = envs.step(actions)[0]


@pytest.mark.parametrize(
    ("preset", "nodes", "too_few"), [("geometric", 600, 0), ("wireless", 200, 1), ("solar", 100, 1)]
)
def test_nothing_beyond_its_reach_changes_a_nodes_action(preset, nodes, too_few):
    env = make(preset, "resources", nodes=nodes, load=2, horizon=30, observe=["hop_weight"], **SEEN)
    obs = play(env)[-2][0]
    links, rng = obs["links"], np.random.default_rng(0)
    graph = nx.Graph(links.tolist())
    for one, other in links[obs["conflicts"]].tolist():
        graph.add_edges_from((here, there) for here in one for there in other if {*one}.isdisjoint(other))

    def at_node(agent, node, hops):
        far = {
            "N": ~np.isin(np.arange(nodes), list(nx.single_source_shortest_path_length(graph, node, hops)))
        }
        far["E"] = far["N"][links].all(axis=1)
        other = {name: values.copy() for name, values in obs.items()}
        for name, values in other.items():
            if (axis := _AXES.get(name, "?")[0]) in far and name != "links":
                changed = values[far[axis]]
                is_choice = name == "offer_choice"
                values[far[axis]] = rng.integers(3, size=changed.shape) + 3 * changed * (not is_choice)
        parts = split_action(obs, agent(as_batch(other))[0])
        own = [parts[name][node].ravel() for name in ("bias", "service", "speed")]
        return np.concatenate(own), far["N"].sum()

    for agent in (get_policy("gcn_all")._engine_agent, random_agent("resources", scale=0.1)):
        true, near, nearer = (
            [at_node(agent, node, hops) for node in range(0, nodes, nodes // 20)]
            for hops in (nodes, REACH, too_few)
        )
        assert sum(changed for _, changed in near) > nodes
        np.testing.assert_allclose([each for each, _ in near], [each for each, _ in true], atol=1e-5)
        assert not np.allclose([each for each, _ in nearer], [each for each, _ in true], atol=1e-5)


@pytest.mark.parametrize("preset", PRESETS)
def test_it_beats_the_best_rule_on_episodes_of_neither_training_nor_the_suite(preset):
    networks, instances = ([20], range(200, 204)) if preset == "cell" else (range(20, 24), 1)
    table = evaluate(["spbp_resources", "gcn_all"], preset, None, networks, instances, horizon=150, workers=1)
    assert summarize(table, "spbp_resources").set_index("policy")["ratio"]["gcn_all"] < 1


def constant_agent(outputs=(), columns=(), value=0):
    """Its outputs are 0, except for these, in the rows that have these features."""
    design = DESIGNS["resources"]
    shapes = expected_shapes(design.features, design.width, design.layers, design.outputs)
    weights = {name: np.zeros(shape) for name, shape in shapes.items()}
    weights["read_out.weight"][outputs, columns] = value
    return CompiledAgent("resources", weights)


@pytest.mark.parametrize("preset", PRESETS)
def test_the_corrections_that_training_tries_are_those_that_can_change_an_action(preset):
    env = make(preset, "resources", load=3, horizon=40, **SEEN)
    batch = as_batch(*(step[0] for step in play(env)[9::10]))
    counts = DESIGNS["resources"].corrections_in(env.unwrapped.scenario)
    of_rule = constant_agent()(batch)
    for column in (0, LINK_COLUMNS):  # the constant feature of links, and that of queues
        changes = [
            any((constant_agent(output, column, value)(batch) != of_rule).any() for value in (-2, 2))
            for output in range(len(counts))
        ]
        idle = [output for output in range(len(counts)) if counts[output, column] != changes[output]]
        assert idle == ([9] if preset == "cell" and column else [])  # its processors use no energy


@pytest.mark.parametrize("preset", PRESETS)
def test_without_corrections_it_is_near_the_rule(preset):
    untrained = Policy(constant_agent(), "resources", batched=True, name="untrained", **SEEN)
    table = evaluate(["spbp_resources", untrained], preset, None, [1000], 2, horizon=100, workers=1)
    assert summarize(table, "spbp_resources")["ratio"].iloc[1] == pytest.approx(1, abs=0.05)


def test_the_units_of_energy_do_not_matter():
    env = make(dataclasses.replace(GENERATORS["solar"], energy_price=2), "resources", horizon=40)
    batch, agent = as_batch(play(env)[-2][0]), random_agent("resources", scale=0.1)
    in_other_units = {name: batch[name] * 1024 for name in ("power", "battery", "charge", "harvest")}
    in_other_units["energy_price"] = batch["energy_price"] / 1024
    np.testing.assert_allclose(agent(batch | in_other_units), agent(batch), atol=1e-5)
    assert not np.allclose(agent(batch | {"power": batch["power"] * 1024}), agent(batch), atol=1e-5)
