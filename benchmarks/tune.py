"""Tunes a rule's constants on networks 1000 and up: `python benchmarks/tune.py spbp_resources`."""

import sys
from collections.abc import Callable
from typing import Any

import joblib
import numpy as np
from scipy.optimize import minimize

from offload_baselines.tuned import Constants, ResourceConstants, spbp_resources, spbp_tuned
from offload_env import EdgeOffloadVectorEnv

# The loads of a preset's episodes, each on a network of its own.
USUAL = {"apps": [0.5, 1, 2, 3] * 5, "paper": [2, 4, 6] * 2}
WIDER = {
    "apps": [0.5, 1, 2, 3] * 2,
    "paper": [2, 4, 6] * 4,
    "geometric": [2, 3, 4] * 2,
    "mobile": [0.5, 1] * 2,
}
WIDER |= {"cell": [0.5, 1, 1.5], "wireless": [0.5, 1, 1, 2], "solar": [0.5, 1, 1, 2]}
RULES = {
    "spbp_tuned": (spbp_tuned, Constants, "full", USUAL),
    "spbp_resources": (spbp_resources, ResourceConstants, "resources", WIDER),
}


def costs(
    scenario: str, loads: list[float], control: str, rule: Callable[..., Any] | None, *given: Any
) -> Any:
    seeds = 1000 + np.arange(len(loads))
    envs = EdgeOffloadVectorEnv(
        len(loads),
        scenario=scenario,
        control=control,
        network_seed=seeds,
        load=loads,
        horizon=300,
        num_threads=1,
    )
    obs, info = envs.reset(seed=0)
    while "metrics" not in info:
        obs, *_, info = envs.step(rule(obs, *given) if rule else np.zeros(envs.action_space.shape or ()))
    return info["metrics"].get("cost", info["metrics"]["makespan"])


def main(name: str) -> None:
    rule, kind, control, grounds = RULES[name]

    def log_costs(*policy: Any) -> np.ndarray:
        each = (joblib.delayed(costs)(*ground, control, *policy) for ground in grounds.items())
        return np.array([np.log(found).mean() for found in joblib.Parallel(-1)(each)])

    references, start = log_costs(None), np.array(kind())
    scales = np.maximum(start, 0.3)

    def log_ratio(steps: np.ndarray) -> float:
        constants = kind(*(start + scales * steps).round(2).tolist())
        found = log_costs(rule, constants) - references
        print(*constants, "|", *np.exp([*found, found.mean()]).round(3), flush=True)
        return float(found.mean())

    options = {"maxfev": 5 * len(start), "initial_tr_radius": 0.3, "final_tr_radius": 0.03}
    best = minimize(log_ratio, 0 * start, method="COBYQA", options=options)
    constants = kind(*(start + scales * best.x).round(2).tolist())
    print(constants, f"has {np.exp(best.fun):.3f} of joint SP-BP's cost")


if __name__ == "__main__":
    main(sys.argv[1])
