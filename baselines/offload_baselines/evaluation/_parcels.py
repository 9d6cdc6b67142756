"""How a policy travels to a worker, and shows there that it is still the same."""

import contextlib
import secrets
import sys
from collections.abc import Iterator
from typing import NamedTuple

import cloudpickle

from offload_baselines.evaluation._units import Job, Outcome, Unit, difference
from offload_env.internal import is_library

_TOKEN_BYTES = 16
_KEPT = 64
_unpacked: dict[bytes, Job | str] = {}  # in a worker, by token: the job, or how it differs


class Declined(NamedTuple):
    """A unit that the parent has to play."""

    unit: Unit
    difference: str = ""  # empty where the job did not arrive, or failed


def pack(job: Job, probe: Outcome | None) -> bytes:
    """`probe` is what the worker must replay. A job that cannot be pickled gets an empty parcel."""
    for manner in (_users_modules_by_value, contextlib.nullcontext):
        with contextlib.suppress(Exception), manner():
            return secrets.token_bytes(_TOKEN_BYTES) + cloudpickle.dumps((job, probe))
    return b""


@contextlib.contextmanager
def _users_modules_by_value() -> Iterator[None]:
    """A worker's own import would miss whatever was changed or reloaded in this process."""
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [
        module
        for name, module in list(sys.modules.items())
        if (file := str(getattr(module, "__dict__", {}).get("__file__"))).endswith(".py")
        and name == module.__name__
        and name not in registered
        and not is_library(file)
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def play_parcel(unit: Unit, parcel: bytes) -> Outcome | Declined:
    """In a worker. A failure goes back to the parent, which can then show its traceback."""
    token = parcel[:_TOKEN_BYTES]
    if token not in _unpacked:
        if len(_unpacked) == _KEPT:
            _unpacked.clear()
        _unpacked[token] = _unpack(parcel[_TOKEN_BYTES:])
    job = _unpacked[token]
    if isinstance(job, str):
        return Declined(unit, job)
    outcome = job.play(unit)
    return Declined(unit) if outcome.failure else outcome


def _unpack(pickled: bytes) -> Job | str:
    try:
        job, probe = cloudpickle.loads(pickled)
    except Exception:
        return ""
    if probe is None:
        return job
    replay = job.play(probe.unit)
    return str(replay.failure) if replay.failure else difference(probe.rows, replay.rows) or job
