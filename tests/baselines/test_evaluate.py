import json
import shutil
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from safetensors.numpy import load_file
from support import DATA, ROOT, jobs_of, line, lone_client, make, random_document

from offload_baselines import Policy, PolicyError, evaluate, load_results, summarize, write_report
from offload_baselines.evaluation._measures import is_growing
from offload_baselines.evaluation._summary import interval
from offload_env import InputError, Scenario

QUICK = {"scenario": "small", "networks": 2, "instances": 3, "horizon": 60}


def shifted(amount, name="mine"):
    return Policy(lambda obs: np.full(len(obs["links"]), amount) * (obs["offer_jobs"] > 3), name=name)


@pytest.mark.parametrize("scenario", ["small", Scenario.from_dict(random_document(5, traced=False))])
def test_a_row_is_the_episode_of_its_seeds(scenario):
    row = evaluate(["joint_spbp"], scenario, loads=[7], networks=[3], instances=[5], horizon=80).iloc[0]
    jobs = jobs_of(make(scenario, load=7, network_seed=3, horizon=80), seed=5)
    done = jobs["finished"] >= 0
    makespans = jobs["finished"].where(done, 79) + 1 - jobs["born"]
    assert row[["policy", "load", "network", "instance", "status", "jobs"]].tolist() == [
        "joint_spbp",
        7,
        3,
        5,
        "ok",
        len(jobs),
    ]
    expected = [
        makespans.mean(),
        jobs["hops"][done].mean(),
        done.mean(),
        np.quantile(makespans, 0.95, method="inverted_cdf"),
    ]
    assert row[["makespan", "hops", "delivery_ratio", "makespan_p95"]].tolist() == pytest.approx(expected)
    for kind, mean in makespans.groupby(jobs["type"]).mean().items():
        assert row[f"makespan_type{kind}"] == pytest.approx(mean)


def test_the_floor_is_the_makespan_of_jobs_that_never_wait():
    assert (
        evaluate(["joint_spbp"], Scenario.from_dict(line()), instances=1)["floor"][0]
        == (1 + 3 * 3 + 1 + 1) / 6
    )
    for seed in range(20):
        table = evaluate(["joint_spbp", "nearest"], Scenario.from_dict(random_document(seed)), instances=1)
        assert not (table["floor"] > table["makespan"]).any()


def test_every_kind_of_policy_meets_the_same_episodes():
    single = Policy(lambda obs: np.zeros_like(obs["queue"]), "bias", "single")
    batched = Policy(lambda obs: np.zeros_like(obs["link_rate"]), name="batched", batched=True, pad=True)
    table = evaluate(["joint_spbp", single, batched, "bp_spbp"], **QUICK)
    assert (table.groupby(["network", "instance"])["jobs"].nunique() == 1).all()
    assert summarize(table).set_index("policy")["ratio"][:3].tolist() == [1, 1, 1]


def everyone():
    rng = np.random.default_rng()

    def reseed(network, instance):
        rng.bit_generator.state = np.random.PCG64([network, instance]).state

    noisy = Policy(lambda obs: rng.uniform(-1, 1, len(obs["links"])), name="noisy", on_reset=reseed)
    lock = threading.Lock()
    unpicklable = Policy(lambda obs: obs["link_rate"] * lock.locked(), name="unpicklable")
    return ["joint_spbp", "bp_spbp", "joint_lp", "maxweight", "random", shifted(0.3), noisy, unpicklable]


def test_the_table_is_identical_with_one_process_and_two():
    one, two = (evaluate(everyone(), **QUICK, loads=[0.5, 4], workers=count) for count in (1, 2))
    assert set(one["status"]) == {"ok", "infeasible"}
    pd.testing.assert_frame_equal(one, two, check_exact=True)


