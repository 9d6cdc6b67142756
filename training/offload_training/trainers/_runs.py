"""Whole episodes inside the engine, on all cores."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from joblib import cpu_count

from offload_env import Rollout


def cost_of(metrics: dict[str, Any]) -> Any:
    """A plain job's cost is its makespan."""
    return metrics.get("cost", metrics["makespan"])


def run_all(rollouts: Iterable[Rollout], slots: int | None = None) -> None:
    """Runs each for so many more slots, or to its end.

    What the iterable does stays on this thread, since a reset may call the user's family.
    """
    pool = ThreadPoolExecutor(cpu_count())
    try:
        for run in [pool.submit(rollout.run, slots) for rollout in rollouts]:
            run.result()
    finally:
        pool.shutdown(cancel_futures=True)
