import copy
import json
import shutil

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from safetensors.numpy import load_file, save_file
from support import DATA, lone_client, make, play, python, random_document, shared

from offload_baselines import Policy, evaluate, get_policy, summarize
from offload_baselines._agent_files import SHIPPED
from offload_env import InputError, Scenario, import_topology
from offload_env.agents import DESIGNS

LEARNED = ["gcn_lgs", "ppo_schedule", "ppo_bias", "ppo_offload"]
SHIPPED_AGENTS = [*LEARNED, "gcn_full", "gcn_all"]


def busy_observation(scenario="geometric", **arguments):
    return play(make(scenario, load=8, horizon=40, **{"observe_conflicts": True} | arguments))[-1][0]


def test_a_factor_ignores_everything_beyond_the_depth_and_nothing_less():
    obs, policy, depth = busy_observation(nodes=200), get_policy("gcn_lgs"), DESIGNS["schedule"].layers
    conflicts, factors = nx.Graph(obs["conflicts"].tolist()), policy(obs)

    def disturbed_beyond(link, hops):
        near = list(nx.single_source_shortest_path_length(conflicts, link, hops))
        other = copy.deepcopy(obs)
        for name in ("link_rate", "mean_link_rate", "offer_pressure", "offer_jobs"):
            other[name][~np.isin(np.arange(len(factors)), near)] *= 3
        for name in ("queue", "busy", "service_rate", "arrival_rate", "bias"):
            other[name][~np.isin(np.arange(200), obs["links"][near])] *= 3
        return policy(other)[link]

    links = np.flatnonzero(obs["offer_jobs"])[::10]
    np.testing.assert_allclose([disturbed_beyond(link, depth) for link in links], factors[links], atol=1e-6)
    assert abs([disturbed_beyond(link, depth - 1) for link in links] - factors[links]).max() > 1e-4


def test_relabelling_only_permutes_the_factors():
    obs, policy, rng = busy_observation(), get_policy("gcn_lgs"), np.random.default_rng(0)
    nodes, links = rng.permutation(100), rng.permutation(len(obs["links"]))
    other = {
        name: values[nodes if len(values) == 100 else links]
        for name, values in obs.items()
        if name != "conflicts"
    }
    other["links"] = np.argsort(nodes)[other["links"]][:, ::-1]
    other["offer_choice"] = np.where(other["offer_choice"], 1 + ((other["offer_choice"] - 1) ^ 1), 0)
    other["conflicts"] = np.argsort(links)[obs["conflicts"]]
    assert policy(obs).std() > 0.01
    np.testing.assert_allclose(policy(other), policy(obs)[links], atol=1e-5)


@pytest.mark.parametrize("name", LEARNED)
def test_padding_and_the_list_of_conflicts_do_not_change_an_action(name):
    policy = get_policy(name)
    plain = policy(busy_observation("paper", control=policy.control))
    padded = policy(busy_observation("paper", control=policy.control, pad=True, observe_conflicts=False))
    np.testing.assert_allclose(padded[: len(plain)], plain, atol=1e-5)
    assert not padded[len(plain) :].any()


def test_the_shipped_policies_meet_their_marks_on_the_test_networks():
    on_apps = summarize(evaluate(["joint_spbp", "gcn_full"], "apps", instances=2))
    assert on_apps["ratio"][1] <= 0.68
    table = evaluate(["joint_spbp", "spbp_spbp", *LEARNED], loads=[4])
    ratios = summarize(table).set_index("policy")["ratio"]
    assert (ratios[LEARNED[:3]] <= [0.88, 0.92, 0.95]).all()
    assert ratios["ppo_offload"] / ratios["spbp_spbp"] <= 0.70


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_shipped_policies_run_on_odd_scenarios():
    alone = lone_client(1, 1, 5)
    for document in [alone, alone | {"tasks": []}, *map(random_document, range(8))]:
        assert (
            evaluate(SHIPPED_AGENTS, Scenario.from_dict(document), instances=1, workers=1)["jobs"].nunique()
            == 1
        )


def test_gcn_lgs_runs_on_the_real_topologies():
    for path in shared("topologies").glob("[!R]*"):
        table = evaluate(
            ["joint_spbp", "gcn_lgs"], import_topology(path)[0], instances=1, horizon=300, workers=1
        )
        assert (table["delivery_ratio"] > 0.97).all()