@pytest.mark.long
@pytest.mark.extra("cluster")
@pytest.mark.extra("learn")
def test_tables_and_weights_are_identical_on_a_ray_cluster_of_two_nodes_that_loses_a_worker(tmp_path):
    command = [sys.executable, ROOT / "tests" / "ray_cluster.py", tmp_path]
    result = subprocess.run(command, capture_output=True, text=True, timeout=500)
    assert result.returncode == 0, result.stderr
    assert len(list(tmp_path.glob("node-*"))) == 2
    assert (tmp_path / "lost").exists()
    spread, alone = (load_file(tmp_path / run / "checkpoint.safetensors") for run in ("spread", "alone"))
    np.testing.assert_equal(spread, alone)
    assert pd.read_csv(tmp_path / "suite" / "scores.csv")["value"][0] > 1
    assert (tmp_path / "ray" / "episodes.csv").read_text() == (
        tmp_path / "local" / "episodes.csv"
    ).read_text()


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("fault", ["raises", "nan"])
def test_a_failing_policy_is_reported_with_its_episode_and_the_rest_is_kept(tmp_path, workers, fault):
    episode = []

    def act(obs):
        if episode[-1] != (1, 2):
            return np.zeros(len(obs["links"]))
        return np.full(len(obs["links"]), np.nan) if fault == "nan" else 1 / 0

    policies = [Policy(act, name="mine", on_reset=lambda *seeds: episode.append(seeds)), "nearest"]
    cause = "is NaN" if fault == "nan" else r"ZeroDivisionError.*line \d+, in act"
    with pytest.raises(
        PolicyError, match=f"'mine' failed at load 4, network 1, instance 2, slot 0: .*{cause}"
    ) as caught:
        evaluate(policies, **QUICK, out=tmp_path, workers=workers)
    assert caught.value.table["policy"].value_counts().to_dict() == {"nearest": 6, "mine": 5}
    pd.testing.assert_frame_equal(load_results(tmp_path), caught.value.table)


def test_nan_from_a_batched_policy_names_its_instance():
    def act(obs):
        return np.zeros_like(obs["link_rate"]) + np.c_[[0, np.nan, 0]]

    with pytest.raises(PolicyError, match="network 0, instance 1, slot 0"):
        evaluate([Policy(act, batched=True)], **QUICK)


def test_resuming_plays_only_what_is_missing_and_survives_a_torn_line(tmp_path, capsys):
    policy = Policy(shifted(0.3), name="mine", on_reset=print)
    whole = evaluate([policy], **QUICK, out=tmp_path, workers=1)
    journal = tmp_path / "progress.jsonl"
    journal.write_bytes(journal.read_bytes()[:-40])
    capsys.readouterr()
    pd.testing.assert_frame_equal(evaluate([policy], **QUICK, out=tmp_path, workers=1), whole)
    replayed, *missing = (printed := capsys.readouterr()).out.splitlines()
    assert (replayed[0], missing) == ("0", ["1 0", "1 1", "1 2"])
    assert "Reusing 3 of 6 episodes" in printed.err
    pd.testing.assert_frame_equal(load_results(tmp_path), whole)


@pytest.mark.parametrize(
    ("policy", "changes", "key"),
    [
        (shifted(0.3), {"horizon": 61}, "horizon"),
        (shifted(0.3), {"loads": [2]}, "loads"),
        (shifted(0.4), {}, "policy mine"),
    ],
)
def test_resuming_with_other_settings_is_refused(tmp_path, policy, changes, key):
    first = evaluate([shifted(0.3)], **QUICK, out=tmp_path)
    with pytest.raises(InputError, match=f"other settings .{key}"):
        evaluate([policy], **QUICK | changes, out=tmp_path)
    pd.testing.assert_frame_equal(evaluate([shifted(0.3)], **QUICK, out=tmp_path), first)


def test_the_released_sweep_format_still_opens_and_resumes(tmp_path):
    folder = shutil.copytree(DATA / "released" / "sweep-v1", tmp_path / "sweep")
    assert len(load_results(folder)) == 2
    call = {
        "policies": ["joint_spbp", "bp_spbp"],
        "scenario": "small",
        "networks": 1,
        "instances": 2,
        "horizon": 60,
    }
    pd.testing.assert_frame_equal(evaluate(**call, out=folder), evaluate(**call))
    (folder / "run.json").write_text(
        json.dumps(json.loads((folder / "run.json").read_text()) | {"version": 3})
    )
    with pytest.raises(InputError, match="format version 3"):
        load_results(folder)


