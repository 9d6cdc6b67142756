"""Networks that change, and interference by rule, mostly against the literal model."""

import copy
import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from literal_model import LiteralModel
from support import (
    CONTROLS,
    DATA,
    as_batch,
    assert_same,
    at_random,
    changing,
    extended_document,
    features,
    jobs_of,
    line,
    make,
    play,
    random_agent,
    random_document,
    seeds,
    zeros,
)

from offload_env import AgentViews, InputError, Rollout, Scenario, Source, load_scenario
from offload_env.agents import DESIGNS

pytestmark = pytest.mark.filterwarnings("ignore:types.*deadline")
plain_or_not = features | st.just(None)


def document_of(seed, used, traced=True):
    return changing(
        random_document(seed, traced) if used is None else extended_document(seed, used, traced), seed
    )


@pytest.mark.parametrize("control", CONTROLS)
@settings(max_examples=100)
@given(seed=seeds, used=plain_or_not, idle=st.booleans())
def test_engine_and_observation_equal_the_literal_model(control, seed, used, idle):
    document = document_of(seed, used)
    env, model = make(document, control, observe_conflicts=True, pad=True), LiteralModel(document, control)
    obs, sample = env.reset(seed=0)[0], at_random(env, seed)
    for _ in range(document["horizon"]):
        action = zeros(env) if idle else sample(None)
        model.step(action)
        assert obs in env.observation_space
        assert_shows(obs, model)
        obs, *_, info = env.step(action)
        assert env.active_links()[:, 0].tolist() == model.active
        assert info.get("slot_cost", info["jobs_in_system"]) == pytest.approx(model.costs[-1])
    assert env.jobs().to_dict("records") == model.records()


def assert_shows(obs, model):
    """The network as it is in this slot, and nothing of a link that is out of range."""
    up = np.array(model.rates) > 0
    assert_same(obs["mean_link_rate"], np.float32(model.rates))
    assert obs["links"].tolist() == (model.ends * up[:, None]).tolist()
    for name in obs:
        if name.startswith(("link", "offer", "progress", "result_pressure")):
            assert not obs[name][~up].any(), name
    assert obs["link_mask"][up].all()
    shown = obs["conflicts"][obs["conflict_mask"] > 0].tolist()
    assert sorted(shown) == sorted(
        [a, b] for a, rivals in enumerate(model.conflicts) for b in rivals if a < b and up[a] and up[b]
    )
    assert not obs["conflicts"][obs["conflict_mask"] == 0].any()
    for node, kind in np.ndindex(obs["bias"].shape):
        assert obs["bias"][node, kind] == np.float32(model.bias(node, kind))
    for node, place in np.ndindex(obs["distance"].shape if "distance" in obs else (0, 0)):
        assert obs["distance"][node, place] == np.float32(model.distance[node].get(model.servers[place], 0))


@given(seed=seeds, used=plain_or_not)
def test_a_rule_is_its_pairs_in_a_static_network(seed, used):
    document = document_of(seed, used, traced=False) | {"changes": [], "bias_delay": 0}
    document["interference"] = {"hops": 1 + seed % 2} if seed % 3 else {"distance": 0.4}
    for link in document["links"]:
        link["rate"] = link["rate"] or 3
    ruled = Scenario.from_dict(document)
    del document["interference"]
    listed = Scenario.from_dict(document | {"conflicts": ruled.interference.tolist()})
    expected = LiteralModel(ruled.to_dict() | {"nodes": document["nodes"]}, "schedule").conflicts
    assert ruled.conflicts.tolist() == sorted(
        [a, b] for a, each in enumerate(expected) for b in each if a < b
    )
    assert_same(*(play(make(each, observe_conflicts=True)) for each in (ruled, listed)))


