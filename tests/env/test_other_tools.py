"""What Gymnasium's wrappers and SuperSuit expect. TorchRL and Minari are in tests/interop."""

import dataclasses
import functools
import re

import gymnasium as gym
import numpy as np
import pytest
from support import assert_same, make

from offload_env import InputError, ScaleObservation, Source, parallel_env, scale_observation
from offload_env.generators import PRESETS


def test_an_unknown_argument_is_also_pythons_own_error():
    for build in (make, lambda **arguments: gym.make_vec("EdgeOffload-v0", **arguments)):
        with pytest.raises(TypeError, match="got an unexpected keyword argument 'frameskip'") as caught:
            build(frameskip=1)
        assert isinstance(caught.value, InputError)


def test_scaling_works_on_batches_and_after_filtering():
    def batch(**arguments):
        return gym.make_vec("EdgeOffload-v0", 2, scenario="small", horizon=1, **arguments)

    expected = scale_observation(batch().reset(seed=0)[0])
    for envs in (
        ScaleObservation(batch()),
        gym.wrappers.vector.VectorizeTransformObservation(batch(), ScaleObservation),
    ):
        assert_same(envs.reset(seed=0)[0], expected)
        assert expected in envs.observation_space
    filtered = ScaleObservation(gym.wrappers.FilterObservation(make(horizon=1), ["links", "queue"]))
    assert_same(filtered.reset(seed=0)[0], {name: expected[name][0] for name in ("links", "queue")})
    envs = ScaleObservation(batch(autoreset_mode="SameStep"))
    envs.reset(seed=0)
    assert envs.step(envs.action_space.sample())[4]["final_obs"][0] in envs.single_observation_space


@pytest.mark.extra("multiagent")
@pytest.mark.parametrize("pad", [False, True])
def test_the_parallel_env_follows_its_reset_options(pad):
    env = parallel_env("small", pad=pad)
    views, infos = env.reset(seed=1, options={"network_seed": 5, "load": 9})
    assert infos["link_0"] == {"network_seed": 5, "instance": 1}
    assert_same(views, parallel_env("small", network_seed=5, load=9, pad=pad).reset(seed=1)[0])
    assert len(env.agents) == len(Source("small").scenario(5).links)
    with pytest.warns(UserWarning, match="ignores the option 'network'"):
        assert env.reset(options={"network": 5})[1]["link_0"]["network_seed"] == 0


def test_supersuits_frame_skip_runs():
    supersuit = pytest.importorskip("supersuit")
    env, steps = supersuit.frame_skip_v0(parallel_env("small", horizon=12), 3), 0
    env.reset(seed=0)
    while env.agents:
        env.step(dict.fromkeys(env.agents, np.zeros(1, np.float32)))
        steps += 1
    assert steps == 4


@pytest.mark.parametrize("build", [Source, functools.partial(gym.make, "EdgeOffload-v0")])
def test_a_generators_parameter_is_refused_with_advice_that_works(build):
    with pytest.raises(TypeError, match="parameter of the generator") as caught:
        build(scenario="geometric", server_radios=3)
    advice = re.search(r"scenario=(dataclasses.*?=)\.\.\.\)", str(caught.value))[1] + "3)"
    generator = eval(advice, {"dataclasses": dataclasses, "PRESETS": PRESETS})
    assert Source(generator).scenario().radios.max() == 3
