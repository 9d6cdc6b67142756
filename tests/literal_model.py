"""docs/model.md word for word, job by job, for scenarios with traces. It shares no code with the engine."""

import math
from collections import defaultdict, deque

import networkx as nx
import numpy as np


def lgs_by_rounds(utility, conflicts):
    undecided, chosen = {link for link, value in enumerate(utility) if value > 0}, set()
    while undecided:
        winners = {
            link
            for link in undecided
            if all((utility[link], -link) > (utility[other], -other) for other in conflicts[link] & undecided)
        }
        chosen |= winners
        undecided -= winners.union(*(conflicts[link] for link in winners))
    return sorted(chosen)


class LiteralModel:
    def __init__(self, document, control):
        self.document, self.control, self.slot = document, control, 0
        nodes = document["nodes"]
        self.index = {node["id"]: at for at, node in enumerate(nodes)}
        self.mu = np.array([node["service_rates"] for node in nodes])
        self.ends = [(self.index[link["source"]], self.index[link["target"]]) for link in document["links"]]
        self.servers = [at for at, node in enumerate(nodes) if node["role"] == "server"]
        self.clients = [at for at, node in enumerate(nodes) if node["role"] == "client"]
        self.conflicts = [
            {
                b
                for b, theirs in enumerate(self.ends)
                if a != b
                and (
                    set(mine) & set(theirs)
                    or [a, b] in document["conflicts"]
                    or [b, a] in document["conflicts"]
                )
            }
            for a, mine in enumerate(self.ends)
        ]
        self.free = [[0.0] * node["processors"] for node in nodes]
        self.queue, self.transit, self.jobs = defaultdict(deque), defaultdict(deque), []
        self._find_biases()

    def _find_biases(self):
        link_rates = [link["rate"] for link in self.document["links"]]
        rates = link_rates * 2 + self.mu[self.mu > 0].tolist()

        def weight(rate):
            return max(1, round(np.mean(rates) * max(rates) / rate * 1024)) / 1024

        graph = nx.DiGraph()
        for (a, b), rate in zip(self.ends, link_rates, strict=True):
            graph.add_weighted_edges_from([(a, b, weight(rate)), (b, a, weight(rate))])
        graph.add_weighted_edges_from(
            (i, ("sink", c), weight(mu)) for (i, c), mu in np.ndenumerate(self.mu) if mu
        )
        self.distance = dict(nx.all_pairs_dijkstra_path_length(graph))
        self.hop_weight = np.mean([weight(rate) for rate in link_rates])

    def bias(self, node, kind):
        return self.distance[node]["sink", kind]

    def _is_out(self, key, place):
        return any(
            o.get(key) == place and o["start"] <= self.slot < o["stop"] for o in self.document["outages"]
        )

    def step(self, action):
        self._arrive(action)
        self._compute()
        offers = [self._offer(link, action) for link in range(len(self.ends))]
        self.active = lgs_by_rounds([offer[0] for offer in offers], self.conflicts)
        for link in self.active:
            self._transmit(*offers[link][1:])
        self.slot += 1

    def _arrive(self, action):
        for number, task in enumerate(self.document["tasks"]):
            source, kind = self.index[task["source"]], task["type"]
            for _ in range(task["trace"][self.slot]):
                job = {"task": number, "type": kind, "born": self.slot, "finished": -1, "hops": 0, "node": -1}
                self.jobs.append(job)
                goal = self._destination(source, kind, action) if self.control == "offload" else source
                (self.queue[source, kind] if goal == source else self.transit[source, goal]).append(job)

    def _destination(self, source, kind, action):
        choice = action[self.clients.index(source) * self.mu.shape[1] + kind]
        places = [source, *self.servers]
        if choice and self.mu[places[choice - 1], kind]:
            return places[choice - 1]
        near = self.distance[source]
        able = [node for node in places if self.mu[node, kind]]
        return min(able, key=lambda i: (near[i] + self.bias(i, kind) + len(self.queue[i, kind]), near[i], i))

    def _compute(self):
        for node, free in enumerate(self.free):
            while min(free) < self.slot + 1 - 1e-9 and not self._is_out(
                "node", self.document["nodes"][node]["id"]
            ):
                kinds = [kind for kind, mu in enumerate(self.mu[node]) if mu and self.queue[node, kind]]
                if not kinds:
                    break
                kind = max(kinds, key=lambda c: len(self.queue[node, c]) / self.mu[node, c])
                processor = free.index(min(free))
                free[processor] = max(free[processor], self.slot) + len(free) / self.mu[node, kind]
                job, finished = self.queue[node, kind].popleft(), math.ceil(free[processor] - 1e-9) - 1
                if finished < self.document["horizon"]:
                    job.update(finished=finished, node=node)

    def _offer(self, link, action):
        rate = 0 if self._is_out("link", link) else self.document["links"][link]["trace"][self.slot]
        directions = [self.ends[link], self.ends[link][::-1]]
        if self.control == "links":
            kind, direction = divmod(action[link] - 1, 2)
            sender, receiver = directions[direction]
            return min(rate, len(self.queue[sender, kind])) * (action[link] > 0), sender, receiver, kind, rate
        separated = self.control == "offload"
        queues = self.transit if separated else self.queue

        def potential(node, commodity):
            if separated:
                return len(queues[node, commodity]) + self.distance[node][commodity]
            shift = 4 * self.hop_weight * float(action[node, commodity]) if self.control == "bias" else 0
            return len(queues[node, commodity]) + self.bias(node, commodity) + shift

        commodities = self.servers if separated else range(self.mu.shape[1])
        options = [
            (potential(i, c) - potential(j, c), i, j, c)
            for i, j in directions
            for c in commodities
            if queues[i, c]
        ]
        pressure, *move = max(options, key=lambda option: option[0], default=[0])
        factor = math.exp(4 * float(action[link])) if self.control == "schedule" else 1
        return pressure * rate * factor, *move, rate

    def _transmit(self, sender, receiver, commodity, rate):
        queues = self.transit if self.control == "offload" else self.queue
        for _ in range(min(rate, len(queues[sender, commodity]))):
            job = queues[sender, commodity].popleft()
            job["hops"] += 1
            arrived = self.control == "offload" and receiver == commodity
            (self.queue[receiver, job["type"]] if arrived else queues[receiver, commodity]).append(job)