def test_the_shipped_weights_are_small_and_say_what_made_them():
    assert sum(path.stat().st_size for path in SHIPPED.rglob("*.*")) < 2_000_000
    for name in [*SHIPPED_AGENTS, "gcn_lgs_base", "gcn_mwis"]:
        card = json.loads((SHIPPED / name / "agent.json").read_text())
        assert f"--seed {card['settings']['seed']}" in card["command"]
        assert min(ratio for _, ratio in card["curve"]) == card["best_ratio"] < 1


@pytest.mark.parametrize("control", ["schedule", "bias", "offload"])
def test_the_released_agent_format_still_acts_the_same(control):
    folder = DATA / "released" / f"agent-v1-{control}"
    action = get_policy(folder)(busy_observation("small", control=control))
    np.testing.assert_allclose(action, json.loads((folder / "expected-action.json").read_text()), atol=1e-5)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("weights.safetensors", b"cos\nsystem\n", "not a readable safetensors"),
        ("weights.safetensors", (SHIPPED / "ppo_bias" / "weights.safetensors").read_bytes(), "does not fit"),
        ("agent.json", b'{"format": "edge-offload-agent", "version": 9}', "format version 9"),
        ("agent.json", b'{"format": "edge-', "truncated"),
    ],
    ids=["pickle", "other", "newer", "cut"],
)
def test_a_damaged_agent_is_named(tmp_path, name, content, message):
    folder = shutil.copytree(SHIPPED / "gcn_lgs", tmp_path / "agent")
    (folder / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        get_policy(folder)


def test_every_shipped_agent_runs_without_torch():
    code = """
import sys, networkx, offload_baselines as b
names = [name for name in b.BUILT_IN if name.startswith(("gcn", "ppo"))]
print(len(b.evaluate(names, "small", networks=1, instances=1, horizon=20)), end=" ")
print(b.mwis.solve(networkx.path_graph(3), [2, 3, 2], "gcn_lgs"), "torch" in sys.modules)
"""
    assert python(code).stdout == f"{len(SHIPPED_AGENTS)} [0, 2] False\n"


@pytest.mark.parametrize("name", SHIPPED_AGENTS)
def test_a_wrapper_takes_an_agent_out_of_the_engine_and_changes_nothing(name):
    wrapped = Policy(get_policy(name), name="wrapped", wrapper=gym.Wrapper)
    table = evaluate([name, wrapped], "geometric", nodes=40, networks=1, instances=2, horizon=100, workers=1)
    inside, outside = (rows["makespan"].tolist() for _, rows in table.groupby("policy"))
    assert inside == outside


def test_a_sweep_knows_an_agent_by_its_weights_and_forgives_only_an_earlier_releases_rounding(tmp_path):
    agent, out = shutil.copytree(SHIPPED / "gcn_lgs", tmp_path / "agent"), tmp_path / "out"

    def run():
        return evaluate([agent], "small", networks=1, instances=1, horizon=50, out=out)

    def store(row):
        (out / "progress.jsonl").write_text(json.dumps([row]) + "\n")

    makespan = run()["makespan"][0]
    (row,) = json.loads((out / "progress.jsonl").read_text())
    unmarked = {name: value for name, value in row.items() if name != "checks"}
    store(unmarked | {"makespan": 1.002 * makespan})
    with pytest.warns(UserWarning, match="rounded its network otherwise"):
        assert run()["makespan"][0] == 1.002 * makespan
    for changed in (unmarked | {"makespan": 1.1 * makespan}, row | {"makespan": 1.002 * makespan}):
        store(changed)
        with pytest.raises(InputError, match="makespan was"):
            run()
    store(row)
    weights = load_file(agent / "weights.safetensors")
    weights["network.read_out.weight"][0, 0] *= 1.000001
    save_file(weights, agent / "weights.safetensors")
    with pytest.raises(InputError, match="weights are not the same"):
        run()


def test_folders_of_one_name_are_told_apart(tmp_path):
    folders = [shutil.copytree(SHIPPED / "ppo_bias", tmp_path / run / "seed0") for run in "ab"]
    table = evaluate(folders, "small", networks=1, instances=1, horizon=5)
    assert table["policy"].tolist() == [str(folder.resolve()) for folder in folders]
