"""Carries out a render mode. Nothing is imported or built until a frame is asked for."""

import warnings
from typing import Any

import numpy as np

from offload_env.engine._state import World
from offload_env.rendering._ansi import as_text
from offload_env.rendering._snapshot import take_snapshot
from offload_env.scenario._data import ScenarioData

FRAMES_PER_SECOND = 10


class Viewer:
    def __init__(self, mode: str | None) -> None:
        self._mode, self._title = mode, ""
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
        frame = self.frame(scenario, world, "")
        if self._mode == "rgb_array":
            return frame
        self._show(frame)
        return None

    def frame(self, scenario: ScenarioData, world: World, title: str) -> np.ndarray:
        from offload_env.rendering._picture import Picture

        drawn = self._picture and (self._picture.network, self._picture.timeline, self._title)
        if drawn != (scenario._network, scenario._timeline, title):
            self._picture, self._title = Picture(scenario, title), title
        return self._picture.frame(take_snapshot(scenario, world))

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
