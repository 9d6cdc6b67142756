import json
import shlex

import pytest
from support import assert_refused, cli

from offload_baselines import evaluate
from offload_env import InputError, Source
from offload_env.generators import PRESETS
from offload_training import TrainSettings, train

pytest.importorskip("torch")
import numpy as np

from offload_training.trainers._arena import Arena
from offload_training.trainers._widening import widened

SEVERAL = ["small", PRESETS["solar"].varied({"nodes": 20}), PRESETS["wireless"].varied({"nodes": 20})]


@pytest.fixture(autouse=True)
def brief_validation(monkeypatch):
    monkeypatch.setattr("offload_training.trainers._arena._VALIDATION_EPISODES", 1)
    monkeypatch.setattr("offload_training.trainers._arena._FEWEST_FOR_EACH", 1)


@pytest.mark.parametrize(("control", "algo"), [("resources", "gcn"), ("schedule", "ppo")])
def test_validation_shows_each_scenario_as_evaluate_does_and_keeps_the_best_overall(tmp_path, control, algo):
    scenarios = [Source(each, horizon=30).scenario(1000) for each in SEVERAL]
    card = train(TrainSettings(control, algo, scenarios=scenarios, envs=12, steps=1440), tmp_path)
    tables = [evaluate(["joint_spbp", tmp_path], each, None, [1000], 1, workers=1) for each in scenarios]
    costs = [table.get("cost", table["makespan"]) for table in tables]
    ratios = [each[1] / each[0] for each in costs]
    assert list(card["best_by_scenario"].values()) == pytest.approx(ratios, abs=1e-5)
    assert card["best_ratio"] == pytest.approx(np.prod(ratios) ** (1 / 3), abs=1e-5)
    assert card["best_ratio"] == min(ratio for _, ratio in card["curve"])
    assert len(card["curve_by_scenario"]) == len(card["curve"]) == 5


def test_every_update_draws_from_every_scenario_and_keeps_off_the_test_networks():
    arena = Arena(TrainSettings(algo="gcn", scenarios=["small", "paper", "apps"], envs=12, horizon=10), 4)
    for number in range(3):
        matches = arena.matches(np.random.default_rng(number), number)
        assert [each.source.label for each in matches[::4]] == ["small", "paper", "apps"]
        assert min(each.network for each in matches) > 1000


@pytest.mark.parametrize("preset", PRESETS)
def test_widening_gives_valid_and_different_scenarios(preset):
    source, rng = Source(preset, horizon=10), np.random.default_rng(0)
    drawn = [widened(source, source.scenario(1000), rng) for _ in range(12)]
    assert len({each.scenario(1000).digest() for each in drawn}) == 12


def test_the_command_repeats_itself_and_names_what_does_not_fit(tmp_path):
    flags = "train --algo gcn --scenario small --scenario paper --widen --horizon 10 --envs 8 --steps 80"
    assert "  on paper: " in cli(*flags.split(), "--out", tmp_path).stdout
    command = json.loads((tmp_path / "agent.json").read_text())["command"]
    assert "The agent is in" in cli(*shlex.split(command)[1:], "--out", tmp_path).stdout
    assert_refused(cli(*flags.split(), "--mix", "apps", "--out", tmp_path), "put those into its list")
    with pytest.raises(InputError, match="--algo gcn"):
        TrainSettings("resources")
    with pytest.raises(InputError, match="leave out --ray"):
        train(TrainSettings(), tmp_path / "other", ray="local")