@pytest.mark.parametrize("rule", ["joint_spbp", "spbp_spbp", "bp_spbp", "nearest", "random"])
@settings(max_examples=25)
@given(seed=seeds, used=plain_or_not)
def test_every_job_finishes_once_the_network_has_joined_again(rule, seed, used):
    document = document_of(seed, used and set(used) - {"deadline"}, traced=False)
    document |= {"horizon": 3000, "outages": []}
    document["changes"].append({"slot": 30, "rates": [[link, 6] for link in range(len(document["links"]))]})
    for task in document["tasks"]:
        task |= {"rate": 0.5, "stop": 25}
    rollout = Rollout(Source(Scenario.from_dict(document)))
    rollout.reset(rule)
    rollout.run()
    episode = rollout.episode()
    assert (episode.jobs["finished"] >= 0).all()
    assert episode.backlog.sum() == episode.jobs["makespan"].sum()


def two_servers(**more):
    """c has a link to A, which goes at slot 2, and one to B, which is out of range until slot 4."""
    return {
        "version": 2,
        "horizon": 8,
        "nodes": [
            {"id": "c", "role": "client"},
            *({"id": name, "role": "server", "service_rates": [9]} for name in "BA"),
        ],
        "links": [{"source": "c", "target": "A", "rate": 2}, {"source": "c", "target": "B", "rate": 0}],
        "tasks": [{"source": "c", "type": 0, "trace": [1, 0, 1, 0, 0, 0, 0, 0]}],
        "changes": [{"slot": 2, "rates": [[0, 0]]}, {"slot": 4, "rates": [[1, 5]]}],
    } | more


@pytest.mark.parametrize("rule", ["joint_spbp", "spbp_spbp", "nearest"])
@pytest.mark.parametrize(("delay", "finished"), [(0, 5), (2, 7)])
def test_a_cut_off_job_waits_for_a_link_and_for_the_biases(rule, delay, finished):
    from offload_baselines import play as play_policy

    jobs = play_policy(rule, Scenario.from_dict(two_servers()), bias_delay=delay).jobs
    # A separated scheme with lagging biases still sends the second job towards A, which never comes back.
    second = [-1, -1] if delay and rule != "joint_spbp" else [finished, 1]
    assert jobs[["finished", "node"]].to_numpy().tolist() == [[1, 2], second]


def test_bp_spbp_chooses_among_the_servers_within_reach():
    rollout = Rollout(Source(Scenario.from_dict(two_servers())))
    for instance in range(10):
        rollout.reset("bp_spbp", 0, instance)
        rollout.run()
        assert rollout.episode().jobs["node"][0] == 2


@settings(max_examples=40)
@given(seed=seeds, control=st.sampled_from(list(DESIGNS)), used=plain_or_not)
def test_an_agent_follows_the_changes_inside_the_engine_as_it_does_outside(seed, control, used):
    scenario, agent = Scenario.from_dict(document_of(seed, used, False)), random_agent(control, seed)
    outside = jobs_of(make(scenario, control, observe_conflicts=True), lambda obs: agent(as_batch(obs))[0])
    rollout = Rollout(Source(scenario))
    rollout.reset(agent)
    rollout.run()
    pd.testing.assert_frame_equal(rollout.episode().jobs.drop(columns="makespan"), outside)


@settings(max_examples=30)
@given(seed=seeds, control=st.sampled_from(["schedule", "offload"]), used=plain_or_not)
def test_a_copy_and_a_true_fork_meet_the_changes_and_another_fork_does_not(seed, control, used):
    document = document_of(seed, used, False)
    cut = document["horizon"] // 2
    past = [change for change in document["changes"] if change["slot"] <= cut]
    unchanging = document | {"changes": [*past, {"slot": document["horizon"]}]}
    env, still = make(document, control).unwrapped, make(unchanging, control).unwrapped
    for each in (env, still):
        each.reset(seed=1)
        for _ in range(cut):
            each.step(zeros(each))
    assert env.fork(5).run(99) == still.fork(5).run(99)
    twin, cost = copy.deepcopy(env), env.fork(true_future=True).run(99)
    steps = [[each.step(zeros(each)) for _ in range(cut, document["horizon"])] for each in (env, twin)]
    assert_same(*steps)
    assert sum(step[4].get("slot_cost", step[4]["jobs_in_system"]) for step in steps[0]) == pytest.approx(
        cost
    )


