"""Resuming and workers go by what a policy does, and an interval says what it covers."""

import importlib
import os
import shutil
import sys
import time

import numpy as np
import pandas as pd
import pytest
from support import DATA, line, random_document

from offload_baselines import (
    Policy,
    PolicyError,
    Sweep,
    evaluate,
    get_policy,
    load_results,
    summarize,
    write_report,
)
from offload_env import InputError, Scenario, Source

QUICK = {"scenario": "small", "networks": 2, "instances": 2, "horizon": 40}
RELEASED = DATA / "released"
MODULE = """
import numpy as np
GAIN, PAIR = 0.1, (1, 23)
def helper(obs):
    return obs["offer_jobs"]
class Rule:
    factor = 1
    calls = 0
    def scale(self):
        return self.factor
    def __call__(self, obs):
        self.calls += 1
        return GAIN * self.scale() * helper(obs) * PAIR[0] / PAIR[1]
"""


@pytest.fixture
def module(tmp_path, monkeypatch):
    (tmp_path / "my_rules.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("my_rules")
    del sys.modules["my_rules"]


@pytest.mark.parametrize(
    "edit",
    [
        lambda module: setattr(module, "GAIN", 0.1001),  # too little to change a result
        lambda module: setattr(module, "PAIR", (12, 3)),
        lambda module: setattr(module, "helper", lambda obs: -obs["offer_jobs"]),
        lambda module: setattr(module.Rule, "factor", -5),
        lambda module: setattr(module.Rule, "scale", lambda self: 0),
    ],
)
@pytest.mark.parametrize("batched", [False, True])
def test_resuming_is_refused_after_any_edit_that_changes_play(module, edit, batched, tmp_path, capsys):
    policy = Policy(module.Rule(), batched=batched)
    first = evaluate([policy], **QUICK, out=tmp_path / "out")
    pd.testing.assert_frame_equal(evaluate([policy], **QUICK, out=tmp_path / "out"), first)
    assert "Reusing 4 of 4 episodes" in capsys.readouterr().err
    edit(module)
    with pytest.raises(InputError, match="policy Rule, or a metric, has changed: at load 4"):
        evaluate([policy], **QUICK, out=tmp_path / "out")
    pd.testing.assert_frame_equal(load_results(tmp_path / "out"), first)


def test_resuming_is_refused_after_a_metric_or_one_network_of_a_family_changed(tmp_path):
    sizes, limit = [10, 11, 12], [2]

    def family(seed):
        return Source("small", nodes=sizes[seed], horizon=20).scenario(0)

    def run():
        metrics = {"late": lambda episode: (episode.jobs.makespan > limit[0]).mean()}
        return evaluate(["nearest"], family, networks=3, instances=1, metrics=metrics, out=tmp_path)

    assert run().equals(run())
    limit[0] = 1
    with pytest.raises(InputError, match="late was"):
        run()
    limit[0], sizes[1] = 2, 15
    with pytest.raises(InputError, match="'family' has changed for network seed 1"):
        run()


def test_a_policy_that_is_random_on_purpose_has_a_way_through(tmp_path, recwarn):
    rng = np.random.default_rng(0)
    noisy = Policy(lambda obs: rng.uniform(-1, 1, len(obs["links"])), name="noisy")
    first = evaluate([Policy(noisy, stochastic=True)], **QUICK, out=tmp_path, workers=2)
    assert not [each for each in recwarn if "noisy" in str(each.message)]
    for policy in (noisy, Policy(noisy, stochastic=True)):
        with pytest.warns(UserWarning, match="differently each time.*seed it in on_reset"):
            assert evaluate([policy], **QUICK, out=tmp_path).equals(first)


def test_workers_play_the_parents_module_also_after_a_reload(module, recwarn):
    def act(obs):
        return module.GAIN * obs["offer_jobs"]

    for gain in (-0.5, 0.3):
        importlib.reload(module).GAIN = gain
        metrics = {"gain": lambda _: module.GAIN}
        one, two = (evaluate([act, module.Rule()], **QUICK, metrics=metrics, workers=n) for n in (1, 2))
        pd.testing.assert_frame_equal(one, two, check_exact=True)
    assert not [each for each in recwarn if "worker" in str(each.message)]


def test_a_policy_that_a_worker_cannot_reproduce_stays_in_this_process():
    parent = os.getpid()

    def act(obs):
        return obs["offer_jobs"] * (0.1 if os.getpid() == parent else -0.1)

    with pytest.warns(UserWarning, match="'act' plays differently in a worker"):
        table = evaluate([act], **QUICK, workers=2)
    assert table.equals(evaluate([act], **QUICK, workers=1))


def test_a_worker_that_loads_something_large_late_is_not_taken_for_a_leak(recwarn):
    parent, loaded = os.getpid(), []

    def load_late(*_):
        if os.getpid() != parent and len(loaded) < 2:  # as an import of torch would, after the first unit
            loaded.append(np.ones(45_000_000 * len(loaded)))
            time.sleep(1.1)

    policy = Policy(lambda obs: 0 * obs["link_rate"], on_reset=load_late, stochastic=True)
    assert len(evaluate([policy], "small", networks=8, instances=1, horizon=5, workers=2)) == 8
    assert not [each for each in recwarn if "worker stopped" in str(each.message)]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_failures_cause_is_chained(workers):
    def fail_on_network_1(network, _):
        return 1 / (1 - network)

    with pytest.raises(PolicyError) as caught:
        evaluate(
            [Policy(lambda obs: 0 * obs["link_rate"], on_reset=fail_on_network_1)], **QUICK, workers=workers
        )
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    assert caught.value.__cause__.__traceback__ is not None


def test_a_default_folder_is_reused_only_while_unfinished_and_unchanged(module, tmp_path):
    sweep, stem = Sweep([module.Rule()], Source("small", horizon=20), None, 2, 1), tmp_path / "run"
    sweep.run(out=(first := sweep.free_folder(stem)))
    assert sweep.free_folder(stem) != first
    journal = first / "progress.jsonl"
    journal.write_bytes(journal.read_bytes()[:-9])
    assert sweep.free_folder(stem) == first
    module.GAIN = -3
    assert sweep.free_folder(stem) != first


@pytest.mark.parametrize("name", ["maxweight", "gcn_lgs", "ppo_bias"])
def test_a_policy_of_a_policy_is_a_copy_under_another_name(name):
    original = get_policy(name)
    table = evaluate([original, Policy(original, name="x")], "geometric", [8], 1, 1, nodes=20, horizon=20)
    assert table["policy"].tolist() == [name, "x"]
    assert table["makespan"].nunique() == 1


def test_an_interval_says_what_it_covers(tmp_path):
    def covers(scenario, **arguments):
        summary = write_report(evaluate(["joint_spbp", "nearest"], scenario, **arguments), tmp_path)
        return summary["covers"][1], summary[["ratio_low", "difference_high"]].notna().all(axis=None)

    drawn = [Scenario.from_dict(random_document(seed, traced=False) | {"horizon": 30}) for seed in (5, 6)]
    assert covers("small", networks=3, instances=1, horizon=30) == ("3 networks", True)
    assert covers(drawn, networks=10, instances=1) == ("2 networks", True)
    for one in (drawn[0], lambda seed: drawn[0]):
        assert covers(one, networks=10, instances=1) == ("episodes of one network", True)
        assert "there is one topology" in (tmp_path / "summary.tex").read_text()
    assert summarize(pd.read_csv(tmp_path / "episodes.csv"))["covers"][1] == "episodes of one network"
    with pytest.warns(UserWarning, match="one episode.*edge-offload split"):
        assert covers(Scenario.from_dict(line()), networks=3) == ("nothing", False)
    assert "there is no interval" in (tmp_path / "summary.tex").read_text()


def test_an_unfinished_released_sweep_of_a_file_and_a_function_resumes(tmp_path):
    def run(divisor, **arguments):
        policies = ["joint_spbp", Policy(lambda obs: obs["offer_jobs"] / divisor, name="mine")]
        return evaluate(policies, RELEASED / "scenario-v1.yaml", networks=2, instances=2, **arguments)

    folder = shutil.copytree(RELEASED / "sweep-v1-file", tmp_path / "sweep")
    assert len(load_results(folder)) == 6
    pd.testing.assert_frame_equal(run(10, out=folder), run(10))
    pd.testing.assert_frame_equal(load_results(folder), run(10))


@pytest.mark.parametrize("name", ["sweep-v1-learned", "sweep-v2"])
def test_a_released_record_reruns_and_gives_its_episodes(name):
    table = Sweep.from_record(RELEASED / name).run(workers=1)
    pd.testing.assert_frame_equal(table, load_results(RELEASED / name))
