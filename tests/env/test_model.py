"""The engine against things that cannot share its bugs: replay cases, a literal model and closed forms."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from literal_model import LiteralModel, lgs_by_rounds
from scipy import stats
from support import (
    CONTROLS,
    DATA,
    at_random,
    jobs_of,
    line,
    lone_client,
    make,
    play,
    random_document,
    seeds,
    zeros,
)

from offload_env.model import LocalGreedy

CASES = {"line": "schedule", "joint": "schedule", "joint-ties": "schedule", "joint-interference": "schedule"}
CASES |= {"separated": "offload"} | {
    f"{control}-actions": control for control in CONTROLS if control not in ("full", "resources")
}
every_control = pytest.mark.parametrize("control", CONTROLS)


@pytest.mark.parametrize(("name", "control"), CASES.items())
def test_replay_case_matches_in_every_cell(name, control):
    env = make(DATA / "cases" / f"{name}.scenario.json", control)
    listed = DATA / "cases" / f"{name}.actions.json"
    actions = iter(json.loads(listed.read_text())) if listed.exists() else None
    jobs = jobs_of(env, actions and (lambda _: next(actions)))
    pd.testing.assert_frame_equal(jobs, pd.read_csv(DATA / "cases" / f"{name}.jobs.csv"))


def test_rewards_and_metrics_of_the_line_case():
    steps = play(make(line()))
    assert [step[1] for step in steps] == [-4 / 1.5, -3 / 1.5, -3 / 1.5, -3 / 1.5]
    assert steps[-1][4]["metrics"] == {"jobs": 6, "makespan": 13 / 6, "hops": 6 / 5, "delivery_ratio": 5 / 6}
    np.testing.assert_allclose(
        [step[4]["node_rewards"] * -1.5 for step in steps[:3]], [[4, 0, 0], [0, 3, 0], [0, 0, 3]]
    )


@every_control
@given(seed=seeds, idle=st.booleans())
def test_engine_equals_the_literal_model(control, seed, idle):
    document = random_document(seed)
    env, model = make(document, control), LiteralModel(document, control)
    env.reset(seed=0)
    sample = at_random(env, seed)
    for _ in range(document["horizon"]):
        action = zeros(env) if idle else sample(None)
        env.step(action)
        model.step(action)
        assert env.active_links()[:, 0].tolist() == model.active
    assert env.jobs().to_dict("records") == model.records()


@every_control
@given(seed=seeds)
def test_jobs_are_conserved_and_schedules_are_conflict_free(control, seed):
    document = random_document(seed, traced=False)
    env = make(document, control)
    env.reset(seed=seed)
    sample, in_system = at_random(env, seed), []
    for _ in range(document["horizon"]):
        obs, reward, _, _, info = env.step(sample(None))
        in_system.append(info["jobs_in_system"])
        assert info["node_rewards"].sum() == pytest.approx(reward)
        assert obs in env.observation_space
        active = env.active_links()
        assert len(set(active[:, 1:].ravel())) == 2 * len(active)
        assert not any(set(pair) <= set(active[:, 0]) for pair in document["conflicts"])
    jobs = env.jobs()
    end = np.where(jobs["finished"] < 0, document["horizon"], jobs["finished"] + 1)
    assert in_system == [((jobs["born"] <= slot) & (slot < end)).sum() for slot in range(document["horizon"])]
    assert sum(in_system) == (end - jobs["born"]).sum()
    assert info["metrics"]["jobs"] == len(jobs)
    in_service = (jobs["finished"] < 0).sum() - obs["queue"].sum() - obs.get("transit", np.zeros(1)).sum()
    processors = np.array([node["processors"] for node in document["nodes"]])
    assert (obs["busy"] > 0).sum() <= in_service <= processors[obs["busy"] > 0].sum()


@given(seed=seeds)
def test_arrivals_and_link_rates_do_not_depend_on_actions(seed):
    document, seen = random_document(seed, traced=False), []
    for control in CONTROLS:
        env = make(document, control)
        rates = [step[0]["link_rate"].tolist() for step in play(env, at_random(env, seed), seed)]
        seen.append((rates, env.jobs()[["task", "born"]].to_numpy().tolist()))
    assert all(each == seen[0] for each in seen)


@given(seed=seeds, count=st.integers(0, 40), density=st.floats(0, 1), levels=st.sampled_from([3, 10**6]))
def test_compiled_lgs_equals_its_round_by_round_form(seed, count, density, levels):
    rng = np.random.default_rng(seed)
    matrix = np.triu(rng.random((count, count)) < density, 1)
    weights = rng.integers(0, levels, count).astype(float)
    conflicts = [set(np.flatnonzero(row).tolist()) for row in matrix | matrix.T]
    assert LocalGreedy(np.argwhere(matrix), count).pick(weights).tolist() == lgs_by_rounds(weights, conflicts)


@pytest.mark.parametrize(("slots_per_job", "rate"), [(1, 0.3), (1, 0.7), (4, 0.125)])
def test_single_node_is_the_slotted_md1_queue(slots_per_job, rate):
    utilisation = rate * slots_per_job
    expected = slots_per_job * (1 + utilisation / (2 * (1 - utilisation)))
    env = make(lone_client(1 / slots_per_job, rate, 200_000), record_jobs=False)
    action = zeros(env)
    env.reset(seed=0)
    while not (step := env.step(action))[3]:
        pass
    assert step[4]["metrics"]["makespan"] == pytest.approx(expected, rel=0.025)


@pytest.mark.parametrize("rate", [0.05, 3, 14, 31.9, 200])
def test_arrivals_are_poisson(rate):
    counts = np.bincount(jobs_of(make(lone_client(1e4, rate, 10_000)))["born"], minlength=10_000)
    values = np.arange(counts.max() + 1)
    gap = abs(np.bincount(counts).cumsum() / len(counts) - stats.poisson.cdf(values, rate)).max()
    assert gap < 1.95 / np.sqrt(len(counts))  # Kolmogorov's bound at 0.1%
    assert abs(np.corrcoef(counts[1:], counts[:-1])[0, 1]) < 0.04


def star_rates(rate, std):
    document = lone_client(1, 0, 2000)
    document["nodes"] += [{"id": leaf, "role": "relay"} for leaf in range(500)]
    document["links"] = [{"source": "a", "target": leaf, "rate": rate, "std": std} for leaf in range(500)]
    return np.array([step[0]["link_rate"] for step in play(make(document))[:-1]]).astype(int)


@pytest.mark.parametrize(("rate", "std"), [(20.3, 2), (1.5, 2), (100, 10)])
def test_link_rates_are_a_clipped_rounded_normal(rate, std):
    rates = star_rates(rate, std)
    assert rates.max() == round(rate + 3 * std)
    expected = np.diff([0, *stats.norm.cdf(np.arange(rates.max()) + 0.5, rate, std), 1]) * rates.size
    assert (abs(np.bincount(rates.ravel()) - expected) < 4.5 * np.sqrt(expected) + 1).all()
    assert abs(np.corrcoef(rates[:, 1:].ravel(), rates[:, :-1].ravel())[0, 1]) < 0.005


def test_a_fractional_rate_without_std_keeps_its_mean():
    rates = star_rates(2.25, 0)
    assert set(rates.ravel()) == {2, 3}
    assert rates.mean() == pytest.approx(2.25, abs=0.002)


def test_overload_drops_nothing_as_the_pools_grow():
    document = lone_client(2, 50, 3000)
    jobs = jobs_of(make(document))
    assert len(jobs) == pytest.approx(150_000, rel=0.01)
    assert jobs["finished"].tolist() == [job // 2 for job in range(6000)] + [-1] * (len(jobs) - 6000)


def test_busy_is_the_work_left_after_the_slot():
    document = lone_client(0.4, 0, 4)
    document["tasks"][0]["trace"] = [1, 0, 0, 0]
    env = make(document)
    assert [env.reset()[0]["busy"][0]] + [env.step(zeros(env))[0]["busy"][0] for _ in range(2)] == [
        1.5,
        0.5,
        0,
    ]


def test_spbp_routes_round_a_dead_link():
    document = line() | {"horizon": 400, "tasks": [{"source": "cam", "type": 1, "rate": 1}]}
    pairs = [("cam", "edge"), ("cam", "mast"), ("mast", "edge")]
    document["links"] = [{"source": a, "target": b, "rate": 10} for a, b in pairs]
    assert set(jobs_of(make(document)).query("finished >= 0")["hops"]) == {1}
    jobs = jobs_of(make(document | {"outages": [{"link": ["edge", "cam"], "start": 100, "stop": 300}]}))
    during = jobs.query("born >= 100 and 0 <= finished < 300")
    assert len(during) > 150
    assert (during["hops"] >= 2).all()
