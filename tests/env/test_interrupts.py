"""Ctrl-C can come between any two lines, and the next reset must still give a sound episode."""

import contextlib
import sys

import gymnasium as gym
import numpy as np
import pytest
from support import assert_same

import offload_env

SHORT = {"scenario": "small", "horizon": 6, "load": 9}
MAKERS = {
    "single": lambda: gym.make("EdgeOffload-v0", **SHORT, resample_network=True),
    "overloaded": lambda: gym.make("EdgeOffload-v0", **SHORT | {"load": 300}),  # its pools grow
    "moving": lambda: gym.make(
        "EdgeOffload-v0", scenario="mobile", nodes=15, horizon=6, resample_network=True
    ),
    "batched": lambda: gym.make_vec("EdgeOffload-v0", 3, **SHORT, resample_network=True, num_threads=2),
    "link": lambda: gym.make("EdgeLink-v0", **SHORT).unwrapped,
    "dispatch": lambda: gym.make("EdgeDispatch-v0", **SHORT).unwrapped,
    "agents": lambda: offload_env.parallel_env(**SHORT),
}


def run(env, seed, steps=8):
    """Everything that it gives, with a reset wherever an episode ends."""
    is_team = hasattr(env, "agents")

    def reset(seed, network):
        return env.reset(seed=seed, options={"network_seed": network} if is_team else None)

    results = [reset(seed, 1)]
    for _ in range(steps):
        space = env.action_space("link_0") if is_team else env.action_space
        action = np.zeros(space.shape, space.dtype)
        results.append(env.step(dict.fromkeys(env.agents, action) if is_team else action))
        if not env.agents if is_team else np.any(results[-1][2:4]):
            results.append(reset(None, 2))
    return results


@contextlib.contextmanager
def interrupt_after(lines):
    passed = [0]

    def trace(frame, event, _):
        passed[0] += event == "line"
        if passed[0] == lines:
            raise KeyboardInterrupt
        return trace if "offload_env" in frame.f_code.co_filename else None

    sys.settrace(trace)
    try:
        yield passed
    finally:
        sys.settrace(None)


@pytest.mark.parametrize(
    "name", [*list(MAKERS)[:-1], pytest.param("agents", marks=pytest.mark.extra("multiagent"))]
)
def test_after_an_interrupt_it_resets_and_goes_on(name):
    env, rng = MAKERS[name](), np.random.default_rng(0)
    expected = run(env, 5)
    with interrupt_after(-1) as lines:
        run(env, 1)
    for trial, moment in enumerate(rng.integers(1, lines[0] // 2, 60)):
        with pytest.raises(KeyboardInterrupt), interrupt_after(moment):
            run(env, 1)
        if trial % 2:
            run(env, None, 2)
        assert_same(run(env, 5), expected)
