import json
import shutil
import subprocess

import networkx as nx
import numpy as np
import pytest
from support import COMMAND, DATA, cli, line, wait_for

from offload_baselines import evaluate, mwis, summarize
from offload_env import InputError, Scenario
from offload_env.generators import PRESETS
from offload_training import TrainSettings, train

torch = pytest.importorskip("torch")


@pytest.mark.parametrize(
    ("settings", "reference", "at_most"),
    [
        (TrainSettings("schedule", scenario="small", horizon=200, steps=80_000), "joint_spbp", 0.97),
        (TrainSettings("bias", horizon=100, steps=50_000, envs=32, learning_rate=0.003), "joint_spbp", 0.98),
        (
            TrainSettings("offload", nodes=40, horizon=100, steps=50_000, envs=32, learning_rate=0.003),
            "spbp_spbp",
            0.8,
        ),
        (TrainSettings("schedule", "gcn", scenario="small", horizon=200, steps=200_000), "joint_spbp", 0.97),
        (TrainSettings("offload", "gcn", "small", horizon=100, steps=64_000), "spbp_spbp", 0.8),
        (TrainSettings("full", "gcn", "apps", horizon=100, nodes=25, steps=64_000), "joint_spbp", 0.85),
    ],
    ids=["schedule", "bias", "offload", "gcn", "gcn offload", "full"],
)
@pytest.mark.long
def test_a_short_run_really_learns(tmp_path, monkeypatch, settings, reference, at_most):
    monkeypatch.setattr("offload_training.trainers._loop._VALIDATIONS", 2)  # they would take most of the time
    train(settings, tmp_path)
    table = evaluate(
        [reference, tmp_path], settings.scenario, networks=range(2000, 2008), instances=5, workers=1
    )
    assert summarize(table)["ratio"][1] < at_most
    assert list((tmp_path / "tensorboard").iterdir())


def test_a_short_run_of_the_mwis_trainer_beats_lgs(tmp_path):
    train(TrainSettings(algo="gcn-mwis", steps=800, envs=4), tmp_path)
    graph, weights = nx.gnp_random_graph(1000, 0.01, seed=0), np.random.default_rng(0).random(1000)
    assert (
        weights[mwis.solve(graph, weights, "gcn_lgs", folder=tmp_path)].sum()
        > 1.02 * weights[mwis.solve(graph, weights)].sum()
    )


def test_a_killed_run_resumes_to_the_weights_of_an_unbroken_one(tmp_path):
    links = [{"source": a, "target": b, "rate": 3} for a, b in (("cam", "mast"), ("mast", "edge"))]
    tasks = [{"source": "cam", "type": 1, "rate": 1}]
    Scenario.from_dict(line() | {"horizon": 30, "links": links, "tasks": tasks}).save(
        file := tmp_path / "s.json"
    )
    arguments = ["train", "--control", "bias", "--scenario", str(file), "--envs", "4", "--steps", "1800"]
    checkpoint = tmp_path / "killed" / "checkpoint.safetensors"
    process = subprocess.Popen([*COMMAND, *arguments, "--out", checkpoint.parent])
    wait_for(checkpoint.exists, process)
    process.kill()
    assert process.wait() != 0
    assert "The agent is in" in cli(*arguments, "--out", checkpoint.parent).stdout

    from safetensors.torch import load_file

    settings = TrainSettings("bias", scenario=str(file), envs=4, steps=1800)
    train(settings, tmp_path / "whole")
    torch.testing.assert_close(
        load_file(checkpoint), load_file(tmp_path / "whole" / checkpoint.name), rtol=0, atol=0
    )
    settings.seed = 1
    with pytest.raises(InputError, match="other settings .seed"):
        train(settings, checkpoint.parent)


def test_the_released_checkpoint_format_still_resumes(tmp_path):
    folder = shutil.copytree(DATA / "released" / "agent-v1-bias", tmp_path / "run")
    card = train(
        TrainSettings("bias", scenario="small", horizon=100, steps=12_800, learning_rate=0.002), folder
    )
    assert [steps for steps, _ in card["curve"]] == [0, 6400, 12_800]


def test_an_evolution_of_the_first_release_still_resumes(tmp_path):
    folder = shutil.copytree(DATA / "released" / "agent-v1-evolution", tmp_path / "run")
    before = json.loads((folder / "agent.json").read_text())
    card = train(TrainSettings(**before["settings"]), folder)
    assert before["steps"] < card["steps"] == before["settings"]["steps"]
    assert card["curve"][: len(before["curve"])] == before["curve"]
    assert card["curve"][-1][1] < 1


@pytest.mark.parametrize(("control", "algo"), [("full", "ppo"), ("bias", "gcn"), ("offload", "gcn")])
def test_validation_is_what_evaluate_gives_on_any_number_of_threads(tmp_path, monkeypatch, control, algo):
    for count in ("_VALIDATION_EPISODES", "_FEWEST_FOR_EACH"):
        monkeypatch.setattr(f"offload_training.trainers._arena.{count}", 1)
    family = PRESETS["apps"].varied({"nodes": 20})
    settings = TrainSettings(control, algo, family, horizon=30, envs=8, steps=240, learning_rate=0.1)
    card = train(settings, tmp_path / "many")
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert train(settings, tmp_path / "one")["curve"] == card["curve"]
    reference = "spbp_spbp" if control == "offload" else "joint_spbp"
    table = evaluate([reference, tmp_path / "one"], family, networks=[1000], instances=1)
    assert card["curve"][1][1] != 1
    assert table["cost"][1] / table["cost"][0] == pytest.approx(card["best_ratio"], abs=1e-5)


def test_a_run_can_start_from_an_agent_and_mix_in_a_second_scenario(tmp_path):
    shared = {
        "algo": "gcn",
        "scenario": "small",
        "horizon": 10,
        "envs": 4,
        "steps": 80,
        "start_from": "gcn_lgs",
    }
    card = train(TrainSettings(**shared, mix=DATA / "released" / "scenario-v1.yaml"), tmp_path / "mixed")
    alone = train(TrainSettings(**shared), tmp_path / "alone")
    assert alone["curve"][0][1] < card["curve"][0][1] < 1  # the second leaves a scheduler little choice
    with pytest.raises(InputError, match="does not fit"):
        train(TrainSettings("bias", scenario="small", start_from="gcn_lgs"), tmp_path / "other")


def test_a_device_that_is_not_there_is_named(tmp_path):
    with pytest.raises(InputError, match="device 'abacus'"):
        train(TrainSettings(), tmp_path, device="abacus")


def test_ppo_credits_a_link_with_its_own_ends_once_it_has_come_into_range(tmp_path, monkeypatch):
    from offload_training.trainers._ppo import PPO

    update, seen = PPO._update, []

    def watched(self, slots, surroundings, rng):
        for slot, credit in zip(slots, surroundings, strict=True):
            seen.append(credit[slot.sites.places].sum(axis=1).min(initial=2))
        return update(self, slots, surroundings, rng)

    monkeypatch.setattr(PPO, "_update", watched)
    monkeypatch.setattr("offload_training.trainers._arena._VALIDATION_EPISODES", 1)
    family = PRESETS["mobile"].varied({"nodes": 20, "speed": 100, "load": 2})
    train(TrainSettings(scenario=family, horizon=100, envs=4, steps=400), tmp_path)
    assert (len(seen), min(seen)) == (100, 2)
