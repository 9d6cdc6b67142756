"""Times `train` and the demo against the first release: `python benchmarks/first_release.py [PART]...`

The parts are demo and train. It needs a git checkout, and an idle machine for about a quarter of an hour.
Times include starting Python and the imports, with the kernels cached.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from pages import ROOT
from speed import report

RELEASE = "a754d24"
TARGET = 0.89
DEMO = [
    "compare",
    *(f"--policy={name}" for name in ("joint_spbp", "spbp_spbp", "nearest", "random", "gcn_lgs")),
]


def seconds(tree: Path, arguments: list[str]) -> float:
    """Until the command ends or, if it trains, until it has published an agent that reaches the target."""
    paths = os.pathsep.join(str(tree / part) for part in ("", "baselines", "training"))
    with tempfile.TemporaryDirectory() as out:
        command, card = (
            [sys.executable, "-m", "offload_training", *arguments, "--out", out],
            Path(out, "agent.json"),
        )
        began = time.perf_counter()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, cwd=out, env=os.environ | {"PYTHONPATH": paths}, **quiet) as process:
            while process.poll() is None:
                if card.exists() and json.loads(card.read_text())["best_ratio"] <= TARGET:
                    process.kill()
                    return time.perf_counter() - began
                time.sleep(0.05)
        if process.returncode:
            raise SystemExit(f"{command} failed in {tree}")
        return float("inf") if card.exists() else time.perf_counter() - began


def demo(release: Path) -> None:
    pairs = [[seconds(tree, DEMO) for tree in (release, ROOT)] for _ in range(4)][1:]  # the first compiles
    print("seconds, then and now:", [[round(each, 1) for each in pair] for pair in pairs])
    report("the comparison of make demo", statistics.median(now / then for then, now in pairs), "times", 0.25)


def train(release: Path) -> None:
    for tree, algo in ((release, "ppo"), (ROOT, "ppo"), (ROOT, "gcn")):
        seconds(tree, ["train", f"--algo={algo}", "--steps=1", "--envs=4", "--horizon=5", "--scenario=small"])
    ratios: dict[str, list[float]] = {"gcn": [], "ppo": []}
    for seed in range(3):
        then = seconds(release, ["train", f"--seed={seed}"])  # ppo, which was the quicker one
        for algo, found in ratios.items():
            found.append(seconds(ROOT, ["train", f"--seed={seed}", f"--algo={algo}"]) / then)
            print(f"seed {seed}: {then:.0f} s then, and {found[-1] * then:.0f} s now with {algo}", flush=True)
    for algo, found in ratios.items():
        report(
            f"train --algo {algo}, to a validation ratio of {TARGET}", statistics.median(found), "times", 0.25
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True
        ).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for part in sys.argv[1:] or ["demo", "train"]:
            {"demo": demo, "train": train}[part](Path(folder))