@pytest.mark.parametrize(
    ("policies", "arguments", "message"),
    [
        (["joint_spb"], {}, "did you mean 'joint_spbp'"),
        ([], {}, "policies is empty"),
        ([shifted(0), shifted(1)], {}, "'mine' appears 2 times"),
        ([3], {}, "a policy is a function"),
        (["random"], {"networks": [1, 1]}, "networks must differ"),
        (["random"], {"loads": [-1]}, "load must be"),
        (["random"], {"instances": 0}, "instances must be at least 1"),
        (["random"], {"workers": 0}, "workers must be"),
    ],
)
def test_bad_arguments_are_named(policies, arguments, message):
    with pytest.raises(InputError, match=message):
        evaluate(policies, **QUICK | arguments)


def test_the_summary_pairs_episodes_and_counts_the_infeasible():
    table = pd.DataFrame(
        {"policy": ["a"] * 3 + ["b"] * 3, "load": 1, "network": [0, 1, 2, 2, 1, 0], "instance": 0}
        | {"status": ["ok"] * 3 + ["infeasible", "ok", "ok"], "makespan": [2, 4, 100, np.nan, 32, 1]}
    )
    row = summarize(table).iloc[1]
    assert row[["episodes", "infeasible", "pairs", "ratio", "won", "makespan"]].tolist() == pytest.approx(
        [3, 1, 2, 2, 0.5, 16.5]
    )


@pytest.mark.parametrize(("networks", "between"), [(10, 0.1), (10, 0), (4, 0.1), (1, 0)])
def test_the_interval_covers_a_known_ratio_about_as_often_as_it_claims(networks, between):
    rng, truth, labels = np.random.default_rng(0), np.log(0.9), np.arange(networks).repeat(10)
    draws = (
        truth + rng.normal(0, between, networks)[labels] + rng.normal(0, 0.05, len(labels))
        for _ in range(600)
    )
    covered = [low <= truth <= high for low, high in (interval(values, labels) for values in draws)]
    assert 0.92 <= np.mean(covered) <= 0.975


def test_overload_is_flagged_and_a_busy_stable_queue_is_not():
    scenario = Scenario.from_dict(lone_client(10, 10, 1000))
    table = evaluate(["joint_spbp"], scenario, loads=[0.1, 0.9, 1.1], instances=20)
    assert summarize(table)["overloaded"].tolist() == [0, 0, 20]
    assert not is_growing(np.minimum(np.arange(1000), 400), 10_000)


def test_names_stay_text_in_every_output(tmp_path):
    names = ["=1+1", "a$b_c", "_$\\frac$ [/b] 100%"]
    table = evaluate([shifted(0.1, name) for name in names], **QUICK)
    write_report(table, tmp_path)
    assert set(pd.read_csv(tmp_path / "episodes.csv")["policy"]) == {"'=1+1", *names[1:]}
    assert set(pd.read_csv(tmp_path / "summary.csv")["reference"]) == {"'=1+1"}
    latex = (tmp_path / "summary.tex").read_text()
    assert r"a\$b\_c &" in latex
    assert r"\_\$\textbackslash{}frac\$ {[}/b] 100\% &" in latex

    from offload_baselines.plots import plot_summary

    summary = summarize(table)
    ticks = plot_summary(summary).axes[0].get_yticklabels()
    assert [tick.get_text() for tick in ticks] == [name.replace("$", r"\$") for name in names]
    labels = plot_summary(pd.concat([summary, summary.assign(load=9)])).legends[0].get_texts()[:3]
    assert [(label.get_text(), label.get_parse_math()) for label in labels] == [
        (name, False) for name in names
    ]
