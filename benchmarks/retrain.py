"""Retrains a shipped agent, with any earlier stage, into runs/: `python benchmarks/retrain.py gcn_lgs`."""

import sys
from pathlib import Path

from offload_baselines.learned._agents import SHIPPED, read_card
from offload_training import TrainSettings, train


def retrain(name: str) -> None:
    settings = TrainSettings(**read_card(SHIPPED / name)["settings"])
    if settings.start_from:
        retrain(Path(settings.start_from).name)
    card = train(settings, Path("runs", name), progress=True)
    print(f"runs/{name}: validation ratio {card['best_ratio']:.3f}")


if __name__ == "__main__":
    retrain(sys.argv[1])
