import copy
import pickle
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import CONTROLS, assert_same, at_random, jobs_of, line, lone_client, make, play, python, zeros

import offload_env
from offload_env import InputError, ScaleObservation

every_control = pytest.mark.parametrize("control", CONTROLS)


@every_control
@pytest.mark.parametrize("arguments", [{}, {"resample_network": True, "observe_conflicts": True}])
def test_gymnasium_check_env(control, arguments):
    check_env(make(control=control, **arguments).unwrapped, skip_render_check=bool(arguments))


def test_equal_seeds_give_equal_episodes_across_processes_and_others_do_not():
    env = make(horizon=50)
    code = "import gymnasium as g; e = g.make('offload_env:EdgeOffload-v0', scenario='small', horizon=50)\n"
    code += "e.reset(seed=0); [e.step([0] * e.action_space.shape[0]) for _ in range(50)]\n"
    code += "print(e.jobs().to_csv(), end='')"
    assert python(code, PYTHONHASHSEED="7").stdout == jobs_of(env).to_csv()
    episodes = [jobs_of(env, seed=seed) for seed in (0, 1, None, None)]
    episodes += [jobs_of(make(horizon=50), seed=None) for _ in range(2)] + [
        jobs_of(make(horizon=50, network_seed=1))
    ]
    assert len({jobs.to_csv() for jobs in episodes}) == len(episodes)


def test_reset_reports_the_seeds_that_repeat_a_resampled_episode():
    env = make(resample_network=True, horizon=30)
    infos = [env.reset(seed=0)[1], env.reset()[1], env.reset()[1]]
    assert len({info["network_seed"] for info in infos}) == 3
    assert min(info["network_seed"] for info in infos) >= 1000
    for _ in range(30):
        env.step(zeros(env))
    again = make(network_seed=infos[-1]["network_seed"], horizon=30)
    assert env.jobs().equals(jobs_of(again, seed=infos[-1]["instance"]))


@every_control
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_continues_identically(control, duplicate):
    env = make(control=control, load=30, horizon=60, resample_network=True)
    env.reset(seed=1)
    sample = at_random(env)
    for _ in range(25):
        env.step(sample(None))
    twin, actions = duplicate(env), [sample(None) for _ in range(35)]
    assert_same([env.step(action) for action in actions], [twin.step(action) for action in actions])
    assert env.jobs().equals(twin.jobs())
    assert_same(env.reset(), twin.reset())


@every_control
def test_results_never_change_and_lie_in_their_space_under_overload(control):
    env = make("paper", control, load=50, horizon=60, pad=True, observe_conflicts=True)
    sample = at_random(env)
    results, copies = [env.reset(seed=0)], []
    for _ in range(60):
        copies.append(copy.deepcopy(results[-1]))
        results.append(env.step(sample(None)))
    env.reset(seed=1)
    assert_same(results[:-1], copies)
    assert all(result[0] in env.observation_space for result in results)


def test_writing_into_an_observation_harms_nothing():
    def vandal(obs):
        for values in obs.values():
            values[...] = 7
        return zeros(env)

    env = make(horizon=40)
    assert jobs_of(env, vandal).equals(jobs_of(env))


def test_the_horizon_truncates_and_a_further_step_says_to_reset():
    env = make(horizon=3)
    with pytest.raises(gym.error.ResetNeeded, match="reset"):
        env.step(zeros(env))
    assert [step[2:4] for step in play(env)] == [(False, False), (False, False), (False, True)]
    with pytest.raises(gym.error.ResetNeeded, match="reset"):
        env.step(zeros(env))


@every_control
def test_a_bad_action_is_named_and_leaves_the_episode_untouched(control):
    env = make(control=control, horizon=20)
    good = zeros(env).astype(float)
    wrong_values = [np.nan, -1, 99, 0.5, np.inf] if control in ("offload", "links") else [np.nan]

    def stumble(_):
        for value in wrong_values:
            bad = good.copy()
            bad.flat[3] = value
            with pytest.raises(ValueError, match=r"action\[(3|1, 1)\]"):
                env.step(bad)
        for bad in (good[:-1], good[None], 0, None, "go", [[0], [0, 1]]):
            with pytest.raises(ValueError, match="shape"):
                env.step(bad)
        return good

    assert jobs_of(env, stumble).equals(jobs_of(env))


@pytest.mark.parametrize("control", ["schedule", "bias", "full", "resources"])
def test_a_box_action_out_of_range_is_clipped(control):
    env = make(control=control, horizon=50)
    action = np.random.default_rng(0).choice([-np.inf, -3, 0.2, 2, np.inf], env.action_space.shape)
    assert jobs_of(env, lambda _: action).equals(jobs_of(env, lambda _: action.clip(-1, 1)))


@every_control
def test_padding_changes_nothing_whatever_the_padded_places_get(control):
    plain, padded = (make("paper", control, horizon=40, pad=pad) for pad in (False, True))
    assert padded.observation_space == make("paper", control, pad=True, network_seed=1).observation_space
    action = at_random(padded)(None)
    own = action[: len(zeros(plain))].copy()
    if of_nodes := {"full": 400, "resources": 500}.get(control):
        own = np.concatenate([action[: len(own) - of_nodes], action[-of_nodes:]])
    if control == "offload":
        own[own >= plain.action_space.nvec] = 0
    assert jobs_of(padded, lambda _: action).equals(jobs_of(plain, lambda _: own))
    assert padded.reset()[0]["link_mask"].sum() == len(plain.reset()[0]["links"])


