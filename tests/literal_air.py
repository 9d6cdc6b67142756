"""The channel of docs/radio.md word for word, in milliwatts. It shares no code with the engine."""

import math


class LiteralAir:
    def __init__(self, document, ends, positions):
        self.document, self.radio, self.ends, self.positions = (
            document,
            document.get("radio", {}),
            ends,
            positions,
        )
        self.wireless = {at for at, link in enumerate(document["links"]) if "rate" not in link}
        self.noise = 10 ** (self.radio.get("noise", 0) / 10)

    def distance(self, i, j):
        places = list(self.positions.values())
        return math.dist(places[i], places[j])

    def hears(self, i, j):
        loss, d = self.radio["path_loss"], max(self.distance(i, j), 1)
        b = loss.get("breakpoint", math.inf)
        decibels = loss["at_1m"] + 10 * loss["exponent"] * math.log10(min(d, b))
        decibels += 10 * loss.get("far_exponent", 0) * math.log10(max(d / b, 1))
        return 10 ** ((self.radio["power"] - decibels) / 10)

    def signal(self, link):
        return self.hears(*self.ends[link]) / 10 ** (self.document["links"][link].get("extra_loss", 0) / 10)

    def rate(self, ratio):
        efficiency = min(
            math.log2(1 + ratio / 10 ** (self.radio.get("gap", 0) / 10)),
            self.radio.get("max_efficiency", math.inf),
        )
        return (
            self.document["slot_length"]
            * self.radio["bandwidth"]
            * efficiency
            / 8
            / self.document["packet_size"]
        )

    def long_term(self, rates):
        found = list(rates)
        for link in self.wireless:
            rate = self.rate(self.signal(link) / self.noise)
            found[link] = rate * (
                rate >= 1 and self.distance(*self.ends[link]) <= self.radio.get("range", math.inf)
            )
        return found

    def true_rate(self, link, slot, power=1, receiver=None, active=()):
        """`active` has a link, its sender and its power for each that is on the air."""
        heard = sum(
            p * self.hears(sender, receiver)
            for other, sender, p in active
            if self.radio.get("sinr")
            and other in self.wireless
            and not {*self.ends[link]} & {*self.ends[other]}
            if self.hears(sender, receiver) >= self.noise / 100
        )
        listed = self.document["links"][link].get("fading")
        return math.floor(
            self.rate(power * (listed[slot] if listed else 1) * self.signal(link) / (self.noise + heard))
            + 1e-9
        )
