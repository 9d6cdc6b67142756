import hashlib

import numpy as np
import pandas as pd
import pytest
from support import assert_refused, cli

from offload_baselines import SUITES, TASKS, Policy, benchmark, evaluate, play, print_scores, summarize
from offload_baselines.suite._scores import score
from offload_env import InputError, Source

PINNED = {
    "paper-4": ("6cfbfa2b9953", 135755, 221320),
    "paper-6": ("7fa9b7ce474f", 203809, 462890),
    "geometric-300": ("fb1b702da0c2", 400401, 2095313),
    "apps": ("0749bd78fd77", 8324, 73955),
    "mobile": ("1ae0df7857c1", 7675, 73319),
    "outages": ("6eabffd04aa1", 101899, 158573),
    "cell": ("da85e4e8458b", 14983, 91526),
    "wireless": ("e63556f6a317", 40137, 202046),
    "solar": ("4e31a3955106", 8324, 155455),
}


@pytest.mark.parametrize("task", SUITES[2])
def test_the_episodes_of_both_suites_are_pinned(task):
    """The scenarios of three pairs of seeds, and what the reference makes of one."""
    assert {name: SUITES[2][name] for name in list(PINNED)[:6]} == TASKS == SUITES[1]
    source = Source(**SUITES[2][task])
    digests = "".join(source.scenario(*seeds).digest() for seeds in [(0, 0), (4, 7), (9, 9)])
    jobs = play("joint_spbp", network=4, instance=7, **SUITES[2][task]).jobs
    assert (hashlib.sha256(digests.encode()).hexdigest()[:12], len(jobs), jobs.makespan.sum()) == PINNED[task]


@pytest.fixture
def small_suite(monkeypatch):
    tasks = {
        "plain": {"scenario": "small", "horizon": 40},
        "real": {"scenario": "apps", "horizon": 40, "nodes": 20},
    }
    more = tasks | {"cell": {"scenario": "cell", "horizon": 30, "nodes": 15}}
    rules = {"plain": "spbp_maxu", "real": "spbp_tuned", "cell": "local"}
    monkeypatch.setattr("offload_baselines.suite._benchmark.SUITES", {1: tasks, 2: more})
    monkeypatch.setattr("offload_baselines.suite._benchmark.BEST_RULES", rules)
    monkeypatch.setattr("offload_baselines.suite._tasks.NETWORKS", 3)
    monkeypatch.setattr("offload_baselines.suite._tasks.INSTANCES", 2)


def favouring(gain):
    return Policy(lambda obs: gain * np.log1p(obs["offer_jobs"]), batched=True)


def test_scores_are_those_of_evaluate_and_a_task_that_cannot_be_played_leaves_no_overall(small_suite, capsys):
    scores = benchmark(["nearest", "joint_lp"], workers=1)
    found = scores.set_index(["policy", "task"])
    summary = summarize(evaluate(["joint_spbp", "nearest"], "apps", None, 3, 2, horizon=40, nodes=20)).iloc[1]
    ends = ["ratio", "ratio_low", "ratio_high"]
    assert found.loc[("nearest", "real"), ends].tolist() == pytest.approx(summary[ends].tolist())
    plain, real, overall = found.loc["nearest", "ratio"]
    assert overall == pytest.approx(np.sqrt(plain * real))
    assert found.loc["joint_lp", "ratio"][["real", "overall"]].isna().all()
    print_scores(scores)
    assert "joint_lp cannot play real: policy 'joint_lp' failed" in capsys.readouterr().out
    assert list(benchmark(["nearest"], ["plain"])["task"]) == ["plain"]


