"""No argument is ignored, and no figure says more than is known."""

import gymnasium as gym
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from support import as_batch, cli, line, lone_client, make, random_agent

from offload_baselines import Policy, evaluate, film, get_policy, mwis, play, summarize
from offload_baselines.tuned import spbp_tuned
from offload_env import EdgeLinkEnv, EdgeOffloadEnv, InputError, Scenario, Source
from offload_env.generators import Tiered
from offload_env.model import hop_weight
from offload_training import TrainSettings, train


def family(seed, **options):
    return nx.cycle_graph(5 + seed)


def running():
    env = EdgeOffloadEnv("small")
    env.reset(seed=0)
    return env


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: play("nearest", family, network_seed=3), "say network="),
        (lambda: play("nearest", "small", network_seed=3), "say network="),
        (lambda: play("nearest", family, seed=3), "say instance="),
        (lambda: play("nearest", family, control="bias"), r"Policy\(..., control=\)"),
        (lambda: Policy(random_agent("bias"), "schedule"), "trained under control='bias'"),
        (lambda: mwis.solve(nx.path_graph(2), [1, 1], folder="mine"), "method='gcn_lgs'"),
        (lambda: TrainSettings(algo="gcn-mwis", scenario="small"), "no use for scenario"),
        (lambda: TrainSettings(algo="gcn-mwis", loads=[2]), "no use for load"),
        (lambda: Scenario.from_networkx(nx.path_graph(3), sheet="links"), "sheet"),
    ],
)
def test_an_argument_without_a_use_is_refused_by_name(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: evaluate(["nearest"], Scenario.from_dict(line()), [1, 2], 1, 1), "load has no effect"),
        (lambda: make(network_seed=5, resample_network=True), "network_seed has no effect"),
        (lambda: Tiered(energy_price=2), "energy_price has no effect"),
        (lambda: get_policy("gcn_lgs", model=object), "model has no effect"),
        (lambda: running().fork(3, true_future=True), "seed has no effect"),
        (lambda: next(film("nearest", "small", slots=[9], horizon=5)), "the slot 9 has no effect"),
    ],
)
def test_an_argument_that_changes_nothing_gets_a_warning(call, message):
    with pytest.warns(UserWarning, match=message):
        call()


def test_a_picture_names_the_flags_of_an_animation(tmp_path):
    assert "--fps has no effect" in cli("render", "--fps", 5, "--out", tmp_path / "one.png").stderr


@pytest.mark.extra("learn")
@pytest.mark.parametrize("algo", ["ppo", "gcn"])
def test_every_load_is_trained_on(algo, tmp_path, monkeypatch):
    def scenario(self, network_seed=0, instance=0, original=Source.scenario):
        loads.update([self.load] * (self.horizon == 5))
        return original(self, network_seed, instance)

    loads = set()
    monkeypatch.setattr(Source, "scenario", scenario)
    monkeypatch.setattr("offload_training.trainers._arena._VALIDATION_EPISODES", 4)
    settings = {"algo": algo, "scenario": "small", "loads": [1, 2, 8], "horizon": 5, "envs": 4}
    with pytest.warns(UserWarning, match="before every load.*--steps (40|60)") as caught:
        train(TrainSettings(**settings, steps=20), tmp_path / "short")
    assert 8 not in loads
    train(TrainSettings(**settings, steps=int(str(caught.pop().message).split()[-1])), tmp_path / "long")
    assert loads >= {1, 2, 8}


def test_a_part_of_a_recording_keeps_a_given_rate_and_otherwise_shows_the_past():
    document = lone_client(9, 0.5, 4)
    document["tasks"] = [
        {"source": "a", "type": 0, "trace": [1, 1, 7, 7]} | rate for rate in ({}, {"rate": 0.5})
    ]
    recorded = Scenario.from_dict(Scenario.from_dict(document).to_dict())
    assert (
        recorded.between(2, 4).tasks.rates.tolist() == recorded.between(0, 2).tasks.rates.tolist() == [1, 0.5]
    )


def test_a_recorded_family_with_instances_of_its_own_gets_no_warning(recwarn):
    def days(seed, instance):
        document = lone_client(9, 1, 2)
        document["tasks"][0]["trace"] = [instance, 1]
        return Scenario.from_dict(document)

    assert evaluate(["nearest"], days, networks=1, instances=3)["jobs"].tolist() == [1, 2, 3]
    assert not recwarn


def table_of(**columns):
    keys = {
        "policy": ["a"] * 4 + ["b"] * 4,
        "load": 1,
        "network": [0, 1, 2, 3] * 2,
        "instance": 0,
        "status": "ok",
    }
    return pd.DataFrame(keys | {"makespan": [1.01, 1.02, 1.01, 9] * 2} | columns)


