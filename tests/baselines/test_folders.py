"""A folder belongs to one policy, and the benchmark takes only what is fair."""

import json
import shutil

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from support import DATA, random_agent

from offload_baselines import Policy, PolicyError, benchmark, evaluate, get_policy, play
from offload_baselines._agent_files import SHIPPED
from offload_env import InputError

QUICK = {"scenario": "small", "networks": 2, "instances": 1, "horizon": 30}
FILE = """
from offload_baselines import Policy
policy = Policy(lambda obs: {gain} * obs["offer_jobs"], stochastic={stochastic})
"""


def calm(obs):
    return 0 * obs["link_rate"]


def eager(obs):
    return np.log1p(obs["offer_jobs"]) / 10


@pytest.mark.parametrize("flags", [(True, True), (False, True), (True, False)])
@pytest.mark.parametrize(
    "pair",
    [
        (calm, eager),
        (random_agent("schedule", 0), random_agent("schedule", 1)),
        (eager, random_agent("schedule")),
    ],
)
def test_another_policy_under_the_same_name_is_refused_whatever_its_flags(pair, flags, tmp_path):
    first, second = (Policy(act, name="mine", stochastic=flag) for act, flag in zip(pair, flags, strict=True))
    evaluate([first], **QUICK, out=tmp_path)
    with pytest.raises(InputError, match="policy mine, or a metric, has changed"):
        evaluate([second], **QUICK, out=tmp_path)


@pytest.mark.parametrize(("stochastic", "other"), [(True, "a.py"), (True, "b.py"), (False, "b.py")])
def test_the_file_counts(stochastic, other, tmp_path):
    def run(name, gain):
        (tmp_path / name).write_text(FILE.format(gain=gain, stochastic=stochastic))
        return evaluate([f"{tmp_path / name}:policy"], **QUICK, out=tmp_path / "out")

    run("a.py", "0.1")
    with pytest.raises(InputError, match="its code is not the same|it came from .*a.py"):
        run(other, "0.10")


@pytest.mark.parametrize("version", [1, 2])
def test_a_functions_episodes_do_not_pass_for_an_agents(version, tmp_path):
    agent = get_policy("gcn_lgs")
    evaluate([Policy(lambda obs: 0.3 * agent(obs), name="mine")], **QUICK, out=tmp_path)
    journal = tmp_path / "progress.jsonl"
    rows = [row for line in journal.read_text().splitlines() for row in json.loads(line)]
    journal.write_text(
        json.dumps([{k: v for k, v in row.items() if k != "checks" or version == 2} for row in rows]) + "\n"
    )
    with pytest.raises(InputError, match="has changed"):
        evaluate([Policy(agent, name="mine")], **QUICK, out=tmp_path)


@pytest.fixture
def suite(monkeypatch):
    tasks = {"plain": {"scenario": "small", "horizon": 30}}
    monkeypatch.setattr("offload_baselines.suite._benchmark.SUITES", {1: tasks, 2: tasks})
    monkeypatch.setattr("offload_baselines.suite._benchmark.BEST_RULES", {"plain": "nearest"})
    monkeypatch.setattr("offload_baselines.suite._tasks.NETWORKS", 2)
    monkeypatch.setattr("offload_baselines.suite._tasks.INSTANCES", 1)


def test_one_agent_is_no_three_seeds(suite, tmp_path):
    copies = [shutil.copytree(SHIPPED / "gcn_lgs", tmp_path / name) for name in "ab"]
    for seeds in (copies, ["gcn_lgs", get_policy("gcn_lgs")], [Policy(eager) for _ in range(3)]):
        with pytest.raises(InputError, match="one policy twice"):
            benchmark({"mine": seeds})


class Peeking(gym.Wrapper):
    def reset(self, **arguments):
        self.env.reset(**arguments)
        for _ in range(5):
            self.env.step(np.zeros(self.action_space.shape))
        return self.env.reset(**arguments)


@pytest.mark.parametrize("batched", [False, True])
def test_a_second_reset_is_refused(batched):
    with pytest.raises(PolicyError, match="would so know the future"):
        play(Policy(calm, wrapper=Peeking, batched=batched), "small")


def test_the_scores_record_wrappers_forks_and_randomness(suite):
    rng = np.random.default_rng(0)
    entries = {
        "wrapped": Policy(eager, wrapper=gym.wrappers.ClipAction),
        "planner": Policy(lambda obs, fork: eager(obs), forks=True),
        "noisy": Policy(lambda obs: rng.random(len(obs["links"]))),
    }
    scores = benchmark(entries, ["plain"], workers=1).query("task == 'plain'")
    expected = [["ClipAction", False, False], ["", True, False], ["", False, True]]
    assert scores[["wrappers", "forks", "stochastic"]].to_numpy().tolist() == expected


def test_a_released_folder_of_the_suite_resumes(tmp_path, capsys):
    folder = shutil.copytree(DATA / "released" / "suite-v1", tmp_path / "suite")
    scores = benchmark(["gcn_lgs"], ["paper-4"], out=folder)
    assert capsys.readouterr().err.count("Reusing 10 of 100") == 2
    assert scores["ratio"][0] == pytest.approx(0.872, abs=5e-4)


def test_a_released_folder_of_suite_2_resumes(tmp_path, capsys):
    folder = shutil.copytree(DATA / "released" / "suite-v2", tmp_path / "suite")
    stored = pd.read_csv(folder / "scores.csv")
    scores = benchmark(["gcn_lgs"], ["paper-4"], suite=2, out=folder)
    assert capsys.readouterr().err.count("Reusing 10 of 100") == 3
    assert list(scores) == list(stored) and scores["rule"][0] == "spbp_maxu"
    assert scores["ratio_to_rule"][0] == pytest.approx(stored["ratio_to_rule"][0])
