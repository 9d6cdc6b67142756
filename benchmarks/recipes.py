"""Trains the manual's recipes at full size, and tests them: `python benchmarks/recipes.py [NAME[:SEED]]...`

Each line gives the ratio to the recipe's reference before and after training, on networks 0 to 9 times 10
instances, or on the one network of `cell`. Without a seed, a recipe runs with 0, 1 and 2.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import DQN, PPO
from torch_geometric.nn import GraphSAGE

from offload_baselines import Policy, evaluate, get_policy, summarize
from offload_baselines.learned import AgentsVecEnv, GraphPolicy, Model, OffloadVecEnv
from offload_baselines.learned.features import queue_sites
from offload_training import TrainSettings, train

Learn = Callable[[int, int], Policy]  # from a seed and a number of steps


class Recipe(NamedTuple):
    learn: Learn
    steps: int
    scenario: str
    reference: str = "joint_spbp"
    rivals: tuple[str, ...] = ()


def stock(algorithm: Any, policy: Any, env: Callable[[], Any], **settings: Any) -> Learn:
    return lambda seed, steps: Policy(algorithm(policy, env(), seed=seed, **settings).learn(steps))


def ours(**settings: Any) -> Learn:
    def learn(seed: int, steps: int) -> Policy:
        with tempfile.TemporaryDirectory() as folder:
            train(TrainSettings(**settings, seed=seed, steps=steps), folder, progress=False)
            return get_policy(folder, settings.get("model"))

    return learn


def clients() -> AgentsVecEnv:
    return AgentsVecEnv("small", "offload", reward="local", network_seed=range(1000, 1008), horizon=200)


SAGE = Model(
    network=lambda features: GraphSAGE(features, 16, num_layers=2, out_channels=1),
    features=lambda obs: queue_sites(obs).adding(np.log1p(obs["head_age"]).ravel()),
    reward=lambda obs, info: -(obs["queue"] * obs["head_age"]).sum(axis=2),
    observe=["head_age"],
)
GENTLE = {"n_steps": 64, "policy_kwargs": {"log_std_init": -2.3}}
SMALL = {"scenario": "small", "resample_network": True}
RECIPES = {
    "link": Recipe(stock(PPO, "MlpPolicy", lambda: gym.make("EdgeLink-v0")), 60_000, "paper"),
    "dispatch": Recipe(
        stock(DQN, "MlpPolicy", lambda: gym.make("EdgeDispatch-v0")), 60_000, "paper", "spbp_spbp"
    ),
    "link-apps": Recipe(
        stock(PPO, "MlpPolicy", lambda: gym.make("EdgeLink-v0", scenario="apps")), 60_000, "apps"
    ),
    "dispatch-apps": Recipe(
        stock(DQN, "MlpPolicy", lambda: gym.make("EdgeDispatch-v0", scenario="apps")),
        60_000,
        "apps",
        "spbp_spbp",
    ),
    "dispatch-cell": Recipe(
        stock(DQN, "MlpPolicy", lambda: gym.make("EdgeDispatch-v0", scenario="cell", servers_offered=5)),
        40_000,
        "cell",
        "spbp_spbp",
        ("local", "random_server", "joint_spbp", "spbp_resources"),
    ),
    "graph": Recipe(stock(PPO, GraphPolicy, lambda: OffloadVecEnv(8, **SMALL), n_steps=64), 50_000, "small"),
    "agents": Recipe(
        stock(PPO, "MlpPolicy", clients, n_steps=64, batch_size=960, gamma=0.9), 200_000, "small", "spbp_spbp"
    ),
    "evolution": Recipe(ours(algo="gcn"), 640_000, "paper"),
    "sage": Recipe(ours(control="bias", scenario="small", horizon=200, model=SAGE), 128_000, "small"),
    # No recipe: the manual warns of it.
    "whole-mlp": Recipe(
        stock(PPO, "MultiInputPolicy", lambda: OffloadVecEnv(8, **SMALL, scale=True), **GENTLE),
        50_000,
        "small",
    ),
}


def measure(name: str, seed: int) -> None:
    recipe, began = RECIPES[name], time.perf_counter()
    trained = Policy(recipe.learn(seed, recipe.steps), name="trained")
    seconds = time.perf_counter() - began
    policies = [recipe.reference, Policy(recipe.learn(seed, 0), name="start"), trained, *recipe.rivals]
    networks = 1 if recipe.scenario == "cell" else 10  # its networks are all alike
    table = evaluate(policies, recipe.scenario, None, networks, 10, workers=1, progress=False)
    start = summarize(table).set_index("policy")["ratio"]["start"]
    print(f"{name}, seed {seed}: {start:.3f} at the start, trained in {seconds:.0f} s")
    for rival in (recipe.reference, *recipe.rivals):
        row = summarize(table, rival).set_index("policy").loc["trained"]
        print(f"  to {rival}: {row.ratio:.3f} [{row.ratio_low:.3f}, {row.ratio_high:.3f}]", flush=True)


if __name__ == "__main__":
    torch.set_num_threads(1)
    for name, _, seed in (each.partition(":") for each in sys.argv[1:] or RECIPES):
        for each in [int(seed)] if seed else range(3):
            measure(name, each)
