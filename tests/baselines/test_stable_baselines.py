import os
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from support import CONTROLS, assert_same, make, play

import offload_env
from offload_baselines import Policy, PolicyError, evaluate, summarize
from offload_env import InputError, ScaleObservation

pytest.importorskip("stable_baselines3")
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

from offload_baselines.learned import GraphPolicy, MaskableGraphPolicy, OffloadVecEnv

torch.set_num_threads(1)
pytestmark = pytest.mark.filterwarnings("ignore:Your observation")
ID, BRIEF = "offload_env:EdgeOffload-v0", {"n_steps": 32, "batch_size": 32, "n_epochs": 2, "seed": 0}
TRAINING = {"scenario": "small", "horizon": 20, "resample_network": True}
TESTING = {"scenario": "small", "horizon": 40, "networks": 2, "instances": 2}


def assert_trains(model):
    before = torch.nn.utils.parameters_to_vector(model.policy.parameters()).clone()
    after = torch.nn.utils.parameters_to_vector(model.learn(64).policy.parameters())
    assert after.isfinite().all()
    assert not torch.equal(before, after)


@pytest.mark.parametrize("control", CONTROLS)
def test_check_env_passes_and_stock_ppo_trains(control):
    env = make("paper", control, horizon=20, network_seed=1000)
    check_env(env)
    assert_trains(PPO("MultiInputPolicy", env, **BRIEF))


def test_maskable_ppo_and_sac_train_and_are_evaluated():
    masked = MaskablePPO("MultiInputPolicy", make(control="offload", **TRAINING), **BRIEF)
    sac = SAC("MultiInputPolicy", make(**TRAINING), buffer_size=1000, learning_starts=50, batch_size=16)
    assert_trains(masked), assert_trains(sac)
    env = make(control="offload", horizon=40, pad=True, network_seed=1)
    steps = play(
        env, lambda obs: masked.predict(obs, deterministic=True, action_masks=env.action_masks())[0], seed=1
    )
    table = evaluate([masked, sac], **TESTING).set_index(["policy", "network", "instance"])
    assert table.loc[("MaskablePPO", 1, 1), "makespan"] == steps[-1][4]["metrics"]["makespan"]


