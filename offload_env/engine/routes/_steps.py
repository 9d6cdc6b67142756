"""Steps 1, 3 and 5 for jobs on static routes, and the set-up of those."""

import numpy as np

from offload_env.engine._compile import Step, compiled
from offload_env.engine._offer import aim
from offload_env.engine._queues import give_birth, pop, push
from offload_env.engine._random import bits, uniform
from offload_env.engine._scheme import Scheme
from offload_env.engine._state import NONE, World
from offload_env.engine._transmit import hop
from offload_env.engine.routes._tables import ROUTE
from offload_env.engine.tracing._events import note
from offload_env.engine.tracing._tables import BOUND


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
    note(world, BOUND, job.first, 1, node if route.link == NONE else NONE, 0)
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
            hop(world, index, world.runs[job])
            _route(world, made.receiver, job)


ON_ROUTES = Scheme(arrive=arrive_on_routes, offer=offer_longer_queue, transmit=transmit_on_routes)


def add_routes(world: World, computing: np.ndarray, sending: np.ndarray) -> None:
    """Sets static routes from shares of computing (N, C) and of sending (E, 2 directions, C).

    Every node needs a share above 0 for every type that can reach it.
    """
    types = computing.shape[1]
    senders = np.column_stack([world.links["source"], world.links["target"]]).astype(np.int64)
    link, backward, kind = np.nonzero(sending)
    local = np.flatnonzero(computing)
    places = np.concatenate([local, senders[link, backward] * types + kind])
    shares = np.concatenate([computing.ravel()[local], sending[link, backward, kind]])
    routes = np.zeros(len(places), ROUTE)
    routes["link"][: len(local)] = NONE
    routes["link"][len(local) :], routes["backward"][len(local) :] = link, backward

    order = np.argsort(places, kind="stable")
    places, routes = places[order], routes[order]
    running = (shares[order] / np.bincount(places, shares[order])[places]).cumsum()
    starts = places.searchsorted(np.arange(computing.size))
    routes["threshold"] = running - np.append(0, running)[starts[places]]
    last = np.append(places[1:] != places[:-1], True)
    routes["threshold"][last] = np.inf  # so that rounding cannot skip it
    world.routes, world.route_starts = routes, starts.reshape(computing.shape)
    world.blank("link_queues", len(senders), 2)
