import numpy as np
import pytest
from support import assert_same, make

from offload_env import InputError, Scenario, parallel_env

pytestmark = pytest.mark.extra("multiagent")
every_control = pytest.mark.parametrize("control", ["schedule", "bias", "offload"])


@every_control
@pytest.mark.parametrize("flatten", [False, True])
def test_pettingzoo_api_and_seed_tests(control, flatten):
    from pettingzoo.test import parallel_api_test, parallel_seed_test

    def build():
        return parallel_env("small", control, horizon=30, flatten=flatten)

    parallel_api_test(build(), num_cycles=40)
    parallel_seed_test(build, num_cycles=40)


@every_control
@pytest.mark.parametrize("arguments", [{}, {"pad": True}])
@pytest.mark.parametrize("idle", [True, False])
def test_agents_together_act_as_the_single_agent(control, arguments, idle):
    env = parallel_env("paper", control, horizon=20, reward="local", **arguments)
    single = make("paper", control, horizon=20, **arguments)
    env.reset(seed=3), single.reset(seed=3)
    while env.agents:
        actions = {agent: env.action_space(agent).sample() * (not idle) for agent in env.agents}
        joint, given = np.zeros(single.action_space.shape), np.concatenate(list(actions.values()))
        joint.flat[: len(given)] = given
        views, rewards, *_ = env.step(actions)
        assert sum(rewards.values()) == pytest.approx(single.step(joint)[1])
    assert all(view in env.observation_space(env.possible_agents[0]) for view in views.values())
    assert env.state() in env.state_space
    assert env.jobs().equals(single.jobs())


def test_a_queue_two_hops_away_is_invisible_to_a_bias_agent():
    def views(jobs):
        nodes = [{"id": name, "role": "client", "service_rates": [1]} for name in "abcd"]
        links = [{"source": a, "target": b, "rate": 5} for a, b in ("ab", "bc", "cd")]
        tasks = [{"source": "c", "type": 0, "rate": 1, "trace": [jobs]}]
        scenario = Scenario.from_dict(
            {"version": 1, "horizon": 1, "nodes": nodes, "links": links, "tasks": tasks}
        )
        return parallel_env(scenario, "bias").reset(seed=0)[0]

    few, many = views(2), views(40)
    assert_same(few["node_0"], many["node_0"])
    assert many["node_1"]["queue"].ravel().tolist() == [0, 0, 39]
    assert many["node_1"]["offer_choice"].tolist() == [0, 2]  # towards the agent
    assert many["node_2"]["offer_choice"].tolist() == [1, 1]


def test_a_missing_or_bad_action_names_its_agent():
    env = parallel_env("small", "bias")
    env.reset(seed=0)
    actions = dict.fromkeys(env.agents, np.zeros(2))
    for wrong, message in (([np.nan, 0], "node_3: action.0. is NaN"), ([0], "node_3: .*shape")):
        with pytest.raises(InputError, match=message):
            env.step(actions | {"node_3": wrong})
    del actions["node_3"]
    with pytest.raises(InputError, match="node_3 has no action"):
        env.step(actions)
