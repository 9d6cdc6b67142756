"""The parts of an episode's picture, in a matplotlib figure."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from offload_env.rendering import _palette
from offload_env.rendering._layout import node_positions
from offload_env.rendering._snapshot import Snapshot
from offload_env.scenario._data import ScenarioData
from offload_env.scenario._formulas import POWER_RANGE
from offload_env.scenario._parts import ROLES
from offload_env.support._errors import printable

INCHES, DPI = (8.0, 6.08), 100  # 800 by 608 pixels: video codecs want multiples of 16
_MARKERS = {"client": ("o", "#FFFFFF"), "server": ("s", "#A0A0A0"), "relay": ("^", "#DDDDDD")}
# The last takes all further types.
_TYPE_COLOURS = (_palette.BLUE, _palette.ORANGE, _palette.GREEN, _palette.SKY, _palette.WINE)
_TRANSIT_COLOUR, _ACTIVE_COLOUR = _palette.PURPLE, _palette.BLACK
_FAINT_COLOUR = _palette.SKY
_POWER_SHADES = LinearSegmentedColormap.from_list("power", [_FAINT_COLOUR, _ACTIVE_COLOUR])
_BAR_PER_DOUBLING = 0.022


class Drawing:
    """`of_network` lists the parts that only a change moves, and `of_slot` those of a single moment."""

    def __init__(self, figure: Any, scenario: ScenarioData, title: str, names: bool = False) -> None:
        self.network = network = scenario._network
        self.timeline = scenario._timeline
        self._types, self._features = scenario.types, scenario.features
        self._positions = node_positions(network, self.timeline)
        self._zoom = float(np.clip(np.sqrt(100 / len(network.ids)), 0.15, 1.6))
        self._colours = [*_TYPE_COLOURS[: network.service_rates.shape[1]], _TRANSIT_COLOUR]
        self._map = figure.add_axes((0, 0, 0.76, 1), xlim=(-1.15, 1.15), ylim=(-1.17, 1.15))
        self._map.set_axis_off()
        self._chart = figure.add_axes(
            (0.78, 0.07, 0.2, 0.2), xlim=(0, 1), ylim=(0, 1.25), xticks=[], yticks=[]
        )
        self._chart.set_title("jobs in the system", fontsize=9)
        figure.text(0.775, 0.96, printable(title)[:22], weight="bold", fontsize=10, parse_math=False)
        self._draw_network()
        self._draw_legend(figure)
        self._draw_scale()
        look: dict[str, Any] = {"fontsize": 7 * min(1.3, max(self._zoom, 0.6)), "ha": "center", "va": "top"}
        self._names = [
            self._map.text(0, 0, printable(name)[:16], parse_math=False, **look)
            for name in network.ids * names
        ]

        self._shafts = LineCollection([], colors=_ACTIVE_COLOUR, linewidths=1.4 * min(1, self._zoom))
        self._heads = PolyCollection([], facecolors=_ACTIVE_COLOUR)
        self._bars = PolyCollection([], antialiaseds=False)
        self._gauges = LineCollection([], linewidths=2.5 * min(1, self._zoom), capstyle="butt")
        for collection in (self._shafts, self._heads, self._bars, self._gauges):
            self._map.add_collection(collection, autolim=False)
        (self._curve,) = self._chart.plot([], [], color=_palette.VERMILION, linewidth=1)
        self._clock = figure.text(0.775, 0.92, "", fontsize=10)
        self._peak = self._chart.text(0.03, 1.1, "", fontsize=8)
        self._costs = figure.text(
            0.995, 0.33, "", fontsize=7.5, family="monospace", ha="right", parse_math=False
        )
        self._span = figure.text(0.88, 0.04, "", fontsize=8, ha="center")
        self.of_network = [self._links, *self._markers, *self._names]
        self.of_slot = [self._shafts, self._heads, self._bars, self._gauges, self._curve]
        self.of_slot += [self._clock, self._peak, self._span, self._costs]
        for layer, artist in enumerate([*self.of_network, *self.of_slot]):
            artist.set_zorder(layer)

    def _draw_network(self) -> None:
        network = self.network
        self._links = LineCollection([], colors="#C8C8C8", linewidths=0.7)
        self._map.add_collection(self._links, autolim=False)
        self._markers = []
        capacity = network.service_rates.max(axis=1)
        areas = self._zoom**2 * (25 + 300 * capacity / max(capacity.max(), 6 * np.median(capacity)))
        for role, name in enumerate(ROLES):
            marker, colour = _MARKERS[name]
            look = {"marker": marker, "edgecolors": "#505050", "linewidths": 0.6}
            points, sizes = self._positions[network.roles == role], areas[network.roles == role]
            self._markers.append(self._map.scatter(*points.T, sizes, colour, **look))

    def place_network(self, changes: int) -> None:
        """The nodes and the links in range, as they are after so many changes."""
        network, links = self.network, self.network.links
        if self.timeline:
            self._positions = node_positions(network, self.timeline, changes)
            links = links[self.timeline.after(changes).rates > 0]
        self._links.set_segments(list(self._positions[links]))
        for role, markers in enumerate(self._markers):
            markers.set_offsets(self._positions[network.roles == role])
        for name, (x, y) in zip(self._names, self._positions, strict=False):
            name.set_position((x, y - 0.035))

    def _bar_height(self, jobs: Any) -> Any:
        return _BAR_PER_DOUBLING * min(1, self._zoom) * np.log2(1 + jobs)

    def _draw_scale(self) -> None:
        for place, jobs in enumerate((1, 10, 100, 1000)):
            x = -1.09 + 0.085 * place
            self._map.bar(x, self._bar_height(jobs), 0.016, -1.1, color="#505050")
            self._map.text(x, -1.11, str(jobs), fontsize=7, ha="center", va="top")
        self._map.text(x + 0.06, -1.11, "jobs in a bar", fontsize=7, va="top")

    def _draw_legend(self, figure: Any) -> None:
        types = self.network.service_rates.shape[1]
        entries: dict[str, Any] = {
            name: Line2D([], [], ls="", marker=marker, mfc=colour, mec="#505050", ms=8)
            for name, (marker, colour) in _MARKERS.items()
        }
        entries["area: computing\ncapacity"] = Line2D([], [], ls="")
        entries["link"] = Line2D([], [], color="#C8C8C8")
        entries["link that just sent"] = Line2D([], [], color=_ACTIVE_COLOUR, marker=">")
        if self._features.radio:
            entries["at a hundredth of\nfull power"] = Line2D([], [], color=_FAINT_COLOUR, marker=">")
        if self._features.batteries:
            entries["charge; red if flat"] = Line2D([], [], color=_palette.GREEN, lw=2.5)
        for kind, colour in enumerate(self._colours[:-1]):
            more = "+" if kind == len(_TYPE_COLOURS) - 1 < types - 1 else ""
            entries[f"backlog, {printable(self._types.label(kind))[:13]}{more}"] = Patch(color=colour)
        entries["backlog in transit"] = Patch(color=_TRANSIT_COLOUR)
        look: dict[str, Any] = (
            {"fontsize": 8, "labelspacing": 0.25} if self._features.costs else {"fontsize": 9}
        )
        legend = figure.legend(
            entries.values(), entries, loc="upper left", bbox_to_anchor=(0.76, 0.9), frameon=False, **look
        )
        for text in legend.get_texts():
            text.set_parse_math(False)

    def show(self, snapshot: Snapshot, top: int) -> None:
        """The chart reaches up to `top` jobs."""
        self._set_arrows(snapshot.active)
        self._set_bars(snapshot)
        if self._features.radio:
            shades = _POWER_SHADES(1 + np.log(snapshot.powers) / np.log(POWER_RANGE))
            self._shafts.set_color(shades)
            self._heads.set_facecolor(shades)
        if self._features.batteries:
            self._set_gauges(snapshot.charges)
        history, peak = snapshot.history, snapshot.history.max(initial=1)
        self._curve.set_data(np.linspace(0, 1, len(history)), history / top)
        self._clock.set_text(f"slot {snapshot.slot}")
        self._peak.set_text(f"now {history[-1]:,}, peak {peak:,}" if len(history) else "")
        self._span.set_text(f"slots {snapshot.slot - len(history)} to {snapshot.slot}")
        self._costs.set_text("\n".join(snapshot.costs))

    def _set_arrows(self, active: np.ndarray) -> None:
        start, end = self._positions[active[:, 1]], self._positions[active[:, 2]]
        length = np.linalg.norm(end - start, axis=1, keepdims=True)
        size = np.minimum(0.04 * min(1.2, self._zoom), 0.6 * length)
        along = (end - start) / np.maximum(length, 1e-9) * size
        across, base = along[:, ::-1] * [-0.45, 0.45], (start + end - along) / 2
        self._shafts.set_segments(list(np.stack([start, end], axis=1)))
        self._heads.set_verts(list(np.stack([base + along, base + across, base - across], axis=1)))

    def _set_gauges(self, charges: np.ndarray) -> None:
        """Under each node with a battery: its whole length, and on top of that the part that is charged."""
        nodes, width = np.flatnonzero(charges >= 0), 0.05 * min(1, self._zoom)
        left, shares = self._positions[nodes] - [width / 2, 0.55 * width], charges[nodes]
        ends = [left + np.outer(lengths, [width, 0]) for lengths in (np.ones(len(nodes)), shares)]
        self._gauges.set_segments([line for right in ends for line in np.stack([left, right], axis=1)])
        self._gauges.set_color(
            [*np.where(shares > 0, "#DDDDDD", _palette.VERMILION), *[_palette.GREEN] * len(nodes)]
        )

    def _set_bars(self, snapshot: Snapshot) -> None:
        shown = len(self._colours) - 1
        backlog = np.add.reduceat(snapshot.backlog, np.arange(shown), axis=1)
        jobs = np.column_stack([backlog, snapshot.in_transit])
        node, column = np.nonzero(jobs)
        width = 0.016 * max(0.4, min(1.3, self._zoom))
        height = self._bar_height(jobs[node, column])
        corner = self._positions[node] + np.column_stack(
            [(column - shown / 2) * width, np.full(len(node), width)]
        )
        extent = np.column_stack([np.full(len(node), width), height])
        self._bars.set_verts(list(corner[:, None] + extent[:, None] * [[0, 0], [1, 0], [1, 1], [0, 1]]))
        self._bars.set_facecolor([self._colours[each] for each in column])
