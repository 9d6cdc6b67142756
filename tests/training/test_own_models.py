"""A user's network, features, reward and family in `train`, and what a resumed run refuses."""

import json
import shutil

import networkx as nx
import numpy as np
import pytest
from support import DATA, line, random_document

from offload_baselines import evaluate, get_policy
from offload_env import InputError, Scenario
from offload_env.generators import PRESETS
from offload_training import TrainSettings, train

torch = pytest.importorskip("torch")
from torch_geometric.nn import GraphSAGE  # noqa: E402

from offload_baselines.learned import Model  # noqa: E402
from offload_baselines.learned.features import link_sites, queue_sites  # noqa: E402
from offload_training.trainers import _checkpoint  # noqa: E402

RELEASED = DATA / "released"


@pytest.fixture(autouse=True)
def few_validations(monkeypatch):
    monkeypatch.setattr("offload_training.trainers._loop._VALIDATIONS", 2)
    monkeypatch.setattr("offload_training.trainers._arena._VALIDATION_EPISODES", 8)


def rings(seed):
    return Scenario.from_networkx(nx.cycle_graph(6 + seed % 3), seed=seed, horizon=20)


def aged(obs, unit=10):
    return queue_sites(obs).adding(obs["head_age"].ravel() / unit)


def sage(features):
    return GraphSAGE(features, 8, 2, 1)


def stop_after_one_round(settings, folder, monkeypatch):
    def save(*arguments, original=_checkpoint.save):
        original(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(_checkpoint, "save", save)
        train(settings, folder)


@pytest.mark.parametrize(
    ("control", "model"),
    [
        ("bias", Model(sage, aged, observe=["head_age"])),
        ("schedule", GraphSAGE(-1, 8, 2, 1)),
        ("offload", lambda features: torch.nn.Sequential(torch.nn.Linear(features, 1))),
    ],
)
def test_an_own_model_trains_on_an_own_family_resumes_and_is_compared(control, model, tmp_path, monkeypatch):
    settings = TrainSettings(control, scenario=rings, steps=160, envs=4, model=model)
    train(settings, tmp_path / "whole")
    stop_after_one_round(settings, tmp_path / "resumed", monkeypatch)
    train(settings, tmp_path / "resumed")
    whole, resumed = (
        _checkpoint.AgentFolder(tmp_path / name).read_tensors(_checkpoint.CHECKPOINT)[0]
        for name in ("whole", "resumed")
    )
    torch.testing.assert_close(whole, resumed, rtol=0, atol=0)
    table = evaluate([get_policy(tmp_path / "whole", model)], "small", networks=1, instances=2, horizon=20)
    assert table["status"].tolist() == ["ok", "ok"]
    with pytest.raises(InputError, match="--model FILE.py:NAME"):
        get_policy(tmp_path / "whole")


def test_the_released_agent_with_own_features_loads_and_refuses_other_features():
    folder = RELEASED / "agent-v2-own"
    assert get_policy(folder, Model(features=aged, observe=["head_age"])).control == "bias"
    with pytest.raises(InputError, match="other features"):
        get_policy(folder, Model(features=lambda obs: aged(obs, 3), observe=["head_age"]))


def test_an_own_reward_is_what_is_learned(tmp_path):
    def few_packets(obs, info):
        return -info["link_packets"].sum(axis=1)

    def family(seed):  # clients could compute everything, and SPBP sends a part to the quick server
        nodes = [{"id": "s", "role": "server", "service_rates": [50]}]
        nodes += [{"id": name, "role": "client", "service_rates": [4]} for name in "ab"]
        links = [{"source": name, "target": "s", "rate": 30} for name in "ab"]
        tasks = [{"source": name, "type": 0, "rate": 3} for name in "ab"]
        return Scenario.from_dict(
            {"version": 1, "horizon": 30, "nodes": nodes, "links": links, "tasks": tasks}
        )

    model = Model(reward=few_packets, counters=True)
    settings = TrainSettings("offload", scenario=family, steps=2880, envs=8, learning_rate=0.02, model=model)
    assert train(settings, tmp_path)["best_ratio"] < 0.5
    assert evaluate(["spbp_spbp", tmp_path], family, networks=1, instances=1)["hops"].diff()[1] < -0.15
    settings.model = Model(reward=lambda *step: 2 * few_packets(*step), counters=True)
    with pytest.raises(InputError, match="its reward has changed"):
        train(settings, tmp_path)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Model(reward=lambda obs, info: 1), "reward must have the shape"),
        (Model(reward=lambda obs, info: info["link_packets"]), "reward failed: KeyError"),
        (Model(reward=lambda obs, info: obs["busy"] * np.nan), "not finite"),
        (Model(features=lambda obs: link_sites(obs).features), "must give Sites"),
        (torch.nn.Linear(17, 3), "a number per row"),
        (3, "model must be"),
    ],
)
def test_a_bad_model_is_named(model, message, tmp_path):
    with pytest.raises(InputError, match=message):
        train(TrainSettings(scenario=rings, steps=80, envs=4, model=model), tmp_path)


