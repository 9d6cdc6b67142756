import functools
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from support import changing, extended_document, random_document, seeds

from offload_baselines import bound, capacity, evaluate, play, sustained_load
from offload_env import InputError, Scenario


def scenario(roles, links, tasks, horizon=2000, **more):
    """`roles` has a node's service rates, where capitals name servers, or None for a relay."""
    nodes = [
        {"id": name, "role": "server" if name.isupper() else "client", "service_rates": rates}
        if rates
        else {"id": name, "role": "relay"}
        for name, rates in roles.items()
    ]
    links = [{"source": a, "target": b, "rate": rate} for (a, b), rate in links.items()]
    tasks = [{"source": name, "type": 0} | task for name, task in tasks.items()]
    return Scenario.from_dict(
        {"version": 2, "horizon": horizon, "nodes": nodes, "links": links, "tasks": tasks} | more
    )


def least_makespan(arrivals, rates, service):
    """On a line, over every choice of what to compute and send. Whole service rates need no memory."""
    slots, links = rates.shape

    @functools.cache
    def cost(slot, queues):
        if slot == slots:
            return 0
        present, best = np.add(queues, arrivals[slot]), np.inf
        for computed in itertools.product(
            *(range(min(pair) + 1) for pair in zip(present, service, strict=True))
        ):
            left = present - computed
            moves = [
                range(-min(rate, left[e + 1]), min(rate, left[e]) + 1) for e, rate in enumerate(rates[slot])
            ]
            for moved in itertools.product(*moves):
                if not any(moved[e] and moved[e + 1] for e in range(links - 1)):
                    best = min(best, cost(slot + 1, tuple(left - np.diff([0, *moved, 0]))))
        return present.sum() + best

    return cost(0, (0,) * len(service)) / arrivals.sum()


@settings(max_examples=25)
@given(seeds)
def test_bound_never_exceeds_brute_force_and_stays_near_it(seed):
    rng = np.random.default_rng(seed)
    arrivals, rates = rng.integers(0, 3, (5, 3)) * [1, 0, 1], rng.integers(0, 4, (5, 2))
    arrivals[0, 0], service = 2, [int(rng.integers(2)), int(rng.integers(1, 4)), 0]
    tasks = {"a": {"trace": arrivals[:, 0].tolist()}, "b": {"trace": arrivals[:, 2].tolist()}}
    document = scenario(
        dict(zip("aSb", np.c_[service].tolist(), strict=True)), {"aS": 2, "Sb": 2}, tasks, 5
    ).to_dict()
    for link, trace in zip(document["links"], rates.T.tolist(), strict=True):
        link["trace"] = trace
    best, line = least_makespan(arrivals, rates, service), Scenario.from_dict(document)
    assert 0.8 * best <= bound(line) <= best + 1e-12
    assert bound(line, window=2) <= best + 1e-12


@settings(max_examples=40)
@given(seeds)
def test_no_policy_beats_the_bound(seed):
    document = (
        extended_document(seed, ["priority", "power"]) if seed % 4 == 0 else random_document(seed, seed % 2)
    )
    played = Scenario.from_dict(changing(document, seed) if seed % 3 == 0 else document)
    least = bound(played, instance=3, window=[20, 3][seed % 5 == 0])
    for policy in ("joint_spbp", "nearest", "gcn_lgs", "random"):
        makespan = play(policy, played, instance=3).metrics["makespan"]
        assert least <= makespan + 1e-12 or (np.isnan(least) and np.isnan(makespan))


def test_bound_is_exact_where_the_best_plan_is_plain():
    # Four jobs cross in two slots, and are computed as they come: 2, 2, 3 and 3 slots.
    jobs = {"a": {"trace": [4, 0, 0, 0, 0, 0]}}
    assert bound(scenario({"a": [0], "S": [9]}, {"aS": 2}, jobs, 6)) == 2.5
    outages = [{"node": "S", "start": 0, "stop": 4}]
    assert 4 <= bound(scenario({"a": [0], "S": [9]}, {"aS": 2}, jobs, 6, outages=outages)) <= 5
    assert bound(scenario({"a": [1]}, {}, jobs, 6)) == 2.5
    assert np.isnan(bound(scenario({"a": [1]}, {}, {"a": {"trace": [0, 0]}}, 2)))


def test_bound_is_near_joint_spbp_on_twenty_slots_of_small():
    ratios = [
        bound("small", n, horizon=20) / play("joint_spbp", "small", n, horizon=20).metrics["makespan"]
        for n in range(10)
    ]
    assert np.mean(ratios) >= 0.85
    assert max(ratios) <= 1


def test_out_of_time_it_warns_and_is_still_a_bound():
    with pytest.warns(UserWarning, match="100% of the jobs count as if they never waited"):
        hurried = bound("small", horizon=30, time_limit=0)
    assert 1 < hurried < bound("small", horizon=30)


LINE = {"a": [0], "r": None, "S": [100]}, {"ar": 10, "rS": 30}, {"a": {"rate": 0.5}}
STAR = {"aS": 10, "bS": 20, "cS": 40}