@pytest.mark.parametrize("control", ["schedule", "bias", "offload", "full"])
def test_an_agents_view_shows_no_neighbour_before_it_is_in_range(control):
    document = two_servers()
    document["nodes"][1]["service_rates"] = [77]
    env = AgentViews(make(document, control))
    views = [env.reset(seed=0)[0], *(env.step(zeros(env))[0] for _ in range(5))]
    agent = 1 if control == "schedule" else 0
    assert [(view["service_rate"][agent] == 77).any() for view in views] == [False] * 4 + [True] * 2
    assert [view["link_mask"][agent].sum() for view in views[2:]] == [0, 0, 1, 1]


@settings(max_examples=25)
@given(seed=seeds, used=plain_or_not)
def test_changes_survive_files_graphs_and_cuts(tmp_path_factory, seed, used):
    scenario = Scenario.from_dict(document_of(seed, used))
    scenario.save(path := tmp_path_factory.mktemp("changes") / f"s.{'yaml' if seed % 2 else 'json'}")
    for again in (load_scenario(path), Scenario.from_networkx(scenario.to_networkx())):
        assert (again, again.digest()) == (scenario, scenario.digest())
    start = scenario.horizon // 2
    whole, later = (
        Source(each, bias_delay=0).scenario()
        for each in (scenario, scenario.between(start, scenario.horizon))
    )
    seen = [play(make(each.to_dict(), observe_conflicts=False)) for each in (whole, later)]
    for name in ("link_rate", "mean_link_rate", "bias"):
        assert_same(*([step[0][name] for step in steps] for steps in (seen[0][start:], seen[1])))


def test_each_part_of_a_change_shows_in_the_digest():
    parts = [{}, {"rates": [[0, 3]]}, {"conflicts": []}, {"positions": {"c": [1, 1]}}, {"slot": 2}]
    documents = [two_servers(changes=[{"slot": 1} | part]) for part in parts] + [two_servers(bias_delay=1)]
    assert len({Scenario.from_dict(each).digest() for each in [*documents, two_servers()]}) == 7


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"changes": [{"slot": 3}, {"slot": 1}]}, r"changes\[1\].slot: 1 comes after 3"),
        ({"changes": [{"slot": 1, "rates": [[2, 1]]}]}, r"changes\[0\].rates\[0\]: no link 2"),
        ({"changes": [{"slot": 1, "rates": [[0, 1], [0, 2]]}]}, "link 0 is given two rates"),
        (
            {"changes": [{"slot": 1, "rates": [[0, -1]]}]},
            r"changes\[0\].rates\[0\]\[1\]: must not be negative",
        ),
        ({"changes": [{"slot": 1, "conflicts": [[0, 0]]}]}, r"changes\[0\].conflicts\[0\]"),
        ({"changes": [{"slot": 1, "positions": {"x": [0, 0]}}]}, r"changes\[0\].positions: unknown node 'x'"),
        ({"changes": [{"slot": 1, "rate": []}]}, "unknown key 'rate'.*rates"),
        ({"changes": [], "bias_delay": 2}, "nothing to lag behind"),
        ({"interference": {"distance": 1}}, "'c' has no position"),
        ({"interference": {"distance": 1, "hops": 1}}, "either"),
        ({"version": 1}, "changes: this key needs version: 2"),
    ],
)
def test_a_wrong_change_is_named(change, message):
    with pytest.raises(InputError, match=message):
        Scenario.from_dict(two_servers(**change))


