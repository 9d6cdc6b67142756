"""Draws the extended graph of the manual's worked example: `python benchmarks/extended_graph.py`."""

from pages import IMAGES, ROOT

from offload_env import load_scenario
from offload_env.internal import new_figure, save_figure

PLACES = {"cam": (0, 0), "edge": (2.4, 0), "detect": (5.4, 0.7), "track": (5.4, -0.7)}


def main() -> None:
    scenario = load_scenario(ROOT / "tests" / "data" / "cases" / "extended" / "line.scenario.json")
    figure = new_figure(8, 2.9)
    axes = figure.add_subplot(xlim=(-0.8, 6.2), ylim=(-1.15, 1.15))
    axes.set_axis_off()
    types, centred = scenario.types, {"ha": "center", "va": "center"}

    def arrow(start: str, end: str, text: str, lift: float, **style: str) -> None:
        line = {"shrinkA": 58, "shrinkB": 58 if end in scenario.node_ids else 40, **style}
        axes.annotate("", PLACES[end], PLACES[start], arrowprops=line)
        x, y = ((a + b) / 2 for a, b in zip(PLACES[start], PLACES[end], strict=True))
        axes.text(x, y + lift, text, fontsize=9, **centred)

    arrow("cam", "edge", f"link\nlength {scenario.mean_link_weight:.1f}", 0.3, arrowstyle="<->")
    for kind, name in enumerate(types.names):
        text = f"virtual link\nlength {scenario.bias[1, kind]:.1f}"
        arrow("edge", name, text, 0.33 - 0.66 * kind, arrowstyle="->", linestyle="--")
        axes.text(
            *PLACES[name], f"sink of\n{name}", bbox={"boxstyle": "round,pad=0.5", "fc": "#DDDDDD"}, **centred
        )
    for name, role, biases in zip(scenario.node_ids, scenario.roles, scenario.bias, strict=True):
        lines = [
            f"{name} ({role})",
            *(f"B {kind}: {bias:.1f}" for kind, bias in zip(types.names, biases, strict=True)),
        ]
        axes.text(
            *PLACES[name], "\n".join(lines), bbox={"boxstyle": "square,pad=0.5", "fc": "white"}, **centred
        )
    save_figure(figure, IMAGES / "extended-graph.png")


if __name__ == "__main__":
    main()
