"""GraphNetwork's forward pass with other weights in each environment, which torch cannot do quickly."""

import numpy as np

from offload_baselines.learned.features import Sites
from offload_env.internal import compiled, entry

_FEATURES, _WIDTH, _LAYERS = 17, 16, 2  # of the `schedule` actor; constants, so that the loops unroll
_HALF = _WIDTH // 2


def population_outputs(population: np.ndarray, owners: np.ndarray, sites: Sites) -> np.ndarray:
    """`population` has a row of flat parameters per member, and `owners` gives each site's member."""
    count = len(owners)
    state = np.zeros((count, _WIDTH + _HALF), np.float32)  # hidden, then the neighbours' sums
    scratch, outputs = np.empty((count, _WIDTH), np.float32), np.empty(count, np.float32)
    typed = (
        (population, "f4"),
        (owners, "i8"),
        (sites.features, "f4"),
        (sites.edges, "i8"),
        (sites.weights, "f4"),
    )
    _forward()(*(np.ascontiguousarray(array, kind) for array, kind in typed), state, scratch, outputs)
    return outputs


@compiled
def _dot(row: np.ndarray, start: int, inputs: np.ndarray, count: int) -> np.float32:
    total = np.float32(0)
    for index in range(count):
        total += row[np.uint64(start + index)] * inputs[index]
    return total


@compiled
def _relu_layer(
    row: np.ndarray, start: int, inputs: np.ndarray, fan_in: int, out: np.ndarray, fan_out: int
) -> None:
    for unit in range(fan_out):
        total = _dot(row, start + unit * fan_in, inputs, fan_in) + row[start + fan_out * fan_in + unit]
        out[unit] = max(total, np.float32(0))


@entry(
    "void(f4[:,::1], i8[::1], f4[:,::1], i8[:,::1], f4[::1], f4[:,::1], f4[:,::1], f4[::1])", fastmath=True
)
def _forward(
    population: np.ndarray,
    owners: np.ndarray,
    features: np.ndarray,
    edges: np.ndarray,
    weights: np.ndarray,
    state: np.ndarray,
    scratch: np.ndarray,
    outputs: np.ndarray,
) -> None:
    for site in range(len(owners)):
        _relu_layer(population[owners[site]], 0, features[site], _FEATURES, state[site], _WIDTH)
    start = (_FEATURES + 1) * _WIDTH
    for _ in range(_LAYERS):
        for site in range(len(owners)):
            _relu_layer(population[owners[site]], start, state[site], _WIDTH, scratch[site], _HALF)
            for unit in range(_HALF):
                scratch[site, unit] *= weights[site] if unit >= _HALF // 2 else np.float32(1)
                state[site, _WIDTH + unit] = 0
        start += (_WIDTH + 1) * _HALF
        for edge in range(edges.shape[1]):
            message, sums = scratch[edges[0, edge]], state[edges[1, edge]]
            for unit in range(_HALF):
                sums[_WIDTH + unit] += message[unit]
        for site in range(len(owners)):
            for unit in range(_HALF):
                total = state[site, _WIDTH + unit]
                state[site, _WIDTH + unit] = total / (total + (weights[site] if unit >= _HALF // 2 else 1))
            _relu_layer(population[owners[site]], start, state[site], _WIDTH + _HALF, scratch[site], _WIDTH)
            for unit in range(_WIDTH):
                state[site, unit] += scratch[site, unit]
        start += (_WIDTH + _HALF + 1) * _WIDTH
    for site in range(len(owners)):
        row = population[owners[site]]
        outputs[site] = _dot(row, start, features[site], _FEATURES)
        outputs[site] += _dot(row, start + _FEATURES, state[site], _WIDTH)
