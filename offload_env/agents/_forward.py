"""The graph network's forward pass, and the action that follows from it.

`offload_baselines.learned.GraphNetwork` is the same network in torch, and a test holds the two equal.
"""

from collections.abc import Mapping

import numpy as np

from offload_env.agents._sight import Sight, sight_step
from offload_env.agents._vectors import LENGTH, first_of, load, relu, repeated, store
from offload_env.engine._compile import compiled
from offload_env.engine._state import NONE

RULE_HEAD_START = 2.0  # the logit of `offload`'s option 0, so that exploring starts near the paper's rule
_HALF = LENGTH // 2
# The rows of `parameters` that a layer takes to send, and in all. Row 0 marks the weighted messages.
_SENDING = 1 + LENGTH
_LAYER = _SENDING + 1 + LENGTH + _HALF


def expected_shapes(features: int, width: int, layers: int, outputs: int = 1) -> dict[str, tuple[int, ...]]:
    """The names and shapes of GraphNetwork's weights, in its order."""
    linear = {"embed": (width, features)}
    for layer in range(layers):
        linear[f"layers.{layer}.send"] = width // 2, width
        linear[f"layers.{layer}.receive"] = width, width + width // 2
    shapes: dict[str, tuple[int, ...]] = {}
    for name, shape in linear.items():
        shapes |= {f"{name}.weight": shape, f"{name}.bias": shape[:1]}
    return shapes | {"read_out.weight": (outputs, features + width)}


