"""What an agent can decide, and what makes an action valid."""

import numpy as np
from gymnasium import spaces

from offload_env.engine._drivers import first_invalid
from offload_env.engine._slots import CONTROL_SCHEMES
from offload_env.scenario._sizes import Sizes
from offload_env.support._errors import ActionError, InputError, shown

CONTROLS = tuple(CONTROL_SCHEMES)


def action_parts(control: str, size: Sizes) -> tuple[int, int]:
    """Where the bias action and the service action begin."""
    links = max(size.links, 1)
    return (links, links + size.nodes * size.types) if control == "full" else (0, 0)


def action_space(control: str, size: Sizes, results: bool) -> spaces.Box | spaces.MultiDiscrete:
    links = max(size.links, 1)
    if control == "offload":
        return spaces.MultiDiscrete(np.full(max(size.clients, 1) * size.types, size.servers + 2))
    if control == "links":
        return spaces.MultiDiscrete(np.full(links, 2 * (size.types + results) + 1))
    if control == "full":
        return spaces.Box(-1, 1, (links + 2 * size.nodes * size.types,), np.float32)
    return spaces.Box(-1, 1, (links,) if control == "schedule" else (size.nodes, size.types), np.float32)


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


def require_valid(action: np.ndarray, choices: int) -> None:
    """Of a contiguous float64 action. It names the first entry that the engine would refuse."""
    index = first_invalid()(action.reshape(-1), choices)
    if index >= 0:
        place, value = [int(each) for each in np.unravel_index(index, action.shape)], action.flat[index]
        cause = (
            "NaN" if np.isnan(value) else f"{value:g}, out of the range of whole numbers 0 to {choices - 1}"
        )
        error = ActionError(f"action{place} is {cause}")
        error.place = tuple(place)
        raise error
