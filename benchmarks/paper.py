"""Runs the paper's experiments as its text says and as fitted, and rewrites the figures of docs/paper.md."""

import shutil

import pandas as pd
from pages import IMAGES, ROOT, fill, markdown

from offload_training.paper._experiments import CURVE_KEYS, published_curves
from offload_training.paper._reproduce import reproduce

POINTS = [("two_types", "joint_SP-BP", 0, load) for load in (4, 12)]
POINTS += [("two_types", "joint_SP-BP", 1, load) for load in (1, 4, 8, 12)]
POINTS += [("two_types", scheme, 1, load) for scheme in ("SPBP_SP-BP", "BP_SP-BP") for load in (1, 8)]
POINTS += [("single_type", "joint_SP-BP", 0, load) for load in (1.0, 1.4, 2.4)]
POINTS += [
    ("single_type", "SPBP_SP-BP", 0, 1.0),
    *(("single_type", "joint_LP", 0, load) for load in (1.0, 1.4, 1.8)),
]


def medians(curves: pd.DataFrame) -> list[str]:
    values = curves.set_index(CURVE_KEYS)["value"]
    return [f"{values[setting, 'makespan', *rest]:.3g}" for setting, *rest in POINTS]


def main() -> None:
    table = pd.DataFrame(
        [
            [scheme, task if setting == "two_types" else "single", f"{load:g}"]
            for setting, scheme, task, load in POINTS
        ],
        columns=["scheme", "type", "load"],
    ).assign(published=medians(published_curves()))
    claims = {}
    for name, (speed, scale) in {"text": (1, None), "fit": (12.5, 175)}.items():
        out = ROOT / "results" / f"paper-{name}"
        reproduce(out, 10, 10, server_speed=speed, workers=None, ray=None, bias_scale=scale)
        table[f"ours, {name}"] = medians(pd.read_csv(out / "curves.csv"))
        shutil.copy(out / "curves.png", IMAGES / f"paper-{name}.png")
        claims[name] = f"```text\n{(out / 'claims.txt').read_text()}```"
    fill("paper.md", medians=markdown(table), **claims)


if __name__ == "__main__":
    main()
