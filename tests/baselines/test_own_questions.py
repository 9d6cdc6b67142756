"""play(), own metrics, swept arguments and the plots."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from support import line

from offload_baselines import Policy, PolicyError, evaluate, load_results, play, summarize, write_report
from offload_baselines.plots import plot_delays, plot_summary
from offload_env import InputError, Scenario
from offload_env.arguments import SCENARIO_ARGUMENTS
from offload_env.generators import Tiered

QUICK = {"networks": 2, "instances": 2, "horizon": 30}
LATE = {"late": lambda episode: (episode.jobs.makespan > 3).mean()}


def rings(seed, nodes=12):
    return nx.connected_watts_strogatz_graph(nodes + seed % 3, 4, 0.2, seed=seed)


def test_the_episode_of_the_line_case():
    episode = play("joint_spbp", Scenario.from_dict(line()))
    assert episode.backlog.tolist() == [4, 3, 3, 3]
    assert episode.jobs["makespan"].sum() == 13 == episode.metrics["makespan"] * 6
    assert episode.link_packets.tolist() == [4, 3]  # the last job is on its way


@pytest.mark.parametrize(
    "policy", ["joint_spbp", "spbp_spbp", "bp_spbp", "joint_lp", "nearest", "random", "maxweight"]
)
def test_an_episode_agrees_with_itself_and_with_evaluate(policy):
    load = 0.3 if policy == "joint_lp" else 6
    episode = play(policy, "small", network=3, instance=2, load=load, horizon=60)
    row, jobs = evaluate([policy], "small", [load], [3], [2], horizon=60).iloc[0], episode.jobs
    assert row[list(episode.metrics)].to_dict() == episode.metrics
    assert episode.link_packets.sum() == jobs["hops"].sum() > 0
    present = [
        ((jobs["born"] <= slot) & (slot < jobs["born"] + jobs["makespan"])).sum() for slot in range(60)
    ]
    assert episode.backlog.tolist() == present
    assert episode.makespan_counts.tolist() == np.bincount(jobs["makespan"], minlength=61).tolist()


def test_an_infeasible_episode_is_refused():
    with pytest.raises(InputError, match="joint_lp is infeasible at load 9"):
        play("joint_lp", "small", load=9)


@pytest.mark.parametrize(
    ("scenario", "sweep"),
    [
        ("small", {"server_speed": [1, 2], "nodes": [10, 15]}),
        (rings, {"nodes": np.array([8, 12]), "load": [0.5, 2]}),
        (Tiered(15), {"link_rates": [(5, 6), (30, 40)]}),
        ("geometric", {"scenario": ["paper-single", "small"]}),
    ],
)
def test_every_point_of_a_sweep_is_the_episode_that_play_gives(scenario, sweep, tmp_path):
    table = evaluate(["joint_spbp", "nearest"], scenario, **QUICK, sweep=sweep, metrics=LATE, out=tmp_path)
    points = np.prod([len(values) for values in sweep.values()])
    last = {"scenario": scenario} | {name: values[-1] for name, values in sweep.items()}
    episode = play("nearest", network=1, instance=1, horizon=30, **last)
    rows = table.query("policy == 'nearest' and network == 1 and instance == 1")
    assert len(table) == 8 * points == 8 * rows["makespan"].nunique()
    assert rows[["makespan", "late"]].iloc[-1].tolist() == [
        episode.metrics["makespan"],
        LATE["late"](episode),
    ]
    pd.testing.assert_frame_equal(load_results(tmp_path), table)
    summary = summarize(table)
    assert (len(summary), sweep.keys() <= set(summary)) == (2 * points, True)
    for name in sweep:
        label = SCENARIO_ARGUMENTS[name].label if name in SCENARIO_ARGUMENTS else name
        assert plot_summary(summary, name).axes[0].get_xlabel() == label


def test_a_family_and_a_metric_give_the_same_table_in_workers(tmp_path):
    one, two = (
        evaluate(["bp_spbp"], rings, **QUICK, sweep={"nodes": [8, 9]}, metrics=LATE, workers=n)
        for n in (1, 2)
    )
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    write_report(one, tmp_path, metric="late")
    assert (tmp_path / "against_nodes.png").exists()
    assert "& late &" in (tmp_path / "summary.tex").read_text()


def test_a_metric_that_can_be_zero_gets_a_difference_and_no_ratio():
    table = pd.DataFrame(
        {"policy": [*"aaabbb"], "load": 1, "network": [0, 1, 2] * 2, "instance": 0, "status": "ok"}
        | {"late": [0, 2, 4, 1, 1, 10]}
    )
    row = summarize(table, metric="late").iloc[1]
    assert row[["late", "difference", "won", "pairs"]].tolist() == pytest.approx([4, 2, 1 / 3, 3])
    assert row["difference_low"] < 2 < row["difference_high"]
    assert np.isnan(row["ratio"])
    with pytest.raises(InputError, match="did you mean 'late'"):
        summarize(table, metric="lat")


@pytest.mark.parametrize(
    ("value", "cause"),
    [(lambda: 1 / 0, "ZeroDivisionError"), (lambda: [1], "one finite number"), (lambda: None, "None")],
)
def test_a_bad_metric_is_named_with_its_seed_and_finished_episodes_are_kept(value, cause):
    metrics = {"mine": lambda episode: value() if episode.network_seed else 1}
    with pytest.raises(
        PolicyError, match=f"metric 'mine' failed .* network 1, instance 0: .*{cause}"
    ) as caught:
        evaluate(["nearest"], "small", **QUICK, metrics=metrics)
    assert caught.value.table["mine"].tolist() == [1, 1]


def test_a_family_that_fails_later_is_named_with_its_seed_and_finished_episodes_are_kept():
    def sometimes(seed):
        return rings(seed) if seed == 0 else nx.Graph([(0, 1), (2, 3)])

    with pytest.raises(PolicyError, match="'sometimes', for network seed 1: the graph is split") as caught:
        evaluate(["nearest"], sometimes, **QUICK)
    assert len(caught.value.table) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"metrics": {"makespan": len}}, "no other column"),
        ({"metrics": {"x": 3}}, "must be a function"),
        ({"sweep": {"server_sped": [1]}}, "did you mean 'server_speed'"),
        ({"sweep": {"nodes": [20, 20]}}, "must differ"),
        ({"sweep": {"nodes": []}}, "is empty"),
        ({"sweep": {"load": [1]}, "loads": [2]}, "not both"),
    ],
)
def test_bad_metrics_and_sweeps_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        evaluate(["nearest"], "small", **QUICK, **arguments)


def test_a_planner_gets_forks_but_not_the_true_future():
    def planner(obs, fork, **how):
        return 0 * obs["link_rate"] * fork(**how).run(3)

    table = evaluate(["joint_spbp", Policy(planner, forks=True)], "small", **QUICK)
    assert summarize(table)["ratio"].tolist() == [1, 1]
    with pytest.raises(PolicyError, match="true future is not open"):
        play(Policy(lambda obs, fork: planner(obs, fork, true_future=True), forks=True), "small")


def test_the_delay_plot_shows_the_share_of_longer_jobs():
    episodes = [play("bp_spbp", "small", instance=each, horizon=50) for each in range(2)]
    makespans = pd.concat(each.jobs["makespan"] for each in episodes)
    shares = plot_delays({"bp": episodes}).axes[0].lines[0].get_ydata()
    assert shares[:6] == pytest.approx([(makespans > slots).mean() for slots in range(6)])
