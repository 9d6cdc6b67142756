"""Steps 1, 3 and 5 for jobs that follow static, randomised routes, as joint_LP's do."""

from offload_env.engine._compile import Step, compiled
from offload_env.engine._offer import aim
from offload_env.engine._queues import give_birth, pop, push
from offload_env.engine._random import bits, uniform
from offload_env.engine._state import NONE, World
from offload_env.engine._transmit import hop


@compiled
def _route(world: World, node: int, index: int) -> None:
    """Queues a single job for computing here, or for one of the node's links."""
    job = world.runs[index]
    kind = world.tasks[job.task].type
    draw = uniform(bits(bits(world.episode.choice_key, job.first), job.hops))
    place = world.route_starts[node, kind]
    while world.routes[place].threshold <= draw:
        place += 1
    route = world.routes[place]
    if route.link == NONE:
        push(world, world.queues[node, kind], index)
    else:
        push(world, world.link_queues[route.link, route.backward], index)


@Step.varying
def arrive_on_routes(world: World) -> None:
    for place in range(world.episode.due_tasks):
        index = world.due_tasks[place]
        task = world.tasks[index]
        for _ in range(task.due):
            _route(world, task.source, give_birth(world, index, 1))


@Step
def offer_longer_queue(world: World) -> None:
    count = 0
    for index in range(len(world.links)):
        onward, back = world.link_queues[index, 0].length, world.link_queues[index, 1].length
        if onward or back:
            made = world.offers[index]
            made.commodity, made.pressure = back > onward, max(onward, back)
            aim(world, index, made.commodity)
            world.contenders[count] = index
            count += 1
    world.episode.contenders = count


@Step.varying
def transmit_on_routes(world: World) -> None:
    for place in range(world.episode.winners):
        index = world.winners[place]
        made = world.offers[index]
        queue = world.link_queues[index, made.commodity]
        sent = min(made.rate, queue.length)
        world.carried[index].packets += sent
        for _ in range(sent):
            job = pop(world, queue, 1)
            hop(world, made, world.runs[job])
            _route(world, made.receiver, job)
