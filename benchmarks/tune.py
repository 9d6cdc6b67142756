"""Tunes the constants of spbp_tuned on networks 1000 and up: `python benchmarks/tune.py`."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from offload_baselines.tuned import Constants, spbp_tuned
from offload_env import EdgeOffloadVectorEnv

GROUNDS = {"apps": [0.5, 1, 2, 3] * 5, "paper": [2, 4, 6] * 2}


def costs(scenario: str, act: Callable[[dict], np.ndarray] | None) -> np.ndarray:
    loads = GROUNDS[scenario]
    seeds = 1000 + np.arange(len(loads))
    envs = EdgeOffloadVectorEnv(
        len(loads), scenario=scenario, control="full", network_seed=seeds, load=loads, horizon=300
    )
    obs, info = envs.reset(seed=0)
    while "metrics" not in info:
        obs, *_, info = envs.step(act(obs) if act else np.zeros(envs.action_space.shape or ()))
    return info["metrics"].get("cost", info["metrics"]["makespan"])


def main() -> None:
    references = np.concatenate([costs(scenario, None) for scenario in GROUNDS])

    def log_ratio(values: np.ndarray) -> float:
        own = [costs(scenario, lambda obs: spbp_tuned(obs, Constants(*values))) for scenario in GROUNDS]
        return float(np.log(np.concatenate(own) / references).mean())

    start = np.array(Constants())
    options = {"maxfev": 100, "initial_simplex": [start, *(start + 0.3 * np.eye(len(start)))]}
    found = minimize(log_ratio, start, method="Nelder-Mead", options=options)
    print(Constants(*found.x.round(2).tolist()), f"has {np.exp(found.fun):.3f} of joint SP-BP's cost")


if __name__ == "__main__":
    main()
