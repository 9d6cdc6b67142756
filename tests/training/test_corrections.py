"""Evolution under the control `resources`."""

import json
import shutil

import numpy as np
import pytest
from support import DATA, make, play

from offload_baselines import evaluate, get_policy, summarize
from offload_env import Source
from offload_env.agents import DESIGNS
from offload_env.generators import PRESETS
from offload_training import TrainSettings, train

pytest.importorskip("torch")
from offload_baselines.learned import AgentFolder
from offload_training.trainers import _checkpoint

RELEASED = DATA / "released" / "agent-v2-resources"
BRIEF = {"scenarios": ["small", "cell"], "nodes": 20, "widen": True, "horizon": 20, "envs": 8, "steps": 640}


@pytest.fixture
def brief_validation(monkeypatch):
    monkeypatch.setattr("offload_training.trainers._arena._VALIDATION_EPISODES", 1)
    monkeypatch.setattr("offload_training.trainers._arena._FEWEST_FOR_EACH", 1)


def latest(folder):
    return AgentFolder(folder).read_tensors(_checkpoint.CHECKPOINT)[0]


def test_a_correction_that_no_episode_has_tried_stays_zero(tmp_path, brief_validation):
    train(TrainSettings("resources", "gcn", "small", horizon=20, envs=8, steps=640), tmp_path)
    tried = DESIGNS["resources"].corrections_in(Source("small").scenario())
    weights = latest(tmp_path)["modules/network.read_out.weight"].numpy()
    np.testing.assert_array_equal(np.abs(weights).sum(axis=1) > 0, tried.any(axis=1))


def test_a_stopped_run_resumes_to_the_same_weights(tmp_path, monkeypatch, brief_validation):
    settings, save = TrainSettings("resources", "gcn", **BRIEF), _checkpoint.save
    train(settings, tmp_path / "whole")

    def save_and_stop(*arguments):
        save(*arguments)
        if arguments[-1].rounds == 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(_checkpoint, "save", save_and_stop)
        train(settings, tmp_path / "parts")
    train(settings, tmp_path / "parts")
    np.testing.assert_equal(
        *({name: x.numpy() for name, x in latest(tmp_path / run).items()} for run in ("whole", "parts"))
    )


def with_every_trait():
    jobs = {
        name: getattr(PRESETS["solar"], name) for name in ("job_types", "types", "client_power", "battery")
    }
    generators = PRESETS["wireless"].varied(jobs | {"server_radios": 2}), PRESETS["mobile"]
    envs = [
        make(each, "resources", nodes=20, load=0.5, horizon=20, observe_conflicts=True) for each in generators
    ]
    return [play(env)[-2][0] for env in envs]


def test_a_released_run_acts_the_same_and_resumes(tmp_path):
    expected = json.loads((RELEASED / "expected-action.json").read_text())
    for obs, action in zip(with_every_trait(), expected, strict=True):
        np.testing.assert_allclose(get_policy(RELEASED)(obs), action, atol=1e-5)
    folder = shutil.copytree(RELEASED, tmp_path / "run")
    before = json.loads((folder / "agent.json").read_text())
    card = train(TrainSettings(**before["settings"]), folder)
    assert before["steps"] < card["steps"] == before["settings"]["steps"]
    assert card["curve"][: len(before["curve"])] == before["curve"]


@pytest.mark.long
def test_it_learns_to_beat_the_rule_that_it_starts_from(tmp_path):
    train(TrainSettings("resources", "gcn", "small", horizon=200, steps=400_000), tmp_path)
    table = evaluate(["spbp_resources", tmp_path], "small", networks=range(20, 30), instances=2)
    assert summarize(table, "spbp_resources")["ratio_high"].iloc[1] < 1
