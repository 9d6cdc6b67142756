"""Radios, channels, batteries and drawn sizes, against the replay cases and the literal model."""

import json
import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from literal_model import LiteralModel
from radio_documents import PARTS, parts, radio_document
from support import CONTROLS, DATA, assert_same, at_random, jobs_of, make, play, seeds, zeros

from offload_env import InputError, Rollout, Scenario, Source, parallel_env
from offload_env.model import join_action, split_action

pytestmark = pytest.mark.filterwarnings("ignore:types.*deadline", "ignore:.*has no effect")
CASES = DATA / "cases" / "radio"
ROWS = [
    [cell.strip() for cell in line.split("|")[1:-1]]
    for line in (CASES / "README.md").read_text().splitlines()
]
ROWS = [(row[0], row[1], *row[5:]) for row in ROWS if row and (CASES / f"{row[0]}.jobs.csv").exists()]
every_control = pytest.mark.parametrize("control", CONTROLS)


def accepted(document):
    try:
        return Scenario.from_dict(document)
    except InputError as error:
        assume("no client ever reaches" not in str(error))
        raise


def test_every_replay_case_has_its_row():
    assert len(ROWS) == len(list(CASES.glob("*.scenario.json"))) > 0


@pytest.mark.parametrize(("name", "control", "cost", "energy", "flat"), ROWS)
def test_replay_case_matches_in_every_cell_and_in_its_metrics(name, control, cost, energy, flat):
    env, listed = make(CASES / f"{name}.scenario.json", control), CASES / f"{name}.actions.json"
    actions = iter(json.loads(listed.read_text())) if listed.exists() else None
    steps = play(env, actions and (lambda _: next(actions)))
    pd.testing.assert_frame_equal(env.jobs(), pd.read_csv(CASES / f"{name}.jobs.csv"))
    metrics = steps[-1][4]["metrics"]
    found = [metrics.get("cost", metrics["makespan"]), -np.mean([step[1] for step in steps])]
    found += [metrics.get("energy", 0), metrics.get("flat", -1)]
    assert found == pytest.approx([float(cost), float(cost), float(energy), float(flat or -1)], abs=1e-6)


@every_control
@settings(max_examples=200)
@given(seed=seeds, parts=parts, idle=st.booleans())
def test_engine_equals_the_literal_model(control, seed, parts, idle):
    document = radio_document(seed, parts)
    env, model = make(accepted(document), control), LiteralModel(document, control)
    env.reset(seed=0)
    sample = at_random(env, seed)
    for _ in range(document["horizon"]):
        action = zeros(env) if idle else sample(None)
        if control == "resources":
            action = np.where(action < -0.9, -1, action)
        obs, *_, info = env.step(action)
        model.step(action)
        assert env.observation_space.contains(obs)
        assert env.active_links()[:, 0].tolist() == model.active
        assert info.get("slot_cost", info["jobs_in_system"]) == pytest.approx(model.costs[-1])
        for node, charge in model.charges.items():
            assert obs["charge"][node] - obs["debt"][node] == pytest.approx(charge, abs=1e-5)
    assert env.jobs().to_dict("records") == model.records()
    if model.charges:
        assert info["metrics"]["flat"] == model.flat_slots / (len(model.charges) * document["horizon"])


@every_control
@settings(max_examples=40)
@given(seed=seeds, parts=parts)
def test_radios_hops_and_joules_stay_within_their_limits(control, seed, parts):
    scenario = accepted(radio_document(seed, parts, traced=False))
    env, (capacity, harvest) = make(scenario, control), scenario.batteries.T
    env.reset(seed=seed)
    sample, charge, hops = at_random(env, seed), capacity, np.zeros(0)
    for _ in range(scenario.horizon):
        obs, *_, info = env.step(sample(None))
        assert (
            np.bincount(env.active_links()[:, 1:].ravel(), minlength=len(charge)) <= scenario.radios
        ).all()
        before, hops = hops, env.jobs()["hops"].to_numpy()
        assert (hops - np.pad(before, (0, len(hops) - len(before))) <= 1).all()
        if "charge" in obs:
            charge = np.minimum(capacity, charge - info["node_joules"] + harvest) * (capacity > 0)
            assert obs["charge"] - obs["debt"] == pytest.approx(charge, abs=1e-4)


