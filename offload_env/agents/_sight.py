"""All that a compiled agent can see: an observation, its own weights, and its notes.

It is a directory of tables, as a World is. It has no way to the World, so an agent inside the engine knows
exactly what one outside does.
"""

import functools
from collections.abc import Callable, Iterable
from typing import Annotated, Any

import numpy as np

from offload_env.engine._compile import Step, entry
from offload_env.engine._native import DirectoryType, opener, step_fails
from offload_env.engine._state import World
from offload_env.engine._tables import record, tables_of

# Its share of a batch's numbering, h, and the rows of a site under `offload`.
LANE = record(first_node="i8", first_place="i8", hop="f8", choices="i8")
USED = record(rows="i8", arcs="i8")


class Sight:
    """A table that an observation lacks is empty."""

    queue: Annotated[np.ndarray, np.float32, 2]
    busy: Annotated[np.ndarray, np.float32, 1]
    service_rate: Annotated[np.ndarray, np.float32, 2]
    arrival_rate: Annotated[np.ndarray, np.float32, 2]
    bias: Annotated[np.ndarray, np.float32, 2]
    links: Annotated[np.ndarray, np.int32, 2]
    link_rate: Annotated[np.ndarray, np.float32, 1]
    mean_link_rate: Annotated[np.ndarray, np.float32, 1]
    conflicts: Annotated[np.ndarray, np.int32, 2]
    offer_jobs: Annotated[np.ndarray, np.float32, 1]
    offer_pressure: Annotated[np.ndarray, np.float32, 1]
    offer_choice: Annotated[np.ndarray, np.int32, 1]
    offer_packets: Annotated[np.ndarray, np.float32, 1]
    transit: Annotated[np.ndarray, np.float32, 2]
    distance: Annotated[np.ndarray, np.float32, 2]
    clients: Annotated[np.ndarray, np.int32, 1]
    servers: Annotated[np.ndarray, np.int32, 1]
    client_mask: Annotated[np.ndarray, np.float32, 1]
    size: Annotated[np.ndarray, np.float32, 1]
    priority: Annotated[np.ndarray, np.float32, 1]
    deadline: Annotated[np.ndarray, np.float32, 1]
    time_left: Annotated[np.ndarray, np.float32, 2]
    next_type: Annotated[np.ndarray, np.int32, 1]
    result_size: Annotated[np.ndarray, np.float32, 1]
    power: Annotated[np.ndarray, np.float32, 2]
    energy_price: Annotated[np.ndarray, np.float32, 1]
    hop_weight: Annotated[np.ndarray, np.float32, 1]
    offer_progress: Annotated[np.ndarray, np.float32, 1]
    queue_packets: Annotated[np.ndarray, np.float32, 2]
    head_size: Annotated[np.ndarray, np.float32, 2]
    radios: Annotated[np.ndarray, np.float32, 1]
    battery: Annotated[np.ndarray, np.float32, 1]
    harvest: Annotated[np.ndarray, np.float32, 1]
    charge: Annotated[np.ndarray, np.float32, 1]
    signal: Annotated[np.ndarray, np.float32, 1]
    fading: Annotated[np.ndarray, np.float32, 1]
    unit_rate: Annotated[np.ndarray, np.float32, 1]
    gap: Annotated[np.ndarray, np.float32, 1]
    leakage: Annotated[np.ndarray, np.float32, 2]
    interference: Annotated[np.ndarray, np.float32, 1]
    lane: Annotated[Any, LANE, 0]

    # The graph of a whole batch. Each environment adds its rows and arcs.
    used: Annotated[Any, USED, 0]
    features: Annotated[np.ndarray, np.float32, 2]
    weights: Annotated[np.ndarray, np.float32, 1]
    places: Annotated[np.ndarray, np.int64, 1]
    options: Annotated[np.ndarray, np.int64, 1]
    gains: Annotated[np.ndarray, np.float32, 1]
    traits: Annotated[np.ndarray, np.int64, 1]  # under `resources`, those of a row's nodes
    spans: Annotated[np.ndarray, np.uint32, 2]  # a row's features outside this range are 0
    ends: Annotated[np.ndarray, np.int64, 2]  # a row's nodes, or NONE. Rows that share one are neighbours.
    arcs: Annotated[np.ndarray, np.int64, 2]  # (2, M): all other neighbours, in both directions

    # Notes for one environment at a time.
    link_rows: Annotated[np.ndarray, np.int64, 1]
    node_traits: Annotated[np.ndarray, np.int64, 1]
    node_notes: Annotated[np.ndarray, np.float64, 2]
    type_notes: Annotated[np.ndarray, np.float64, 2]
    queue_notes: Annotated[np.ndarray, np.float64, 2]

    # The network.
    parameters: Annotated[np.ndarray, np.float32, 2]
    shape: Annotated[Any, record(layers="i8", choices="i8", gain="f4"), 0]
    hidden: Annotated[np.ndarray, np.float32, 2]
    messages: Annotated[np.ndarray, np.float32, 2]
    sums: Annotated[np.ndarray, np.float32, 2]
    node_sums: Annotated[np.ndarray, np.float32, 2]
    outputs: Annotated[np.ndarray, np.float32, 1]
    heads: Annotated[np.ndarray, np.float32, 2]  # all outputs of each row, where it has several
    action: Annotated[np.ndarray, np.float64, 1]


