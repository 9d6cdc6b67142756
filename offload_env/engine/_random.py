"""Random numbers as a pure function of a key and a counter.

A draw depends on the seeds, the slot and the link or task, and on nothing that happened before. So
actions cannot disturb it, a draw that is not needed can be skipped, and there is no state to copy.
"""

import math

import numpy as np

from offload_env.engine._compile import compiled

_LAYERS = 256
_TAIL = 3.654152885361009  # where the base layer ends, for 256 layers (Marsaglia and Tsang, 2000)


def _ziggurat() -> tuple[np.ndarray, np.ndarray]:
    """The widths and floor heights of equal-area layers under exp(-x^2 / 2)."""
    height = math.exp(-_TAIL * _TAIL / 2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    widths, heights = [area / height, _TAIL], [0.0, height]
    for _ in range(_LAYERS - 2):
        heights.append(heights[-1] + area / widths[-1])
        widths.append(math.sqrt(-2 * math.log(heights[-1])))
    return np.array([*widths, 0.0]), np.array([*heights, 1.0])


_WIDTHS, _HEIGHTS = _ziggurat()


@compiled
def bits(key: np.uint64, counter: int) -> np.uint64:
    """Output `counter` of SplitMix64 (Steele, Lea and Flood, 2014). It can serve as a key in turn."""
    mixed = key + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))


@compiled
def uniform(draw: np.uint64) -> float:
    """In [0, 1)."""
    return float(np.int64(draw >> np.uint64(11))) * 2.0**-53


@compiled
def normal(draw: np.uint64) -> float:
    while True:
        layer = draw & np.uint64(_LAYERS - 1)
        x = (2 * uniform(draw) - 1) * _WIDTHS[layer]
        above = layer + np.uint64(1)
        if abs(x) < _WIDTHS[above]:
            return x
        if layer == 0:
            return math.copysign(_tail(draw), x)
        height = _HEIGHTS[layer] + uniform(bits(draw, 0)) * (_HEIGHTS[above] - _HEIGHTS[layer])
        if height < math.exp(-x * x / 2):
            return x
        draw = bits(draw, 1)


@compiled
def _tail(draw: np.uint64) -> float:
    while True:
        excess = -math.log(1 - uniform(bits(draw, 0))) / _TAIL
        if excess * excess < -2 * math.log(1 - uniform(bits(draw, 1))):
            return _TAIL + excess
        draw = bits(draw, 2)


def uniform_draws(key: int, slot: int, count: int) -> np.ndarray:
    """In NumPy, what `uniform(bits(bits(key, slot), index))` gives for so many indices."""
    mix = bits.py_func  # type: ignore[attr-defined]
    return (mix(mix(np.uint64(key), np.array([slot])), np.arange(count)) >> np.uint64(11)) * 2.0**-53
