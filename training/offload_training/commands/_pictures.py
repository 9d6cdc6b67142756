"""Writes an episode's pictures and animations, for `edge-offload render`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from offload_baselines import film, get_policy
from offload_env import InputError, Source
from offload_env.internal import (
    no_effect,
    one_of,
    progress_bar,
    replacing,
    require_extra,
    require_memory,
    whole,
)

_GIF_FRAME_BYTES = 1_500_000
_ANIMATED = (".gif", ".mp4")


def render(
    out: Path,
    policies: list[str],
    model: str | None,
    source: Source,
    seeds: tuple[int, int],
    slots: int | None,
    every: int | None,
    fps: int | None,
) -> None:
    suffix = one_of("kind of output", out.suffix.lower(), [".png", ".pdf", ".svg", *_ANIMATED])
    if suffix == ".mp4":
        require_extra("video", "MP4 output")
    if len(policies) > 2:
        raise InputError("render shows one policy, or two side by side")
    whole("network", seeds[0])
    whole("instance", seeds[1])
    for name in [name for name, given in (("every", every), ("fps", fps)) if given is not None]:
        if suffix not in _ANIMATED:
            no_effect(f"--{name}", f"{out} is one picture, and no animation")
    if model and not any(Path(each).is_dir() for each in policies):
        no_effect("--model", "no policy is a training folder of your own")
    every, fps = 1 if every is None else every, whole("fps", 10 if fps is None else fps, 1, 50)
    last = min(whole("slots", 100 if slots is None else slots, 1), source.scenario(*seeds).horizon)
    if slots and slots > last:
        no_effect(f"--slots beyond {last}", "the episode ends there")
    shown = list(range(last, 0, -whole("every", every, 1)))[::-1] if suffix in _ANIMATED else [last]
    if suffix == ".gif":
        require_memory(
            len(shown) * len(policies) * _GIF_FRAME_BYTES, "this GIF", "write MP4, or raise --every"
        )
    arguments: dict[str, Any] = source.arguments | {
        "load": source.load,
        "network": seeds[0],
        "instance": seeds[1],
    }
    players = [get_policy(each, model) if model and Path(each).is_dir() else each for each in policies]
    write = {".png": _write_png, ".gif": _write_gif, ".mp4": _write_mp4}.get(suffix, _write_figure)
    with progress_bar("frames", len(shown), 0, shown=None) as advance, replacing(out) as scratch:

        def frames() -> Iterator[Any]:
            for frame in film(players, slots=shown, figures=write is _write_figure, **arguments):
                yield frame
                advance(1, "")

        write(frames(), scratch, fps)
    print(f"Wrote {out}")


def _write_figure(frames: Iterator[Any], path: Path, fps: int) -> None:
    for figure in frames:
        figure.savefig(path)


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