@pytest.mark.long
def test_subprocesses_spawn_on_a_cold_cache_and_a_read_only_install(tmp_path):
    package = shutil.copytree(
        Path(offload_env.__file__).parent,
        tmp_path / "offload_env",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    # A file where each cache folder would go stops even root, whom permissions do not.
    for folder in [package, *package.glob("*/"), tmp_path]:
        (folder / "__pycache__").touch()
    (tmp_path / "main.py").write_text(f"""
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv
if __name__ == "__main__":
    spawn = dict(start_method="spawn")
    envs = make_vec_env({ID!r}, 2, seed=0, vec_env_cls=SubprocVecEnv, vec_env_kwargs=spawn)
    envs.reset()
    print(envs.step([[0] * envs.action_space.shape[0]] * 2)[3][0]["jobs_in_system"])
    envs.close()
""")
    nowhere = {name: str(tmp_path / "__pycache__") for name in ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR")}
    result = subprocess.run(
        [sys.executable, "main.py"], cwd=tmp_path, env=os.environ | nowhere, capture_output=True, text=True
    )
    assert result.stderr.count("compiling") == 2, result.stderr
    assert int(result.stdout) == play(make("paper"))[0][4]["jobs_in_system"]


@pytest.mark.parametrize(("control", "scale"), [("schedule", True), ("offload", False)])
def test_the_native_vec_env_equals_make_vec_env(control, scale):
    arguments = TRAINING | {"control": control, "horizon": 5}
    native = OffloadVecEnv(3, scale=scale, **arguments)
    stock = make_vec_env(ID, 3, env_kwargs=arguments, wrapper_class=ScaleObservation if scale else None)
    assert native.observation_space == stock.observation_space
    native.seed(4), stock.seed(4)
    assert_same(native.reset(), stock.reset())
    for _ in range(12):
        actions = np.array([native.action_space.sample() for _ in range(3)])
        results = native.step(actions), stock.step(actions)
        for info in results[0][3] + results[1][3]:
            info.get("episode", {}).pop("t", None)
        assert_same(*results)
        assert native.reset_infos == stock.reset_infos


def test_threads_beside_torchs_give_the_agent_that_one_thread_gives():
    def trained(threads):
        envs = OffloadVecEnv(16, num_threads=threads, scale=True, **TRAINING)
        return PPO("MultiInputPolicy", envs, **BRIEF | {"batch_size": 512}).learn(1024).policy.state_dict()

    torch.set_num_threads(2)
    try:
        torch.testing.assert_close(trained(3), trained(1))
    finally:
        torch.set_num_threads(1)


def bold(model):
    """A stock agent starts with actions near 0, which would hide a wrong observation."""
    model.learn(32).policy.action_net.weight.data *= 100
    return model


def by_hand(model, wrap, normalize=lambda obs: obs):
    env = wrap(make(control="bias", horizon=40, pad=True, network_seed=1))
    steps = play(env, lambda obs: model.predict(normalize(obs), deterministic=True)[0], seed=1)
    return steps[-1][4]["metrics"]["makespan"]


def evaluated(policy, **options):
    return evaluate([policy], "small", networks=[1], instances=[1], horizon=40, **options)["makespan"][0]


def halved(env):
    return gym.wrappers.TransformObservation(
        env, lambda obs: {k: v // 2 for k, v in obs.items()}, env.observation_space
    )


@pytest.mark.parametrize("wrap", [ScaleObservation, halved, gym.wrappers.FlattenObservation])
def test_a_model_is_evaluated_under_its_wrappers_and_normalisation(wrap, tmp_path):
    envs = VecNormalize(make_vec_env(ID, env_kwargs=TRAINING | {"control": "bias"}, wrapper_class=wrap))
    model = bold(
        PPO("MlpPolicy" if wrap is gym.wrappers.FlattenObservation else "MultiInputPolicy", envs, **BRIEF)
    )
    expected = by_hand(model, wrap, envs.normalize_obs)
    assert evaluated(model) == expected != by_hand(model, wrap)
    model.save(tmp_path / "model"), envs.save(tmp_path / "statistics.pkl")
    loaded = PPO.load(tmp_path / "model")
    with pytest.raises(InputError, match="trained under VecNormalize"):
        Policy(loaded)
    given = {"wrapper": wrap} if wrap is halved else {}
    assert evaluated(Policy(loaded, normalize=tmp_path / "statistics.pkl", **given)) == expected


def test_a_model_trained_in_subprocesses_or_natively_needs_no_glue_in_workers():
    arguments = TRAINING | {"control": "bias"}
    forked = make_vec_env(ID, env_kwargs=arguments, wrapper_class=ScaleObservation, vec_env_cls=SubprocVecEnv)
    for envs in (forked, OffloadVecEnv(1, scale=True, **arguments)):
        model = bold(PPO("MultiInputPolicy", envs, **BRIEF))
        assert evaluated(model) == by_hand(model, ScaleObservation)
        envs.close()
    assert evaluate([model], **TESTING, workers=2).equals(evaluate([model], **TESTING, workers=1))


def test_an_unpadded_model_on_another_network_says_what_to_do():
    model = PPO("MultiInputPolicy", make("paper", network_seed=1000), **BRIEF)
    with pytest.raises(PolicyError, match="resample_network=True"):
        evaluate([model], networks=3, instances=1, horizon=5)


@pytest.mark.parametrize(
    ("algorithm", "policy", "control"),
    [
        (PPO, GraphPolicy, "schedule"),
        (PPO, GraphPolicy, "bias"),
        (PPO, GraphPolicy, "offload"),
        (MaskablePPO, MaskableGraphPolicy, "offload"),
    ],
)
def test_a_graph_policy_starts_as_the_papers_algorithm_trains_and_runs_on_any_network(
    algorithm, policy, control, tmp_path
):
    model = algorithm(policy, OffloadVecEnv(2, control=control, **TRAINING), learning_rate=0.01, **BRIEF)
    reference, elsewhere = (
        "spbp_spbp" if control == "offload" else "joint_spbp",
        TESTING | {"scenario": "geometric"},
    )
    assert summarize(evaluate([reference, model], **elsewhere))["ratio"].tolist() == [1, 1]
    assert_trains(model)
    obs = model.get_env().reset()
    np.testing.assert_allclose(
        model.predict(obs, deterministic=True)[0], model.policy.actor.act(obs), atol=1e-6
    )
    model.save(tmp_path / "model")
    assert evaluate([algorithm.load(tmp_path / "model")], **elsewhere).equals(evaluate([model], **elsewhere))


def test_a_graph_policy_refuses_scaled_observations():
    with pytest.raises(InputError, match="ScaleObservation"):
        PPO(GraphPolicy, OffloadVecEnv(1, scale=True, **TRAINING), **BRIEF)
    with pytest.raises(InputError, match="norm_obs=False"):
        PPO(GraphPolicy, VecNormalize(OffloadVecEnv(2, **TRAINING)), **BRIEF).learn(32)
