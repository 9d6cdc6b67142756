"""Where units of work run: in this process, in worker processes, or on a Ray cluster."""

import contextlib
import time
import warnings
from collections import deque
from collections.abc import Generator

import joblib

from offload_baselines._match import PolicyError
from offload_baselines.evaluation._parcels import Declined, pack
from offload_baselines.evaluation._pools import on_cores, on_ray
from offload_baselines.evaluation._units import Job, Outcome, Point, Unit
from offload_env import Rollout
from offload_env.internal import available_bytes

_WORTH_WORKERS = 2.0  # seconds of work, about what starting them costs
_WORTH_LEAVING_THREADS = 30.0  # seconds still to go. Threads share the work around an episode less well.
_WORKER_BYTES = 500e6  # for Python and the libraries, torch included


class Crew:
    """Unless `trusted`, a worker gets a policy's units only if it replays an episode as it went here."""

    def __init__(self, jobs: dict[str, Job], episode_bytes: float, *, trusted: bool) -> None:
        self._jobs, self._episode_bytes, self._trusted = jobs, episode_bytes, trusted
        self._warned: set[str] = set()
        self._rollouts: dict[Point, list[Rollout]] = {}  # of the latest point, whose memory is used again
        self.probes: dict[str, Outcome] = {}
        self.failures: dict[str, PolicyError] = {}  # a policy's first. Its other units are skipped.

    def run(self, units: list[Unit], workers: int | None, ray: str | None) -> Generator[Outcome]:
        """Outcomes as they finish. By default, a short sweep stays here and a long one takes all cores."""
        count = min(
            workers or joblib.cpu_count(), int(available_bytes() // (_WORKER_BYTES + 2 * self._episode_bytes))
        )
        waiting, started = deque(units), time.monotonic()
        # A family of the user's can fail on one instance, and those before it should be kept.
        on_threads = workers is None and self._trusted
        at_once = (
            max(1, int(available_bytes() // (4 * self._episode_bytes))) if on_threads and count > 1 else 1
        )
        threads_suffice = on_threads and all(job.entrant.is_in_engine for job in self._jobs.values())

        def stays_here() -> bool:
            spent, done = time.monotonic() - started, len(units) - len(waiting)
            is_short = spent < _WORTH_WORKERS or (
                threads_suffice and spent * len(waiting) < _WORTH_LEAVING_THREADS * done
            )
            return ray is None and (min(count, len(waiting)) <= 1 or (workers is None and is_short))

        while waiting and stays_here():
            yield from self._here(waiting.popleft(), at_once)
        for unit in list(waiting):
            job = self._jobs[unit.policy]
            if not (self._trusted or job.is_stochastic or unit.policy in self.probes):
                sample = job.sample(unit, unit.instances[0])
                if sample == unit:
                    waiting.remove(unit)
                yield from self._here(sample)
        left = [unit for unit in waiting if unit.policy not in self.failures]
        if left:
            yield from self._elsewhere(left, max(2, min(count, len(left))), ray)

    def _here(self, unit: Unit, at_once: int = 1) -> Generator[Outcome]:
        if unit.policy in self.failures:
            return
        job = self._jobs[unit.policy]
        rollouts = self._rollouts.get(unit.point, [])
        wanted = min(at_once, len(unit.instances)) * (not job.metrics)  # a user's metric may keep its episode
        rollouts += [Rollout(job.sources[unit.point]) for _ in range(len(rollouts), wanted)]
        self._rollouts = {unit.point: rollouts}
        outcome = job.play(unit, rollouts[:wanted])
        if outcome.failure:
            self.failures[unit.policy] = outcome.failure
        elif not job.is_stochastic:
            self.probes.setdefault(unit.policy, outcome._replace(unit=job.sample(unit, unit.instances[0])))
        yield outcome

    def _elsewhere(self, units: list[Unit], count: int, ray: str | None) -> Generator[Outcome]:
        probes = {} if self._trusted else self.probes
        parcels = {name: pack(self._jobs[name], probes.get(name)) for name in {unit.policy for unit in units}}
        waiting = (unit for unit in units if unit.policy not in self.failures)
        results = on_cores(parcels, waiting, count) if ray is None else on_ray(parcels, waiting, ray)
        with contextlib.closing(results):
            for result in results:
                if isinstance(result, Declined):
                    self._warn(result)
                    yield from self._here(result.unit)
                else:
                    yield result

    def _warn(self, declined: Declined) -> None:
        name = declined.unit.policy
        if declined.difference and name not in self._warned:
            self._warned.add(name)
            warnings.warn(
                f"policy {name!r} plays differently in a worker ({declined.difference}), so it runs in this "
                "process; if it is random on purpose, seed it in on_reset or pass Policy(stochastic=True)",
                stacklevel=2,
            )
