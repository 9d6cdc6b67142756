"""Worker processes on this machine's cores, or on a Ray cluster."""

import contextlib
import os
import signal
import threading
import time
import warnings
from collections.abc import Generator, Iterator
from typing import Any

import joblib

from offload_baselines.evaluation._parcels import Declined, play_parcel
from offload_baselines.evaluation._units import Outcome, Unit
from offload_env import InputError
from offload_env.internal import ray_cluster


def on_cores(parcels: dict[str, bytes], units: Iterator[Unit], count: int) -> Generator[Outcome | Declined]:
    from concurrent.futures import BrokenExecutor

    calls = (joblib.delayed(play_parcel)(unit, parcels[unit.policy]) for unit in units)
    with joblib.parallel_config("loky", inner_max_num_threads=1, initializer=_serve, initargs=(os.getpid(),)):
        pool = joblib.Parallel(count, return_as="generator_unordered", batch_size=1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(have been cancelled|successfully executed)")
        try:
            with _interrupts_held():
                results = pool(calls)
            yield from results
        except BrokenExecutor:
            raise InputError("a worker process died, perhaps for lack of memory; try fewer workers") from None


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """Workers that start meanwhile inherit the block, so Ctrl-C cannot make them print a traceback."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    from joblib.externals.loky.backend import resource_tracker as loky_tracker

    for tracker in (resource_tracker, loky_tracker):
        tracker.ensure_running()  # starting one lifts the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(parent: int) -> None:
    """Leaves Ctrl-C to the parent, and ends this worker if the parent is killed."""
    import psutil
    from joblib.externals.loky import process_executor

    # loky would take a late import of torch for a leak, warn, and restart the worker.
    process_executor._MAX_MEMORY_LEAK_SIZE = psutil.virtual_memory().total

    def watch() -> None:
        # Not by getppid(), since on Windows a launcher can stand between the two.
        with contextlib.suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def on_ray(parcels: dict[str, bytes], units: Iterator[Unit], address: str) -> Generator[Outcome | Declined]:
    with ray_cluster(address, "a sweep on Ray") as ray:
        shared = {name: ray.put(parcel) for name, parcel in parcels.items()}
        remote = ray.remote(scheduling_strategy="SPREAD")(play_parcel)
        window = 2 * max(1, int(ray.cluster_resources().get("CPU", 1)))
        running: list[Any] = []
        while True:
            while len(running) < window and (unit := next(units, None)):
                running.append(remote.remote(unit, shared[unit.policy]))
            if not running:
                return
            finished, running = ray.wait(running)
            yield ray.get(finished[0])
