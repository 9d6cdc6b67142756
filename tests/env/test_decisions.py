"""EdgeDispatch-v0 and EdgeLink-v0."""

import copy
import math

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from support import as_batch, assert_same, extended_document, make, random_document

from offload_env import ActionError, EdgeDispatchEnv, EdgeLinkEnv, InputError, Scenario

IDS = ["EdgeDispatch-v0", "EdgeLink-v0"]


def scenario(nodes, links, tasks, horizon, **more):
    return Scenario.from_dict(
        {
            "version": 2 if more else 1,
            "horizon": horizon,
            "nodes": [
                {"id": name, "role": "server" if name.isupper() else "client", "service_rates": [rate]}
                for name, rate in nodes.items()
            ],
            "links": [{"source": one, "target": other, "rate": rate} for (one, other), rate in links.items()],
            "tasks": [
                {"source": name, "type": 0, "rate": 1, "trace": trace} for name, trace in tasks.items()
            ],
        }
        | more
    )


def chain(jobs=4, horizon=40, **more):
    """The client computes half a job a slot. Server A, one hop away, computes two. B is two hops away."""
    trace = [jobs] + [0] * (horizon - 1)
    return scenario({"c": 0.5, "A": 2, "B": 8}, {"cA": 10, "AB": 10}, {"c": trace}, horizon, **more)


def decisions(env, count, seed=0):
    env.action_space.seed(seed)
    return [
        (env.reset(seed=None if at else seed), env.step(env.action_space.sample())) for at in range(count)
    ]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", IDS)
@pytest.mark.parametrize("preset", ["paper", "apps"])
def test_gymnasium_accepts_it(name, preset):
    check_env(gym.make(name, scenario=preset).unwrapped)


@pytest.mark.extra("learn")
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", IDS)
def test_stable_baselines_accepts_it(name):
    from stable_baselines3.common import env_checker

    env_checker.check_env(gym.make(name))


@pytest.mark.parametrize(
    ("action", "delay"),
    [(1, (2 + 4 + 6 + 8) / 4), (2, (2 + 2 + 3 + 3) / 4), (3, 3)],
    ids=["client", "nearest", "next"],
)
def test_the_reward_of_a_dispatch_is_its_jobs_mean_delay(action, delay):
    env = EdgeDispatchEnv(chain())
    env.reset(seed=0)
    assert env.action_masks().tolist() == [True] * 4 + [False] * 2
    _, reward, terminated, truncated, info = env.step(action)
    assert (reward, info["delay"], terminated, truncated) == (-math.log(delay), delay, True, False)


def test_a_dispatch_stops_following_after_32_slots_and_charges_misses():
    def delay(scenario, action):
        env = EdgeDispatchEnv(scenario)
        env.reset(seed=0)
        return env.step(action)[4]["delay"]

    assert delay(chain(20), 1) == np.minimum(2 * np.arange(1, 21), 32).mean()
    assert delay(chain(types=[{"deadline": 5, "miss_penalty": 7}]), 1) == (2 + 4 + 12 + 12) / 4
    assert delay(chain(), 5) == delay(chain(), 0)


def test_the_reward_of_a_link_is_what_the_swap_costs():
    # One job at a has the higher utility, as its link is faster. Letting b's five go first saves four slots.
    quiet = [0] * 9
    two = scenario({"a": 0, "b": 0, "S": 50}, {"aS": 10, "bS": 8}, {"a": [1, *quiet], "b": [5, *quiet]}, 10)
    env, found = EdgeLinkEnv(two), set()
    for seed in range(12):
        for action in (-1, 0, 1):
            obs = env.reset(seed=seed)[0]
            _, reward, _, _, info = env.step(np.array([action], np.float32))
            assert reward == -np.sign(info["extra_cost"]) * math.log1p(abs(info["extra_cost"]) / 10)
            found.add(
                (round(math.exp(obs[0] + 1.5)), round(math.exp(obs[17] + 1.5)), action, info["extra_cost"])
            )
    leader_is_a = (1, 5, -1, -4) in found
    sign = 1 if leader_is_a else -1
    changing = {(1, 5, -sign, -4 * sign), (5, 1, sign, -4 * sign)}
    assert {each for each in found if each[3]} == changing
    assert len(found) == 6


@pytest.mark.parametrize("env_class", [EdgeDispatchEnv, EdgeLinkEnv])
def test_everywhere_shows_the_agent_what_it_saw_in_training(env_class):
    env, seen = env_class("geometric", nodes=40, network_seed=5), []
    view, info = env.reset(seed=1)
    whole = make("geometric", env_class.control, nodes=40, network_seed=5, observe_conflicts=True, pad=True)
    obs = whole.reset(seed=info["instance"])[0]
    for _ in range(info["slot"]):
        obs = whole.step(np.zeros(whole.action_space.shape))[0]
    actions = env_class.everywhere(lambda views: seen.append(views) or np.ones(len(views)), as_batch(obs))
    assert np.abs(seen[0] - view).max(axis=1).min() < 1e-5
    assert actions[0] in whole.action_space
    assert actions.max() == (np.float32(0.2) if env_class is EdgeLinkEnv else 1)