def test_a_metric_can_be_one_of_which_more_is_better():
    table = table_of(fairness=[0.5] * 4 + [0.9] * 4, delivery_ratio=[0.5] * 4 + [0.9] * 4)
    assert summarize(table, metric="fairness", better="higher")["won"][1] == 1
    assert summarize(table, metric="delivery_ratio")["won"][1] == 1
    assert summarize(table, metric="fairness").loc[1, ["won", "better"]].tolist() == [0, "lower"]


def test_no_interval_leaves_what_is_possible():
    summary = summarize(table_of(late=[0, 0, 0, 0.9, 1, 1, 1, 0.1]), metric="late")
    assert summary["makespan_low"].tolist() == [1, 1]
    assert (summary["late_low"][0], summary["late_high"][1], summary["difference_high"][1]) == (0, 1, 1)


@pytest.mark.parametrize("scenario", ["paper", "apps", "mobile"])
@pytest.mark.parametrize("name", ["joint_spbp", "spbp_spbp", "nearest", "random"])
def test_a_rule_gives_the_actions_that_it_plays(name, scenario):
    expected = play(name, scenario, 3, 2, horizon=60).jobs
    for pad in (False, True):
        pd.testing.assert_frame_equal(
            play(Policy(get_policy(name), pad=pad), scenario, 3, 2, horizon=60).jobs, expected
        )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["EdgeDispatch-v0", "EdgeLink-v0"])
def test_a_batch_of_decisions_can_do_without_idle_steps(name):
    with pytest.warns(UserWarning, match="autoreset_mode='SameStep'"):
        gym.make_vec(name, 2)
    for options in (
        {"autoreset_mode": "SameStep"},
        {"vector_kwargs": {"autoreset_mode": "SameStep"}, "wrappers": [gym.Wrapper]},
    ):
        envs = gym.make_vec(name, 2, scenario="small", **options)
        envs.reset(seed=0)
        assert all(envs.step(envs.action_space.sample())[2].all() for _ in range(4))


def test_the_load_of_decisions_can_be_set():
    env, other = EdgeLinkEnv("small"), EdgeLinkEnv("small", load=9)
    env.set_load(9)
    assert (env.reset(seed=0)[0] == other.reset(seed=0)[0]).all()


@pytest.mark.parametrize(("kind", "name"), [(EdgeOffloadEnv, "EdgeOffload-v0"), (EdgeLinkEnv, "EdgeLink-v0")])
def test_a_dict_of_arguments_gets_the_line_that_works(kind, name):
    config = {"scenario": "small", "load": 2}
    with pytest.raises(InputError, match=r"lambda config: gymnasium.make\(ID, \*\*config\)"):
        kind(config)
    assert gym.make(name, **config).unwrapped.source.load == 2


def test_the_observed_hop_weight_is_the_one_that_the_biases_know():
    env = make("mobile", "full", observe=["hop_weight"], bias_delay=10, nodes=30)
    seen = [env.reset(seed=0)[0], *(env.step(np.zeros(env.action_space.shape))[0] for _ in range(30))]
    known, scenario = [hop_weight(as_batch(obs))[0] for obs in seen], env.unwrapped.scenario
    assert known[:30] == pytest.approx([scenario.mean_link_weight] * 30)
    assert known[30] == pytest.approx(scenario.between(20, 21).mean_link_weight) != known[0]


@pytest.mark.parametrize(
    "act", [spbp_tuned, *(random_agent(control, scale=0.1) for control in ("full", "bias"))]
)
def test_with_that_field_a_far_link_cannot_reach_a_node(act):
    control = getattr(act, "control", "full")
    env = make("mobile", control, observe=["hop_weight"], load=3, bias_delay=10)
    env.reset(seed=0)
    obs = [env.step(np.zeros(env.action_space.shape))[0] for _ in range(40)][-1]
    graph, (nodes, types) = nx.Graph(obs["links"].tolist()), obs["queue"].shape

    graph.add_nodes_from(range(nodes))

    def at_node(node, is_changed, fields):
        far = (
            ~np.isin(np.arange(nodes), list(nx.single_source_shortest_path_length(graph, node, 2)))
            & is_changed
        )
        other = {name: obs[name].copy() for name in fields}
        other["mean_link_rate"][far[obs["links"]].all(axis=1)] *= 3
        other["queue"][far] += 5
        return (
            act(as_batch(other))
            .ravel()[-(1 + (control == "full")) * nodes * types :]
            .reshape(-1, nodes, types)[:, node]
        )

    for fields, is_local in ((obs.keys(), True), (obs.keys() - {"hop_weight"}, False)):
        pairs = [[at_node(node, is_changed, fields) for node in range(nodes)] for is_changed in (False, True)]
        assert np.allclose(*pairs, atol=1e-6) == is_local