@every_control
@settings(max_examples=25)
@given(seed=seeds, parts=parts)
def test_a_batch_a_pickle_a_fork_and_a_saved_file_go_on_alike(control, seed, parts):
    scenario = accepted(radio_document(seed, parts, traced=False))
    again = Scenario.from_dict(json.loads(json.dumps(scenario.to_dict())))
    assert again.digest() == scenario.digest()
    env, batch = make(scenario, control), gym.make_vec("EdgeOffload-v0", 2, scenario=again, control=control)
    env.reset(seed=seed), batch.reset(seed=seed)
    sample = at_random(env, seed)
    for _ in range(scenario.horizon):
        twin, fork, action = pickle.loads(pickle.dumps(env)), env.fork(true_future=True), sample(None)
        step = env.step(action)
        assert_same(twin.step(action)[:4], step[:4])
        assert fork.run(1, action) == pytest.approx(
            step[4].get("slot_cost", step[4]["jobs_in_system"]), abs=1e-9
        )
        assert (fork.queue == step[0]["queue"]).all()
        assert_same({name: rows[0] for name, rows in batch.step([action] * 2)[0].items()}, dict(step[0]))


@settings(max_examples=25)
@given(seed=seeds, parts=parts)
def test_no_action_changes_a_draw_and_the_rules_are_their_actions(seed, parts):
    scenario = accepted(radio_document(seed, parts | {"sizes", "channel"}, traced=False))
    fadings, sizes = [], []
    for control, rule in (("resources", "joint_spbp"), ("offload", "spbp_spbp"), ("links", None)):
        env = make(scenario, control)
        fadings.append([step[0]["fading"] for step in play(env, None if rule else at_random(env), seed)])
        sizes.append(env.jobs()[["born", "size"]].to_numpy())
        if rule:
            (rollout := Rollout(Source(scenario))).reset(rule, 0, seed)
            rollout.run()
            pd.testing.assert_frame_equal(rollout.episode().jobs.drop(columns="makespan"), env.jobs())
    assert_same(fadings[1:], fadings[:2])
    assert_same(sizes[1:], sizes[:2])


def test_a_fork_keeps_the_present_fading_and_draws_its_own_future():
    env = make("wireless", nodes=30, horizon=60)
    env.reset(seed=0)
    for _ in range(20):
        env.step(zeros(env))
    assert len({env.fork(seed).run(1) for seed in range(4)} | {env.fork(true_future=True).run(1)}) == 1
    assert len({env.fork(seed).run(40) for seed in range(4)}) > 1


def test_a_part_of_a_scenario_keeps_its_jobs_sizes():
    scenario = Scenario.from_dict(radio_document(1, set(PARTS)))
    whole, half = jobs_of(make(scenario)), scenario.horizon // 2
    later = jobs_of(make(Scenario.from_dict(scenario.between(half, scenario.horizon).to_dict())))
    assert later["size"].tolist() == whole.query("born >= @half")["size"].tolist() != []
    assert (
        jobs_of(make(scenario, horizon=half))["size"].tolist() == whole.query("born < @half")["size"].tolist()
    )
    assert scenario.is_replay


def test_an_action_is_built_and_split_by_name():
    env = make("wireless", "resources", nodes=20)
    obs, _ = env.reset(seed=0)
    links, power = len(obs["signal"]), np.linspace(-1, 0, len(obs["signal"]), dtype=np.float32)
    action = join_action(obs, speed=-0.5, power=power)
    assert action.tolist() == [0] * (links + 80) + [-0.5] * 20 + power.tolist()
    assert split_action(obs, action)["bias"].shape == (20, 2)
    with pytest.raises(InputError, match="did you mean 'speed'"):
        join_action(obs, sped=0)
    with pytest.raises(InputError, match="'power'"):
        join_action(make("small").reset(seed=0)[0], power=0)


@pytest.mark.extra("multiagent")
@pytest.mark.parametrize("scenario", ["cell", "wireless", "solar"])
def test_agents_that_agree_act_like_the_single_one(scenario):
    team, env = parallel_env(scenario, "resources", horizon=30), make(scenario, "resources", horizon=30)
    team.reset(seed=0)
    while team.agents:
        views, *_ = team.step({name: np.full(team.action_space(name).shape, -0.25) for name in team.agents})
    assert team.observation_space("node_0").contains(views["node_0"])
    pd.testing.assert_frame_equal(team.jobs(), jobs_of(env, lambda _: zeros(env) - 0.25))