def test_suite_2_adds_the_ratio_to_each_tasks_rule_and_shares_a_folder(small_suite, tmp_path, capsys):
    first = benchmark(["random"], out=tmp_path, workers=1)
    scores = benchmark(["random", "local"], suite=2, out=tmp_path, workers=1)
    assert "rule" not in first
    assert scores["ratio"][:2].tolist() == first["ratio"][:2].tolist()
    found = scores.set_index(["policy", "task"])
    assert found.loc["random", "rule"][:3].tolist() == ["spbp_maxu", "spbp_tuned", "local"]
    table = evaluate(["spbp_tuned", "random"], "apps", None, 3, 2, horizon=40, nodes=20)
    ends = summarize(table, "spbp_tuned").iloc[1][["ratio", "ratio_low", "ratio_high"]].tolist()
    assert found.loc[("random", "real")].filter(like="ratio_to_rule").tolist() == pytest.approx(ends)
    *tasks, overall = found.loc["random", "ratio_to_rule"]
    assert overall == pytest.approx(np.prod(tasks) ** (1 / 3))
    table = evaluate(["local", "random"], "cell", None, 1, 6, horizon=30, nodes=15)
    assert tasks[2] == pytest.approx(summarize(table, "local")["ratio"][1])
    assert found.loc[("local", "cell"), "ratio_to_rule"] == 1
    print_scores(scores)
    assert "The best rule is local on cell." in capsys.readouterr().out
    with pytest.raises(InputError, match="--suite 2"):
        benchmark(["random"], ["cell"])
    with pytest.raises(InputError, match="suite"):
        benchmark(["random"], suite=3)


def test_training_seeds_are_one_entry_whose_interval_covers_them(small_suite):
    runs = [favouring(gain) for gain in (0.1, -0.3, 0)]
    scores = benchmark({"all": runs} | dict(zip("abc", runs, strict=True)), ["plain"], workers=1)
    together, alone = scores.iloc[0], scores[1:]
    assert (together["seeds"], together["ratio"]) == (3, pytest.approx(np.exp(np.log(alone["ratio"]).mean())))
    assert together["ratio_low"] < alone["ratio"].min() < alone["ratio"].max() < together["ratio_high"]
    with pytest.raises(InputError, match="one policy twice"):
        benchmark({"twice": ["nearest", "nearest"]})


@pytest.mark.parametrize(("by_seed", "by_network"), [(1, 0.2), (0.2, 1), (1, 1)])
def test_the_interval_covers_the_true_ratio(by_seed, by_network):
    rng = np.random.default_rng(0)
    draws = (
        rng.normal(0, by_seed, (3, 1)) + rng.normal(0, by_network, 10) + rng.normal(0, 0.2, (3, 10))
        for _ in range(300)
    )
    assert 0.92 < np.mean([each["ratio_low"] < 1 < each["ratio_high"] for each in map(score, draws)]) < 0.999


def test_it_resumes_takes_more_policies_and_refuses_a_changed_one(small_suite, tmp_path, capsys):
    first = benchmark({"../mine": favouring(0.1)}, out=tmp_path, workers=1)
    for journal in tmp_path.glob("real/*/progress.jsonl"):
        journal.write_text(journal.read_text().splitlines(keepends=True)[0])
    again = benchmark({"../mine": favouring(0.1), "nearest": "nearest"}, out=tmp_path, workers=1)
    assert "Reusing 2 of 6" in capsys.readouterr().err
    pd.testing.assert_frame_equal(again[:3], first)
    assert pd.read_csv(tmp_path / "scores.csv")["ratio"].tolist() == pytest.approx(again["ratio"].tolist())
    with pytest.raises(InputError, match="another folder"):
        benchmark({"../mine": favouring(0.2)}, out=tmp_path, workers=1)


def test_the_command(tmp_path):
    result = cli("benchmark", "--policy", "rules=nearest,random", "--task", "paper-4", "--out", tmp_path)
    assert "An overall score needs all the tasks" in result.stdout, result.stderr
    (row,) = pd.read_csv(tmp_path / "scores.csv").to_dict("records")
    assert (row["policy"], row["task"], row["seeds"], row["suite_version"]) == ("rules", "paper-4", 2, 1)
    assert_refused(cli("benchmark", "--policy", "nearest", "--task", "app", "--out", tmp_path), "'apps'")
