import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from literal_model import LiteralModel
from scipy import stats
from scipy.optimize import linprog
from support import DATA, jobs_of, line, make, play, random_document, seeds

import offload_baselines
from offload_baselines import Policy, evaluate
from offload_baselines.examples import joint_spbp_links
from offload_baselines.rules import _lp
from offload_baselines.rules._maxweight import maxweight
from offload_env import InputError, Rollout, Scenario, Source


def whole_episode(rule, scenario, seed=0):
    scenario = Scenario.from_dict(scenario) if isinstance(scenario, dict) else scenario
    return offload_baselines.play(rule, scenario, instance=seed).jobs.drop(columns="makespan")


def nearest_action(obs):
    distances = obs["distance"][obs["clients"], None] + np.where(
        obs["service_rate"][obs["servers"]].T > 0, 0, np.inf
    )
    return np.where(obs["service_rate"][obs["clients"]] > 0, 1, 2 + distances.argmin(axis=2)).ravel()


STEPPED = [
    ("joint_spbp", "schedule", None),
    ("joint_spbp", "bias", None),
    ("joint_spbp", "links", joint_spbp_links),
]
STEPPED += [("spbp_spbp", "offload", None), ("nearest", "offload", nearest_action)]


@pytest.mark.parametrize(("rule", "control", "policy"), STEPPED)
@given(seed=seeds, traced=st.booleans())
def test_whole_episodes_equal_stepping(rule, control, policy, seed, traced):
    document = random_document(seed, traced)
    assert whole_episode(rule, document, seed).equals(
        jobs_of(make(document, control, observe_conflicts=True), policy, seed)
    )


@pytest.mark.parametrize(("rule", "control", "policy"), STEPPED)
@pytest.mark.parametrize("preset", ["paper", "geometric"])
def test_whole_episodes_equal_stepping_on_the_presets(rule, control, policy, preset):
    env = make(
        preset,
        control,
        load=9,
        horizon=150,
        pad=rule == "joint_spbp",
        observe_conflicts=preset == "geometric",
    )
    stepped = jobs_of(env, policy, seed=2)
    assert whole_episode(rule, env.unwrapped.scenario, seed=2).equals(stepped)


@pytest.mark.parametrize("case", ["line", "joint", "joint-ties", "joint-interference"])
def test_the_numpy_policy_replays_the_joint_cases(case):
    env = make(DATA / "cases" / f"{case}.scenario.json", "links", observe_conflicts=True)
    assert jobs_of(env, joint_spbp_links).equals(pd.read_csv(DATA / "cases" / f"{case}.jobs.csv"))


def star(client_rate, server_rates, arrivals, horizon):
    nodes = [{"id": "c", "role": "client", "service_rates": [client_rate]}]
    nodes += [
        {"id": f"s{at}", "role": "server", "service_rates": [rate]} for at, rate in enumerate(server_rates)
    ]
    links = [{"source": "c", "target": node["id"], "rate": 30} for node in nodes[1:]]
    return {
        "version": 1,
        "horizon": horizon,
        "nodes": nodes,
        "links": links,
        "tasks": [{"source": "c", "type": 0} | arrivals],
    }


def test_bp_spbp_breaks_ties_uniformly_among_the_nodes_that_can_compute():
    jobs = whole_episode("bp_spbp", star(5, [5, 0, 5], {"trace": [1, 0, 0] * 2000}, 6000))
    counts = jobs["node"].value_counts()
    assert set(counts.index) == {0, 1, 3}
    assert stats.chisquare(counts).pvalue > 0.001


def test_bp_spbp_avoids_a_longer_queue():
    jobs = whole_episode("bp_spbp", star(0, [0.01, 50], {"trace": [1] * 300}, 300))
    assert (jobs["node"] == 2).sum() > 290


def test_random_matches_uniform_actions_in_distribution():
    rng = np.random.default_rng(0)
    uniform = Policy(lambda obs: rng.uniform(-1, 1, obs["link_rate"].shape), name="uniform", batched=True)
    table = evaluate(["random", uniform, "joint_spbp"], "small", [3], networks=3, workers=1)
    means = table.groupby("policy")["makespan"].apply(stats.gmean)
    assert means["random"] == pytest.approx(means["uniform"], rel=0.03)
    assert means["random"] > 1.1 * means["joint_spbp"]


