"""docs/model.md word for word, job by job, for scenarios with traces. It shares no code with the engine."""

import math
from collections import Counter, defaultdict, deque
from types import SimpleNamespace

import networkx as nx
import numpy as np
from literal_air import LiteralAir

TYPE, TRANSIT, RESULT = range(3)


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
    """For traced scenarios. A queue's key is (node, (kind, which)), and kinds sort as ties want them."""

    def __init__(self, document, control, height=None, utility=None, memory=None):
        self.height, self.utility, self.memory = height, utility, memory
        self.flows, self.notes = defaultdict(Counter), defaultdict(Counter)
        self.document, self.control, self.slot = document, control, 0
        nodes = document["nodes"]
        self.index = {node["id"]: at for at, node in enumerate(nodes)}
        self.mu = np.array([node["service_rates"] for node in nodes])
        self.ends = [(self.index[link["source"]], self.index[link["target"]]) for link in document["links"]]
        self.servers = [at for at, node in enumerate(nodes) if node["role"] == "server"]
        self.clients = [at for at, node in enumerate(nodes) if node["role"] == "client"]
        self.rates = [link.get("rate") for link in document["links"]]
        self.positions = {node["id"]: node.get("position") for node in nodes}
        self.air = LiteralAir(document, self.ends, self.positions)
        self.rates = self.air.long_term(self.rates)
        self.known_rates, self.listed, self.history = list(self.rates), document["conflicts"], []
        self.charges = {at: node["battery"]["capacity"] for at, node in enumerate(nodes) if "battery" in node}
        self.speeds, self.flat_slots = np.ones(len(nodes)), 0
        self.job_sizes = [iter(task.get("sizes", ())) for task in document["tasks"]]
        self.free = [[0.0] * node["processors"] for node in nodes]
        self.types = document.get("types", [{}] * self.mu.shape[1])
        self.sizes = [np.mean(kind.get("size", 1)) for kind in self.types]
        self.power = [defaultdict(float, node.get("power", {})) for node in nodes]
        self.queues, self.progress = defaultdict(deque), {}
        self.jobs, self.in_service, self.starting = [], [], np.zeros(self.mu.shape)
        self.costs, self.joules = [], 0.0
        self.lengths, self.transmissions, self.paths, self.doing = (
            [],
            [],
            defaultdict(list),
            defaultdict(dict),
        )
        self._find_biases()
        self._find_conflicts()

    def _change(self):
        for change in self.document.get("changes", []):
            if change["slot"] == self.slot:
                for link, rate in change.get("rates", []):
                    self.rates[link] = rate
                self.listed = change.get("conflicts", self.listed)
                self.positions |= change.get("positions", {})
                self.rates = self.air.long_term(self.rates)
                self.history.append(list(self.rates))
                self._find_conflicts()
            if change["slot"] + self.document.get("bias_delay", 0) == self.slot:
                self.known_rates = self.history.pop(0)
                self._find_biases()

    def _find_conflicts(self):
        rule, places = self.document.get("interference", {}), list(self.positions.values())
        graph = nx.Graph([ends for ends, rate in zip(self.ends, self.rates, strict=True) if rate])
        hops = dict(nx.all_pairs_shortest_path_length(graph, rule.get("hops", 0)))

        def is_near(i, j):
            by_distance = "distance" in rule and math.dist(places[i], places[j]) <= rule["distance"]
            return j in hops.get(i, ()) or by_distance

        self.interferers = [
            {
                b
                for b, theirs in enumerate(self.ends)
                if a != b
                if (not {*mine} & {*theirs} and any(is_near(i, j) for i in mine for j in theirs))
                or [a, b] in self.listed
                or [b, a] in self.listed
            }
            for a, mine in enumerate(self.ends)
        ]
        self.conflicts = [
            self.interferers[a] | {b for b, theirs in enumerate(self.ends) if a != b and {*mine} & {*theirs}}
            for a, mine in enumerate(self.ends)
        ]

    def _stages(self, kind):
        return [kind, *(self._stages(self.types[kind]["next"]) if "next" in self.types[kind] else [])]

    def _find_biases(self):
        link_rates, virtual = [rate for rate in self.known_rates if rate], self.mu * self.sizes
        rates = link_rates * 2 + virtual[virtual > 0].tolist()

        def weight(rate):
            return (
                max(1, round(self.document.get("bias_scale", np.mean(rates) * max(rates)) / rate * 1024))
                / 1024
            )

        graph = nx.empty_graph(len(self.mu), nx.DiGraph)
        for (a, b), rate in zip(self.ends, self.known_rates, strict=True):
            graph.add_weighted_edges_from([(a, b, weight(rate)), (b, a, weight(rate))] if rate else [])
        for c in sorted(range(len(self.types)), key=lambda kind: len(self._stages(kind))):
            for i in np.flatnonzero(self.mu[:, c]).tolist():
                n = self.types[c].get("next")
                if n is not None and ("sink", n) not in self.distance[i]:
                    continue
                onward = 0 if n is None else self.bias(i, n) * self.sizes[n] / self.sizes[c]
                graph.add_edge(i, ("sink", c), weight=weight(virtual[i, c]) + round(onward * 1024) / 1024)
            self.distance = dict(nx.all_pairs_dijkstra_path_length(graph))
        self.hop_weight = np.mean([weight(rate) for rate in link_rates] or 0)

    def bias(self, node, kind):
        return self.distance[node].get(("sink", kind), 0)

    def _is_out(self, key, place):
        return any(
            o.get(key) == place and o["start"] <= self.slot < o["stop"] for o in self.document["outages"]
        )

    def records(self):
        columns = ["task", "type", "born", "finished", "hops", "node"]
        columns += ["dropped"] * any("deadline" in kind for kind in self.types)
        columns += ["size"] * any(isinstance(kind.get("size"), list) for kind in self.types)
        return [{name: job[name] for name in columns} for job in self.jobs]

    def step(self, action):
        links, cells = len(self.ends), self.mu.size
        control = "full" if self.control == "resources" else self.control
        self.on_links = action[:links] if control in ("schedule", "full") else np.zeros(links)
        on_queues = {"bias": action, "full": action[links : links + cells]}.get(control, np.zeros(cells))
        self.on_queues, self.spent = np.reshape(on_queues, self.mu.shape), np.zeros(len(self.mu))
        rest = np.array(action[links + 2 * cells :] if self.control == "resources" else [], float)
        on_nodes, self.on_power = rest[: len(self.mu)], np.append(rest[len(self.mu) :], np.zeros(links))
        self.flat = {node for node, charge in self.charges.items() if charge < 1e-9}
        self._change()
        self._arrive(action)
        present = [job for job in self.jobs if job["finished"] == job["dropped"] == -1]
        self._compute()
        if self.height or self.utility:
            self._review()
        offers = [self._offer(link, action) for link in range(links)]
        self.active, self.landing = self._schedule(offers), []
        for link in self.active:
            self._use(link, offers)
        for landing in self.landing:
            self._land(*landing)
        self._hand_on()
        misses = sum(self._drop(job) for job in present)
        for node, charge in self.charges.items():
            battery = self.document["nodes"][node]["battery"]
            self.charges[node] = min(
                battery["capacity"], charge - self.spent[node] + battery.get("harvest", 0)
            )
        self.joules, self.flat_slots = self.joules + self.spent.sum(), self.flat_slots + len(self.flat)
        energy = self.document.get("energy_price", 0) * self.spent.sum()
        self.costs.append(sum(job["priority"] for job in present) + misses + energy)
        if control == "full":
            self.starting = np.reshape(action[links + cells : links + 2 * cells], self.mu.shape).astype(float)
        self.speeds = 4 ** np.minimum(on_nodes, 0) if len(on_nodes) else self.speeds
        self.active.sort()
        self.lengths.append(
            [
                [len(self.queues[node, (TYPE, c)]) for c in range(len(self.types))]
                for node in range(len(self.mu))
            ]
        )
        self.slot += 1

    def parts(self, job):
        """Slot by slot, from its end backwards, since a wait is for whatever comes next."""
        last = (
            job["dropped"]
            if job["dropped"] >= 0
            else job["finished"]
            if job["finished"] >= 0
            else self.slot - 1
        )
        node, (kind, which) = job["place"]
        awaited = "returning" if kind == RESULT else "waiting_for_air"
        awaited = "waiting_for_processor" if kind == TYPE and self.mu[node, which] else awaited
        parts = Counter()
        for slot in range(last, job["born"] - 1, -1):
            doing = self.doing[job["id"]].get(slot)
            parts[doing or awaited] += 1
            awaited = {"in_service": "waiting_for_processor", "on_air": "waiting_for_air"}.get(
                doing, doing or awaited
            )
        return parts

    def _power(self, link):
        return 100 ** min(self.on_power[link], 0) if link in self.air.wireless else 1

    def _true_rate(self, link, offers, active):
        on_air = [(other, offers[other][1], self._power(other)) for other in active]
        return self.air.true_rate(link, self.slot, self._power(link), offers[link][2], on_air)

    def _schedule(self, offers):
        active, protection = [], self.air.radio.get("protection", 0.5)
        for link in sorted(range(len(offers)), key=lambda link: -offers[link][0]):
            radios = [self.document["nodes"][end].get("radios", 1) for end in self.ends[link]]
            used = [sum(end in self.ends[other] for other in active) for end in self.ends[link]]
            if offers[link][0] <= 0 or self.on_power[link] <= -1 or np.any(np.equal(used, radios)):
                continue
            if not self.interferers[link] & {*active} and all(
                self._true_rate(each, offers, [*active, link])
                >= protection * self._true_rate(each, offers, [])
                for each in self.air.wireless & {*active, link}
            ):
                active.append(link)
        return active

    def _packets(self, node, queue):
        return sum(job["packets"] for job in self.queues[node, queue])

    def _join(self, node, queue, job, how):
        job["joined"], job["place"] = self.slot, (node, queue)
        self.flows[node, queue][how] += job["packets"]
        self.queues[node, queue].append(job)

    def _review(self):
        for key in [(node, queue) for node in range(len(self.mu)) for queue in self._moving()]:
            old, flows = self.notes[key], self.flows.pop(key, {})
            self.notes[key] = Counter(
                flows, before=old["held"], held=self._packets(*key), memory=old["memory"]
            )
            if self.memory:
                self.notes[key]["memory"] = self.memory(self._view(*key))

    def _view(self, node, queue):
        (kind, which), jobs, notes = queue, self.queues[node, queue], self.notes[node, queue]
        first = dict.fromkeys(["head_age", "head_wait", "head_size", "time_left"], 0)
        if jobs:
            age, deadline = self.slot - jobs[0]["born"], self.types[jobs[0]["type"]].get("deadline")
            first = {
                "head_age": age,
                "head_wait": self.slot - jobs[0]["joined"],
                "head_size": jobs[0]["packets"],
            }
            first |= {"time_left": deadline - age if deadline else 0, "priority": jobs[0]["priority"]}
        return SimpleNamespace(
            jobs=len(jobs),
            packets=self._packets(node, queue),
            bias=self.bias(node, which) if kind == TYPE else self.distance[node].get(which, 0),
            service_rate=self.mu[node, which] if kind == TYPE else 0,
            is_results=kind == RESULT,
            type=which if kind == TYPE else len(self.types),
            node=node,
            slot=self.slot,
            **first,
            **{name: notes[name] for name in ("memory", "before", "sent", "received", "born", "taken")},
        )

    def _utility(self, link, rate, pressure, sender, receiver, queue):
        if not self.utility or pressure <= 0 or not rate:
            return pressure * rate
        here, rest = self._view(sender, queue), [each for each in self._moving() if each != queue]
        left, shared = rate - here.packets, 0
        while left > 0 and self.document.get("link_sharing"):
            further, *_, following = self._best([(sender, receiver)], rest)
            if further <= 0:
                break
            rest.remove(following)
            shared += further * min(left, self._packets(sender, following))
            left -= self._packets(sender, following)
        ends = {"sender": here, "receiver": self._view(receiver, queue), "link": link, "shared": shared}
        return self.utility(
            SimpleNamespace(pressure=pressure, rate=rate, jobs=here.jobs, packets=here.packets, **ends)
        )

    def _take(self, node, queue, job, how="taken"):
        self.flows[node, queue][how] += job["packets"]
        was_first = self.queues[node, queue][0] is job
        self.queues[node, queue].remove(job)
        if not self.queues[node, queue] or (
            was_first and job["dropped"] >= 0 and self.document.get("abort_dropped")
        ):
            self.progress = {key: value for key, value in self.progress.items() if key[1:] != (node, queue)}

    def _arrive(self, action):
        for number, task in enumerate(self.document["tasks"]):
            source, kind = self.index[task["source"]], task["type"]
            for _ in range(task["trace"][self.slot]):
                job = {"id": len(self.jobs), "task": number, "type": kind, "born": self.slot, "hops": 0}
                job |= {
                    "finished": -1,
                    "node": -1,
                    "dropped": -1,
                    "source": source,
                    "packets": next(self.job_sizes[number], int(self.sizes[kind])),
                }
                job["size"] = job["packets"]
                self.jobs.append(job | {"priority": self.types[kind].get("priority", 1)})
                goal = self._destination(source, kind, action) if self.control == "offload" else source
                self._join(source, (TYPE, kind) if goal == source else (TRANSIT, goal), self.jobs[-1], "born")

    def _destination(self, source, kind, action):
        choice = action[self.clients.index(source) * self.mu.shape[1] + kind]
        places, near = [source, *self.servers], defaultdict(lambda: math.inf, self.distance[source])
        able = [node for node in places if self.mu[node, self._stages(kind)].all()]
        if choice and places[choice - 1] in able:
            return places[choice - 1]
        return min(
            able, key=lambda i: (near[i] + self.bias(i, kind) + self._packets(i, (TYPE, kind)), near[i], i)
        )

    def _compute(self):
        for node, free in enumerate(self.free):
            is_out = self._is_out("node", self.document["nodes"][node]["id"]) or node in self.flat
            while min(free) < self.slot + 1 - 1e-9 and not is_out:
                work = {
                    c: queue[0]["priority"] * len(queue) / mu * math.exp(4 * self.starting[node, c])
                    for c, mu in enumerate(self.mu[node])
                    if mu and (queue := self.queues[node, (TYPE, c)]) and self.starting[node, c] > -0.5
                }
                if not work:
                    break
                kind, processor = max(work, key=work.get), free.index(min(free))
                self._take(node, (TYPE, kind), job := self.queues[node, (TYPE, kind)][0])
                stretch, speed = job["packets"] / self.sizes[kind], self.speeds[node]
                free[processor] = max(free[processor], self.slot) + stretch * len(free) / (
                    self.mu[node, kind] * speed
                )
                self.in_service.append(
                    (math.ceil(free[processor] - 1e-9) - 1, job, node, kind, processor, speed)
                )
                for slot in range(self.slot, min(self.in_service[-1][0] + 1, self.document["horizon"])):
                    self.doing[job["id"]][slot] = "in_service"
                self.spent[node] += stretch * speed**2 * self.power[node]["compute"] / self.mu[node, kind]

    def _pressure(self, sender, receiver, queue):
        def potential(node):
            kind, which = queue
            if self.height:
                return self.height(self._view(node, queue))
            if kind != TYPE:
                return self._packets(node, queue) + self.distance[node].get(which, 0)
            shift = 4 * self.hop_weight * float(self.on_queues[node, which])
            return self._packets(node, queue) + self.bias(node, which) + shift

        head = self.queues[sender, queue][0]
        return head["priority"] * (potential(sender) - potential(receiver) - (head["packets"] - 1))

    def _has_path(self, node, queue):
        return (("sink", queue[1]) if queue[0] == TYPE else queue[1]) in self.distance[node]

    def _best(self, directions, queues, *, is_chosen=False):
        options = [
            (self._pressure(i, j, q), i, j, q)
            for i, j in directions
            for q in queues
            if self.queues[i, q] and (is_chosen or (self._has_path(i, q) and self._has_path(j, q)))
        ]
        return max(options, key=lambda option: option[0], default=(0, 0, 0, None))

    def _offer(self, link, action):
        if self._is_out("link", link) or not self.rates[link] or self.flat & {*self.ends[link]}:
            rate = 0
        elif link in self.air.wireless:
            rate = self.air.true_rate(link, self.slot)
        else:
            rate = self.document["links"][link]["trace"][self.slot]
        directions = [self.ends[link], self.ends[link][::-1]]
        results = [(RESULT, client) for client in self.clients]
        if self.control == "links":
            kind, direction = divmod(action[link] - 1, 2)
            queue = (
                self._best([directions[direction]], results, is_chosen=True)[3]
                if kind == len(self.types)
                else (TYPE, kind)
            )
            sender, receiver = directions[direction]
            return min(rate, self._packets(sender, queue)), sender, receiver, queue, rate
        pressure, *move = self._best(directions, self._moving())
        return (
            self._utility(link, rate, pressure, *move) * math.exp(4 * float(self.on_links[link])),
            *move,
            rate,
        )

    def _moving(self):
        transit, types = [(TRANSIT, s) for s in self.servers], [(TYPE, c) for c in range(len(self.types))]
        return (transit if self.control == "offload" else types) + [
            (RESULT, client) for client in self.clients
        ]

    def _use(self, link, offers):
        _, sender, receiver, queue, rate = offers[link]
        left = rate = self._true_rate(link, offers, self.active) if link in self.air.wireless else rate
        before = len(self.landing)
        while True:
            doing = "returning" if queue[0] == RESULT else "on_air"
            budget, waiting = left + self.progress.pop((link, sender, queue), 0), self.queues[sender, queue]
            while waiting and waiting[0]["packets"] <= budget:
                self._take(sender, queue, job := waiting[0], "sent")
                budget -= job["packets"]
                self.doing[job["id"]][self.slot] = doing
                self.landing.append((job, receiver, queue))
            if waiting and min(left, budget):
                self.doing[waiting[0]["id"]][self.slot] = doing
            if waiting:
                self.progress[link, sender, queue] = budget
            left = min(left, budget)
            pressure, *_, queue = self._best([(sender, receiver)], self._moving())
            if waiting or not left or pressure <= 0 or not self.document.get("link_sharing"):
                break
        jobs, packets = len(self.landing) - before, rate if waiting else rate - left
        if jobs or packets:
            self.transmissions.append([self.slot, link, sender, receiver, jobs, packets])
        share, circuit = 1 if waiting else rate and (rate - left) / rate, self.air.radio.get("circuit", 0)
        self.spent[sender] += (
            self.power[sender]["send"] * (circuit + (1 - circuit) * self._power(link)) * share
        )
        self.spent[receiver] += self.power[receiver]["receive"] * share

    def _land(self, job, receiver, queue):
        job["hops"] += 1
        self.paths[job["id"]].append([self.slot, receiver])
        if queue == (RESULT, receiver):
            job.update(finished=self.slot, node=job["host"])
        else:
            self._join(
                receiver, (TYPE, job["type"]) if queue == (TRANSIT, receiver) else queue, job, "received"
            )

    def _hand_on(self):
        for last_slot, job, node, stage, *_ in self.in_service:
            if last_slot != self.slot or job["dropped"] >= 0:
                continue
            kind, job["host"] = self.types[stage], node
            if "next" in kind:
                job["packets"] = self.sizes[kind["next"]]
                self._join(node, (TYPE, kind["next"]), job, "born")
            elif kind.get("result") and node != job["source"]:
                job["packets"] = kind["result"]
                self._join(node, (RESULT, job["source"]), job, "born")
            else:
                job.update(finished=self.slot, node=node)

    def _drop(self, job):
        kind = self.types[job["type"]]
        if job["finished"] >= 0 or self.slot != job["born"] + kind.get("deadline", -math.inf) - 1:
            return 0
        job["dropped"] = self.slot
        for key, queue in list(self.queues.items()):
            if job in queue:
                self._take(*key, job)
        for last_slot, held, node, _, processor, speed in self.in_service:
            if held is job and last_slot > self.slot and self.document.get("abort_dropped"):
                free = self.free[node]
                self.spent[node] -= (
                    (free[processor] - self.slot - 1) * speed**3 * self.power[node]["compute"] / len(free)
                )
                free[processor] = self.slot + 1
        return job["priority"] * kind.get("miss_penalty", kind["deadline"])
