"""In every environment, `evaluate` equals a loop written by hand, or refuses with advice that works."""

import functools
import json
import pickle
import threading
import warnings

import gymnasium as gym
import numpy as np
import pytest
from support import DATA

from offload_baselines import Policy, PolicyError, evaluate, get_policy, play, summarize
from offload_env import EdgeDispatchEnv, EdgeLinkEnv, EdgeOffloadEnv, InputError, ScaleObservation

pytest.importorskip("sb3_contrib")
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecNormalize,
)

from offload_baselines.learned import EvaluateCallback, GraphPolicy, OffloadVecEnv

torch.set_num_threads(1)
W = gym.wrappers
EPISODE = {"scenario": "small", "horizon": 20, "load": 8}
ALGORITHMS = {EdgeOffloadEnv: (PPO, SAC), EdgeLinkEnv: (PPO, SAC), EdgeDispatchEnv: (PPO, DQN)}


def turned(action):
    return -action if np.asarray(action).dtype.kind == "f" else (action + 1) % 3


def without_second_and_third(allowed, options):
    allowed = np.reshape(allowed, (-1, options)).copy()
    allowed[:, 1:3] = False
    return allowed


class Turned(gym.ActionWrapper):
    def action(self, action):
        return turned(action)


def folded(env):
    return W.TransformObservation(env, lambda obs: np.abs(obs - 1), env.observation_space)


def masker(env):
    options = np.max(getattr(env.action_space, "nvec", 6))
    return ActionMasker(
        env, lambda inner: without_second_and_third(inner.unwrapped.action_masks(), options).ravel()
    )


def subclass_of(kind):
    class Mine(kind):
        def step(self, action):
            return super().step(turned(action))

    return Mine


WRAPPERS = {"observations": folded, "actions": Turned, "masker": masker, "subclass": Turned}
SETUPS = [
    "plain",
    "subclass",
    "observations",
    "actions",
    "normaliser",
    "frames",
    "gymnasium frames",
    "masker",
]
WRAPPERS["gymnasium frames"] = lambda env: W.FrameStackObservation(env, 2)


def wrapper_of(kind, setup):
    """What a user would write for that set-up."""

    def wrap(env):
        env = W.FlattenObservation(ScaleObservation(env)) if kind is EdgeOffloadEnv else env
        return WRAPPERS.get(setup, Monitor)(env)

    return wrap


def envs_of(kind, setup, network):
    own = (
        {"control": "offload" if setup == "masker" else "bias", "pad": True} if kind is EdgeOffloadEnv else {}
    )
    env = (subclass_of(kind) if setup == "subclass" else kind)(network_seed=network, **EPISODE, **own)
    envs = DummyVecEnv([lambda: wrapper_of(kind, "plain" if setup == "subclass" else setup)(env)])
    return {"normaliser": VecNormalize, "frames": lambda envs: VecFrameStack(envs, 2)}.get(
        setup, lambda envs: envs
    )(envs)


def trained(algorithm, envs):
    """With large weights, so that its actions depend on what it sees."""
    briefly = (
        {"n_steps": 8, "batch_size": 8, "n_epochs": 1}
        if algorithm in (PPO, MaskablePPO)
        else {"buffer_size": 20}
    )
    model = algorithm("MlpPolicy", envs, seed=0, policy_kwargs={"net_arch": [16]}, **briefly).learn(8)
    for parameter in model.policy.parameters():
        torch.nn.init.normal_(parameter, std=0.5)
    return model


def by_hand(model, kind, setup):
    def predict(obs, masks):
        return model.predict(obs, deterministic=True, **{"action_masks": masks} if setup == "masker" else {})[
            0
        ]

    if kind is EdgeOffloadEnv:
        envs, over = envs_of(kind, setup, 1), [False]
        if setup == "normaliser":
            envs.obs_rms, envs.training = model.get_env().obs_rms, False
        envs.seed(1)
        obs = envs.reset()
        while not over[0]:
            obs, _, over, infos = envs.step(
                predict(obs, setup == "masker" and np.stack(envs.env_method("action_masks")))
            )
        return infos[0]["metrics"]["makespan"]

    def decide(views):
        seen = {
            "observations": lambda: np.abs(views - 1),
            "normaliser": lambda: model.get_env().normalize_obs(views),
            "frames": lambda: np.hstack([0 * views, views]),
            "gymnasium frames": lambda: np.stack([views, views], axis=1),
        }.get(setup, lambda: views)()
        actions = predict(
            seen, setup == "masker" and without_second_and_third(kind.action_masks_of(views), 6)
        )
        return turned(actions) if setup in ("actions", "subclass") else actions

    env = EdgeOffloadEnv(control=kind.control, network_seed=1, observe_conflicts=True, **EPISODE)
    obs, info = env.reset(seed=1)
    while "metrics" not in info:
        obs, *_, info = env.step(kind.everywhere(decide, {name: x[None] for name, x in obs.items()})[0])
    return info["metrics"]["makespan"]


