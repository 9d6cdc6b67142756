"""Prints the speed, scaling and memory ratios: `python benchmarks/speed.py [PART]...`

The parts are speed, sweep, rules, agent, traces, radios, scale, memory, start and frames. Every ratio
compares measurements of the same run. Use an idle machine.
"""

import itertools
import os
import sys
import tempfile
import time
from dataclasses import replace

import gymnasium as gym
import numpy as np
from measuring import PRINT_PEAK, Work, cartpole, interleaved, python, report

from offload_baselines import Rule, evaluate, explore, play
from offload_env import Rollout, Source
from offload_env.generators import PRESETS
from offload_env.model import CONTROLS


def episodes(env: gym.Env | gym.vector.VectorEnv, slots: int = 1000) -> Work:
    action = np.zeros(env.action_space.shape or (), env.action_space.dtype)

    def work(seed: int) -> int:
        env.reset(seed=64 * seed)
        for _ in range(slots):
            env.step(action)
        return slots * getattr(env, "num_envs", 1)

    return work


def whole_episodes() -> Work:
    rollout = Rollout(Source("paper"))

    def work(seed: int) -> int:
        for instance in range(10 * seed, 10 * seed + 10):
            rollout.reset("joint_spbp", 0, instance)
            rollout.run()
        return 10 * 1000

    return work


def evaluated(policy: str | Rule, scenario: str = "paper") -> Work:
    def work(seed: int) -> int:
        return 1000 * len(
            evaluate([policy], scenario, networks=[seed % 10], instances=10, workers=1, progress=False)
        )

    return work


def sweep() -> None:
    if not hasattr(os, "sched_setaffinity"):
        print("the sweep is measured on Linux only, where a process can be pinned to one core")
        return

    def work(seed: int) -> int:
        networks = range(10 + 4 * seed, 14 + 4 * seed)
        return 1000 * len(evaluate(["joint_spbp"], networks=networks, instances=25, progress=False))

    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    times = interleaved({"unit": cartpole(), "sweep": work}, rounds=9)
    os.sched_setaffinity(0, cores)
    report("a slot of a sweep of joint_spbp, on one core", times["sweep"] / times["unit"], "units", 0.7)


def look_ahead(slots: int) -> Work:
    """From moments all over the episodes, so that the figure is not that of one backlog."""
    envs = [gym.make("EdgeOffload-v0").unwrapped for _ in range(20)]
    for index, env in enumerate(envs):
        env.reset(seed=index)
        for _ in range(25 + 48 * index):
            env.step(np.zeros(env.action_space.shape or ()))

    def work(seed: int) -> int:
        for env in envs:
            for future in range(10 * seed, 10 * seed + 10):
                env.fork(future).run(slots)
        return 10 * len(envs)

    return work


def speed() -> None:
    works = {
        "unit": cartpole(),
        "single": episodes(gym.make("EdgeOffload-v0")),
        "batch": episodes(gym.make_vec("EdgeOffload-v0", num_envs=64, num_threads=2)),
        "serial": episodes(gym.make_vec("EdgeOffload-v0", num_envs=64, num_threads=1)),
        "whole": whole_episodes(),
        "gcn": evaluated("gcn_lgs"),
        "opted": episodes(gym.make("EdgeOffload-v0", observe=["head_age"], counters=True)),
        "apps": episodes(gym.make("EdgeOffload-v0", scenario="apps", control="full")),
        "mobile": episodes(gym.make("EdgeOffload-v0", scenario="mobile")),
        "resampled": episodes(gym.make("EdgeOffload-v0", scenario="mobile", resample_network=True)),
        "fork": look_ahead(0),
        "ahead": look_ahead(30),
    }
    others = ("bias", "offload")
    works |= {control: episodes(gym.make("EdgeOffload-v0", control=control)) for control in others}
    times = interleaved(works)
    unit = times["unit"]
    report("the unit: a step of CartPole-v1", unit * 1e6, "us")
    report("a step through gym.make", times["single"] / unit, "units", 2.5)
    for control in others:
        report(f"  under {control}", times[control] / unit, "units")
    report("  with head_age and the counters", times["opted"] / unit, "units")
    report("an environment's step in a batch of 64, two threads", times["batch"] / unit, "units", 0.7)
    report("  on one thread", times["serial"] / unit, "units")
    report("a slot of a whole-episode joint_spbp run", times["whole"] / unit, "units", 0.8)
    report("a slot of gcn_lgs under evaluate", times["gcn"] / unit, "units", 3)
    report("a step of apps under full", times["apps"] / unit, "units", 4)
    report("a step of mobile, with its changes and resets", times["mobile"] / unit, "units", 15)
    report("  with a new network at each reset", times["resampled"] / unit, "units", 15)
    report("a fork and 30 slots ahead", times["ahead"] / unit, "units", 40)
    report("  the fork alone", times["fork"] / unit, "units")


