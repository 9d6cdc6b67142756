import copy
import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from support import CONTROLS, assert_same, make, report_from_child, total_reward, zeros

from offload_env import EdgeOffloadVectorEnv, InputError


def batch(count=4, **arguments):
    return gym.make_vec("EdgeOffload-v0", num_envs=count, **{"scenario": "small", "horizon": 7} | arguments)


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("threads", [1, 2, 5])
def test_equals_sync_vector_env(control, mode, threads):
    networks, loads = [3, 1, 4, 1, 5, 9], [1, 4, 4, 900, 2, 3]
    shared = {
        "control": control,
        "horizon": 7,
        "resample_network": threads == 2,
        "observe_conflicts": threads == 5,
    }
    native = batch(6, autoreset_mode=mode, num_threads=threads, network_seed=networks, load=loads, **shared)
    singles = [
        make(network_seed=network, load=load, pad=True, **shared)
        for network, load in zip(networks, loads, strict=True)
    ]
    sync = SyncVectorEnv([lambda env=env: env for env in singles], autoreset_mode=mode)
    assert isinstance(native, EdgeOffloadVectorEnv)
    assert (native.observation_space, native.action_space) == (sync.observation_space, sync.action_space)
    native.action_space.seed(0)
    results = [(native.reset(seed=5), sync.reset(seed=5))]
    for step in range(25):
        action = native.action_space.sample()
        results.append((native.step(action), sync.step(action)))
        # An early reset of some puts the episodes out of step.
        mask = np.arange(6) < 2 if step == 2 else results[-1][0][3] & (mode == AutoresetMode.DISABLED)
        if mask.any():
            results.append(tuple(envs.reset(options={"reset_mask": mask}) for envs in (native, sync)))
    assert_same(*zip(*results, strict=True))
    assert native.jobs(3).equals(singles[3].jobs())


def test_one_bad_action_steps_no_environment():
    envs, clean = batch(), batch()
    envs.reset(seed=0), clean.reset(seed=0)
    bad = zeros(envs)
    bad[2, 5] = np.nan
    with pytest.raises(ValueError, match=r"action\[2, 5\] is NaN"):
        envs.step(bad)
    assert_same(envs.step(zeros(envs)), clean.step(zeros(envs)))


def test_without_autoreset_a_step_past_the_end_says_to_reset():
    envs = batch(horizon=1, autoreset_mode="Disabled")
    envs.reset()
    envs.step(zeros(envs))
    with pytest.raises(gym.error.ResetNeeded, match="reset"):
        envs.step(zeros(envs))


def test_a_list_of_the_wrong_length_is_named():
    with pytest.raises(InputError, match="network_seed has 2 entries, but num_envs is 4"):
        batch(network_seed=[0, 1])


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("method", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods())))
def test_threads_in_use_survive_a_child_process_which_takes_one_core(method):
    envs = batch(16, num_threads=2, horizon=50)
    envs.reset(seed=0)
    total_reward(envs)
    context = multiprocessing.get_context(method)
    ours, theirs = context.Pipe()
    child = context.Process(target=report_from_child, args=(envs, theirs), daemon=True)
    child.start()
    assert ours.poll(120)
    assert ours.recv() == (total_reward(envs), 1)


def test_batches_run_at_once_from_several_threads_and_leave_none_behind():
    envs = batch(16, num_threads=3, horizon=50)
    envs.reset(seed=0)
    before = set(threading.enumerate())
    copies = [copy.deepcopy(envs) for _ in range(4)]
    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(total_reward, copies))) == 1
    helpers = set(threading.enumerate()) - before
    assert len(helpers) == 8
    for each in copies:
        each.close()
    for helper in helpers:
        helper.join(30)
    assert not any(helper.is_alive() for helper in helpers)
