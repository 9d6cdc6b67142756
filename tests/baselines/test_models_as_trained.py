"""Under any wrappers, live or loaded, a model plays as in a loop written by hand, or is refused by name."""

import functools

import gymnasium as gym
import numpy as np
import pytest
from support import make

from offload_baselines import Policy, PolicyError, evaluate, film, play
from offload_env import InputError, ScaleObservation, Source, parallel_env

pytest.importorskip("stable_baselines3")
import torch
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable.utils import get_action_masks
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

from offload_baselines.learned import AgentsVecEnv, MaskableGraphPolicy, OffloadVecEnv

torch.set_num_threads(1)
pytestmark = pytest.mark.filterwarnings("ignore:a saved model", "ignore:VecNormalize turns")
W = gym.wrappers
EPISODE = {"scenario": "small", "horizon": 25}


class Doubled(VecEnvWrapper):
    def reset(self):
        return {name: 2 * values for name, values in self.venv.reset().items()}

    def step_wait(self):
        obs, *rest = self.venv.step_wait()
        return {name: 2 * values for name, values in obs.items()}, *rest


class WithPhase(gym.ObservationWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.observation_space = gym.spaces.Dict(
            env.observation_space.spaces | {"phase": gym.spaces.Discrete(3)}
        )

    def observation(self, obs):
        return obs | {"phase": self.unwrapped.slot % 3}


def only_servers(env):
    """The mask follows the slot, and reads the environment that the wrapper was made for."""

    def mask(_):
        allowed = env.unwrapped.action_masks().reshape(len(env.action_space.nvec), -1)
        allowed[:, 2 + env.unwrapped.slot % 2] = False
        allowed[allowed[:, 2:].any(axis=1), :2] = False
        return allowed.ravel()

    return ActionMasker(env, mask) if env.unwrapped.arguments["control"] == "offload" else env


def same(env):
    return env


def scaled_flat(env):
    return W.FlattenObservation(ScaleObservation(env))


def thirds(env):
    return W.TransformObservation(
        env, lambda obs: obs | {"link_rate": obs["link_rate"] / 3}, env.observation_space
    )


# The Gymnasium wrappers, the VecEnv wrappers, and the name in a refusal of the live and of the saved model.
SETUPS = {
    "plain": (Monitor, VecMonitor, None, None),
    "scaled and flat": (scaled_flat, same, None, None),
    "transformed": (thirds, same, None, "wrapper="),
    "filtered": (
        lambda env: ScaleObservation(W.FilterObservation(env, ["queue", "links"])),
        same,
        None,
        "wrapper=",
    ),
    "discrete field": (lambda env: ScaleObservation(WithPhase(env)), same, None, "phase"),
    "gymnasium frames": (lambda env: W.FrameStackObservation(scaled_flat(env), 2), same, None, "wrapper="),
    "frames": (ScaleObservation, lambda envs: VecFrameStack(envs, 3), None, None),
    "flat frames": (scaled_flat, lambda envs: VecFrameStack(envs, 2), None, None),
    "normalised frames": (
        scaled_flat,
        lambda envs: VecFrameStack(VecNormalize(envs), 2),
        None,
        "VecNormalize",
    ),
    "frames, normalised": (
        scaled_flat,
        lambda envs: VecNormalize(VecFrameStack(envs, 2)),
        None,
        "VecNormalize",
    ),
    "own VecEnv wrapper": (same, Doubled, "Doubled", "wrapper="),
}


def stack(algorithm, wrap, wrap_vec, network, kind=DummyVecEnv):
    control = {MaskablePPO: "offload", RecurrentPPO: "schedule"}.get(algorithm, "bias")
    return wrap_vec(kind([lambda: wrap(make(control=control, pad=True, network_seed=network, **EPISODE))]))


def trained(algorithm, envs, policy=None):
    """A stock agent starts with actions near 0, which would hide a wrong observation."""
    name = "MultiInput" if isinstance(envs.observation_space, gym.spaces.Dict) else "Mlp"
    name += "LstmPolicy" if algorithm is RecurrentPPO else "Policy"
    options = {"buffer_size": 20} if algorithm is SAC else {"n_steps": 8, "batch_size": 8, "n_epochs": 1}
    sizes = {"net_arch": [16]} | ({"lstm_hidden_size": 16} if algorithm is RecurrentPPO else {})
    model = algorithm(policy or name, envs, seed=0, policy_kwargs=None if policy else sizes, **options).learn(
        8
    )
    if not policy:
        (model.actor.mu if algorithm is SAC else model.policy.action_net).weight.data *= (
            3 if algorithm is SAC else 100
        )
    return model


def by_hand(model, envs):
    layer = envs
    while isinstance(layer, VecEnvWrapper):
        if isinstance(layer, VecNormalize):
            layer.obs_rms, layer.training = model.get_vec_normalize_env().obs_rms, False
        layer = layer.venv
    envs.seed(1)
    obs, state, over = envs.reset(), None, [False]
    while not over[0]:
        masks = {"action_masks": get_action_masks(envs)} if isinstance(model, MaskablePPO) else {}
        actions, state = model.predict(obs, state, deterministic=True, **masks)
        obs, _, over, infos = envs.step(actions)
    return infos[0]["metrics"]["makespan"]


def evaluated(policy):
    return evaluate([policy], networks=[1], instances=[1], **EPISODE)["makespan"][0]


def reloaded(model, folder):
    model.save(folder / "model")
    return type(model).load(folder / "model")


@pytest.mark.parametrize("setup", SETUPS)
@pytest.mark.parametrize("algorithm", [PPO, RecurrentPPO, MaskablePPO, SAC])
def test_evaluate_equals_a_loop_by_hand_or_refuses_by_name(algorithm, setup, tmp_path):
    if (algorithm, setup) == (SAC, "normalised frames"):
        pytest.skip("Stable-Baselines3 cannot fill a replay buffer in that order")
    wrap, wrap_vec, *refusals = SETUPS[setup]
    model = trained(algorithm, stack(algorithm, wrap, wrap_vec, 1000))
    expected = by_hand(model, stack(algorithm, wrap, wrap_vec, 1))
    assert expected != evaluated("spbp_spbp" if algorithm is MaskablePPO else "joint_spbp")
    loaded = reloaded(model, tmp_path)
    for given, refusal in zip([model, loaded], refusals, strict=True):
        if refusal is None:
            assert evaluated(given) == expected
        else:
            with pytest.raises(InputError, match=refusal):
                evaluated(given)
    if refusals[0] is None and refusals[1]:  # what the refusal asks for is enough
        assert evaluated(Policy(loaded, wrapper=wrap, normalize=model.get_vec_normalize_env())) == expected


@pytest.mark.parametrize(("policy", "kind"), [(None, SubprocVecEnv), (MaskableGraphPolicy, DummyVecEnv)])
def test_a_users_masks_are_followed(policy, kind, tmp_path):
    kind = functools.partial(kind, start_method="fork") if kind is SubprocVecEnv else kind
    model = trained(MaskablePPO, stack(MaskablePPO, only_servers, same, 1000, kind), policy)
    expected = by_hand(model, stack(MaskablePPO, only_servers, same, 1))
    assert evaluated(model) == expected != by_hand(model, stack(MaskablePPO, same, same, 1))
    model.get_env().close()
    loaded = reloaded(model, tmp_path)
    assert evaluated(Policy(loaded, wrapper=only_servers)) == expected
    with pytest.warns(UserWarning, match="assumed to have had none, and the action masks"):
        evaluated(loaded)


@pytest.mark.parametrize(
    ("algorithm", "wrap", "wrap_vec"),
    [(RecurrentPPO, ScaleObservation, same), (MaskablePPO, only_servers, same), (PPO, *SETUPS["frames"][:2])],
)
def test_play_film_and_a_plain_call_keep_memory_and_masks(algorithm, wrap, wrap_vec):
    model = trained(algorithm, stack(algorithm, wrap, wrap_vec, 1000))
    policy, expected = Policy(model), by_hand(model, stack(algorithm, wrap, wrap_vec, 1))
    assert play(policy, network=1, instance=1, **EPISODE).metrics["makespan"] == expected
    env = policy.make_env(network_seed=1, **EPISODE)
    for seed in (0, 1):
        obs, info = env.reset(seed=seed)
        policy.reset(env)
        while "metrics" not in info:
            obs, *_, info = env.step(policy(obs))
    assert info["metrics"]["makespan"] == expected
    (frame,) = film(policy, network=1, instance=1, slots=[25], **EPISODE)
    assert (frame == env.unwrapped.frame(policy.name)).all()
    complaint = (
        pytest.raises(InputError, match="reset") if algorithm is MaskablePPO else pytest.warns(match="reset")
    )
    with complaint:
        Policy(model)(obs)


def test_a_wrapper_that_changes_the_load_is_refused_and_can_be_left_out():
    class Curriculum(gym.Wrapper):
        def reset(self, *, seed=None, options=None):
            return self.env.reset(seed=seed, options={"load": 1})

    model = trained(PPO, stack(PPO, Curriculum, same, 1000))
    with pytest.raises(PolicyError, match="Curriculum.*changes the episode's seeds or load"):
        evaluated(model)
    assert evaluated(Policy(model, ignore=[Curriculum])) == by_hand(model, stack(PPO, same, same, 1))


def test_a_model_trained_on_one_list_is_padded_alike_on_another():
    large, small = (
        [Source("small", nodes=nodes, horizon=9).scenario(0) for nodes in each] for each in ([20, 25], [15])
    )
    model = trained(PPO, OffloadVecEnv(1, scenario=large, resample_network=True, scale=True))
    assert evaluate([model], small, instances=1)["status"].tolist() == ["ok"]


def test_vec_normalize_on_integer_fields_warns_with_the_cure(recwarn):
    VecNormalize(OffloadVecEnv(2, scale=True, **EPISODE)).reset()
    VecNormalize(OffloadVecEnv(2, **EPISODE), norm_obs_keys=["queue"]).reset()
    assert not recwarn
    with pytest.warns(UserWarning, match="links.*norm_obs_keys.*scale=True"):
        VecMonitor(VecNormalize(OffloadVecEnv(2, **EPISODE))).reset()


def test_the_native_vec_env_renders_text_and_hands_out_scenarios_and_counters():
    envs = OffloadVecEnv(2, render_mode="ansi", counters=True, network_seed=[3, 4], **EPISODE)
    envs.env_method("set_load", 9, indices=1)
    envs.reset()
    assert envs.render().count("slot 0 of 25") == 2
    digests = [each.digest(network_only=True) for each in envs.get_attr("scenario")]
    assert digests == [Source("small").scenario(seed).digest(network_only=True) for seed in (3, 4)]
    assert [each.tasks.rates.min() > 4.4 for each in envs.get_attr("scenario")] == [False, True]
    assert envs.step(np.zeros((2, *envs.action_space.shape)))[3][1]["link_packets"].any()


@pytest.mark.parametrize("control", ["schedule", "offload"])
def test_agents_that_share_weights_train_on_network_1000_and_play_the_test_networks(control, tmp_path):
    def train():
        envs = AgentsVecEnv(control=control, network_seed=1000, reward="local", **EPISODE)
        return PPO("MlpPolicy", envs, n_steps=30, batch_size=envs.num_envs * 30, n_epochs=1, seed=0).learn(1)

    model = train()
    torch.testing.assert_close(train().policy.state_dict(), model.policy.state_dict(), rtol=0, atol=0)
    model.policy.action_net.weight.data *= 100
    table = evaluate([model], networks=10, instances=[1], **EPISODE)
    env = parallel_env(control=control, network_seed=7, pad=True, flatten=True, **EPISODE)
    views = env.reset(seed=1)[0]
    while env.agents:
        actions = model.predict(np.stack(list(views.values())), deterministic=True)[0]
        views, *_, infos = env.step(dict(zip(env.agents, actions, strict=True)))
    assert table["makespan"][7] == infos.popitem()[1]["metrics"]["makespan"]
    assert evaluated(Policy(reloaded(model, tmp_path), control)) == table["makespan"][1]


def test_the_agents_last_step_is_a_time_out():
    envs = AgentsVecEnv("small", horizon=1, network_seed=[1000, 1001])
    envs.reset()
    _, _, ended, infos = envs.step(np.zeros((envs.num_envs, 1)))
    assert ended.all()
    assert all(
        info["TimeLimit.truncated"] and info["terminal_observation"] in envs.observation_space
        for info in infos
    )
