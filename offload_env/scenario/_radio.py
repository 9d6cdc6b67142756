"""The wireless channel: from positions to signals, and from signals to rates."""

import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from offload_env.support._graphs import pairs_within
from offload_env.support._memory import require_memory

FAINTEST = 0.01  # of the noise. A weaker sender does not count as interference.


class Units(NamedTuple):
    """What ties slots and packets to the world. Either is None where it is not known."""

    slot_length: float | None = None  # seconds
    packet_size: float | None = None  # bytes

    def packets_a_slot(self, bits_a_second: Any) -> Any:
        assert self.slot_length and self.packet_size
        return bits_a_second * self.slot_length / (8 * self.packet_size)


def linear(decibels: Any) -> Any:
    return 10 ** (decibels / 10)


class PathLoss(NamedTuple):
    at_1m: float
    exponent: float
    breakpoint: float = math.inf
    far_exponent: float = 0.0

    def at(self, distances: np.ndarray) -> np.ndarray:
        """In dB."""
        metres = np.maximum(distances, 1)
        near, far = np.minimum(metres, self.breakpoint), np.maximum(metres / self.breakpoint, 1)
        return self.at_1m + 10 * self.exponent * np.log10(near) + 10 * self.far_exponent * np.log10(far)


class Fading(NamedTuple):
    k_factor: float = 0.0
    correlation: float = 0.0


class Radio(NamedTuple):
    """A file's `radio`, in its units, and what a slot carries at 1 bit/s/Hz."""

    bandwidth: float
    power: float
    noise: float
    path_loss: PathLoss
    unit_rate: float
    gap: float = 0.0
    max_efficiency: float = math.inf
    range: float = math.inf
    fading: Fading | None = None
    sinr: bool = False
    protection: float = 0.5
    circuit: float = 0.0

    def signal(self, distances: np.ndarray) -> np.ndarray:
        """Over the noise, from a sender at full power."""
        return linear(self.power - self.noise - self.path_loss.at(distances))

    def rate(self, signals: np.ndarray) -> np.ndarray:
        """In packets a slot, from signals over the noise."""
        return self.unit_rate * np.minimum(np.log2(1 + signals / linear(self.gap)), self.max_efficiency)

    def earshot(self, signal: float) -> float:
        """The longest distance with so strong a signal."""
        near, far = 0.0, 1e9
        for _ in range(70):
            middle = (near + far) / 2
            near, far = (middle, far) if self.signal(np.array(middle)) >= signal else (near, middle)
        return near

    @property
    def reach(self) -> float:
        """The length of the longest link that is in range, and a hair less."""
        weakest = linear(self.gap) * math.expm1(min(math.log(2) / self.unit_rate, 700))
        return min(self.range, self.earshot(weakest) * (1 - 1e-6))

    def heard_nodes(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Per node, in compressed rows: the others that it hears, loudest first, and their signals."""
        pairs = pairs_within(positions, _earshot(self, FAINTEST) * (1 + 1e-6))
        require_memory(100.0 * len(pairs), "the interference", "lower the power, or turn sinr off")
        signals = self.signal(_lengths(pairs, positions))
        pairs, signals = pairs[signals >= FAINTEST], np.tile(signals[signals >= FAINTEST], 2)
        hearers, others = pairs.T.ravel(), pairs[:, ::-1].T.ravel()
        order = np.lexsort((others, -signals, hearers))
        starts = np.append(0, np.bincount(hearers, minlength=len(positions)).cumsum())
        return starts, others[order].astype(np.uint32), signals[order]


_earshot = functools.lru_cache(maxsize=8)(Radio.earshot)


def _lengths(pairs: np.ndarray, positions: np.ndarray) -> np.ndarray:
    steps = positions[pairs[:, 0]] - positions[pairs[:, 1]]
    return np.sqrt(steps[:, 0] ** 2 + steps[:, 1] ** 2)


@dataclass(frozen=True, eq=False)
class Air:
    """A radio, with the links that go through it."""

    radio: Radio
    is_wireless: np.ndarray  # (E,); the others are cables
    extra_losses: np.ndarray  # (E,), in dB

    def signals(self, links: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Per link, over the noise. It is 0 for a cable, and for a link that is out of range."""
        lengths = _lengths(links, positions)
        signals = self.radio.signal(lengths) * linear(-self.extra_losses)
        return signals * (self.is_wireless & (lengths <= self.radio.range) & (self.radio.rate(signals) >= 1))
