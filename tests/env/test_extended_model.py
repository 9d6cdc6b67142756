"""Sizes, priorities, deadlines, workflows, results and energy, against replay cases and the literal model."""

import json
import pickle
import re

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from literal_model import RESULT, TYPE, LiteralModel
from support import (
    CONTROLS,
    DATA,
    assert_same,
    at_random,
    extended_document,
    features,
    jobs_of,
    make,
    play,
    random_document,
    seeds,
    zeros,
)

from offload_env import Scenario, parallel_env

pytestmark = pytest.mark.filterwarnings("ignore:types.*deadline")
CASES = DATA / "cases" / "extended"
ROWS = re.findall(r"\| (\S+) \| (\w+) \|.* ([\d.]+) \| ([\d.]+) \|", (CASES / "README.md").read_text())
every_control = pytest.mark.parametrize("control", CONTROLS)


def test_every_replay_case_has_its_row():
    assert {f"{row[0]}.scenario.json" for row in ROWS} == {
        file.name for file in CASES.glob("*.scenario.json")
    }


@pytest.mark.parametrize(("name", "control", "cost", "energy"), ROWS)
def test_replay_case_matches_in_every_cell_and_in_cost_and_energy(name, control, cost, energy):
    env, listed = make(CASES / f"{name}.scenario.json", control), CASES / f"{name}.actions.json"
    actions = iter(json.loads(listed.read_text())) if listed.exists() else None
    steps = play(env, actions and (lambda _: next(actions)))
    pd.testing.assert_frame_equal(env.jobs(), pd.read_csv(CASES / f"{name}.jobs.csv"))
    metrics = steps[-1][4]["metrics"]
    found = [
        metrics.get("cost", metrics["makespan"]),
        -np.mean([step[1] for step in steps]),
        metrics.get("energy", 0),
    ]
    assert found == pytest.approx([float(cost), float(cost), float(energy)], abs=1e-6)


def test_the_line_case_costs_what_the_manual_works_out():
    infos = [step[4] for step in play(make(CASES / "line.scenario.json"))]
    assert [info["delay"] for info in infos] == [6, 6, 6, 6, 6, 6, 6, 0]
    assert [info["misses"] for info in infos] == [0, 0, 0, 0, 0, 0, 14, 0]
    assert [info["joules"] for info in infos] == [1, 1, 5, 4.75, 4, 4, 2.5, 0]


