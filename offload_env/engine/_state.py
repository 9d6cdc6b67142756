"""The state of one episode: NumPy arrays that compiled code reaches through one address.

These are the tables of the plain model. Each feature has its own, in its folder's `_tables.py`.
"""

import ctypes
from typing import TYPE_CHECKING, Annotated, Any, get_type_hints

import numpy as np

from offload_env.engine import _outputs
from offload_env.engine._tables import QUEUE, SHARED, record, tables_of
from offload_env.engine.batteries import _tables as batteries
from offload_env.engine.changes import _tables as changes
from offload_env.engine.formulas import _tables as formulas
from offload_env.engine.jobs import _tables as jobs
from offload_env.engine.radios import _tables as radios
from offload_env.engine.routes import _tables as routes
from offload_env.engine.tracing import _tables as tracing

NONE = -1
JOBS, TRANSIT, RESULTS = range(3)  # what a queue holds
POISSON_TABLE = 16

# Indices are unsigned where they can be, which spares numba's check for negative ones.
EPISODE = record(
    slot="i8",
    horizon="i8",
    computed="i8",  # how many slots have had their Compute
    revealed="i8",  # how many slots have had all their link rates drawn
    future="i8",  # the seed of a fork's own future
    is_guessed="?",  # a fork draws its own future, so traces no longer count
    arrival_key="u8",
    channel_key="u8",
    choice_key="u8",
    due="i8",  # jobs that the next Arrive will bring
    due_tasks="i8",
    born="i8",
    finished="i8",
    dropped="i8",
    hops="i8",  # summed over the finished jobs
    in_system="i8",  # during the slot that was computed last
    job_slots="i8",  # in_system, summed over the slots that are over
    runs_used="i8",
    spare_used="i8",
    log_used="i8",
    recording="?",
    counting="?",
    # Every link weighs these columns of `queues`. Those before never move, and those after are results.
    first_commodity="u4",
    end_commodity="u4",
    bias_action="u4",  # where these parts of an action begin
    service_action="u4",
    speed_action="u4",
    power_action="u4",
    contenders="i8",
    winners="i8",
    bias_step="f8",  # 4 h
    offered_bias_step="f8",  # the `Heights` of the latest offers
    offered_formula="i8",
    expected_arrivals="f8",
    next_task_change="i8",
    next_outage="i8",
    in_range="i8",  # how many links are
    **jobs.EPISODE,
    **changes.EPISODE,
    **radios.EPISODE,
    **batteries.EPISODE,
    **formulas.EPISODE,
    **tracing.EPISODE,
)
NODE = record(
    jobs="i8",  # waiting, in transit or in service here
    charged="i8",  # `jobs` when Compute began: this node's share of the slot's cost
    first_processor="u4",
    processors="u4",
    in_service="i4",  # jobs that end in a later slot
    outages="i4",
)
PROCESSOR = record(free="f8", since="i8", finish_slot="i8", hops="i4", born="i4")  # free at time since + free
SERVICE = record(rate="f8", duration="f8", pace="f8", all_stages="?")  # duration = P / rate = 1 / pace
COLUMN = record(holds="u4", destination="i4")  # of `queues`: where its jobs leave it, or NONE
SERVER = record(node="u4", column="u4")
LINK = record(source="u4", target="u4")
CHANNEL = record(mean="f8", std="f8", trace="i4", outages="i4")
CARRIED = record(packets="i8", shown="i8")  # over a link so far, and by the end of the last step
FINISHED = record(jobs="i8", delay="i8")  # at a node, in this slot
OFFER = record(pressure="f8", sender="u4", receiver="u4", commodity="u4", rate="i4")
CONTEST = record(utility="f8", link="i4", taken="?")  # a node's best link in a round of LGS
TASK = record(
    rate="f8",
    last_mass="f8",  # the Poisson probability at the end of the task's table
    due="i8",
    source="u4",
    type="u4",
    start="i4",
    stop="i4",
    trace="i4",
    pieces="i4",  # a large rate is drawn as a sum of smaller ones
    chooser="u4",  # the task's place in an `offload` action
    result_column="u4",
)
# Consecutive jobs of one task that have shared their whole path so far.
# `station` is where a stage was computed last, as an index into the flattened `service`. Before the first, it
# holds the job's size if that is drawn: another field would make every run a quarter larger.
RUN = record(first="i8", count="i4", task="u4", born="i4", hops="i4", next="u4", station="u4")
# `finished` is the slot of the drop where `node` is NONE.
DONE = record(first="i8", count="i4", task="u4", born="i4", hops="i4", finished="i4", node="i4")
OUTAGE = record(slot="i8", place="u4", change="i4", is_link="?")


