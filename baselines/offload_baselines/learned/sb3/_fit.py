"""Whether an environment fits a model, and what a saved model's spaces say about its training."""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.wrappers import FlattenObservation

from offload_baselines._player import Setup
from offload_baselines.learned.sb3._steps import Normalize, Stack, Step, by_field
from offload_env import AgentViews, ScaleObservation
from offload_env.model import CONTROLS, OPTIONAL_FIELDS, mean_link_weight

flat_views = functools.partial(AgentViews, flatten=True)
_PLACES = {"nodes": "node_mask", "links": "link_mask", "clients": "client_mask", "servers": "server_mask"}
_PLACES["conflicts"] = "conflict_mask"
_OPTIONAL = ["head_age", "hop_weight"]  # those that are guessed from a flat observation's length


def scaled_flat(env: gym.Env) -> gym.Env:
    return FlattenObservation(ScaleObservation(env))


def bounds_of(space: spaces.Space) -> Any:
    """The lowest and the highest observation, as a batch of two."""
    if isinstance(space, spaces.Dict):
        return {name: bounds_of(part) for name, part in space.items()}
    if isinstance(space, spaces.Discrete):
        return np.array([space.start, space.start + space.n - 1])
    box: Any = space if isinstance(space, spaces.Box) else spaces.flatten_space(space)
    return np.stack([box.low, box.high])


def size_of(batch: Any) -> int:
    return sum(map(size_of, batch.values())) if isinstance(batch, dict) else batch[0].size


def with_frames(steps: list[Step], trained: Any, seen: Any) -> list[Step]:
    """A saved model that wants several times an observation's size was trained under VecFrameStack."""
    frames, rest = divmod(size_of(trained), size_of(seen))
    if rest or frames < 2 or any(isinstance(step, Stack) for step in steps):
        return steps
    sizes = [
        size_of(bounds_of(step.state["observation_space"])) for step in steps if isinstance(step, Normalize)
    ]
    return [*steps, Stack(frames)] if size_of(seen) in sizes else [Stack(frames), *steps]


def misfit(trained: Any, offered: Any, what: str = "observation") -> str | None:
    """The first difference between two sets of bounds."""
    expected, actual = (each if isinstance(each, dict) else {what: each} for each in (trained, offered))
    for name in [*sorted(expected.keys() ^ actual.keys()), *sorted(expected)]:
        pair = expected.get(name), actual.get(name)
        if not np.array_equal(*pair):  # type: ignore[arg-type]
            before, now = (
                "absent"
                if each is None
                else f"of shape {each.shape[1:]} from {each.min():.3g} to {each.max():.3g}"
                for each in pair
            )
            now = now if now != before else "bounded otherwise"
            return f"the model was trained with {name} {before}, and here it is {now}"
    return None


def paddings(pad: Any, space: spaces.Space) -> Iterator[Any]:
    """As it was asked for, and then with the very places of a space, which suits another family."""
    yield pad
    if isinstance(space, spaces.Dict) and "link_mask" in space.spaces:
        frames = max(1, (space["links"].shape or ())[-1] // 2) if "links" in space.spaces else 1
        shapes = {name: space[mask].shape or () for name, mask in _PLACES.items() if mask in space.spaces}
        yield {name: shape[-1] // frames for name, shape in shapes.items()}


def guesses(space: spaces.Space, given: Setup, control: str) -> Iterator[Setup]:
    """The setups that a saved model may have had. The one that gives its spaces exactly is taken."""
    if isinstance(space, spaces.Dict):
        fields = space.spaces
        options = {
            "pad": [*paddings("link_mask" in fields, space), True],
            "observe_conflicts": ["conflicts" in fields],
        }
        options["observe"] = [[name for name in OPTIONAL_FIELDS if name in fields]]
        wrappers: list[Any] = [None, ScaleObservation]
    else:
        options = {
            "observe_conflicts": [False, True],
            "observe": [[], *([name] for name in _OPTIONAL), _OPTIONAL],
            "pad": [False, True],
        }
        wrappers = [FlattenObservation, scaled_flat, flat_views]
    options = {"control": list(dict.fromkeys([control, *CONTROLS]))} | options
    options = {name: values for name, values in options.items() if name not in given.arguments}
    for *values, wrapper in itertools.product(
        *options.values(), [given.wrapper] if given.wrapper else wrappers
    ):
        yield Setup(given.arguments | dict(zip(options, values, strict=True)), wrapper)


def newest_frame(stacked: Any, bounds: Any) -> Any:
    return by_field(
        lambda name, values: values[..., -(bounds[name] if name else bounds).shape[-1] :], stacked
    )


def is_within(last: Any, bounds: Any) -> bool:
    if isinstance(last, dict):
        return all(is_within(last[name], bounds[name]) for name in last)
    return bool(((last >= 0) & (last <= bounds[1].max())).all())


def looks_untouched(last: Any, setup: Setup, env: gym.Env) -> bool:
    """Whether the fields of a model's last observation agree with each other, as the environment's do."""
    if setup.wrapper is flat_views:
        return True
    obs = by_field(lambda _, values: values[0], last)
    if not isinstance(obs, dict):
        obs = spaces.unflatten(env.env.observation_space, obs)  # type: ignore[attr-defined]
    if setup.wrapper in (ScaleObservation, scaled_flat):
        links = obs["links"] * len(obs["busy"])
        obs = {name: np.expm1(4 * values.astype(float)) for name, values in obs.items()} | {"links": links}
    counts = np.concatenate([obs["queue"].ravel(), obs["link_rate"], obs["links"].ravel()])
    is_whole = np.allclose(counts, counts.round(), rtol=1e-5, atol=1e-3)
    if obs.keys() & {"size", "priority", "next_type", "result_size"}:
        return is_whole  # the two checks below are for plain jobs
    return bool(is_whole and _biases_follow_rates(obs) and _offers_follow_queues(obs))


def _biases_follow_rates(obs: dict[str, np.ndarray]) -> bool:
    """The fastest server's bias is the weight of its own virtual link, which the rates determine."""
    rates, computes = obs["mean_link_rate"][None].astype(float), obs["service_rate"] > 0
    scale = (obs["bias"] * obs["service_rate"]).max()
    weight = scale * (1 / rates[rates > 0]).sum() / max((rates > 0).sum(), 1)
    rounding = 1e-3 + 1e-3 / obs["bias"][computes].min(initial=1).clip(1e-9)
    return np.allclose(weight, mean_link_weight(rates, obs["service_rate"][None]), rounding)


def _offers_follow_queues(obs: dict[str, np.ndarray]) -> bool:
    if "offer_choice" not in obs:
        return True
    choices = obs["offer_choice"].round().astype(int)
    links = np.flatnonzero(choices)
    kinds, backward = np.divmod(choices[links] - 1, 2)
    senders, receivers = (obs["links"][links, end].round().astype(int) for end in (backward, 1 - backward))
    potential = obs["queue"] + obs["bias"]
    drops = potential[senders, kinds] - potential[receivers, kinds]
    jobs = np.minimum(obs["link_rate"][links], obs["queue"][senders, kinds])
    stated = obs["offer_pressure"][links], obs["offer_jobs"][links]
    return np.allclose([drops, jobs], stated, rtol=0, atol=1e-3 + 1e-5 * potential.max())