@every_control
@settings(max_examples=150)
@given(seed=seeds, features=features, idle=st.booleans())
def test_engine_equals_the_literal_model(control, seed, features, idle):
    document = extended_document(seed, features)
    env, model = make(document, control), LiteralModel(document, control)
    env.reset(seed=0)
    sample = at_random(env, seed)
    for _ in range(document["horizon"]):
        action = zeros(env) if idle else sample(None)
        obs, *_, info = env.step(action)
        model.step(action)
        assert env.active_links()[:, 0].tolist() == model.active
        assert info["slot_cost"] == pytest.approx(model.costs[-1])
    assert env.jobs().to_dict("records") == model.records()
    assert np.nan_to_num(info["metrics"]["energy"]) * len(model.jobs) == pytest.approx(model.joules)
    # The last observation shows the same moment as the literal model.
    for node, kind in np.ndindex(obs["queue"].shape):
        queue = model.queues[node, (TYPE, kind)]
        assert obs["queue"][node, kind] == len(queue)
        if queue and "time_left" in obs:
            deadline = model.types[queue[0]["type"]].get("deadline")
            assert obs["time_left"][node, kind] == (
                queue[0]["born"] + deadline - model.slot if deadline else 0
            )
    for node, packets in enumerate(obs.get("result_packets", [])):
        assert packets == sum(model._packets(node, (RESULT, client)) for client in model.clients)
    for (link, column), packets in np.ndenumerate(obs.get("progress", np.zeros((0, 0)))):
        assert packets == model.progress.get((link, model.ends[link][column % 2], (TYPE, column // 2)), 0)


@every_control
@given(seed=seeds, features=features)
def test_jobs_are_conserved_deadlines_hold_and_rewards_add_up(control, seed, features):
    document = extended_document(seed, features, traced=False)
    env = make(document, control, counters=True)
    steps = play(env, at_random(env, seed), seed)
    episode, left = env.episode(), 0
    jobs, types, metrics = episode.jobs, episode.scenario.types, episode.metrics
    for slot, (obs, reward, _, _, info) in enumerate(steps):
        assert obs in env.observation_space
        assert (jobs["born"] <= slot).sum() == left + info["jobs_in_system"] == left + episode.backlog[slot]
        left += info["finished"].sum() + info["dropped"]
        assert info["node_rewards"].sum() == pytest.approx(reward)
        parts = [info[part] for part in ("delay", "misses", "joules")]
        assert [info[f"node_{part}"].sum() for part in ("delay", "misses", "joules")] == pytest.approx(parts)
        assert np.dot(parts, [1, 1, 1.5]) == pytest.approx(info["slot_cost"])
    deadlines, dropped = types.deadlines[jobs["type"]], jobs.get("dropped", -1 + 0 * jobs["born"]) >= 0
    assert ((jobs["makespan"] <= deadlines) | (deadlines == 0)).all()
    assert (jobs["makespan"] == deadlines)[dropped].all()
    slots = types.priorities[jobs["type"]] * (jobs["makespan"] + dropped * types.miss_penalties[jobs["type"]])
    cost = slots.sum() + 1.5 * sum(step[4]["joules"] for step in steps)
    assert np.nan_to_num(metrics["cost"]) * len(jobs) == pytest.approx(cost)
    expected = episode.scenario.tasks.expected_jobs(len(steps)).sum() / len(steps) or 1
    assert -sum(step[1] for step in steps) * expected == pytest.approx(cost)
    assert np.nan_to_num(metrics["missed"]) * len(jobs) == pytest.approx(dropped.sum())


@pytest.mark.parametrize("control", ["schedule", "offload"])
@given(seed=seeds, size=st.integers(1, 200), result=st.integers(0, 60))
def test_a_lone_job_of_any_size_arrives(control, seed, size, result):
    document = extended_document(seed, ["next"], traced=False) | {"horizon": 2000, "outages": []}
    for kind in document["types"]:
        kind |= {"size": size} | ({} if "next" in kind else {"result": result})
    task = document["tasks"][0]
    document["tasks"] = [{"source": task["source"], "type": task["type"], "trace": [1] + [0] * 1999}]
    env = make(document, control)
    env.reset(seed=0)
    fork = env.fork(true_future=True)
    fork.run(2000)
    assert fork.metrics["delivery_ratio"] == 1


@given(seed=seeds, control=st.sampled_from(CONTROLS))
def test_types_with_every_default_are_the_plain_model(seed, control):
    document = random_document(seed, traced=False)
    plain = make(document, control)
    extended = make(document | {"version": 2, "types": extended_document(seed, [])["types"]}, control)
    for one, other in zip(play(plain, at_random(plain)), play(extended, at_random(extended)), strict=True):
        assert_same(one[:4], other[:4])
    assert plain.jobs().equals(extended.jobs())


@every_control
@settings(max_examples=20)
@given(seed=seeds, features=features)
def test_a_padded_batch_a_pickle_and_a_fork_play_as_the_single_environment(control, seed, features):
    scenario = Scenario.from_dict(extended_document(seed, features, traced=False))
    env, envs = make(scenario, control), gym.make_vec("EdgeOffload-v0", 2, scenario=scenario, control=control)
    sample = at_random(env, seed)
    env.reset(seed=1), envs.reset(seed=0)
    for slot in range(scenario.horizon):
        if slot % 7 == 0:
            twin, fork = pickle.loads(pickle.dumps(env)), env.fork(true_future=True)
        action = sample(None)
        step, batch = env.step(action), envs.step([action, action])
        assert_same(twin.step(action), step)
        assert_same(({name: values[1] for name, values in batch[0].items()}, batch[1][1]), step[:2])
        assert fork.run(1, action) == pytest.approx(step[4]["slot_cost"]) == batch[4]["slot_cost"][1]
    assert twin.jobs().equals(env.jobs())
    assert envs.jobs(1).equals(env.jobs())


def test_under_full_padding_moves_no_part_of_the_action_and_a_reset_forgets_it():
    plain, padded = (make("apps", "full", horizon=40, pad=pad) for pad in (False, {"nodes": 120}))
    links, action = len(plain.observation_space["links"].low), at_random(plain)(None)
    wide = zeros(padded)
    wide[:links], wide[-1200:-700], wide[-600:-100] = np.split(action, [links, links + 500])
    first = jobs_of(padded, lambda _: wide)
    assert first.equals(jobs_of(plain, lambda _: action))
    assert first.equals(jobs_of(padded, lambda _: wide))


def test_overload_with_results_and_deadlines_outgrows_the_pools():
    env = make("apps", load=150, horizon=60)
    assert play(env)[-1][4]["metrics"]["missed"] > 0.4
    assert (env.jobs()[["finished", "dropped"]] < 0).all(axis=1).sum() > 4096


@pytest.mark.extra("multiagent")
@pytest.mark.parametrize("control", ["schedule", "bias", "offload", "full"])
def test_the_agents_play_apps(control):
    env, single = parallel_env("apps", control, horizon=15, reward="local"), make("apps", control, horizon=15)
    env.reset(seed=0), single.reset(seed=0)
    while env.agents:
        level = 0.25 * (control == "full")
        actions = {agent: level + 0 * env.action_space(agent).sample() for agent in env.agents}
        views, rewards, *_ = env.step(actions)
        assert sum(rewards.values()) == pytest.approx(single.step(zeros(single) + level)[1])
    assert all(view in env.observation_space(agent) and "time_left" in view for agent, view in views.items())
