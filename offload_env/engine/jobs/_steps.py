"""Steps 6 and 7, Hand on and Drop."""

from offload_env.engine._compile import Step, compiled
from offload_env.engine._leave import finish, remove
from offload_env.engine._queues import enqueue, expiry, packets_of, pop, type_of, unlist_empty_results
from offload_env.engine._state import NONE, World
from offload_env.engine.jobs._costs import count_joules
from offload_env.scenario._formulas import NEVER


@Step.varying
def hand_on(world: World) -> None:
    served = world.served[0]
    while served.length:
        index = pop(world, served, NEVER)
        run = world.runs[index]
        node, stage = divmod(run.station, len(world.types))
        kind, task = world.types[stage], world.tasks[run.task]
        if kind.next != NONE or (kind.result and node != task.source):
            enqueue(world, node, task.result_column if kind.next == NONE else kind.next, index)
        else:
            finish(world, node, index)


@Step.varying
def drop(world: World) -> None:
    """Only nodes and queues whose `first_expiry` has come are searched, and that is then set anew."""
    for node in range(len(world.nodes)):
        account = world.accounts[node]
        if account.first_expiry > world.episode.slot:
            continue
        first = _drop_in_service(world, node)
        column, end = 0, world.episode.end_commodity
        while column != NONE:  # all columns up to the results, and the listed ones of those
            load = world.loads[node, column]
            if load.packets:
                if load.first_expiry <= world.episode.slot:
                    _drop_waiting(world, node, column)
                first = min(first, load.first_expiry)
            if column >= end:
                column = load.next_results
            else:
                column = column + 1 if column + 1 < end else account.first_results
        account.first_expiry = first


@compiled
def _drop_run(world: World, node: int, index: int) -> None:
    run = world.runs[index]
    world.episode.dropped += run.count
    world.totals[world.tasks[run.task].type].dropped += run.count
    world.accounts[node].misses += run.count * type_of(world, run).penalty
    remove(world, node, index, NONE)


@compiled
def _drop_in_service(world: World, index: int) -> int:
    """Returns the first expiry of the jobs that stay. Unless it aborts, a processor stays busy."""
    node, first = world.nodes[index], NEVER
    for place in range(node.processors * (node.in_service > 0)):
        held = world.held[node.first_processor + place]
        if held.run == NONE:
            continue
        last_slot = expiry(world, world.runs[held.run])
        if last_slot <= world.episode.slot:
            if world.episode.aborts:
                _abort(world, index, node.first_processor + place)
            _drop_run(world, index, held.run)
            held.run = NONE
        else:
            first = min(first, last_slot)
    return first


@compiled
def _abort(world: World, node: int, place: int) -> None:
    """The processor is free from the end of this slot, and the joules of the rest are not spent."""
    processor, held, slot = world.processors[place], world.held[place], world.episode.slot
    saved = (processor.free - (slot + 1 - processor.since)) * held.power
    world.accounts[node].joules -= saved
    count_joules(world, world.runs[held.run], -saved)
    processor.free, processor.since, processor.finish_slot = 1.0, slot, NONE
    world.nodes[node].in_service -= 1


@compiled
def _drop_waiting(world: World, node: int, column: int) -> None:
    queue, load = world.queues[node, column], world.loads[node, column]
    index, unseen, kept = int(queue.head), queue.length, NONE
    load.first_expiry = NEVER
    while unseen:
        run = world.runs[index]
        following, last_slot = int(run.next), expiry(world, run)
        unseen -= run.count
        if last_slot > world.episode.slot:
            load.first_expiry = min(load.first_expiry, last_slot)
            queue.tail = kept = index
        else:
            if kept == NONE:
                queue.head = following
                load.fillings += world.episode.aborts  # which voids its progress
            else:
                world.runs[kept].next = following
            queue.length -= run.count
            world.accounts[node].waiting -= run.count
            load.packets -= run.count * packets_of(world, run, column)
            _drop_run(world, node, index)
        index = following


@Step
def tidy_results(world: World) -> None:
    """Keeps the work on result queues in proportion to the full ones."""
    for node in range(len(world.accounts)):
        unlist_empty_results(world, node)
