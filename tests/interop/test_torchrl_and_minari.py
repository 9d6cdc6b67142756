"""The real libraries. `make interop` installs them and runs this."""

import gymnasium as gym
import numpy as np
import pytest
from support import CONTROLS, assert_same, make, play

from offload_env import parallel_env

torchrl = pytest.importorskip("torchrl.envs")
minari = pytest.importorskip("minari")
SMALL = {"scenario": "small", "horizon": 6}


@pytest.mark.parametrize("control", CONTROLS)
def test_torchrls_gym_env_plays_the_same_episode(control):
    env = torchrl.GymEnv("EdgeOffload-v0", control=control, **SMALL)
    torchrl.check_env_specs(env)
    env.set_seed(3)
    rollout = env.rollout(10)
    twin = make(control=control, **SMALL)
    actions = iter(env.action_spec.to_numpy(action) for action in rollout["action"])
    rewards = [step[1] for step in play(twin, lambda _: next(actions), seed=env.unwrapped.seeds[1])]
    np.testing.assert_allclose(rollout["next", "reward"].ravel(), rewards, rtol=1e-6)
    assert (rollout["next", "truncated"][-1], rollout["next", "terminated"].any()) == (True, False)


def test_torchrl_wraps_the_same_step_batch():
    envs = gym.make_vec("EdgeOffload-v0", 3, autoreset_mode="SameStep", uniform_info=True, **SMALL)
    rollout = torchrl.GymWrapper(envs).rollout(14, break_when_any_done=False)
    assert rollout["next", "truncated"].sum() == 3 * 2


@pytest.mark.parametrize("control", ["schedule", "bias", "offload"])
def test_torchrl_wraps_the_parallel_env(control):
    inner = parallel_env(control=control, flatten=True, uniform_info=True, **SMALL)
    env = torchrl.PettingZooWrapper(
        inner, group_map={"agents": inner.possible_agents}, categorical_actions=True
    )
    rollout = env.rollout(10)
    assert rollout["next", "agents", "reward"].shape == (6, len(inner.possible_agents), 1)


@pytest.mark.parametrize("control", ["schedule", "offload"])
def test_minari_records_reloads_and_replays(control, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    recorder = minari.DataCollector(make(control=control, uniform_info=True, **SMALL), record_infos=True)
    for seed in (4, 5):
        play(recorder, lambda _: recorder.action_space.sample(), seed)
    recorder.create_dataset("offload/random-v0")
    dataset = minari.load_dataset("offload/random-v0")
    env = dataset.recover_environment()
    for seed, episode in zip((4, 5), dataset.iterate_episodes(), strict=True):
        steps = play(env, lambda _, actions=iter(episode.actions): next(actions), seed)  # noqa: B008
        assert [step[1] for step in steps] == episode.rewards.tolist()
        assert_same(steps[-1][0], {name: values[-1] for name, values in episode.observations.items()})
        assert episode.infos["makespan"][-1] == steps[-1][4]["makespan"]
