"""From the network's outputs to an action of the control `resources`.

A link decides its factor and its power. A queue decides whether to hold its jobs back, whether to push them
to a neighbour, their order, their speed, and a shift of its bias. Each decision is the rule's, plus
corrections. What helps differs with a node's *traits*, such as a battery, so an output corrects one decision
at the nodes with certain traits. Where training never met those, the rule stands.
"""

from typing import NamedTuple

import numpy as np

from offload_env.agents._resource_features import COLUMNS, HINT_SCALE, LINK_COLUMNS, TOLL_COLUMN
from offload_env.agents._resource_notes import BATTERY, CROWDED, MAST, TIMED, WIRELESS
from offload_env.agents._sight import Sight, sight_step
from offload_env.engine._compile import compiled
from offload_env.engine._state import NONE
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._formulas import ACTION_GAIN, HOLD_BACK


class _Decision(NamedTuple):
    first: int  # its first output
    needs: tuple[int, ...]  # the traits that this and the next outputs need, to count
    gain: float  # from an output to the action. With these, a small change of any moves the cost as much.
    hint: int  # the column of the rule's decision,
    hint_gain: float  # and the factor from that to the action


OUTPUTS, _ANY = 16, 0
_OF_COMPUTING = (TIMED, TIMED | BATTERY, TIMED | CROWDED, TIMED | MAST)
_FACTOR = _Decision(0, (_ANY, TIMED, BATTERY, CROWDED, WIRELESS, MAST), 1 / ACTION_GAIN, 1, 1 / ACTION_GAIN)
_POWER = _Decision(6, (WIRELESS,), 0.12, 2, 1 / HINT_SCALE)
_HOLD = _Decision(0, _OF_COMPUTING, 1.0, LINK_COLUMNS + 1, 0.9)
_PUSH = _Decision(4, _OF_COMPUTING, 1.0, LINK_COLUMNS + 2, 0.5)
_ORDER = _Decision(8, _OF_COMPUTING[:1], 1.0, LINK_COLUMNS + 3, 1 / HINT_SCALE)
_SPEED = _Decision(9, _OF_COMPUTING[:2], 0.35, LINK_COLUMNS + 4, 1 / HINT_SCALE)
_SHIFT = _Decision(11, (_ANY, TIMED, BATTERY, CROWDED, WIRELESS), 0.04, LINK_COLUMNS, 0.0)


def corrections_in(scenario: ScenarioData) -> np.ndarray:
    """(outputs, features): whether that output of a row with that feature can count in the scenario."""
    has = scenario.features
    traits = TIMED * has.deadlines | BATTERY * has.batteries | MAST * has.radios | WIRELESS * has.radio
    traits |= CROWDED * scenario.has_interference
    counts, of_links = np.zeros((OUTPUTS, COLUMNS), bool), np.arange(COLUMNS) < LINK_COLUMNS
    for decision in (_FACTOR, _POWER, _HOLD, _PUSH, _ORDER, _SPEED, _SHIFT):
        for output, needed in enumerate(decision.needs, decision.first):
            counts[output, of_links == of_links[decision.hint]] = traits & needed == needed
    return counts


@compiled
def _value(sight: Sight, row: int, decision: _Decision) -> float:
    correction = 0.0
    for at, needed in enumerate(decision.needs):
        correction += sight.heads[row, decision.first + at] * (sight.traits[row] & needed == needed)
    return decision.hint_gain * sight.features[row, decision.hint] + decision.gain * correction


@sight_step
def decide_resources(sight: Sight) -> None:
    """A place without a row gets 0. A node takes the highest speed of the types that it may start."""
    (nodes, types), links, actions = sight.queue.shape, len(sight.links), sight.action
    bias, service, speed = links, links + nodes * types, links + 2 * nodes * types
    length = speed + nodes + links * (len(sight.signal) > 0)
    actions[:] = 0
    for row in range(sight.used.rows):
        lane, place = divmod(sight.places[row], length)
        action = actions[lane * length :]
        if sight.ends[row, 1] != NONE:
            action[place] = _clipped(_value(sight, row, _FACTOR), -1)
            if len(sight.signal):  # a value far below the range silences the link
                power = _value(sight, row, _POWER)
                action[speed + nodes + place] = _clipped(power, -1.0 if power < -1.5 else -0.999)
            continue
        lift = sight.gains[row] * (_value(sight, row, _PUSH) > 0)
        action[bias + place] = _clipped(lift + _value(sight, row, _SHIFT), -1)
        if _value(sight, row, _HOLD) > 0:
            action[service + place] = -1
            continue
        action[service + place] = _clipped(_value(sight, row, _ORDER), HOLD_BACK + 0.01)
        if sight.features[row, TOLL_COLUMN] > 0:  # where energy is free, full speed is best
            node, wish = speed + sight.ends[row, 0] - lane * nodes, _clipped(_value(sight, row, _SPEED), -1)
            action[node] = max(action[node], wish) if action[node] else wish


@compiled
def _clipped(value: float, lowest: float) -> np.float32:
    """Rounded as an action that Python hands over would be."""
    return np.float32(min(value, 1.0) if value > lowest else lowest)
