"""Compiled agents: inside the engine and outside it, on real observations and on absurd ones."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    as_batch,
    extended_document,
    features,
    jobs_of,
    line,
    make,
    play,
    random_agent,
    random_document,
    seeds,
)

from offload_env import InputError, Rollout, Scenario, Source
from offload_env.agents import DESIGNS, CompiledAgent, full_sites, link_sites, node_sites

controls = st.sampled_from(list(DESIGNS))


def scenario_of(seed, used):
    return Scenario.from_dict(extended_document(seed, used, False) if used else random_document(seed, False))


@settings(max_examples=120)
@given(seed=seeds, control=controls, used=features | st.just(set()))
def test_an_agent_plays_the_same_episode_inside_the_engine_and_outside(seed, control, used):
    scenario, agent = scenario_of(seed, used), random_agent(control, seed)
    env = make(scenario, control, observe_conflicts=True)
    rollout = Rollout(Source(scenario))
    outside = jobs_of(env, lambda obs: agent(as_batch(obs))[0], seed=3)
    rollout.reset(agent, 0, 3)
    rollout.run()
    pd.testing.assert_frame_equal(rollout.episode().jobs.drop(columns="makespan"), outside)


@pytest.mark.parametrize("control", DESIGNS)
def test_an_agent_without_weights_is_the_papers_rule_and_a_swap_takes_over(control):
    def metrics(rule, later=None):
        rollout = Rollout(Source("apps", horizon=60, nodes=30), record_jobs=False)
        rollout.reset(rule)
        if later:
            rollout.swap(later)
        rollout.run()
        return rollout.metrics

    blank, other = random_agent(control, scale=0), random_agent(control, scale=1)
    if control == "resources":  # which starts from the better rule `spbp_resources`
        assert metrics(blank)["cost"] < metrics("joint_spbp")["cost"]
    else:
        assert metrics(blank) == metrics("spbp_spbp" if control == "offload" else "joint_spbp")
    assert metrics(blank, other) == metrics(other) != metrics(blank)
    with pytest.raises(InputError, match="swap"):
        metrics("joint_spbp", other)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=120)
@given(seed=seeds, control=controls, used=features, largest=st.sampled_from([1e-30, 1, 50, 3e38]))
def test_anything_in_the_observation_space_gives_finite_features_and_a_valid_action(
    seed, control, used, largest
):
    env, rng = make(scenario_of(seed, used), control, observe_conflicts=True), np.random.default_rng(seed)
    env.observation_space.seed(seed)
    batch = as_batch(*(env.observation_space.sample() for _ in range(2)))
    for values in batch.values():
        if values.dtype.kind == "f":
            values[...] = rng.choice([0, largest, 1], values.shape) * rng.random(values.shape)
    for sites in (DESIGNS[control].sites(batch), node_sites(batch)):
        assert np.isfinite(sites.features).all()
        assert np.isfinite(sites.weights).all()
    assert all(action in env.action_space for action in random_agent(control, seed)(batch))


def test_a_stale_queue_counts_as_no_longer_than_the_offer():
    obs = as_batch(play(make(load=8, horizon=20))[-2][0])
    stale = link_sites(obs | {"queue": 0 * obs["queue"]}).features
    assert len(stale)
    assert not stale[:, 4].any()


def test_features_see_biases_in_units_of_the_scenarios_mean_link_weight():
    env = make("apps", "bias", pad=True)
    obs = env.reset(seed=0)[0]
    expected = np.log1p(obs["bias"].ravel() / env.unwrapped.scenario.mean_link_weight) - 1
    np.testing.assert_allclose(DESIGNS["bias"].sites(as_batch(obs)).features[:, 6], expected, atol=1e-4)


def test_the_features_of_a_link_by_hand():
    obs = make(line()).reset(seed=0)[0]
    obs |= {
        "queue": np.array([[1, 6], [0, 2], [0, 0]]),
        "busy": np.array([0.5, 0, 0]),
        "service_rate": np.array([[2, 0], [0, 4], [1, 1]]),
        "bias": np.array([[0, 30], [0, 10], [0, 0]]),
        "arrival_rate": np.array([[0, 3], [0, 0], [0, 0]]),
        "links": np.array([[1, 0], [1, 2]]),
        "link_rate": np.array([4, 9]),
        "mean_link_rate": np.array([5, 9]),
        "offer_choice": np.array([4, 0]),
        "offer_jobs": np.array([4, 0]),
        "offer_pressure": np.array([24, 0]),
    }
    sites, log = link_sites(as_batch(obs)), np.log
    expected = [
        log(4) - 1.5,
        log(25) - 3.5,
        log(4) - 3.2,
        3 * log(0.8),
        log(1.5) / 2,
        log(3) / 2,
        log(2) / 2,
        0.5,
    ]
    expected += [0, 0, 0, log(5) - 2.5, log(2), log(1.5), log(2.5) - 0.5, log(4) - 1, 0]
    np.testing.assert_allclose(sites.features, [expected], atol=1e-6)
    assert (sites.weights.tolist(), sites.places.tolist()) == ([96], [0])


def test_an_agent_for_full_needs_only_what_lies_within_two_hops():
    obs = play(make("apps", "full", load=2, horizon=40))[-2][0]
    agent, graph = random_agent("full", scale=0.1), nx.Graph(obs["links"].tolist())
    (nodes, types), links = obs["queue"].shape, len(obs["links"])

    def at_node(node, hops):
        far = ~np.isin(np.arange(nodes), list(nx.single_source_shortest_path_length(graph, node, hops)))
        other = {name: values.copy() for name, values in obs.items()}
        for name in ("queue", "busy", "arrival_rate", "bias", "time_left", "power"):
            other[name][far] = 3 * other[name][far] + 1
        for name in ("link_rate", "offer_pressure", "offer_jobs", "offer_choice"):
            other[name][far[obs["links"]].all(axis=1)] = 0
        return agent(as_batch(other))[0, links:].reshape(2, nodes, types)[:, node]

    chosen = range(0, nodes, 7)
    true = [at_node(node, nodes) for node in chosen]
    np.testing.assert_allclose([at_node(node, 2) for node in chosen], true, atol=1e-6)
    assert not np.allclose([at_node(node, 0) for node in chosen], true, atol=1e-3)


def test_holding_back_at_every_row_stops_nearly_all_computing():
    def hold_back(obs):
        action, places = np.zeros(len(obs["links"]) + 2 * obs["queue"].size), full_sites(as_batch(obs)).places
        action[places[places >= len(action) - obs["queue"].size]] = -1
        return action

    # Only slot 0 and the first slot of a burst come unannounced.
    assert play(make("apps", "full", horizon=200), hold_back)[-1][4]["metrics"]["delivery_ratio"] < 0.02


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"links": lambda x: x + 100}, "'links' has an index outside 0 to 19"),
        ({"links": lambda x: -x}, "'links' has an index outside"),
        ({"links": lambda x: x / 20}, "real units"),
        ({"conflicts": lambda x: x + 100}, "'conflicts' has an index outside"),
        ({"bias": lambda x: x[:, 1:]}, "'bias' has the shape"),
        ({"queue": lambda x: x[0]}, "'queue' has the shape"),
        ({"offer_jobs": None}, "lacks the field 'offer_jobs'"),
    ],
)
def test_an_observation_that_would_lead_compiled_code_astray_is_refused(change, message):
    obs = as_batch(make(observe_conflicts=True).reset(seed=0)[0])
    obs = {name: change.get(name, np.copy)(obs[name]) for name in obs if change.get(name, True)}
    with pytest.raises(InputError, match=message):
        random_agent("schedule")(obs)


def test_weights_that_do_not_fit_are_named():
    with pytest.raises(InputError, match=r"embed.weight has the shape \(2, 2\), not \(16, 17\)"):
        CompiledAgent("schedule", {"embed.weight": np.zeros((2, 2))})
    with pytest.raises(InputError, match="not finite"):
        random_agent("schedule", scale=np.inf)
