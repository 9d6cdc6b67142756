"""Writes an episode's pictures, animations and page, for `edge-offload render`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from offload_baselines import explore, film, get_policy, label_of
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
from offload_training.commands._flags import labels_of

_GIF_FRAME_BYTES = 1_500_000
_ANIMATED = (".gif", ".mp4")


class Look(NamedTuple):
    """The flags of these names."""

    slots: int | None
    every: int | None
    fps: int | None
    names: bool


def named(policies: list[str], model: str | None, labels: list[str] | None) -> dict[str, Any]:
    """The policies by their titles."""
    if len(policies) > 2:
        raise InputError("render shows one policy, or two side by side")
    if model and not any(Path(each).is_dir() for each in policies):
        no_effect("--model", "no policy is a training folder of your own")
    names = [label_of(each, model) for each in policies]
    given = labels_of(labels, [*names, *policies])
    titles = [given.get(each) or given.get(name, name) for each, name in zip(policies, names, strict=True)]
    titles[-1] += " (second)" * (len(set(titles)) < len(titles))
    players = [get_policy(each, model) if model and Path(each).is_dir() else each for each in policies]
    return dict(zip(titles, players, strict=True))


def render(out: Path, players: dict[str, Any], source: Source, seeds: tuple[int, int], look: Look) -> None:
    suffix = one_of("kind of output", out.suffix.lower(), [".html", ".png", ".pdf", ".svg", *_ANIMATED])
    if suffix == ".mp4":
        require_extra("video", "MP4 output")
    arguments: dict[str, Any] = source.arguments | {"load": source.load}
    arguments |= {"network": whole("network", seeds[0]), "instance": whole("instance", seeds[1])}
    horizon = source.scenario(*seeds).horizon
    if look.slots is not None and whole("slots", look.slots, 1) > horizon:
        no_effect(f"--slots beyond {horizon}", "the episode ends there")
    if suffix == ".html":
        _write_page(out, players, arguments, look, horizon)
    else:
        _write_pictures(out, players, arguments, look, min(look.slots or 100, horizon))
    print(f"Wrote {out}")


def _write_page(
    out: Path, players: dict[str, Any], arguments: dict[str, Any], look: Look, horizon: int
) -> None:
    for name in [name for name in ("fps", "names") if getattr(look, name) not in (None, False)]:
        no_effect(f"--{name}", "a page has its own speed, and shows names where you point")
    if (look.slots or horizon) < horizon:
        raise InputError("a page shows a whole episode; for a shorter one, say --horizon in place of --slots")
    explore(players, every=look.every, **arguments).save(out)


def _write_pictures(
    out: Path, players: dict[str, Any], arguments: dict[str, Any], look: Look, last: int
) -> None:
    suffix = out.suffix.lower()
    for name in ("every", "fps"):
        if getattr(look, name) is not None and suffix not in _ANIMATED:
            no_effect(f"--{name}", f"{out} is one picture, and no animation")
    every = whole("every", 1 if look.every is None else look.every, 1)
    fps = whole("fps", 10 if look.fps is None else look.fps, 1, 50)
    shown = list(range(last, 0, -every))[::-1] if suffix in _ANIMATED else [last]
    if suffix == ".gif":
        require_memory(
            len(shown) * len(players) * _GIF_FRAME_BYTES, "this GIF", "write MP4, or raise --every"
        )
    write = {".png": _write_png, ".gif": _write_gif, ".mp4": _write_mp4}.get(suffix, _write_figure)
    with progress_bar("frames", len(shown), 0, shown=None) as advance, replacing(out) as scratch:

        def frames() -> Iterator[Any]:
            for frame in film(
                players, slots=shown, figures=write is _write_figure, names=look.names, **arguments
            ):
                yield frame
                advance(1, "")

        write(frames(), scratch, fps)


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