def packed(weights: Mapping[str, np.ndarray]) -> np.ndarray:
    """Vectors in the order of their use: for each 16 units their biases, and then a row per input."""
    blocks = [(np.arange(LENGTH) >= _HALF // 2)[None]]
    for name, matrix in weights.items():
        if name.endswith(".weight"):
            table = np.zeros((1 + matrix.shape[1], -(-len(matrix) // LENGTH) * LENGTH))
            table[0, : len(matrix)] = weights.get(name.removesuffix("weight") + "bias", 0)
            table[1:, : len(matrix)] = matrix.T
            blocks += [table[:, start : start + LENGTH] for start in range(0, table.shape[1], LENGTH)]
    return np.concatenate(blocks, dtype=np.float32)


@compiled
def _weighed(
    sight: Sight, at: int, inputs: np.ndarray, rows: tuple[int, int], start: int, stop: int
) -> tuple[float, float]:
    """The vectors of sums over two rows' inputs. Input i has its weights in row `at + i` of the parameters.

    Each addition waits for the one before, so a second row costs little.
    """
    one = other = repeated(0)
    for column in range(start, stop):
        weights = load(sight.parameters, 0, (at + column) * LENGTH)  # a constant stride is quicker
        one = one + repeated(inputs[np.uint64(rows[0]), np.uint64(column)]) * weights
        other = other + repeated(inputs[np.uint64(rows[1]), np.uint64(column)]) * weights
    return one, other


@compiled
def _pair(sight: Sight, row: int) -> tuple[int, int]:
    """An odd row at the end pairs with itself."""
    return row, min(row + 1, sight.used.rows - 1)


@compiled
def _from_features(sight: Sight, at: int, rows: tuple[int, int]) -> tuple[float, float]:
    spans, bias = sight.spans, load(sight.parameters, at, 0)
    start, stop = min(spans[rows[0], 0], spans[rows[1], 0]), max(spans[rows[0], 1], spans[rows[1], 1])
    one, other = _weighed(sight, at + 1, sight.features, rows, start, stop)
    return bias + one, bias + other


@compiled
def _from_hidden(sight: Sight, at: int, rows: tuple[int, int]) -> tuple[float, float]:
    one, other = _weighed(sight, at + 1, sight.hidden, rows, 0, LENGTH)
    return load(sight.parameters, at, 0) + one, load(sight.parameters, at, 0) + other


@compiled
def _scale(sight: Sight, row: int) -> float:
    weighted = load(sight.parameters, 0, 0)
    return weighted * repeated(sight.weights[row]) + (repeated(1) - weighted)


@compiled
def _gather_messages(sight: Sight) -> None:
    """A node sums the messages of its rows, so the work does not grow with the square of its degree."""
    ends, messages, node_sums, sums = sight.ends, sight.messages, sight.node_sums, sight.sums
    for row in range(sight.used.rows):
        for end in range(ends.shape[1]):
            if ends[row, end] != NONE:
                store(node_sums, ends[row, end], 0, repeated(0))
    for row in range(sight.used.rows):
        for end in range(ends.shape[1]):
            if ends[row, end] != NONE:
                store(
                    node_sums, ends[row, end], 0, load(node_sums, ends[row, end], 0) + load(messages, row, 0)
                )
    for row in range(sight.used.rows):
        total = repeated(0)
        for end in range(ends.shape[1]):
            if ends[row, end] != NONE:
                total = total + (load(node_sums, ends[row, end], 0) - load(messages, row, 0))
        store(sums, row, 0, total)
    for arc in range(sight.used.arcs):
        sender, receiver = sight.arcs[0, arc], sight.arcs[1, arc]
        store(sums, receiver, 0, load(sums, receiver, 0) + load(messages, sender, 0))


@compiled
def _share_layer(sight: Sight, at: int) -> None:
    hidden, sums = sight.hidden, sight.sums
    for first in range(0, sight.used.rows, 2):
        rows = _pair(sight, first)
        sent = _from_hidden(sight, at, rows)
        for side, row in enumerate(rows):
            store(sight.messages, row, 0, relu(sent[side]) * _scale(sight, row))
    _gather_messages(sight)
    for row in range(sight.used.rows):
        store(sums, row, 0, load(sums, row, 0) / (load(sums, row, 0) + _scale(sight, row)))
    at += _SENDING
    for first in range(0, sight.used.rows, 2):
        rows = _pair(sight, first)
        own, heard = _from_hidden(sight, at, rows), _weighed(sight, at + 1 + LENGTH, sums, rows, 0, _HALF)
        before = load(hidden, rows[0], 0), load(hidden, rows[1], 0)
        for side, row in enumerate(rows):
            store(hidden, row, 0, before[side] + relu(own[side] + heard[side]))


@sight_step
def forward(sight: Sight) -> None:
    """A network with layers is one vector wide."""
    features, width, at = sight.features.shape[1], sight.hidden.shape[1], 1
    for unit in range(0, width, LENGTH):
        for first in range(0, sight.used.rows, 2):
            rows = _pair(sight, first)
            embedded = _from_features(sight, at, rows)
            for side, row in enumerate(rows):
                store(sight.hidden, row, unit, relu(embedded[side]))
        at += 1 + features
    for _ in range(sight.shape.layers):
        _share_layer(sight, at)
        at += _LAYER
    for first in range(0, sight.used.rows, 2):
        rows = _pair(sight, first)
        direct = _from_features(sight, at, rows)
        from_hidden = _weighed(sight, at + 1 + features, sight.hidden, rows, 0, width)
        for side, row in enumerate(rows):
            outputs = direct[side] + from_hidden[side]
            sight.outputs[row] = first_of(outputs)
            if len(sight.heads):
                store(sight.heads, row, 0, outputs)


@sight_step
def decide(sight: Sight) -> None:
    """Without exploration. A place without a row gets 0."""
    outputs, choices = sight.outputs, sight.shape.choices
    sight.action[:] = 0
    if not choices:
        for row in range(sight.used.rows):
            value = outputs[row] * sight.shape.gain * sight.gains[row]
            sight.action[sight.places[row]] = min(value, 1) if value > -1 else -1
        return
    for first in range(0, sight.used.rows, choices):
        best = outputs[first] + np.float32(RULE_HEAD_START)
        for row in range(first + 1, first + choices):
            if sight.options[row] != NONE and outputs[row] > best:
                best, sight.action[sight.places[row]] = outputs[row], sight.options[row]