def evaluated(policy):
    return play(policy, network=1, instance=1, **EPISODE).metrics["makespan"]


def outcome(model, **options):
    """The makespan or None, and all that was said."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            table = evaluate([Policy(model, **options)], "small", [8], [1], [1], horizon=20)
        except InputError as error:
            return None, str(error)
    return table["makespan"][0], " ".join(str(each.message) for each in said)


CELLS = [
    (kind, setup, algorithm)
    for kind, algorithms in ALGORITHMS.items()
    for setup in SETUPS
    for algorithm in ([MaskablePPO] * (kind is not EdgeLinkEnv) if setup == "masker" else algorithms)
]


@pytest.mark.parametrize(("kind", "setup", "algorithm"), CELLS)
def test_evaluate_equals_a_loop_by_hand_or_gives_advice_that_works(kind, setup, algorithm, tmp_path):
    model = trained(algorithm, envs_of(kind, setup, 1000))
    expected = by_hand(model, kind, setup)
    assert expected not in (evaluated("joint_spbp"), evaluated("spbp_spbp"))
    assert outcome(model) == (expected, "")

    model.save(tmp_path / "model")
    advised = {"normalize=PATH": {"normalize": model.get_vec_normalize_env() or False}}
    advised["wrapper=..."] = {"wrapper": wrapper_of(kind, setup)}
    for envs in (None, envs_of(kind, setup, 1000)):
        loaded, options = algorithm.load(tmp_path / "model", env=envs), {}
        makespan, said = outcome(loaded)
        assert makespan == expected or said, "a wrong number, and not a word"
        assert makespan in (expected, None) or envs is None, "with an environment, nothing is assumed"
        for _ in advised:
            options |= next(
                (
                    each
                    for hint, each in advised.items()
                    if hint in said and not each.keys() <= options.keys()
                ),
                {},
            )
            makespan, said = outcome(loaded, **options)
        assert makespan == expected, said


class Logged(gym.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.lock = threading.Lock()


class Counting(gym.ObservationWrapper):
    count = 0

    def observation(self, obs):
        self.count += 1
        return obs + self.count % 3


class VecTurned(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_async(self, actions):
        self.venv.step_async(turned(actions))

    def step_wait(self):
        return self.venv.step_wait()


class VecRewards(VecTurned):
    step_async = VecEnvWrapper.step_async


@pytest.mark.parametrize("kind", ALGORITHMS)
def test_a_false_claim_is_refused_and_the_advice_works(kind):
    model = trained(PPO, envs_of(kind, "actions", 1000))
    expected, plain = by_hand(model, kind, "actions"), wrapper_of(kind, "plain")
    for claim in ({"ignore": [Turned]}, {"wrapper": plain}):
        assert "applied actions differ. Drop wrapper= and ignore=" in outcome(model, **claim)[1]
        assert outcome(model, **claim, as_trained=False)[0] == by_hand(model, kind, "plain") != expected

    model.set_env(VecTurned(envs_of(kind, "plain", 1000)))
    for claim in ({}, {"ignore": [VecTurned]}):
        assert "wrapper=..., ignore=[VecTurned]" in outcome(model, **claim)[1]
    assert outcome(model, wrapper=wrapper_of(kind, "actions"), ignore=[VecTurned]) == (expected, "")

    model.set_env(VecRewards(envs_of(kind, "actions", 1000)))
    assert "pass Policy(model, ignore=[VecRewards])" in outcome(model)[1]
    assert outcome(model, ignore=[VecRewards]) == (expected, "")

    model.set_env(Logged(envs_of(kind, "actions", 1000).envs[0]))
    assert "ignore=[ITS_CLASS]" in outcome(model)[1]
    makespan, said = outcome(model, ignore=[Logged])
    assert (makespan, "no probe shows" in said) == (expected, True)


def test_masks_hold_in_spite_of_ignore():
    model = trained(MaskablePPO, envs_of(EdgeDispatchEnv, "masker", 1000))
    makespan, said = outcome(model, ignore=[ActionMasker])
    assert (makespan, "it is kept" in said) == (by_hand(model, EdgeDispatchEnv, "masker"), True)


def test_what_cannot_be_repeated_is_refused():
    assert "EdgeLinkEnv.everywhere" in outcome(trained(PPO, Counting(EdgeLinkEnv("small"))))[1]
    unlike = [envs_of(EdgeOffloadEnv, setup, 1000).envs[0] for setup in ("plain", "actions")]
    assert (
        "not wrapped alike" in outcome(trained(PPO, DummyVecEnv([lambda: unlike[0], lambda: unlike[1]])))[1]
    )

    class Mine(OffloadVecEnv):
        def step_async(self, actions):
            super().step_async(-actions)

    assert "under Mine, which cannot be copied" in outcome(PPO("MultiInputPolicy", Mine(1, **EPISODE)))[1]


def test_statistics_that_are_not_those_of_training_are_refused():
    model = trained(PPO, W.NormalizeObservation(EdgeLinkEnv("small")))
    assert outcome(model)[1] == ""
    assert "observations differ" in outcome(model, wrapper=W.NormalizeObservation)[1]
    model.set_env(W.NormalizeObservation(EdgeLinkEnv("small")))
    assert "not those of its training" in outcome(model)[1]
    model = trained(PPO, envs_of(EdgeLinkEnv, "plain", 1000))
    model.set_env(VecNormalize(envs_of(EdgeLinkEnv, "plain", 1000)))
    assert "not trained under VecNormalize" in outcome(model)[1]
    assert (
        "drop normalize=False"
        in outcome(trained(PPO, envs_of(EdgeLinkEnv, "normaliser", 1000)), normalize=False)[1]
    )


def test_the_users_environment_and_random_numbers_are_left_alone():
    model = trained(PPO, envs_of(EdgeDispatchEnv, "normaliser", 1000))
    envs = model.get_env()

    def state():
        env = envs.venv.envs[0].unwrapped
        streams = np.random.get_state()[1], torch.get_rng_state().numpy(), env.np_random.bit_generator.state  # noqa: NPY002
        return pickle.dumps((streams, envs.obs_rms, envs.training, env._info(), envs.action_space.np_random))

    before = state()
    Policy(model)
    assert state() == before


def test_a_bare_environment_in_a_subprocess_is_read_and_lives_on():
    envs = SubprocVecEnv([lambda: subclass_of(EdgeLinkEnv)("small")], start_method="fork")
    model = trained(PPO, envs)
    assert evaluated(model) == by_hand(model, EdgeLinkEnv, "subclass")
    assert model.learn(8).num_timesteps == 8
    envs.close()


GEOMETRIC = {"scenario": "geometric", "nodes": 40, "horizon": 30}


@pytest.mark.parametrize(
    "act",
    [
        functools.partial(EdgeLinkEnv.everywhere, lambda rows: rows[:, 35] - 1),
        get_policy("gcn_lgs")._player._act,
    ],
)
def test_features_that_need_the_conflicts_are_not_played_without(act):
    def makespan(**options):
        return play(Policy(lambda obs: act(obs), batched=True, **options), **GEOMETRIC).metrics["makespan"]

    with pytest.raises(PolicyError, match="observe_conflicts=True"):
        makespan()
    assert makespan(observe_conflicts=True) != makespan(observe_conflicts=False)


def test_a_graph_policy_sees_interference_unless_it_was_trained_blind():
    def makespans(**training):
        model = PPO(GraphPolicy, OffloadVecEnv(1, **training), seed=0)
        for parameter in model.policy.parameters():
            torch.nn.init.normal_(parameter, std=0.3)
        return [
            play(Policy(model, observe_conflicts=sees), **GEOMETRIC).metrics["makespan"]
            for sees in (None, True, False)
        ]

    usual, seeing, blind = makespans(scenario="small")
    assert usual == seeing != blind
    usual, seeing, blind = makespans(**GEOMETRIC)
    assert usual == blind != seeing


def test_the_callback_keeps_the_model_that_evaluate_prefers(tmp_path):
    callback = EvaluateCallback(tmp_path, every=16, networks=[1000, 1001])
    envs = envs_of(EdgeLinkEnv, "normaliser", 1000)
    PPO("MlpPolicy", envs, n_steps=16, batch_size=16, learning_rate=0.05, seed=0).learn(32, callback)
    best = Policy(
        PPO.load(tmp_path / "best_model"), normalize=tmp_path / "best_vecnormalize.pkl", wrapper=Monitor
    )
    table = evaluate(["joint_spbp", best], "small", [8], [1000, 1001], 1, horizon=20)
    assert [steps for steps, _ in callback.curve] == [16, 32, 32]
    assert summarize(table)["ratio"][1] == callback.best_ratio == min(ratio for _, ratio in callback.curve)
    with pytest.raises(InputError, match="at least 1000"):
        EvaluateCallback(networks=range(10))


@pytest.mark.skipif(np.__version__.startswith("1."), reason="NumPy 1 cannot read the pickles of NumPy 2")
@pytest.mark.filterwarnings("ignore:a saved model")
@pytest.mark.parametrize(("name", "algorithm"), [("graph", PPO), ("maskable-graph", MaskablePPO)])
def test_a_released_model_and_its_statistics_load(name, algorithm):
    folder = DATA / "released" / "stable-baselines"
    policy = Policy(algorithm.load(folder / name), normalize=folder / f"{name}-vecnormalize.pkl")
    expected = json.loads((folder / "expected-makespans.json").read_text())[name]
    assert play(policy, "small", horizon=40).metrics["makespan"] == pytest.approx(expected)