@pytest.mark.parametrize(
    ("network", "expected"),
    [
        (scenario(*LINE), 1 / (0.5 / 10 + 0.5 / 30)),  # the relay's air time
        (scenario(LINE[0] | {"S": [3]}, *LINE[1:]), 3 / 0.5),
        (scenario(LINE[0] | {"a": [2]}, *LINE[1:]), 15 + 2 / 0.5),
        (scenario(*LINE, types=[{"size": 3}]), 5),
        (
            scenario({"a": [0, 0], "S": [2, 6]}, {"aS": 99}, LINE[2], types=[{"next": 1}, {}]),
            1 / (0.5 / 2 + 0.5 / 6),
        ),
        (
            scenario(
                {"a": [0], "r": None, "s": None, "S": [99]},
                {"ar": 9, "rs": 9, "sS": 9},
                LINE[2],
                conflicts=[[0, 2]],
            ),
            9 / 3 / 0.5,
        ),
        (
            scenario({"a": [0], "b": [0], "c": [0], "S": [99]}, STAR, {name: {"rate": 1} for name in "abc"}),
            40 / 7,
        ),
        (
            scenario(
                {"a": [0], "b": [0], "c": [0], "S": [99]},
                STAR,
                {"a": {"rate": 1}, "b": {"rate": 9, "stop": 30}},
            ),
            10,
        ),
    ],
)
def test_capacity_equals_closed_forms(network, expected):
    assert capacity(network) == pytest.approx(expected) == capacity(network, load=3)


def test_the_search_finds_the_capacity_of_a_line():
    assert sustained_load("joint_spbp", scenario(*LINE), horizon=20_000) == pytest.approx(15, rel=0.04)


@pytest.mark.parametrize(
    ("function", "given", "message"),
    [
        (bound, "apps", "bound does not model sizes, deadlines, workflows, results"),
        (capacity, "mobile", "capacity does not model deadlines, results, changes"),
        (capacity, scenario(*LINE, outages=[{"node": "S", "start": 1, "stop": 2}]), "does not model outages"),
        (capacity, scenario(*LINE[:2], {"a": {"trace": [1]}}, 1), "does not model arrival traces"),
        (capacity, scenario(*LINE[:2], {"a": {"rate": 1, "stop": 5}}), "no task of this episode is steady"),
        (functools.partial(sustained_load, "joint_spbp"), "apps", "does not model deadlines"),
    ],
)
def test_what_is_not_modelled_is_refused_by_name(function, given, message):
    with pytest.raises(InputError, match=message):
        function(given)


@pytest.mark.parametrize("mu", [0.01, 0.05, 0.3, 1, 7, 100])
@pytest.mark.parametrize("instance", range(3))
def test_the_search_finds_the_capacity_of_one_server(mu, instance, recwarn):
    network = scenario({"a": [0], "S": [mu]}, {"aS": 1000}, {"a": {"rate": 0.01}}, 1000)
    assert sustained_load("joint_spbp", network, instance=instance) == pytest.approx(100 * mu, rel=0.15)
    assert not recwarn


def test_too_short_an_episode_gets_a_warning_with_a_horizon_that_works():
    network = scenario({"a": [0], "S": [0.05]}, {"aS": 10}, {"a": {"rate": 0.01}}, 1000)
    with pytest.warns(UserWarning, match="too few jobs.*horizon=") as caught:
        sustained_load("joint_spbp", network, horizon=1000)
    horizon = int(str(caught.pop().message).rpartition("=")[2])
    assert sustained_load("joint_spbp", network, horizon=horizon) == pytest.approx(5, rel=0.15)
    overloaded = (
        evaluate(["joint_spbp"], network, [2.5, 10], instances=20).groupby("load")["overloaded"].mean()
    )
    assert (overloaded[2.5], overloaded[10] >= 0.85) == (0, True)


def test_an_infeasible_load_is_not_carried():
    assert 0 < sustained_load("joint_lp", "small") < capacity("small")


def test_a_task_that_starts_late_counts_or_is_named():
    def late(**span):
        return scenario(
            {"a": [0], "b": [0], "S": [11]}, {"aS": 99, "bS": 99}, {"a": {"rate": 1}, "b": {"rate": 4} | span}
        )

    assert capacity(late(start=1)) == pytest.approx(2.2) == capacity(late(stop=1900))
    with pytest.warns(UserWarning, match=r"tasks\[1\] lasts only 500.*between"):
        assert capacity(late(start=1500)) == pytest.approx(11)
    assert capacity(late(start=1500).between(1500, 2000)) == pytest.approx(2.2)


def test_bound_takes_an_outage_without_an_end():
    jobs, outages = {"a": {"trace": [4, 0, 0, 0, 0, 0]}}, [{"node": "S", "start": 0}]
    assert 4 <= bound(scenario({"a": [0], "S": [9]}, {"aS": 2}, jobs, 6, outages=outages)) <= 6
