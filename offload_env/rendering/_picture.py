"""Frames. The network is drawn once after each change, and each frame paints the rest over it."""

from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from offload_env.rendering._drawing import DPI, INCHES, Drawing
from offload_env.rendering._snapshot import Snapshot
from offload_env.scenario._data import ScenarioData


class Picture:
    def __init__(self, scenario: ScenarioData, title: str, names: bool) -> None:
        self._canvas = FigureCanvasAgg(Figure(INCHES, DPI))
        self.drawing = Drawing(self._canvas.figure, scenario, title, names)
        for artist in (*self.drawing.of_network, *self.drawing.of_slot):
            artist.set_animated(True)
        self._canvas.draw()
        self._paper, self._changes = self._canvas.copy_from_bbox(self._canvas.figure.bbox), -1

    def frame(self, snapshot: Snapshot, top: int) -> np.ndarray:
        """(height, width, 3) bytes."""
        if snapshot.changes != self._changes:
            self.drawing.place_network(snapshot.changes)
            self._paint(self._paper, self.drawing.of_network)
            self._background = self._canvas.copy_from_bbox(self._canvas.figure.bbox)
            self._changes = snapshot.changes
        self.drawing.show(snapshot, top)
        self._paint(self._background, self.drawing.of_slot)
        return np.asarray(self._canvas.buffer_rgba())[..., :3].copy()

    def _paint(self, ground: Any, artists: list[Any]) -> None:
        self._canvas.restore_region(ground)
        for artist in artists:
            self._canvas.figure.draw_artist(artist)
