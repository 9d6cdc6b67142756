"""What kinds of job there are: sizes, priorities, deadlines, workflows and results."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from offload_env.support._errors import InputError, shown, suggestion

POWERS = ("send", "receive", "compute")
_FIRST_STAGE_KEYS = ("priority", "deadline", "miss_penalty")


class Features(NamedTuple):
    """Which optional parts of the model a scenario uses. `costs` says that jobs have types or use energy."""

    costs: bool = False
    sizes: bool = False
    priorities: bool = False
    deadlines: bool = False
    workflows: bool = False
    results: bool = False
    power: bool = False
    changes: bool = False
    drawn_sizes: bool = False
    batteries: bool = False
    radios: bool = False  # some node has several
    link_sharing: bool = False
    radio: bool = False
    sinr: bool = False
    bias_scale: bool = False

    @property
    def timeline(self) -> bool:
        """Whether links may be out of range. Under a radio, that differs from network to network."""
        return self.changes or self.radio

    @property
    def turns(self) -> bool:
        """Whether links are scheduled, and send, one after another."""
        return self.radios or self.link_sharing or self.radio


@dataclass(frozen=True, eq=False)
class JobTypes:
    """An entry per type. A later stage shows the priority, deadline and penalty of its first."""

    names: tuple[str, ...]  # empty where a type has none
    sizes: np.ndarray  # the mean, where they are drawn
    priorities: np.ndarray
    deadlines: np.ndarray  # 0: none
    miss_penalties: np.ndarray
    nexts: np.ndarray  # -1: none
    results: np.ndarray
    size_ranges: np.ndarray | None = None  # (C, 2), and 0 for a type of one size; None if all are

    def __post_init__(self) -> None:
        for array in self._arrays:
            array.flags.writeable = False

    @property
    def _arrays(self) -> list[np.ndarray]:
        return [value for value in vars(self).values() if isinstance(value, np.ndarray)]

    def size_range(self, kind: int) -> list[int] | None:
        """The lowest and highest size, if the type's jobs draw theirs."""
        drawn = self.size_ranges is not None and self.size_ranges[kind].tolist()
        return drawn if drawn and drawn[0] else None

    @property
    def firsts(self) -> np.ndarray:
        """The types that a job can be born with."""
        return np.flatnonzero(np.bincount(self.nexts + 1, minlength=len(self.names) + 1)[1:] == 0)

    def stages(self, kind: int) -> list[int]:
        """The type, and those that it becomes."""
        return [kind, *(self.stages(int(self.nexts[kind])) if self.nexts[kind] >= 0 else [])]

    def label(self, kind: int) -> str:
        return self.names[kind] or f"type {kind}"


def find_type(given: Any, names: tuple[str, ...], place: str) -> int:
    """By index or by name."""
    if isinstance(given, str) and given not in names:
        hint = (
            suggestion(given, filter(None, names)) if any(names) else "no type has a name, so give an index"
        )
        raise InputError(f"{place}: unknown type {shown(given)}; {hint}")
    return names.index(given) if isinstance(given, str) else given


def read_types(entries: list[Any]) -> JobTypes:
    """From the checked entries of a file's `types`."""
    names = tuple(entry.get("name", "") for entry in entries)
    for at, name in enumerate(names):
        if name and names.index(name) != at:
            raise InputError(f"types[{at}].name: duplicate name {name!r}, as in types[{names.index(name)}]")
    nexts = [find_type(entry.get("next", -1), names, f"types[{at}].next") for at, entry in enumerate(entries)]
    firsts = [entries[first] for first in _first_stages(nexts, names)]
    for at, entry in enumerate(entries):
        for key in _FIRST_STAGE_KEYS:
            if key in entry and at in nexts:
                raise InputError(
                    f"types[{at}].{key}: this type follows types[{nexts.index(at)}], and a job keeps the "
                    f"{key} of its first stage; set it there"
                )
        if entry.get("result") and nexts[at] >= 0:
            raise InputError(f"types[{at}].result: only a workflow's last stage has one, and this has a next")
        if "miss_penalty" in entry and "deadline" not in entry:
            raise InputError(f"types[{at}].miss_penalty: without a deadline there is nothing to miss")
        if isinstance(entry.get("size"), tuple) and at in nexts:
            raise InputError(f"types[{at}].size: only a workflow's first stage can draw its size")
    sizes = [entry.get("size", 1) for entry in entries]
    ranges = np.array([size if isinstance(size, tuple) else (0, 0) for size in sizes], np.int64)
    return JobTypes(
        names=names,
        sizes=np.array([sum(size) / 2 if isinstance(size, tuple) else size for size in sizes]),
        size_ranges=ranges if ranges.any() else None,
        priorities=np.array([first.get("priority", 1) for first in firsts], float),
        deadlines=np.array([first.get("deadline", 0) for first in firsts], np.int64),
        miss_penalties=np.array(
            [first.get("miss_penalty", first.get("deadline", 0)) for first in firsts], float
        ),
        nexts=np.array(nexts, np.int64),
        results=np.array([entry.get("result", 0) for entry in entries], np.int64),
    )


@functools.cache
def plain_types(count: int) -> JobTypes:
    return read_types([{}] * count)


def _first_stages(nexts: list[int], names: tuple[str, ...]) -> list[int]:
    for at in range(len(nexts)):
        if nexts[at] >= len(nexts):
            raise InputError(f"types[{at}].next: there is no type {nexts[at]}; the last is {len(nexts) - 1}")
    for at in range(len(nexts)):
        path = [at]
        while nexts[path[-1]] not in (-1, *path):
            path.append(nexts[path[-1]])
        if nexts[path[-1]] == at:
            cycle = " -> ".join(names[kind] or str(kind) for kind in [*path, at])
            raise InputError(f"types[{at}].next: the types form a cycle, {cycle}, so no job would finish")
    firsts = []
    for at, following in enumerate(nexts):
        if following >= 0 and nexts.index(following) != at:
            raise InputError(
                f"types[{at}].next: type {following} follows types[{nexts.index(following)}] already, and a "
                "type can follow only one; give each workflow a copy of it"
            )
        first = at
        while first in nexts:
            first = nexts.index(first)
        firsts.append(first)
    return firsts


def type_entries(types: JobTypes) -> list[dict[str, Any]]:
    """As a file has them, without defaults."""
    entries = []
    for kind, name in enumerate(types.names):
        pairs = {"size": (types.sizes, 1), "next": (types.nexts, -1), "result": (types.results, 0)}
        if kind in types.firsts:
            pairs |= {"priority": (types.priorities, 1), "deadline": (types.deadlines, 0)}
            pairs["miss_penalty"] = types.miss_penalties, types.deadlines[kind]
        values = {key: column[kind].item() for key, (column, usual) in pairs.items() if column[kind] != usual}
        if "size" in values or types.size_range(kind):
            values["size"] = types.size_range(kind) or int(values["size"])
        entries.append(({"name": name} if name else {}) | values)
    return entries