class World(
    jobs.JobTables,
    changes.ChangeTables,
    routes.RouteTables,
    radios.RadioTables,
    batteries.BatteryTables,
    formulas.FormulaTables,
    tracing.TraceTables,
):
    """Each annotation gives a table's element type and dimensions; assigning an array publishes it."""

    episode: Annotated[Any, EPISODE, 0]
    history: Annotated[np.ndarray, np.int64, 1]  # in_system of the latest slots, as a ring

    nodes: Annotated[np.ndarray, NODE, 1]
    occupied: Annotated[np.ndarray, np.uint32, 1]  # the nodes that have work, during Compute
    processors: Annotated[np.ndarray, PROCESSOR, 1]
    service: Annotated[np.ndarray, SERVICE, 2]
    # A column per type with B as bias, then any per server and per client with D.
    queues: Annotated[np.ndarray, QUEUE, 2]
    columns: Annotated[np.ndarray, COLUMN, 1, SHARED]
    servers: Annotated[np.ndarray, SERVER, 1, SHARED]

    links: Annotated[np.ndarray, LINK, 1]
    channels: Annotated[np.ndarray, CHANNEL, 1]
    carried: Annotated[np.ndarray, CARRIED, 1]
    link_traces: Annotated[np.ndarray, np.int32, 2, SHARED]
    interferer_starts: Annotated[np.ndarray, np.int64, 1, SHARED]
    interferers: Annotated[np.ndarray, np.uint32, 1, SHARED]
    near_starts: Annotated[np.ndarray, np.int64, 1, SHARED]  # per node, under an interference rule
    near: Annotated[np.ndarray, np.uint32, 1, SHARED]
    incident_starts: Annotated[np.ndarray, np.int64, 1, SHARED]  # per node, its links; a feature fills them
    incident: Annotated[np.ndarray, np.uint32, 1, SHARED]
    in_range: Annotated[np.ndarray, np.uint32, 1]  # the links of positive long-term rate, in order
    outages: Annotated[np.ndarray, OUTAGE, 1, SHARED]

    tasks: Annotated[np.ndarray, TASK, 1]
    due_tasks: Annotated[np.ndarray, np.uint32, 1]
    task_traces: Annotated[np.ndarray, np.int32, 2, SHARED]
    poisson: Annotated[np.ndarray, np.float64, 2, SHARED]

    runs: Annotated[np.ndarray, RUN, 1]
    spare: Annotated[np.ndarray, np.uint32, 1]  # a stack of the emptied runs
    log: Annotated[np.ndarray, DONE, 1]

    # Filled only where `episode.counting`.
    finished: Annotated[np.ndarray, FINISHED, 1]
    delay_counts: Annotated[np.ndarray, np.int64, 1]

    # Offer and Schedule.
    offers: Annotated[np.ndarray, OFFER, 1]
    utility: Annotated[np.ndarray, np.float64, 1]
    contenders: Annotated[np.ndarray, np.uint32, 1]
    winners: Annotated[np.ndarray, np.uint32, 1]
    senders: Annotated[np.ndarray, np.uint32, 1]  # of the winners, kept when the next offers are made
    contests: Annotated[np.ndarray, CONTEST, 1]

    # Views into an environment's buffers, as is `out_NAME` for each output that a step writes.
    action: Annotated[np.ndarray, np.float64, 1]
    agent: Annotated[np.ndarray, np.int64, 1]  # where a compiled agent's memory and steps are

    extended: bool  # in compiled code only; see `Step.varying`
    address: int
    _directory: np.ndarray  # per table: its address, rows and columns

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    def __init__(self) -> None:
        directory = np.zeros((len(TABLES), 3), np.int64)
        vars(self).update(_directory=directory, address=directory.ctypes.data)

    def __setattr__(self, name: str, table: np.ndarray) -> None:
        row, dtype, dimensions = TABLES[name]
        # Compiled code trusts the directory, so nothing else may enter it.
        alike = table.dtype is dtype or table.dtype == dtype
        if name in CONSTANTS:  # shared with the scenario, which a worker may have received read-only
            table = np.require(table, requirements="W")
        if not alike or table.ndim != dimensions or not table.flags.carray:
            raise TypeError(f"World.{name} must be a writable, contiguous {dimensions}-d array of {dtype}")
        # In this order, an interrupt can lose a table, and cannot leave one that the directory has elsewhere.
        vars(self).pop(name, None)
        self._directory[row] = (table.ctypes.data, *table.shape, 0, 0)[:3]
        vars(self)[name] = table

    def blank(self, name: str, *shape: int) -> np.ndarray:
        """The table, all zeros. Its memory is reused if it has that shape, which makes a reset cheaper."""
        table = vars(self).get(name)
        if table is None or table.shape != shape:
            setattr(self, name, table := np.zeros(shape, TABLES[name][1]))
        elif table.size:
            ctypes.memset(int(self._directory[TABLES[name][0], 0]), 0, table.nbytes)
        return table

    def release_views(self) -> None:
        """Empties them all, so that none is left over from another scenario."""
        for name in VIEWS & vars(self).keys():
            self._directory[TABLES[name][0]] = 0
            del vars(self)[name]

    def __getstate__(self) -> dict[str, np.ndarray]:
        """Leaves out the views, which their owner binds again, and the pools' unused tails."""
        state = {name: table for name, table in vars(self).items() if name in TABLES and name not in VIEWS}
        for pool in POOLS:
            if pool in state:
                state[pool] = state[pool][: self.episode[f"{pool}_used"]]
        return state

    def __setstate__(self, state: dict[str, np.ndarray]) -> None:
        World.__init__(self)
        for name, table in state.items():
            whole = table.reshape(-1).view(np.uint8).copy()  # far quicker than a copy field by field
            setattr(self, name, whole.view(table.dtype).reshape(table.shape))


FIELDS = _outputs.FIELDS | jobs.FIELDS | radios.FIELDS | batteries.FIELDS
INFOS = _outputs.INFOS | jobs.INFOS
OUTPUTS = {name: each for name, each in (FIELDS | INFOS).items() if each.is_rewritten or not each.fixed}
World.__annotations__ |= {
    f"out_{name}": Annotated[np.ndarray, each.dtype, len(each.axes.split()) or 1]
    for name, each in OUTPUTS.items()
}
TABLES = tables_of(World)
POOLS = ("runs", "spare", "log", "events")  # they grow, and `episode.NAME_used` counts their entries
VIEWS = frozenset(["action", "agent", *(f"out_{name}" for name in OUTPUTS)])
_HINTS = get_type_hints(World, include_extras=True)
CONSTANTS = frozenset(name for name in TABLES if _HINTS[name].__metadata__[-1] is SHARED)
