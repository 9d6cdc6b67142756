"""Stock learners on EdgeDispatch-v0 and EdgeLink-v0. test_probe.py has their wrappers."""

import functools

import gymnasium as gym
import pytest

from offload_baselines import Policy, evaluate, summarize
from offload_env import EdgeDispatchEnv, EdgeLinkEnv, InputError

pytest.importorskip("sb3_contrib")
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize


def untrained(algorithm, env):
    """With large weights, so that its actions depend on what it sees."""
    briefly = {"n_steps": 64, "n_epochs": 1} if algorithm in (PPO, MaskablePPO) else {"buffer_size": 100}
    model = algorithm("MlpPolicy", env, seed=0, **briefly).learn(64)
    for parameter in model.policy.parameters():
        torch.nn.init.normal_(parameter, std=0.2)
    return model


def makespans(policy):
    table = evaluate([policy], "geometric", nodes=40, networks=1, instances=2, horizon=40, workers=1)
    return table["makespan"].tolist()


@pytest.mark.parametrize("normalised", [False, True])
@pytest.mark.parametrize(
    ("algorithm", "env_class"),
    [(DQN, EdgeDispatchEnv), (MaskablePPO, EdgeDispatchEnv), (PPO, EdgeLinkEnv), (SAC, EdgeLinkEnv)],
)
def test_a_model_decides_everywhere_as_it_was_trained_live_and_loaded(
    algorithm, env_class, normalised, tmp_path
):
    env = DummyVecEnv([lambda: env_class("small")])
    env = VecNormalize(env) if normalised else env
    model = untrained(algorithm, env)

    def decide(views):
        masks = {"action_masks": env_class.action_masks_of(views)} if algorithm is MaskablePPO else {}
        return model.predict(env.normalize_obs(views) if normalised else views, deterministic=True, **masks)[
            0
        ]

    by_hand = functools.partial(env_class.everywhere, decide)
    expected = makespans(Policy(by_hand, env_class.control, batched=True, observe_conflicts=True))
    assert expected != makespans("joint_spbp" if env_class is EdgeLinkEnv else "spbp_spbp")
    assert makespans(model) == expected

    model.save(tmp_path / "model")
    loaded = algorithm.load(tmp_path / "model")
    if normalised:
        with pytest.raises(InputError, match="VecNormalize"):
            Policy(loaded)
    with pytest.warns(UserWarning, match="assumed"):
        assert makespans(Policy(loaded, normalize=env if normalised else None)) == expected


def test_a_model_keeps_its_control():
    env = EdgeLinkEnv("small")
    with pytest.raises(InputError, match="control='schedule'"):
        Policy(PPO("MlpPolicy", env), control="bias")
    assert Policy(PPO("MlpPolicy", gym.wrappers.ClipReward(env, -1, 1))).control == "schedule"


@pytest.mark.parametrize(
    ("algorithm", "name", "reference", "at_most"),
    [(DQN, "EdgeDispatch-v0", "spbp_spbp", 0.8), (PPO, "EdgeLink-v0", "joint_spbp", 0.98)],
)
@pytest.mark.long
def test_a_short_stock_run_learns(algorithm, name, reference, at_most):
    model = algorithm("MlpPolicy", gym.make(name), seed=0).learn(6_000)
    table = evaluate([reference, model], networks=range(2000, 2004), instances=2, horizon=200, workers=1)
    assert summarize(table)["ratio"][1] < at_most


@pytest.mark.parametrize("algorithm", [DQN, MaskablePPO])
def test_a_model_keeps_the_servers_that_it_was_offered_live_and_loaded(algorithm, tmp_path):
    env = EdgeDispatchEnv("solar", servers_offered=2, count_energy=True, energy_price=1, nodes=30)
    model = untrained(algorithm, env)

    def decide(views):
        masks = {"action_masks": env.action_masks_of(views)} if algorithm is MaskablePPO else {}
        return model.predict(views, deterministic=True, **masks)[0]

    expected = makespans(Policy(functools.partial(env.everywhere, decide), "offload", batched=True))
    assert makespans(model) == expected != makespans("spbp_spbp")
    model.save(tmp_path / "model")
    with pytest.warns(UserWarning, match="assumed"):
        assert makespans(algorithm.load(tmp_path / "model")) == expected
