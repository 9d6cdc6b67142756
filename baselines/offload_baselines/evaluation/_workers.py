"""Where units of work run: in this process, in worker processes, or on a Ray cluster."""

import contextlib
import logging
import os
import signal
import socket
import threading
import time
import warnings
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from typing import Any

import cloudpickle
import joblib

from offload_baselines._policy import Policy
from offload_baselines.evaluation._episodes import Outcome, Unit, play
from offload_env._errors import InputError, require_extra

_WORTH_WORKERS = 2.0  # seconds of work, about what starting them costs


@dataclass
class Job:
    policies: dict[str, Policy | None]
    setting: dict[str, Any]
    per_task: bool
    failed: set[str] = field(default_factory=set)  # policies whose remaining units are skipped

    def here(self, unit: Unit) -> Outcome:
        return play(unit, self.policies[unit.policy], self.setting, self.per_task)

    def parcels(self) -> dict[str, bytes]:
        """What a worker needs for each policy. One that cannot be pickled gets an empty parcel."""
        packed = dict.fromkeys(self.policies, b"")
        for name, policy in self.policies.items():
            with contextlib.suppress(Exception):
                packed[name] = cloudpickle.dumps((policy, self.setting, self.per_task))
        return packed


def _play_parcel(unit: Unit, parcel: bytes) -> Outcome | Unit:
    """Hands the unit back if its policy cannot be rebuilt here."""
    try:
        arguments = cloudpickle.loads(parcel)
    except Exception:
        return unit
    return play(unit, *arguments)


def run_units(job: Job, units: list[Unit], workers: int | None, ray: str | None) -> Generator[Outcome]:
    """Outcomes as they finish. Without `workers`, a short sweep stays here and a long one takes all cores."""
    waiting = (unit for unit in units if unit.policy not in job.failed)
    count = min(workers or joblib.cpu_count(), len(units))
    if ray is None and (workers is None or count <= 1):
        started = time.monotonic()
        for done, unit in enumerate(waiting, 1):
            yield job.here(unit)
            if min(count, len(units) - done) > 1 and time.monotonic() - started > _WORTH_WORKERS:
                break
        else:
            return
    results = _on_cores(job, waiting, count) if ray is None else _on_ray(job, waiting, ray)
    with contextlib.closing(results):
        for result in results:
            yield job.here(result) if isinstance(result, Unit) else result


def _on_cores(job: Job, units: Iterator[Unit], count: int) -> Generator[Outcome | Unit]:
    from concurrent.futures import BrokenExecutor

    parcels = job.parcels()
    calls = (joblib.delayed(_play_parcel)(unit, parcels[unit.policy]) for unit in units)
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

    def watch() -> None:
        while os.getppid() == parent and psutil.pid_exists(parent):
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.getppid() == parent or os.name != "nt":  # on Windows a launcher can stand between the two
        threading.Thread(target=watch, daemon=True).start()


def _on_ray(job: Job, units: Iterator[Unit], address: str) -> Generator[Outcome | Unit]:
    require_extra("cluster", "a sweep on Ray")
    import ray

    ours = not ray.is_initialized()
    if ours:
        _connect(ray, address)
    try:
        parcels = {name: ray.put(parcel) for name, parcel in job.parcels().items()}
        remote = ray.remote(scheduling_strategy="SPREAD")(_play_parcel)
        window = 2 * max(1, int(ray.cluster_resources().get("CPU", 1)))
        running: list[Any] = []
        while True:
            while len(running) < window and (unit := next(units, None)):
                running.append(remote.remote(unit, parcels[unit.policy]))
            if not running:
                return
            finished, running = ray.wait(running)
            yield ray.get(finished[0])
    except ray.exceptions.RayError as error:
        cause = str(error).strip().splitlines()[-1]
        raise InputError(
            f"Ray at {address} failed; is edge-offload installed on every node? {cause}"
        ) from error
    finally:
        if ours:
            ray.shutdown()


def _connect(ray: Any, address: str) -> None:
    host, _, port = address.removeprefix("ray://").rpartition(":")
    try:
        if address not in ("auto", "local"):  # Ray itself retries a wrong address for many minutes
            socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
        ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
    except (OSError, ValueError, OverflowError) as error:
        raise InputError(f"no Ray cluster answers at {address!r} (HOST:PORT, or auto): {error}") from None