def rules() -> None:
    def made(power: float) -> Rule:
        return Rule(
            height=lambda queue: queue.packets + queue.bias + queue.head_age,
            utility=lambda offer: offer.pressure * min(offer.rate, offer.packets) ** power,
        )

    works = {name: evaluated(name) for name in ("spbp_maxu", "spbp_expq")}
    times = interleaved(works | {"own": evaluated(made(1)), "unit": cartpole()})
    report("a slot of a Rule with two formulas, under evaluate", times["own"] / times["unit"], "units", 1.2)
    for name in works:
        report(f"  of {name}", times[name] / times["unit"], "units")
    times = interleaved({"new": lambda seed: len([play(made(2 + seed), horizon=1)])}, rounds=3)
    report("compiling a new Rule", times["new"], "s", 5)


def agent() -> None:
    times = interleaved({"agent": evaluated("gcn_all", "apps"), "unit": cartpole()}, rounds=9)
    report("a slot of gcn_all on apps, under evaluate", times["agent"] / times["unit"], "units", 8)


def traces() -> None:
    def played(trace: bool) -> Work:
        return lambda seed: len([play("joint_spbp", network=seed % 10, trace=trace)])

    times = interleaved({"plain": played(False), "traced": played(True)})
    report(
        "an episode of paper with a trace, against one without", times["traced"] / times["plain"], "times", 3
    )
    sizes = []

    def page(seed: int) -> int:
        sizes.append(len(explore(["joint_spbp", "spbp_spbp"], network=seed).html.encode()))
        return 1

    report("the page of two policies on paper", interleaved({"page": page}, rounds=5)["page"], "s", 10)
    report("  the largest of those", max(sizes) / 1e6, "MB", 10)


def radios() -> None:
    limits = {"cell": 5, "solar": 4, "wireless": 8}
    works = {
        name: episodes(gym.make("EdgeOffload-v0", scenario=name, control="resources")) for name in limits
    }
    times = interleaved(works | {"unit": cartpole()})
    for name, limit in limits.items():
        report(f"a step of {name} under resources", times[name] / times["unit"], "units", limit)
    sizes = (100, 1000, 10_000)
    envs = [gym.make("EdgeOffload-v0", scenario="wireless", control="resources", nodes=n) for n in sizes]
    times = interleaved({str(n): episodes(env, 300) for n, env in zip(sizes, envs, strict=True)}, rounds=5)
    for few, many in itertools.pairwise(sizes):
        report(
            f"a step of wireless, {many:,} nodes against {few:,}",
            times[str(many)] / times[str(few)],
            "times",
            15,
        )


