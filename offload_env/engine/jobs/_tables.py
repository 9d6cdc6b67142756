"""The tables and outputs of jobs with costs."""

from typing import Annotated

import numpy as np

from offload_env.engine._tables import QUEUE, SHARED, Output, record

EPISODE = {
    "dropped_before": "i8",  # this slot
    "starts": "i8",  # how many jobs have gone on a processor for more than a slot
    "has_costs": "?",
    "aborts": "?",
    "energy_price": "f8",
    "cost": "f8",  # summed over the slots that are over
    # A meter on the jobs that one place of an `offload` action has sent off in one slot.
    "metered_place": "i8",
    "metered_slot": "i8",
    "metered_joules": "f8",
}
TYPE = record(
    size="i8",  # 0: each job draws one, from `lowest` to `highest`
    lowest="i4",
    highest="i4",
    mean_size="f8",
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
# A processor's job, or NONE once that is dropped, and the joules that a slot of work on it takes.
HELD = record(run="i8", start="i8", power="f8")
BIRTHS = record(count="i8", first_size="i8")  # of a task; where its `listed_sizes` begin, or NONE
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


class JobTables:
    types: Annotated[np.ndarray, TYPE, 1, SHARED]
    totals: Annotated[np.ndarray, TOTAL, 1]
    accounts: Annotated[np.ndarray, ACCOUNT, 1]
    loads: Annotated[np.ndarray, LOAD, 2]  # as `queues`
    progress: Annotated[np.ndarray, PROGRESS, 2]  # per direction of a link, and column; empty without sizes
    held: Annotated[np.ndarray, HELD, 1]  # as `processors`
    births: Annotated[np.ndarray, BIRTHS, 1]  # only where sizes are drawn
    listed_sizes: Annotated[np.ndarray, np.int32, 1, SHARED]
    served: Annotated[np.ndarray, QUEUE, 1]  # one queue: the jobs that wait for Hand on


FIELDS = {
    "size": Output("C", "sizes", fixed=lambda scenario, _: scenario.types.sizes),
    "queue_packets": Output("N C", "drawn_sizes"),
    "head_size": Output("N C", "drawn_sizes"),
    "transit_packets": Output("N S", "sizes offload"),
    "progress": Output("E 2C", "sizes links"),
    "offer_packets": Output("E", "packets joint"),
    "offer_progress": Output("E", "packets joint"),
    "priority": Output("C", "priorities", fixed=lambda scenario, _: scenario.types.priorities),
    "deadline": Output("C", "deadlines", fixed=lambda scenario, _: scenario.types.deadlines),
    "miss_penalty": Output("C", "deadlines", fixed=lambda scenario, _: scenario.types.miss_penalties),
    "time_left": Output("N C", "deadlines"),
    "next_type": Output("C", "workflows", np.int32, "types", lambda scenario, _: scenario.types.nexts + 1),
    "result_size": Output("C", "results", fixed=lambda scenario, _: scenario.types.results),
    "results": Output("N", "results"),
    "result_packets": Output("N", "results"),
    "result_pressure": Output("E 2", "results links"),
    "power": Output("N 3", "power", fixed=lambda scenario, _: scenario.power),
    "energy_price": Output("1", "power", fixed=lambda scenario, _: np.array([scenario.energy_price])),
}
INFOS = {"slot_cost": Output("", "costs", np.float64), "dropped": Output("", "costs", np.int64)} | {
    prefix + part: Output(axes, "costs", np.float64)
    for part in ("delay", "misses", "joules")
    for prefix, axes in (("", ""), ("node_", "N"))
}