def test_what_needs_a_static_or_a_changing_network_says_so():
    from offload_baselines import play as play_policy

    with pytest.raises(InputError, match="bias_delay would change nothing"):
        make(line(), bias_delay=5)
    with pytest.raises(InputError, match="speed"):
        make("geometric", speed=5)
    with pytest.raises(InputError, match="static network"):
        play_policy("joint_lp", Scenario.from_dict(two_servers()))


def moments(scenario):
    rates, positions = scenario.link_rates.copy(), scenario.positions.copy()
    yield rates.copy(), positions.copy()
    for change in scenario.changes:
        rates[change.links], positions[change.movers] = change.rates, change.positions
        yield rates.copy(), positions.copy()


@pytest.mark.parametrize("speed", [5, 30])
def test_mobile_links_exactly_the_nodes_in_range_and_moves_only_its_clients(speed):
    scenario = Source("mobile", speed=speed, nodes=40).scenario(3)
    assert [change.slot for change in scenario.changes] == list(range(20, 1000, 20))
    assert nx.is_connected(nx.Graph(scenario.links.tolist()))
    for rates, positions in moments(scenario):
        distances = np.linalg.norm(positions[:, None] - positions, axis=2)
        table = np.zeros_like(distances)
        table[tuple(scenario.links.T)] = table[tuple(scenario.links.T[::-1])] = rates
        np.testing.assert_allclose(
            table, (42 - 32 * distances) * (distances <= 1) * (1 - np.eye(40)), atol=1e-9
        )
        assert 0 <= positions.min() <= positions.max() <= np.sqrt(40 * np.pi / 6)
    places = [positions for _, positions in moments(scenario)]
    metres = 100 * np.array([np.linalg.norm(b - a, axis=1) for a, b in itertools.pairwise(places)])
    assert not np.delete(metres, scenario.clients, axis=1).any()
    # A change is a second apart. Only a turn at a waypoint shortens the way.
    assert metres.max() == pytest.approx(speed) == np.median(metres[:, scenario.clients])


def test_mobiles_movement_depends_on_the_network_seed_alone():
    def seen(network=0, instance=0, **arguments):
        scenario = Source("mobile", nodes=30, **arguments).scenario(network, instance)
        return [(rates[rates > 0], np.flatnonzero(rates), places) for rates, places in moments(scenario)][:10]

    assert_same(seen(), seen(instance=5, load=3, horizon=200))
    assert not np.array_equal(seen()[0][2], seen(network=1)[0][2])
    assert_same(seen()[0][2], Source("geometric", nodes=30).scenario(0).positions.copy())
    assert not Source("mobile", nodes=30, speed=0).scenario(0).changes


@pytest.mark.parametrize(("speed", "horizon"), [(5, 1000), (40, 300), (10, 3000)])
def test_mobiles_padding_holds_its_networks(speed, horizon):
    env = make(
        "mobile", nodes=60, speed=speed, horizon=horizon, resample_network=True, observe_conflicts=True
    )
    for seed in range(3):
        assert env.reset(seed=seed)[0] in env.observation_space


def test_frames_show_the_nodes_moving():
    env = make("mobile", nodes=20, load=0, speed=30, render_mode="rgb_array")
    env.reset(seed=0)
    maps = []
    for slot in range(22):
        env.step(zeros(env))
        maps += [env.render()[:, :600]] if slot in (0, 19, 21) else []
    assert [np.array_equal(maps[0], each) for each in maps[1:]] == [True, False]


def test_the_released_file_with_changes_opens_whole():
    path = DATA / "released" / "scenario-v2-changes.yaml"
    document = load_scenario(path).to_dict()
    assert (document["bias_delay"], document["interference"]) == (10, {"distance": 30})
    assert document["changes"] == [
        {"slot": 100, "rates": [[0, 0], [1, 18.5]], "positions": {"phone": [150, 0]}}
    ]
    done = jobs_of(make(path)).query("finished >= 0")
    assert (done.node == np.where(done.born < 100, 1, 2)).all()
    assert done.query("node == 2").finished.min() == 101  # even the stale biases lead down to a server