TABLES = tables_of(Sight)
FIELDS = tuple(TABLES)[: TABLES["lane"][0]]  # those that come from the observation
_SIGHT = DirectoryType("Sight", TABLES)
_sight_at = opener(_SIGHT)
_CACHE_LINE = 64  # bytes


def sight_step(function: Callable[[Sight], None]) -> Step:
    return Step(function, (_SIGHT, _SIGHT))


class Sights:
    """A Sight for each environment of a batch. It keeps their tables alive, and hands them out by name."""

    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        self._tables: dict[str, np.ndarray] = {}
        self._cells = [(0, 0, 0, 0)] * len(TABLES)  # address, rows, columns, and the bytes to the next lane

    def __getitem__(self, name: str) -> np.ndarray:
        return self._tables[name]

    def add(self, name: str, values: Any, *, per_lane: bool = False) -> None:
        """It is copied only if its type or layout is another."""
        row, dtype, dimensions = TABLES[name]
        self._tables[name] = table = np.asarray(values, dtype, order="C")
        if table.ndim != dimensions + per_lane or (per_lane and len(table) != self.lanes):
            raise TypeError(f"Sight.{name} cannot have the shape {table.shape}")
        shape = (*table.shape[per_lane:], 0, 0)
        self._cells[row] = table.ctypes.data, shape[0], shape[1], per_lane and table.nbytes // self.lanes

    def reserve(self, name: str, *shape: int) -> None:
        self.add(name, np.empty(shape, TABLES[name][1]))

    def reserve_vectors(self, name: str, rows: int, columns: int) -> np.ndarray:
        """Aligned, since a vector that straddles two cache lines costs twice as much."""
        memory = np.empty(rows * columns + _CACHE_LINE, np.float32)
        start = -memory.ctypes.data % _CACHE_LINE // memory.itemsize
        self.add(name, memory[start : start + rows * columns].reshape(rows, columns))
        return self[name]

    @functools.cached_property
    def directories(self) -> np.ndarray:
        """Add every table before the first use."""
        cells = np.array(self._cells, np.int64)
        directories = cells[None, :, :3].repeat(self.lanes, axis=0)
        directories[:, :, 0] += np.arange(self.lanes)[:, None] * cells[:, 3]
        return directories

    def run(self, each: Iterable[Step] = (), once: Iterable[Step] = ()) -> None:
        """Some steps for each environment, and then some on the graph of them all."""
        for steps, lanes in ((each, self.directories), (once, self.directories[:1])):
            if _fails()(np.array([step.address() for step in steps], np.int64), lanes):
                raise IndexError("a compiled agent used an index out of range")


@entry("b1(i8[::1], i8[:, :, ::1])", nogil=True)
def _fails(steps: np.ndarray, directories: np.ndarray) -> bool:
    """One environment after the other, since they share the tables for notes."""
    failed = False
    for lane in range(len(directories)):
        for step in steps:
            failed |= step_fails(step, _sight_at(np.int64(directories[lane].ctypes.data)))
    return failed


@Step
def consult(world: World) -> None:
    """Lets the agent turn the observation into the action. `world.agent` lists its Sight, then its steps."""
    sight = _sight_at(world.agent[0])
    sight.used.rows = sight.used.arcs = 0
    for place in range(1, len(world.agent)):
        if step_fails(world.agent[place], sight):
            raise IndexError
