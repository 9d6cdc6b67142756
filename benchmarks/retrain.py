"""Retrains a shipped agent, with any earlier stage, into runs/: `python benchmarks/retrain.py gcn_lgs`."""

import sys
from pathlib import Path

from offload_baselines.learned import AgentFolder
from offload_training import TrainSettings, train


def retrain(name: str) -> None:
    settings = TrainSettings(**AgentFolder(name).card()["settings"])
    if settings.start_from:
        retrain(Path(settings.start_from).name)
    card = train(settings, Path("runs", name), progress=True)
    print(f"runs/{name}: validation ratio {card['best_ratio']:.3f}")


if __name__ == "__main__":
    retrain(sys.argv[1])