def scale() -> None:
    works: dict[str, Work] = {}
    for nodes in (1000, 10_000):
        env = gym.make("EdgeOffload-v0", scenario="geometric", nodes=nodes)
        works[f"step {nodes}"] = episodes(env)
        works[f"reset {nodes}"] = lambda seed, env=env: len(
            [env.reset(seed=seed + 100 * k) for k in range(5)]
        )
    no_results = [kind | {"result": 0} for kind in map(dict, PRESETS["mobile"].job_types)]
    for nodes in (100, 1000):
        family = replace(PRESETS["mobile"], nodes=nodes, job_types=no_results)
        works[f"mobile {nodes}"] = episodes(gym.make("EdgeOffload-v0", scenario=family))
    times = interleaved(works, rounds=9)
    ratio = times["mobile 1000"] / times["mobile 100"]
    report("a step of mobile without results, 1,000 nodes against 100", ratio, "times", 15)
    for measure, limit in (("step", 13), ("reset", 15)):
        ratio = times[f"{measure} 10000"] / times[f"{measure} 1000"]
        report(f"a {measure} of geometric, 10,000 nodes against 1,000", ratio, "times", limit)


_EPISODE = """
import gymnasium as gym, numpy as np
env = gym.make("offload_env:EdgeOffload-v0", {arguments})
env.reset(seed=0)
action = np.zeros(env.action_space.shape)
while not env.step(action)[3]:
    pass
"""


def memory() -> None:
    def peak(arguments: str) -> float:
        return float(python(_EPISODE.format(arguments=arguments) + PRINT_PEAK))

    for arguments in ("horizon=1", "scenario='apps', control='full', horizon=1"):
        peak(arguments)  # compiling has a peak of its own
    report(
        "peak memory at 10,000 nodes, 1,000 slots", peak("scenario='geometric', nodes=10_000") / 1e9, "GB", 1
    )
    with_results = peak("scenario='apps', control='full', nodes=1000")
    report("peak memory of apps at 1,000 nodes, with its results", with_results / 1e9, "GB", 1)
    wireless = "scenario='wireless', control='resources', nodes={}"
    peak(wireless.format(20))
    report("peak memory of wireless at 10,000 nodes", peak(wireless.format(10_000)) / 1e9, "GB", 2)
    short, long = (peak(f"load=2, record_jobs=False, horizon={slots}") for slots in (100_000, 1_000_000))
    report("memory with record_jobs=False, 1,000,000 against 100,000", long / short, "times", 1.2)


def start() -> None:
    def seconds(code: str, **variables: str) -> float:
        began = time.perf_counter()
        python(code, **variables)
        return time.perf_counter() - began

    first_reset = "import gymnasium as gym; gym.make('offload_env:EdgeOffload-v0', {}).reset(seed=0)"
    everything = "scenario='apps', observe=['head_age'], counters=True, control='{}'"
    physical = [f"scenario='{name}', control='resources'" for name in ("cell", "wireless", "solar")]
    cold = []
    for arguments in [*physical, *map(everything.format, CONTROLS), ""]:
        with tempfile.TemporaryDirectory() as cache:
            *times, warm = (seconds(first_reset.format(arguments), NUMBA_CACHE_DIR=cache) for _ in range(2))
            cold += times
    report("import, make and reset, with compiling", cold[-1], "s", 20)
    report("  the slowest control, on apps with all opted in", max(cold[3:-1]), "s", 20)
    report("  the slowest of cell, wireless and solar under resources", max(cold[:3]), "s", 25)
    report("import, make and reset, after it", warm, "s", 3)
    ask = "import sys; from offload_training.cli import main; sys.argv[1:] = ['{}', '--help']; main()"
    slowest = max(seconds(ask.format(name)) for name in ("compare", "reproduce", "train", "import", "render"))
    report("the slowest --help", slowest, "s", 1)


def frames() -> None:
    env = gym.make("EdgeOffload-v0", render_mode="rgb_array")
    action = np.zeros(env.action_space.shape or ())

    def work(seed: int) -> int:
        env.reset(seed=seed)
        for _ in range(50):
            env.step(action)
            env.render()
        return 50

    report("a frame of paper", interleaved({"frame": work}, rounds=5)["frame"] * 1e3, "ms", 50)


if __name__ == "__main__":
    parts = {
        "speed": speed,
        "sweep": sweep,
        "rules": rules,
        "agent": agent,
        "traces": traces,
        "radios": radios,
        "scale": scale,
        "memory": memory,
        "start": start,
        "frames": frames,
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
