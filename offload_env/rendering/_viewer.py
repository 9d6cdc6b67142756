"""Carries out a render mode. Nothing is imported or built until a frame is asked for."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from offload_env.engine._state import World
from offload_env.rendering._ansi import as_text
from offload_env.rendering._snapshot import Snapshot, take_snapshot
from offload_env.scenario._data import ScenarioData

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FRAMES_PER_SECOND = 10


class View:
    """One moment of an episode, ready to be drawn. An environment's or a `Rollout`'s `view()` gives one."""

    def __init__(
        self, scenario: ScenarioData, snapshot: Snapshot, title: str, picture: Callable[[bool], Any]
    ) -> None:
        self._scenario, self._snapshot, self._title, self._picture = scenario, snapshot, title, picture

    def frame(self, *beside: View, names: bool = False) -> np.ndarray:
        """As (height, width, 3) bytes. Other views stand to its right, and all share their scales.

        `names` writes each node's name under it.
        """
        views = self, *beside
        return np.hstack([view._picture(names).frame(view._snapshot, _top(views)) for view in views])

    def figure(self, *beside: View, names: bool = False) -> Figure:
        """The same as a matplotlib figure, which can be saved as PDF or SVG."""
        from offload_env.rendering._drawing import DPI, INCHES, Drawing
        from offload_env.rendering._paper_figure import PaperFigure

        views = self, *beside
        figure = PaperFigure((INCHES[0] * len(views), INCHES[1]), DPI)
        for part, view in zip(figure.subfigures(1, len(views), squeeze=False)[0], views, strict=True):
            drawing = Drawing(part, view._scenario, view._title, names)
            drawing.place_network(view._snapshot.changes)
            drawing.show(view._snapshot, _top(views))
        return figure


def _top(views: tuple[View, ...]) -> int:
    return int(max(view._snapshot.history.max(initial=1) for view in views))


class Viewer:
    def __init__(self, mode: str | None) -> None:
        self._mode, self._look = mode, ("", False)
        self._picture: Any = None
        self._window: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Viewer, (self._mode,)

    def render(self, scenario: ScenarioData, world: World) -> Any:
        if self._mode is None:
            warnings.warn("render() draws nothing without a render_mode; pass one to gym.make", stacklevel=3)
            return None
        if self._mode == "ansi":
            return as_text(scenario, take_snapshot(scenario, world))
        frame = self.view(scenario, world, "").frame()
        if self._mode == "rgb_array":
            return frame
        self._show(frame)
        return None

    def view(self, scenario: ScenarioData, world: World, title: str) -> View:
        return View(
            scenario,
            take_snapshot(scenario, world),
            title,
            lambda names: self._picture_of(scenario, title, names),
        )

    def _picture_of(self, scenario: ScenarioData, title: str, names: bool) -> Any:
        from offload_env.rendering._picture import Picture

        drawing = self._picture and self._picture.drawing
        drawn = drawing and (drawing.network, drawing.timeline, *self._look)
        if drawn != (scenario._network, scenario._timeline, title, names):
            self._picture, self._look = Picture(scenario, title, names), (title, names)
        return self._picture

    def _show(self, frame: np.ndarray) -> None:
        from matplotlib import pyplot

        if self._window is None:
            figure = pyplot.figure(figsize=(frame.shape[1] / 100, frame.shape[0] / 100))
            axes = figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._window = axes.imshow(frame)
            if figure.canvas.required_interactive_framework:
                figure.show()
            else:
                warnings.warn("render_mode='human' found no window system; use 'rgb_array'", stacklevel=4)
        figure = self._window.figure
        # Once the user closes the window, the episode goes on without it.
        if figure.canvas.required_interactive_framework and pyplot.fignum_exists(figure.number):
            self._window.set_data(frame)
            figure.canvas.draw_idle()
            figure.canvas.start_event_loop(1 / FRAMES_PER_SECOND)

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window.figure)
        self._picture = self._window = None