@pytest.mark.parametrize("place", ["scenario", "mix"])
def test_resuming_is_refused_after_a_scenario_file_was_replaced(place, tmp_path, monkeypatch):
    file, document = tmp_path / "net.json", random_document(5, traced=False) | {"horizon": 20}
    file.write_text(json.dumps(document))
    settings = TrainSettings("bias", **{"scenario": rings, place: file}, steps=160, envs=4)
    stop_after_one_round(settings, tmp_path / "run", monkeypatch)
    document["links"][0]["rate"] += 1
    file.write_text(json.dumps(document))
    with pytest.raises(InputError, match="its scenario has changed"):
        train(settings, tmp_path / "run")


def test_training_on_one_recorded_episode_warns(tmp_path):
    with pytest.warns(UserWarning, match="one episode.*edge-offload split"):
        train(TrainSettings(scenario=Scenario.from_dict(line()), steps=16, envs=4), tmp_path)


def test_a_released_run_on_a_file_resumes_only_on_that_file(tmp_path, monkeypatch):
    monkeypatch.undo()
    monkeypatch.chdir(tmp_path)
    shutil.copytree(RELEASED / "agent-v1-file", "run")
    card = json.loads((tmp_path / "run" / "agent.json").read_text())
    (tmp_path / "net.yaml").write_text(json.dumps(random_document(5, traced=False)))
    with pytest.raises(InputError, match="its scenario has changed"):
        train(TrainSettings(**card["settings"]), "run")
    shutil.copy(RELEASED / "agent-v1-file" / "net.yaml", "net.yaml")
    resumed = train(TrainSettings(**card["settings"]), "run")
    assert resumed["steps"] == card["settings"]["steps"] > card["steps"]
    assert resumed["curve"][: len(card["curve"])] == card["curve"]


@pytest.mark.parametrize(("control", "algo"), [("schedule", "gcn"), ("bias", "ppo"), ("offload", "ppo")])
def test_the_trainers_run_on_jobs_with_costs(control, algo, tmp_path):
    def short(seed):
        return PRESETS["apps"].varied({"nodes": 15})(seed).between(0, 40)

    card = train(TrainSettings(control, algo, short, steps=320, envs=4, learning_rate=0.05), tmp_path)
    table = evaluate(
        ["spbp_spbp" if control == "offload" else "joint_spbp", tmp_path], short, networks=2, instances=1
    )
    assert np.isfinite([*table["cost"], *(ratio for _, ratio in card["curve"])]).all()


@pytest.mark.parametrize("needs", ["time_left", "the size of its own network"])
def test_an_edit_shows_in_features_that_fit_only_their_own_scenario(needs, tmp_path):
    def features(unit):
        def sites(obs):
            column = obs["time_left"] if needs == "time_left" else obs["queue"].reshape(-1, 15, 5)
            return queue_sites(obs).adding(column.ravel() / unit)

        return Model(features=sites)

    def settings(unit):
        return TrainSettings(
            "bias", scenario="apps", nodes=15, loads=[5], horizon=10, steps=40, envs=4, model=features(unit)
        )

    train(settings(10), tmp_path)
    assert get_policy(tmp_path, features(10)).control == "bias"
    for use in (lambda: get_policy(tmp_path, features(3)), lambda: train(settings(3), tmp_path)):
        with pytest.raises(InputError, match="other features"):
            use()
