"""The state of one episode: NumPy arrays that compiled code reaches through one address."""

import ctypes
from typing import Annotated, Any, get_type_hints

import numpy as np


def record(**fields: Any) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


def tables_of(owner: type) -> dict[str, tuple[int, np.dtype, int]]:
    """Per annotated table: its row in a directory, its element type and its dimensions."""
    return {
        name: (row, np.dtype(hint.__metadata__[0]), hint.__metadata__[1])
        for row, (name, hint) in enumerate(get_type_hints(owner, include_extras=True).items())
        if hasattr(hint, "__metadata__")
    }


NONE = -1
JOBS, TRANSIT, RESULTS = range(3)  # what a queue holds
POISSON_TABLE = 16
DELAY_BINS = 256  # of the counter `delay_counts`; the last one also takes every longer delay

# Indices are unsigned where they can be, which spares numba's check for negative ones.
EPISODE = record(
    slot="i8",
    horizon="i8",
    computed="i8",  # how many slots have had their Compute
    revealed="i8",  # how many slots have had all their link rates drawn
    future="i8",  # the seed of a fork's own future
    arrival_key="u8",
    channel_key="u8",
    choice_key="u8",
    due="i8",  # jobs that the next Arrive will bring
    due_tasks="i8",
    born="i8",
    finished="i8",
    dropped="i8",
    dropped_before="i8",  # this slot
    starts="i8",  # how many jobs have gone on a processor for more than a slot
    hops="i8",  # summed over the finished jobs
    in_system="i8",  # during the slot that was computed last
    job_slots="i8",  # in_system, summed over the slots that are over
    runs_used="i8",
    spare_used="i8",
    log_used="i8",
    recording="?",
    counting="?",
    has_costs="?",
    energy_price="f8",
    cost="f8",  # summed over the slots that are over, where `has_costs`
    # Every link weighs these columns of `queues`. Those before never move, and those after are results.
    first_commodity="u4",
    end_commodity="u4",
    bias_action="u4",  # where these two parts of an action begin
    service_action="u4",
    contenders="i8",
    winners="i8",
    bias_step="f8",  # 4 h
    expected_arrivals="f8",
    next_task_change="i8",
    next_outage="i8",
    in_range="i8",  # how many links are
    # Changes: how many have happened, how many the biases know of, and how many there will be.
    changed="i8",
    known="i8",
    changes="i8",
    bias_delay="i8",
    first_interferers="i8",  # where the current versions begin in `interferer_starts` and `near_starts`
    first_near="i8",
    is_split="?",  # some queue has no path
    is_shown="?",  # the observation has the current network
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
QUEUE = record(length="i8", bias="f8", head="u4", tail="u4")  # length counts jobs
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
# `station` is where a stage was computed last, as an index into the flattened `service`.
RUN = record(first="i8", count="i4", task="u4", born="i4", hops="i4", next="u4", station="u4")
# `finished` is the slot of the drop where `node` is NONE.
DONE = record(first="i8", count="i4", task="u4", born="i4", hops="i4", finished="i4", node="i4")
OUTAGE = record(slot="i8", place="u4", change="i4", is_link="?")
ROUTE = record(threshold="f8", link="i4", backward="u4")  # link NONE: compute here
# `end` is where its entries in `changed_links` and `changed_rates` end.
CHANGE = record(slot="i8", end="i8", first_interferers="i8", first_near="i8")
ARC = record(length="f8", node="i8")  # also an entry of the search's heap

# The extended model only.
TYPE = record(
    size="i8",
    result="i8",  # of its workflow's last stage
    priority="f8",
    deadline="i8",  # 0: none
    penalty="f8",  # priority * miss_penalty
    next="i8",
)
# Of the jobs born as a type. `present` is those in the system during the slot that was computed last.
TOTAL = record(born="i8", gone="i8", present="i8", job_slots="i8", dropped="i8", joules="f8", joules_now="f8")
LOAD = record(
    packets="i8",
    first_expiry="i4",  # no job of the queue is dropped before this slot
    fillings="u4",  # how often it has stopped being empty
    next_results="i4",  # the node's next listed result queue, or NONE; 0 while this one is not listed
)
PROGRESS = record(packets="u4", filling="u4")  # it counts only during that filling of the queue
HELD = record(run="i8", start="i8")  # a processor's job, or NONE once that is dropped
ACCOUNT = record(
    send="f8",
    receive="f8",
    compute="f8",
    waiting="i8",  # jobs in the node's queues
    priorities="f8",  # summed over the jobs here
    delay="f8",  # this and the next two: the node's share of the slot's cost
    misses="f8",
    joules="f8",
    first_expiry="i4",
    first_results="i4",  # the first of a list that has all its non-empty result queues, or NONE
)


class World:
    """Each annotation gives a table's element type and dimensions; assigning an array publishes it."""

    episode: Annotated[Any, EPISODE, 0]
    history: Annotated[np.ndarray, np.int64, 1]  # in_system of the latest slots, as a ring

    nodes: Annotated[np.ndarray, NODE, 1]
    occupied: Annotated[np.ndarray, np.uint32, 1]  # the nodes that have work, during Compute
    processors: Annotated[np.ndarray, PROCESSOR, 1]
    service: Annotated[np.ndarray, SERVICE, 2]
    # A column per type with B as bias, then any per server and per client with D.
    queues: Annotated[np.ndarray, QUEUE, 2]
    columns: Annotated[np.ndarray, COLUMN, 1]
    servers: Annotated[np.ndarray, SERVER, 1]

    links: Annotated[np.ndarray, LINK, 1]
    channels: Annotated[np.ndarray, CHANNEL, 1]
    carried: Annotated[np.ndarray, CARRIED, 1]
    link_traces: Annotated[np.ndarray, np.int32, 2]
    interferer_starts: Annotated[np.ndarray, np.int64, 1]
    interferers: Annotated[np.ndarray, np.uint32, 1]
    near_starts: Annotated[np.ndarray, np.int64, 1]  # per node, under an interference rule
    near: Annotated[np.ndarray, np.uint32, 1]
    in_range: Annotated[np.ndarray, np.uint32, 1]  # the links of positive long-term rate, in order
    outages: Annotated[np.ndarray, OUTAGE, 1]

    # Only where the network changes.
    changes: Annotated[np.ndarray, CHANGE, 1]
    changed_links: Annotated[np.ndarray, np.int64, 1]
    changed_rates: Annotated[np.ndarray, np.float64, 1]
    known_rates: Annotated[np.ndarray, np.float64, 1]  # the long-term rates behind the biases
    incident_starts: Annotated[np.ndarray, np.int64, 1]  # per node, its links
    incident: Annotated[np.ndarray, np.uint32, 1]
    arc_starts: Annotated[np.ndarray, np.int64, 1]  # this and the next four are scratch
    arcs: Annotated[np.ndarray, ARC, 1]
    heap: Annotated[np.ndarray, ARC, 1]
    distances: Annotated[np.ndarray, np.float64, 1]
    paired_with: Annotated[np.ndarray, np.int64, 1]

    tasks: Annotated[np.ndarray, TASK, 1]
    due_tasks: Annotated[np.ndarray, np.uint32, 1]
    task_traces: Annotated[np.ndarray, np.int32, 2]
    poisson: Annotated[np.ndarray, np.float64, 2]

    runs: Annotated[np.ndarray, RUN, 1]
    spare: Annotated[np.ndarray, np.uint32, 1]  # a stack of the emptied runs
    log: Annotated[np.ndarray, DONE, 1]

    # The extended model.
    types: Annotated[np.ndarray, TYPE, 1]
    totals: Annotated[np.ndarray, TOTAL, 1]
    accounts: Annotated[np.ndarray, ACCOUNT, 1]
    loads: Annotated[np.ndarray, LOAD, 2]  # as `queues`
    progress: Annotated[np.ndarray, PROGRESS, 2]  # per direction of a link, and column; empty without sizes
    held: Annotated[np.ndarray, HELD, 1]  # as `processors`
    served: Annotated[np.ndarray, QUEUE, 1]  # one queue: the jobs that wait for Hand on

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

    # Static routes: a queue per directed link, and the choices at each node and type.
    link_queues: Annotated[np.ndarray, QUEUE, 2]
    route_starts: Annotated[np.ndarray, np.int64, 2]
    routes: Annotated[np.ndarray, ROUTE, 1]

    # Views into an environment's buffers. Every `out_NAME` fills the output NAME.
    action: Annotated[np.ndarray, np.float64, 1]
    agent: Annotated[np.ndarray, np.int64, 1]  # where a compiled agent's memory and steps are
    out_queue: Annotated[np.ndarray, np.float32, 2]
    out_busy: Annotated[np.ndarray, np.float32, 1]
    out_link_rate: Annotated[np.ndarray, np.float32, 1]
    out_arrival_rate: Annotated[np.ndarray, np.float32, 2]
    out_transit: Annotated[np.ndarray, np.float32, 2]
    out_offer_pressure: Annotated[np.ndarray, np.float32, 1]
    out_offer_jobs: Annotated[np.ndarray, np.float32, 1]
    out_offer_choice: Annotated[np.ndarray, np.int32, 1]
    out_links: Annotated[np.ndarray, np.int32, 2]
    out_link_mask: Annotated[np.ndarray, np.float32, 1]
    out_mean_link_rate: Annotated[np.ndarray, np.float32, 1]
    out_bias: Annotated[np.ndarray, np.float32, 2]
    out_distance: Annotated[np.ndarray, np.float32, 2]
    out_conflicts: Annotated[np.ndarray, np.int32, 2]
    out_conflict_mask: Annotated[np.ndarray, np.float32, 1]
    out_head_age: Annotated[np.ndarray, np.float32, 2]
    out_hop_weight: Annotated[np.ndarray, np.float32, 1]
    out_reward: Annotated[np.ndarray, np.float64, 1]
    out_jobs_in_system: Annotated[np.ndarray, np.int64, 1]
    out_node_rewards: Annotated[np.ndarray, np.float64, 1]
    out_link_packets: Annotated[np.ndarray, np.int64, 1]
    out_finished: Annotated[np.ndarray, np.int64, 1]
    out_finished_delay: Annotated[np.ndarray, np.int64, 1]
    out_delay_counts: Annotated[np.ndarray, np.int64, 1]
    out_time_left: Annotated[np.ndarray, np.float32, 2]
    out_results: Annotated[np.ndarray, np.float32, 1]
    out_result_packets: Annotated[np.ndarray, np.float32, 1]
    out_transit_packets: Annotated[np.ndarray, np.float32, 2]
    out_offer_packets: Annotated[np.ndarray, np.float32, 1]
    out_offer_progress: Annotated[np.ndarray, np.float32, 1]
    out_progress: Annotated[np.ndarray, np.float32, 2]
    out_result_pressure: Annotated[np.ndarray, np.float32, 2]
    out_node_delay: Annotated[np.ndarray, np.float64, 1]
    out_node_misses: Annotated[np.ndarray, np.float64, 1]
    out_node_joules: Annotated[np.ndarray, np.float64, 1]
    out_slot_cost: Annotated[np.ndarray, np.float64, 1]
    out_delay: Annotated[np.ndarray, np.float64, 1]
    out_misses: Annotated[np.ndarray, np.float64, 1]
    out_joules: Annotated[np.ndarray, np.float64, 1]
    out_dropped: Annotated[np.ndarray, np.int64, 1]

    extended: bool  # in compiled code only; see `Step.varying`
    address: int
    _directory: np.ndarray  # per table: its address, rows and columns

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


TABLES = tables_of(World)
POOLS = ("runs", "spare", "log")  # they grow, and `episode.NAME_used` counts their entries
OUTPUTS = tuple(name.removeprefix("out_") for name in TABLES if name.startswith("out_"))
VIEWS = frozenset(["action", "agent", *(f"out_{name}" for name in OUTPUTS)])
# Nothing ever writes into these: a new episode gets new ones. So a fork can share them.
CONSTANTS = (
    *("columns", "types", "servers", "link_traces", "interferer_starts", "interferers", "outages"),
    *("task_traces", "poisson", "route_starts", "routes"),
    *("near_starts", "near", "changes", "changed_links", "changed_rates", "incident_starts", "incident"),
)