def test_action_masks_allow_only_nodes_that_can_compute():
    assert make(line(), "offload").unwrapped.action_masks().reshape(2, 3).tolist() == [[1, 1, 1], [1, 0, 1]]


@every_control
def test_observations_do_not_tell_the_future(control):
    other = line()
    other["tasks"][1]["trace"][3], other["links"][0]["trace"][3] = 9, 1
    assert_same(*([step[0] for step in play(make(document, control))[:2]] for document in (line(), other)))


def test_arrival_rate_shows_the_tasks_that_are_active_now():
    document = line() | {"tasks": [{"source": "cam", "type": 1, "rate": 2, "start": 1, "stop": 3}]}
    assert [step[0]["arrival_rate"][0, 1] for step in play(make(document, load=1.5))] == [3, 3, 0, 0]


@every_control
def test_no_field_is_empty_even_without_links_servers_or_jobs(control):
    env = make(lone_client(1, 0, 2) | {"tasks": []}, control, observe_conflicts=True)
    obs, reward, _, _, info = play(env, at_random(env))[-1]
    assert all(values.size for values in obs.values())
    assert (reward, info["metrics"]["jobs"], len(env.jobs())) == (0, 0, 0)


def test_record_jobs_false_keeps_the_metrics():
    env = make(record_jobs=False)
    assert play(env)[-1][4]["metrics"] == play(make())[-1][4]["metrics"]
    with pytest.raises(InputError, match="record_jobs"):
        env.jobs()


def test_scaled_observations_stay_small_and_in_their_space():
    env = ScaleObservation(make(load=50, horizon=200, pad=True, observe_conflicts=True))
    obs = play(env)[-1][0]
    assert obs in env.observation_space
    assert 1 < max(values.max() for values in obs.values()) < 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenario": "papr"}, "did you mean 'paper'"),
        ({"scenario": "missing.json"}, "missing.json: cannot read"),
        ({"scenario": 3}, "scenario must be"),
        ({"control": "shedule"}, "did you mean 'schedule'"),
        ({"laod": 3}, "did you mean 'load'"),
        ({"load": -1}, "load must be at least 0"),
        ({"load": float("nan")}, "load must be a finite"),
        ({"horizon": 0}, "horizon must be at least 1"),
        ({"horizon": 2.5}, "horizon must be a whole"),
        ({"network_seed": -1}, "network_seed must be"),
        ({"server_speed": 0}, "server_speed must be above 0"),
        ({"nodes": 5}, "nodes must be at least 6"),
        ({"scenario": "geometric", "nodes": 100_001}, "at most 100,000"),
        ({"pad": "no"}, "pad must be True or False"),
        ({"scenario": line(), "resample_network": True}, "needs a preset"),
        ({"scenario": line(), "horizon": 5}, r"links\[0\].trace has only 4"),
        ({"horizon": 10**9, "load": 1000}, "GB of memory"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        make(**arguments)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
@pytest.mark.parametrize(
    "call",
    [
        "make(ID, horizon=2_000_000)",
        "make(ID, horizon=2_000_000, load=60, record_jobs=False)",
        "make(ID, scenario='geometric', nodes=30_000, control='offload', horizon=5)",
        "make_vec(ID, num_envs=5000)",
    ],
)
def test_a_run_that_cannot_fit_under_a_memory_cap_is_refused_at_once(call):
    code = f"""
import resource, gymnasium, offload_env
resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30,) * 2)
ID = "EdgeOffload-v0"
gymnasium.make(ID).reset()
try:
    gymnasium.{call}
except offload_env.TooLargeError as error:
    print(error)
"""
    assert "GB of memory" in python(code, OPENBLAS_NUM_THREADS="1").stdout


def test_the_kernel_cache_is_used_announced_and_never_stale(tmp_path):
    shutil.copytree(
        Path(offload_env.__file__).parent,
        tmp_path / "offload_env",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    code = "import numpy as n; from offload_env.model import LocalGreedy as L\n"
    code += "print(L(n.array([[0, 1]]), 3).pick(n.ones(3)))"
    cold, warm = python(code, cwd=tmp_path), python(code, cwd=tmp_path)
    assert ("compiling" in cold.stderr, warm.stderr, warm.stdout) == (True, "", "[0 2]\n")
    inner = tmp_path / "offload_env" / "engine" / "_schedule.py"  # not the file of the cached function
    inner.write_text(inner.read_text().replace("(rival < index)", "(rival > index)"))
    assert python(code, cwd=tmp_path).stdout == "[1 2]\n"


def test_the_simulator_and_evaluation_import_no_torch():
    code = "import sys, offload_baselines as b; b.evaluate(['nearest'], 'small', networks=1, instances=1)\n"
    code += "print('torch' in sys.modules)"
    assert python(code).stdout == "False\n"
