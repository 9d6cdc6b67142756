"""What `edge-offload render` does."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from offload_baselines._builtin import RULES, Entrant, describe_failure, enter
from offload_baselines._progress import progress_bar
from offload_baselines.evaluation._episodes import make_env
from offload_env._atomic import replacing
from offload_env._errors import InputError, one_of, require_extra, whole
from offload_env._memory import require_memory
from offload_env.engine._state import World
from offload_env.envs._rules import run_rule, start_rule
from offload_env.rendering._viewer import Viewer
from offload_env.scenario._source import Source

_GIF_FRAME_BYTES = 1_500_000


def render(
    out: Path, policies: list[str], source: Source, seeds: tuple[int, int], slots: int, every: int, fps: int
) -> None:
    suffix = one_of("kind of output", out.suffix.lower(), [".png", ".gif", ".mp4"])
    if suffix == ".mp4":
        require_extra("video", "MP4 output")
    if len(policies) > 2:
        raise InputError("render shows one policy, or two side by side")
    whole("network", seeds[0])
    whole("instance", seeds[1])
    whole("fps", fps, 1, 50)
    last = min(whole("slots", slots, 1), source.horizon)
    shown = [last] if suffix == ".png" else list(range(last, 0, -whole("every", every, 1)))[::-1]
    if suffix == ".gif":
        require_memory(
            len(shown) * len(policies) * _GIF_FRAME_BYTES, "this GIF", "write MP4, or raise --every"
        )
    films = [_film(enter(policy), source, seeds, shown) for policy in policies]
    with progress_bar("frames", len(shown), 0, shown=None) as advance, replacing(out) as scratch:

        def frames() -> Iterator[np.ndarray]:
            for parts in zip(*films, strict=True):
                yield np.hstack(parts)
                advance(1, "")

        {".png": _write_png, ".gif": _write_gif, ".mp4": _write_mp4}[suffix](frames(), scratch, fps)
    print(f"Wrote {out}")


def _film(entrant: Entrant, source: Source, seeds: tuple[int, int], slots: list[int]) -> Iterator[np.ndarray]:
    """A frame after each of so many slots."""
    viewer, scenario = Viewer("rgb_array", entrant.name), source.scenario(*seeds)
    if entrant.policy is None:
        world, rule = World(), RULES[entrant.name]
        if not start_rule(rule, world, scenario, seeds):
            raise InputError(f"{entrant.name} is infeasible on this episode; lower --load")
        for slot in slots:
            run_rule(rule, world, slot)
            yield viewer.render(scenario, world)
        return
    policy = entrant.policy
    arguments = source.arguments | policy._arguments | {"load": source.load, "network_seed": seeds[0]}
    env: Any = make_env(policy, arguments)
    world = env.unwrapped._simulator.lanes[0].world
    observation, _ = env.reset(seed=seeds[1])
    for slot in slots:
        while (now := int(world.episode["slot"])) < slot:
            try:
                if now == 0 and policy._on_reset:
                    policy._on_reset(*seeds)
                observation = env.step(policy(observation))[0]
            except Exception as error:
                raise InputError(
                    f"policy {entrant.name!r} failed at slot {now}: {describe_failure(error)}"
                ) from error
        yield viewer.render(scenario, world)


def _write_png(frames: Iterator[np.ndarray], path: Path, fps: int) -> None:
    for frame in frames:
        Image.fromarray(frame).save(path, "PNG")


def _write_gif(frames: Iterator[np.ndarray], path: Path, fps: int) -> None:
    # One palette for all frames, so that only what changed is stored. The legend holds every colour.
    first = Image.fromarray(next(frames)).quantize(64, Image.Quantize.FASTOCTREE)
    rest = [Image.fromarray(frame).quantize(palette=first, dither=Image.Dither.NONE) for frame in frames]
    first.save(path, "GIF", save_all=True, append_images=rest, duration=round(1000 / fps), loop=0)


def _write_mp4(frames: Iterator[np.ndarray], path: Path, fps: int) -> None:
    import imageio_ffmpeg

    first = next(frames)
    writer = imageio_ffmpeg.write_frames(str(path), first.shape[1::-1], fps=fps, quality=7)
    writer.send(None)
    try:
        writer.send(first)
        for frame in frames:
            writer.send(frame)
    finally:
        writer.close()
