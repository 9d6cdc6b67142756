"""What an agent can decide, and the kernels that carry it out."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from offload_env._errors import InputError, shown
from offload_env.engine import _slots
from offload_env.scenario._presets import Sizes


class Control(NamedTuple):
    action_space: Callable[[Sizes], spaces.Box | spaces.MultiDiscrete]
    step: Callable[[], int]
    first_look: Callable[[], int] = _slots.look_joint
    separated: bool = False


def _box(*shape: int) -> spaces.Box:
    return spaces.Box(-1, 1, shape, np.float32)


def _choices(options: int, places: int) -> spaces.MultiDiscrete:
    return spaces.MultiDiscrete(np.full(places, options))


CONTROLS = {
    "schedule": Control(lambda size: _box(max(size.links, 1)), _slots.step_schedule),
    "bias": Control(lambda size: _box(size.nodes, size.types), _slots.step_bias),
    "offload": Control(
        lambda size: _choices(size.servers + 2, max(size.clients, 1) * size.types),
        _slots.step_offload,
        _slots.look_separated,
        separated=True,
    ),
    "links": Control(lambda size: _choices(2 * size.types + 1, max(size.links, 1)), _slots.step_links),
}


def choice_count(space: spaces.Space) -> int:
    """The options at each place of a discrete action, or 0 for a Box."""
    return int(space.nvec.flat[0]) if isinstance(space, spaces.MultiDiscrete) else 0


def as_action(action: object, shape: tuple[int, ...]) -> np.ndarray:
    try:
        array = np.asarray(action)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"the action must be an array of numbers of shape {shape}: {error}") from None
    if array.dtype.kind not in "fiub":
        raise InputError(f"the action must be an array of numbers of shape {shape}, not {shown(action)}")
    if array.shape != shape:
        raise InputError(f"the action has shape {array.shape}, but must have shape {shape}")
    return array


def bad_value(action: np.ndarray, choices: int) -> InputError:
    """Names the first entry that the engine refused."""
    wrong = ~np.isin(action, np.arange(choices)) if choices else np.isnan(action)
    place = np.argwhere(wrong)[0]
    value = action[tuple(place)]
    cause = (
        "is NaN" if np.isnan(value) else f"is {value:g}, out of the range of whole numbers 0 to {choices - 1}"
    )
    return InputError(f"action{place.tolist()} {cause}")
