"""Trains one agent for all presets on three seeds, and draws the curves beside the best rule's level.

`python benchmarks/one_agent.py [SEED]...` resumes from runs/all. With seeds, it only trains those.
"""

import sys

import numpy as np
import pandas as pd
from matplotlib.ticker import EngFormatter
from pages import IMAGES, ROOT, fill, markdown

from offload_baselines import evaluate, play, summarize
from offload_env.internal import add_legend, new_figure, save_figure
from offload_env.model import FIRST_TRAINING_NETWORK
from offload_training import TrainSettings, train

PRESETS = ["paper", "geometric", "apps", "mobile", "cell", "wireless", "solar"]
RULE, SEEDS, VALIDATION_EPISODES = "spbp_resources", range(3), 8
RUNS = ROOT / "runs" / "all"


def trained(seed: int) -> dict:
    budget = {"horizon": 200, "envs": 56, "steps": 2_800_000}
    settings = TrainSettings("resources", "gcn", scenarios=PRESETS, widen=True, seed=seed, **budget)
    return train(settings, RUNS / str(seed), progress=True)


def level_of_rule(preset: str) -> float:
    """Its ratio on the trainer's validation episodes."""

    def log_cost(policy: str, at: int) -> float:
        metrics = play(policy, preset, FIRST_TRAINING_NETWORK + at, at).metrics
        return np.log(metrics.get("cost", metrics["makespan"]))

    logs = [log_cost(RULE, at) - log_cost("joint_spbp", at) for at in range(VALIDATION_EPISODES)]
    return float(np.exp(np.mean(logs)))


def draw(cards: list[dict]) -> None:
    figure, levels = new_figure(12, 5), {preset: level_of_rule(preset) for preset in PRESETS}
    levels["overall"] = np.exp(np.log(list(levels.values())).mean())
    for place, (name, level) in enumerate(levels.items(), 1):
        axes = figure.add_subplot(2, 4, place)
        for seed, card in enumerate(cards):
            parts = card["curve_by_scenario"]
            points = [(step, parts[str(step)].get(name, overall)) for step, overall in card["curve"]]
            axes.plot(*zip(*points, strict=True), marker=".", label=f"seed {seed}")
        axes.axhline(level, color="k", linestyle="--", label=RULE)
        axes.set(title=name, xlabel="slots", ylabel="validation ratio")
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    add_legend(figure, *axes.get_legend_handles_labels())
    save_figure(figure, IMAGES / "one-agent.png")


def tested(cards: list[dict]) -> str:
    """On one instance of each test network, or ten of `cell`'s."""
    table = pd.DataFrame({"seed": SEEDS, "minutes": [round(card["seconds"] / 60) for card in cards]})
    for preset in PRESETS:
        episodes = (1, 10) if preset == "cell" else (10, 1)
        results = evaluate([RULE, *(RUNS / str(seed) for seed in SEEDS)], preset, None, *episodes)
        table[f"`{preset}`"] = summarize(results, RULE)["ratio"].to_numpy()[1:]
    table["overall"] = np.exp(np.log(table.iloc[:, 2:]).mean(axis=1))
    return markdown(table.astype(object).map(lambda value: f"{value:.3f}" if value % 1 else int(value)))


if __name__ == "__main__":
    cards = [trained(int(seed)) for seed in sys.argv[1:] or SEEDS]
    if not sys.argv[1:]:
        draw(cards)
        fill("learning.md", seeds=tested(cards))
