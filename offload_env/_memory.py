"""Refuses work that cannot fit in memory, before the system kills it."""

import contextlib
import sys
from pathlib import Path

from offload_env._errors import TooLargeError

_NOT_WORTH_ASKING = 32 * 2**20
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> int:
    """What this process may still take, under the machine's, the container's and its own limits."""
    import psutil

    used = psutil.Process().memory_info()
    room = [psutil.virtual_memory().available]
    if sys.platform == "linux":
        import resource

        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                room.append(limit - taken)
        for path in _CGROUP_LIMITS:
            with contextlib.suppress(OSError, ValueError):  # no container, or "max"
                room.append(int(Path(path).read_text()) - used.rss)
    return max(0, min(room))


def require_memory(needed: float, what: str, advice: str) -> None:
    if needed > _NOT_WORTH_ASKING and needed > (room := available_bytes()):
        raise TooLargeError(
            f"{what} needs about {needed / 1e9:,.2f} GB of memory, and {room / 1e9:,.2f} GB is free; {advice}"
        )