@pytest.mark.parametrize("name", IDS)
def test_it_trains_on_many_training_networks_unless_given_one(name):
    def networks(**arguments):
        steps = decisions(gym.make(name, scenario="small", horizon=20, **arguments), 60)
        return {reset[1]["network_seed"] for reset, _ in steps}

    assert len(networks()) > 2
    assert min(networks()) >= 1000
    assert networks(network_seed=1003) == {1003}


@pytest.mark.parametrize("name", IDS)
def test_a_seed_and_a_copy_repeat_the_decisions(name):
    env = gym.make(name, scenario="small", horizon=50)
    assert_same(decisions(env, 30), decisions(env, 30))
    twin, action = copy.deepcopy(env), env.action_space.sample()
    for _ in range(30):
        assert_same((env.reset(), env.step(action)), (twin.reset(), twin.step(action)))


@pytest.mark.parametrize("env_class", [EdgeDispatchEnv, EdgeLinkEnv])
def test_odd_scenarios_give_finite_rewards_or_a_reason(env_class):
    played = 0
    for document in [*map(random_document, range(12)), *map(extended_document, range(12))]:
        env = env_class(Scenario.from_dict(document))
        try:
            steps = decisions(env, 5)
        except InputError as error:
            assert "leaves nothing to decide" in str(error)
            continue
        played += 1
        assert all(step[0] in env.observation_space and math.isfinite(step[1]) for _, step in steps)
    assert played > 12


def test_mistakes_are_named_and_lose_nothing():
    dispatch, link = EdgeDispatchEnv(chain()), EdgeLinkEnv("small")
    with pytest.raises(ResetNeeded):
        dispatch.step(0)
    dispatch.reset(seed=0), link.reset(seed=0)
    for env, action in [(dispatch, 6), (dispatch, -1), (dispatch, 0.5), (link, [np.nan])]:
        with pytest.raises(ActionError):
            env.step(action)
    with pytest.raises(InputError, match="one number"):
        link.step([0, 0])
    assert dispatch.step(3)[4]["delay"] == 3
    with pytest.raises(ResetNeeded):
        dispatch.step(3)
    with pytest.raises(InputError, match="unknown argument 'control'"):
        EdgeLinkEnv(control="bias")
    with pytest.raises(InputError, match="no two links in conflict"):
        EdgeLinkEnv(scenario({"c": 0, "S": 1}, {"cS": 3}, {"c": [1] * 5}, 5)).reset(seed=0)


def test_every_server_of_cell_can_be_offered():
    env, chosen = EdgeDispatchEnv("cell", servers_offered=5), set()
    assert (env.observation_space.shape, env.action_space.n) == ((119,), 7) == (env.both_spaces()[0].shape, 7)
    assert env.reset(seed=0)[0].shape == (119,)
    assert env.action_masks().all()
    batch = as_batch(make("cell", "offload").reset(seed=0)[0])
    for option in range(7):
        chosen.add(env.everywhere(lambda views, option=option: np.full(len(views), option), batch)[0, 0])
    assert chosen == set(range(7))
    assert EdgeDispatchEnv("cell").action_space.n == 6


@pytest.mark.parametrize(("action", "joules"), [(1, 3 / 0.5), (2, 2 / 10 + 5 / 10 + 7 / 2)])
def test_the_reward_can_count_the_joules_of_the_decided_jobs_alone(action, joules):
    """The client computes at 3 J a slot, and sends at 2. A receives at 5, and computes at 7."""
    document = chain(types=[{"priority": 4}], energy_price=0.5).to_dict()
    document["nodes"][0]["power"] = {"send": 2, "compute": 3}
    document["nodes"][1]["power"] = {"receive": 5, "compute": 7}
    document["tasks"].append(document["tasks"][0] | {"source": "B"})
    document["nodes"][2] |= {"role": "client", "power": {"compute": 100}}
    plain, counting = (EdgeDispatchEnv(Scenario.from_dict(document), count_energy=on) for on in (False, True))
    seed = next(seed for seed in range(50) if plain.reset(seed=seed) and plain._site == 0)
    counting.reset(seed=seed)
    delay, (_, reward, _, _, info) = plain.step(action)[4]["delay"], counting.step(action)
    assert (info["delay"], info["joules"]) == (delay, pytest.approx(joules))
    assert reward == pytest.approx(-math.log(delay + 0.5 * joules / 4))
    with pytest.warns(UserWarning, match="count_energy has no effect"):
        EdgeDispatchEnv("cell", count_energy=True)
