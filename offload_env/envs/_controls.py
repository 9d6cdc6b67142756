"""What an agent can decide, and what makes an action valid."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from offload_env.engine._drivers import first_invalid
from offload_env.engine._slots import CONTROL_SCHEMES
from offload_env.engine._state import World
from offload_env.scenario._job_types import Features
from offload_env.scenario._sizes import Sizes
from offload_env.support._errors import ActionError, InputError, one_of, shown

CONTROLS = tuple(CONTROL_SCHEMES)


IN_PARTS = ("full", "resources")


def action_parts(control: str, size: Sizes, has_radio: bool) -> dict[str, tuple[int, tuple[int, ...]]]:
    """Of a control whose action has several: where each begins, and its shape."""
    links, queues = (max(size.links, 1),), (size.nodes, size.types)
    shapes = {"schedule": links, "bias": queues, "service": queues, "speed": (size.nodes,), "power": links}
    count = {"full": 3, "resources": 4 + has_radio}.get(control, 0)
    starts = itertools.accumulate(map(math.prod, shapes.values()), initial=0)
    return dict(itertools.islice(zip(shapes, zip(starts, shapes.values(), strict=False), strict=True), count))


def place_action(world: World, control: str, size: Sizes) -> None:
    """Tells the engine where the parts begin."""
    for name, (start, _) in list(action_parts(control, size, True).items())[1:]:
        world.episode[f"{name}_action"] = start


def _parts_for(obs: Mapping[str, np.ndarray], control: str) -> dict[str, tuple[int, tuple[int, ...]]]:
    *_, nodes, types = obs["queue"].shape
    size = Sizes(nodes, obs["link_rate"].shape[-1], types, 0, 0, 0)
    return action_parts(one_of("control with parts", control, IN_PARTS), size, "signal" in obs)


def split_action(
    obs: Mapping[str, np.ndarray], action: Any, control: str = "resources"
) -> dict[str, np.ndarray]:
    """The parts of an action by name, as `join_action` takes them. They are views of it."""
    parts, batch = _parts_for(obs, control), obs["queue"].shape[:-2]
    whole = as_action(action, (*batch, sum(math.prod(shape) for _, shape in parts.values())))
    return {
        name: whole[..., start : start + math.prod(shape)].reshape(*batch, *shape)
        for name, (start, shape) in parts.items()
    }


def join_action(obs: Mapping[str, np.ndarray], control: str = "resources", **parts: Any) -> np.ndarray:
    """An action of `resources` or `full` from its parts, for an observation or a batch of them.

    Args:
        obs: It gives the shapes.
        control: Whose action it is.
        **parts: `schedule` (E,), `bias` and `service` (N, C), `speed` (N,) and, under a radio, `power` (E,).
            A number stands for every place. A part that is left out is 0, as in joint SP-BP.
    """
    length = sum(math.prod(shape) for _, shape in _parts_for(obs, control).values())
    action = np.zeros((*obs["queue"].shape[:-2], length), np.float32)
    places = split_action(obs, action, control)
    for name, values in parts.items():
        place = places[one_of("part of this action", name, places)]
        try:
            place[...] = values
        except ValueError:
            raise InputError(f"{name} has the shape {np.shape(values)}, and needs {place.shape}") from None
    return action


def action_space(control: str, size: Sizes, features: Features) -> spaces.Box | spaces.MultiDiscrete:
    links = max(size.links, 1)
    if control == "offload":
        return spaces.MultiDiscrete(np.full(max(size.clients, 1) * size.types, size.servers + 2))
    if control == "links":
        return spaces.MultiDiscrete(np.full(links, 2 * (size.types + features.results) + 1))
    if parts := action_parts(control, size, features.radio):
        return spaces.Box(-1, 1, (sum(math.prod(shape) for _, shape in parts.values()),), np.float32)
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
