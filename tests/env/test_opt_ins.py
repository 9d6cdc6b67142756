"""Counters, optional fields, changing loads and forks."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import (
    CONTROLS,
    assert_same,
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

from offload_env import ActionError, InputError, Source

controls = st.sampled_from(CONTROLS)


@given(seed=seeds, control=controls)
def test_the_counters_add_up_to_the_table_of_jobs_and_change_nothing(seed, control):
    document = random_document(seed)
    env, plain = make(document, control, counters=True, observe=["head_age"]), make(document, control)
    infos = [step[4] for step in play(env, at_random(env))]
    jobs = env.unwrapped.jobs()
    assert jobs.equals(jobs_of(plain, at_random(plain)))
    assert sum(info["link_packets"] for info in infos).sum() == jobs["hops"].sum()
    nodes = len(document["nodes"])
    for slot, info in enumerate(infos):
        done = jobs[jobs["finished"] == slot]
        delays = slot + 1 - done["born"]
        assert info["finished"].tolist() == np.bincount(done["node"], minlength=nodes).tolist()
        assert info["finished_delay"].tolist() == np.bincount(done["node"], delays, nodes).tolist()
        assert info["delay_counts"].tolist() == np.bincount(delays, minlength=256).tolist()


def test_head_age_is_the_wait_of_a_queues_first_job():
    nodes = [{"id": "a", "role": "client", "service_rates": [1]}]
    tasks = [{"source": "a", "type": 0, "trace": [3, 1, 0, 0, 0]}]
    env = make({"version": 1, "horizon": 5, "nodes": nodes, "tasks": tasks}, observe=["head_age"])
    assert [step[0]["head_age"].item() for step in play(env)] == [1, 1, 0, 0, 0]
    with pytest.raises(InputError, match="did you mean 'head_age'"):
        make(observe=["headage"])


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize(
    "arguments",
    [{"counters": True, "observe": ["head_age"]}, {"uniform_info": True}, {"max_episode_steps": 3}],
)
def test_a_batch_gives_what_single_environments_do(mode, arguments):
    arguments = arguments | {"scenario": "small", "horizon": 5}
    native = gym.make_vec("EdgeOffload-v0", 2, autoreset_mode=mode, **arguments)
    stock = gym.make_vec("EdgeOffload-v0", 2, "sync", {"autoreset_mode": mode}, **arguments)
    assert_same(native.reset(seed=3), stock.reset(seed=3))
    assert native.np_random_seed == 3
    for _ in range(13):
        actions = native.action_space.sample()
        assert_same(native.step(actions), stock.step(actions))


def test_uniform_info_has_the_same_keys_throughout():
    env = make(horizon=2, uniform_info=True)
    infos = [env.reset(seed=0)[1], *(step[4] for step in play(env))]
    assert len({tuple(info) for info in infos}) == 1
    assert all(infos[-1][name] == value for name, value in play(make(horizon=2))[-1][4]["metrics"].items())


def test_the_load_changes_between_episodes():
    env, at = make(horizon=20), lambda load: Source("small", load, 20).scenario(0, 1)
    env.reset(seed=1, options={"load": 2})
    env.unwrapped.set_load(7)
    assert env.unwrapped.scenario == at(2)
    assert jobs_of(env, seed=1).equals(jobs_of(make(horizon=20, load=7), seed=1))
    envs = gym.make_vec("EdgeOffload-v0", 2, scenario="small", horizon=20)
    envs.set_load([1, 3])
    envs.reset(seed=[1, 1])
    assert envs.scenarios == [at(1), at(3)]
    with pytest.raises(InputError, match="load must be"):
        env.unwrapped.set_load(-1)


@given(seed=seeds, control=controls, traced=st.booleans())
def test_a_fork_of_the_true_future_plays_as_the_episode_will(seed, control, traced):
    env = make(random_document(seed, traced), control)
    sample = at_random(env)
    env.reset(seed=seed)
    for _ in range(seed % env.unwrapped.scenario.horizon):
        env.step(sample(None))
    fork, info = env.unwrapped.fork(true_future=True), {}
    env.unwrapped.fork(seed).run(5, sample(None))  # it must leave the episode alone
    while "metrics" not in info:
        action = sample(None)
        *_, info = env.step(action)
        assert fork.run(1, action) == info["jobs_in_system"]
    assert_same(fork.metrics, info["metrics"])
    assert fork.run(3) == 0


@pytest.mark.parametrize("control", ["schedule", "offload"])
def test_a_fork_follows_the_papers_rule_through_overload(control):
    env = make("paper", control, load=60, horizon=200)
    env.reset(seed=0)
    fork = env.unwrapped.fork(true_future=True)
    assert fork.run(200) == sum(step[4]["jobs_in_system"] for step in play(env))


@pytest.mark.parametrize("control", ["schedule", "offload"])
def test_a_forks_own_future_does_not_depend_on_the_true_one(control):
    def costs(later):
        document = line() | {"horizon": 40}
        for link in document["links"]:
            link["trace"] = [2, *[later] * 39]
        source = document["nodes"][0]["id"]
        document["tasks"] = [
            {"source": source, "type": 1, "rate": 1, "trace": [0, *[later] * 39]},
            {"source": source, "type": 1, "rate": 1 + later, "start": 5},
            {"source": source, "type": 0, "rate": 0.5, "stop": 3 + later},
        ]
        document["outages"] = [{"link": 0, "start": 2 + later}]
        env = make(document, control)
        env.reset(seed=0)
        return [env.unwrapped.fork(seed).run(30) for seed in (0, 1, 2, 0)]

    assert costs(0) == costs(5)
    assert len(set(costs(0))) == 3


def test_a_forks_own_arrivals_have_the_right_mean():
    env = make(lone_client(99, 3, 50), "offload")
    env.reset(seed=0)
    totals = [env.unwrapped.fork(seed).run(10) for seed in range(2000)]
    assert (np.mean(totals), np.var(totals)) == (pytest.approx(30, abs=0.4), pytest.approx(30, rel=0.1))


def test_a_fork_refuses_bad_actions_rules_and_a_sealed_future():
    env = make(allow_true_future=False)
    env.reset(seed=0)
    with pytest.raises(ActionError, match="action.0. is NaN"):
        env.unwrapped.fork().run(1, zeros(env) + np.nan)
    with pytest.raises(InputError, match="rule for the control schedule"):
        env.unwrapped.fork().run(1, rule="nearest")
    for peek in (lambda: env.unwrapped.fork(true_future=True), lambda: copy.deepcopy(env)):
        with pytest.raises(InputError, match="true future"):
            peek()
