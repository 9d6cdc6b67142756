"""Refuses work that cannot fit in memory, before the system kills it."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

from offload_env.support._errors import TooLargeError

_NOT_WORTH_ASKING = 32 * 2**20
_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# By the controller's name, which is empty in version 2: the limit's file, and the key of the memory in use.
_CGROUP_KINDS = {"": ("memory.max", "anon"), "memory": ("memory.limit_in_bytes", "total_rss")}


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
        room += _room_in_cgroups(used.rss)
    return max(0, min(room))


def _room_in_cgroups(own: int) -> Iterator[int]:
    """Under each limit of this process's group and those above it. Other processes share them."""
    groups = dict.fromkeys(_CGROUP_KINDS, "/")
    with contextlib.suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            groups |= dict.fromkeys(groups.keys() & controllers.split(","), path)
    for controller, (limit_file, key) in _CGROUP_KINDS.items():
        group = Path(groups[controller].lstrip("/"))
        for level in (group, *group.parents):
            folder, used = _CGROUPS / controller / level, own
            with contextlib.suppress(OSError, ValueError, KeyError):
                lines = (folder / "memory.stat").read_text().splitlines()
                used = max(own, int(dict(line.split() for line in lines)[key]))
            with contextlib.suppress(OSError, ValueError):  # no such group, or "max"
                yield int((folder / limit_file).read_text()) - used


def require_memory(needed: float, what: str, advice: str) -> None:
    if needed > _NOT_WORTH_ASKING and needed > (room := available_bytes()):
        raise TooLargeError(
            f"{what} needs about {needed / 1e9:,.2f} GB of memory, and {room / 1e9:,.2f} GB is free; {advice}"
        )
