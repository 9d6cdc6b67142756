"""How the benchmarks time their work, read its memory, and report."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable

import gymnasium as gym

ROUNDS = 21
Work = Callable[[int], int]  # takes the round, and returns how many steps it made


def report(measure: str, value: float, unit: str, limit: float | None = None) -> None:
    verdict = "" if limit is None else f"{'within' if value <= limit else 'OVER'} {limit:g}"
    print(f"{measure:<58}{value:8.2f} {unit:<7}{verdict}", flush=True)


def interleaved(works: dict[str, Work], rounds: int = ROUNDS) -> dict[str, float]:
    """Median seconds per step. The first round warms up, and does not count."""
    samples: dict[str, list[float]] = {name: [] for name in works}
    for round_number in range(rounds + 1):
        for name, work in works.items():
            start = time.perf_counter()
            steps = work(round_number)
            samples[name].append((time.perf_counter() - start) / steps)
    return {name: statistics.median(times[1:]) for name, times in samples.items()}


def cartpole() -> Work:
    env = gym.make("CartPole-v1")

    def work(seed: int) -> int:
        env.reset(seed=seed)
        for step in range(5000):
            _, _, terminated, truncated, _ = env.step(step & 1)
            if terminated or truncated:
                env.reset()
        return 5000

    return work


PRINT_PEAK = """
import resource, sys
if sys.platform == "linux":  # there, ru_maxrss starts at the parent's peak
    print(next(int(line.split()[1]) for line in open("/proc/self/status") if "VmHWM" in line) * 1024)
else:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def python(code: str, **variables: str) -> str:
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, env=os.environ | variables, check=True, capture_output=True, text=True
    ).stdout