@settings(max_examples=25)
@given(seed=seeds)
def test_maxweight_schedules_the_best_conflict_free_set(seed):
    document = random_document(seed)
    env, conflicts = (
        make(document, "links", observe_conflicts=True),
        LiteralModel(document, "links").conflicts,
    )
    observations = [env.reset(seed=0)[0]] + [step[0] for step in play(env, maxweight)]
    for obs in observations[:6]:
        utility = obs["offer_pressure"].astype(float) * obs["link_rate"]
        useful = np.flatnonzero(utility).tolist()
        sets = [each for size in range(5) for each in itertools.combinations(useful, size)]
        allowed = [each for each in sets if not any(conflicts[link] & set(each) for link in each)]
        chosen = tuple(np.flatnonzero(maxweight(obs)))
        assert chosen in allowed
        assert utility[list(chosen)].sum() == max(utility[list(each)].sum() for each in allowed)


def per_task_optimum(document):
    """The program as docs/policies.md states it, with a flow for every task."""
    model = LiteralModel(document, "links")
    psi = np.repeat(
        [
            link["rate"] / max(1, len(rivals))
            for link, rivals in zip(document["links"], model.conflicts, strict=True)
        ],
        2,
    )
    arcs, nodes = [arc for ends in model.ends for arc in (ends, ends[::-1])], len(model.mu)
    outflow = np.array([[(a == node) - (b == node) for a, b in arcs] for node in range(nodes)])
    costs, bounds, supplies, usage = [], [], [], []
    for task in document["tasks"]:
        mu = model.mu[:, task["type"]]
        costs += [*1 / psi, *1 / np.where(mu, mu, 1)]
        usage.append(np.diag(costs[-len(arcs) - nodes :]))
        bounds += [(0, None)] * len(arcs) + [(0, None if rate else 0) for rate in mu]
        supplies += [task["rate"] * (node == model.index[task["source"]]) for node in range(nodes)]
    balance = np.kron(np.eye(len(usage)), np.c_[outflow, np.eye(nodes)])
    return psi, linprog(costs, np.hstack(usage), np.ones(len(arcs) + nodes), balance, supplies, bounds).fun


@given(seed=seeds)
def test_the_lp_meets_its_constraints_and_the_per_task_optimum(seed):
    document = random_document(seed, traced=False)
    for task in document["tasks"]:
        task["rate"] = 0.6
    scenario = Scenario.from_dict(document)
    (psi, optimum), plan = per_task_optimum(document), _lp.solve_plan(scenario)
    assert (plan is None) == (optimum is None)
    if plan:
        links, mu = scenario.links, scenario.service_rates
        balance = plan.computing - _lp.demands(scenario)
        np.add.at(balance, links, plan.sending)
        np.add.at(balance, links[:, ::-1], -plan.sending)
        np.testing.assert_allclose(balance, 0, atol=1e-7)
        usage = np.r_[
            plan.sending.sum(axis=2).ravel() / psi, (plan.computing / np.where(mu, mu, 1e-30)).sum(axis=1)
        ]
        assert usage.max() < 1 + 1e-7
        assert usage.sum() == pytest.approx(optimum)


def test_simulated_flows_approach_the_lps_rates():
    document = star(1, [2, 3], {"rate": 4.5}, 20_000)
    for link in document["links"]:
        link["rate"] = 12
    plan, jobs = _lp.solve_plan(Scenario.from_dict(document)), whole_episode("joint_lp", document)
    assert (plan.sending[:, 0, 0] > 0).all()
    np.testing.assert_allclose(
        np.bincount(jobs.query("hops == 1 and node > 0")["node"])[1:] / 20_000,
        plan.sending[:, 0, 0],
        rtol=0.03,
    )

    scenario = Source("paper-single", load=1.2, horizon=5000).scenario(0, 0)
    plan, jobs = _lp.solve_plan(scenario), whole_episode("joint_lp", scenario)
    assert jobs["hops"].sum() / 5000 == pytest.approx(plan.sending.sum(), rel=0.03)
    np.testing.assert_allclose(
        np.bincount(jobs.query("node >= 0")["node"], minlength=100) / 5000, plan.computing[:, 0], atol=0.15
    )


def test_a_job_that_the_lp_did_not_plan_for_still_finds_a_server():
    rollout = Rollout(Source(Scenario.from_dict(line())))
    rollout.reset(_lp.plan_routes(Scenario.from_dict(line() | {"tasks": []})))
    rollout.run()
    assert rollout.episode().jobs["node"].tolist() == [0, 2, 2, 2, 0, -1]


def test_routes_that_would_strand_a_job_are_refused():
    scenario = Scenario.from_dict(line())
    routes, rollout = _lp.plan_routes(Scenario.from_dict(line() | {"tasks": []})), Rollout(Source(scenario))
    for wrong, message in [
        (routes._replace(sending=0 * routes.sending), "strand jobs of type 1 at node 0"),
        (routes._replace(computing=routes.computing + 1), "strand"),
        (routes._replace(sending=-routes.sending), "at least 0"),
        (routes._replace(sending=routes.sending[:1]), "shapes"),
    ]:
        with pytest.raises(InputError, match=message):
            rollout.reset(wrong)
