"""What several test files share."""

import itertools
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import strategies as st

from offload_env import Scenario
from offload_env.agents import DESIGNS, CompiledAgent
from offload_env.agents._forward import expected_shapes
from offload_env.engine._threads import default_threads

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
CONTROLS = ["schedule", "bias", "offload", "links", "full", "resources"]
FEATURES = ["size", "priority", "deadline", "next", "result", "power"]
COMMAND = [sys.executable, "-m", "offload_training"]


def shared(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"{name} is other people's data, and is not beside this checkout")
    return path


def make(scenario="small", control="schedule", **arguments):
    scenario = Scenario.from_dict(scenario) if isinstance(scenario, dict) else scenario
    return gym.make("EdgeOffload-v0", scenario=scenario, control=control, **arguments)


def zeros(env):
    return np.zeros(env.action_space.shape, env.action_space.dtype)


def play(env, policy=None, seed=0):
    """One episode, by default of the all-zero action. Returns every step's results."""
    obs, _ = env.reset(seed=seed)
    steps = []
    while not (steps and steps[-1][3]):
        steps.append(env.step(zeros(env) if policy is None else policy(obs)))
        obs = steps[-1][0]
    return steps


def jobs_of(env, policy=None, seed=0):
    play(env, policy, seed)
    return env.unwrapped.jobs()


def total_reward(envs):
    return sum(envs.step(zeros(envs))[1].sum() for _ in range(200))


def report_from_child(envs, pipe):
    """Here, because a spawned process cannot import a test file."""
    pipe.send((total_reward(envs), default_threads(64)))


def at_random(env, seed=0):
    env.action_space.seed(seed)
    return lambda _: env.action_space.sample()


def assert_same(one, other):
    """Equal in structure, type and value."""
    if isinstance(one, dict):
        assert one.keys() == other.keys()
        for key in one:
            assert_same(one[key], other[key])
    elif isinstance(one, (tuple, list)) or np.asarray(one).dtype == object:
        if one is None:
            assert other is None
            return
        for a, b in zip(one, other, strict=True):
            assert_same(a, b)
    else:
        np.testing.assert_array_equal(one, other, strict=True)


def line():
    return json.loads((DATA / "cases" / "line.scenario.json").read_text())


def cli(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options
    )


def assert_refused(result, *words):
    assert result.returncode == 2, result.stderr
    assert "Traceback" not in result.stderr
    for word in words:
        assert word in result.stderr


def python(code, *arguments, cwd=None, **variables):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    result = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | variables, cwd=cwd, timeout=600
    )
    assert result.returncode == 0, result.stderr
    return result


def wait_for(condition, process):
    deadline = time.monotonic() + 300
    while not condition():
        assert process.poll() is None, "the process ended first"
        assert time.monotonic() < deadline
        time.sleep(0.02)


def random_document(seed, traced=True):
    """A small scenario with ties, interference, several processors, dead slots and outages."""
    rng = np.random.default_rng(seed)
    count, types, horizon = int(rng.integers(2, 10)), int(rng.integers(1, 4)), int(rng.integers(1, 25))
    roles = rng.permutation(
        ["client", "server", *rng.choice(["client", "client", "server", "relay"], count - 2)]
    )
    tied = rng.random() < 0.5
    service = rng.choice([0.5, 1, 2, 3], (count, types)) if tied else rng.uniform(0.2, 6, (count, types))
    service *= (rng.random((count, types)) < 0.7) & (roles != "relay")[:, None]
    service[list(roles).index("server")] += 1
    pairs = {(int(rng.integers(node)), node) for node in range(1, count)}
    pairs |= {tuple(sorted(rng.choice(count, 2, replace=False).tolist())) for _ in range(count // 2)}
    links = []
    for pair in rng.permutation(sorted(pairs)):
        source, target = rng.permutation(pair)
        link = {"source": f"n{source}", "target": f"n{target}", "rate": 4.0 if tied else rng.uniform(1, 9)}
        trace = (rng.integers(3, 5, horizon) * (rng.random(horizon) < 0.9)).tolist()
        links.append(link | ({"trace": trace} if traced else {"std": rng.choice([0.0, 2.0])}))
    tasks = [
        {
            "source": f"n{rng.choice(np.flatnonzero(roles == 'client'))}",
            "type": int(rng.integers(types)),
            "rate": 2.0,
        }
        | ({"trace": rng.poisson(2, horizon).tolist()} if traced else {"start": int(rng.integers(3))})
        for _ in range(rng.integers(1, 7))
    ]
    places = [{"link": int(rng.integers(len(links)))}, {"node": f"n{rng.integers(count)}"}] * int(
        rng.integers(3)
    )
    return {
        "version": 1,
        "horizon": horizon,
        "nodes": [
            {"id": f"n{node}", "role": str(roles[node]), "service_rates": service[node].tolist()}
            | {"processors": int(rng.choice([1, 1, 2, 3]))}
            for node in range(count)
        ],
        "links": links,
        "conflicts": [
            rng.choice(len(links), 2, replace=False).tolist() for _ in range(rng.integers(len(links)))
        ],
        "tasks": tasks,
        "outages": [
            place | {"start": int(rng.integers(8)), "stop": int(rng.integers(8, 16))} for place in places
        ],
    }


def extended_document(seed, features=FEATURES, traced=True):
    """A `random_document` with these features of the extended model."""
    document, rng = random_document(seed, traced), np.random.default_rng([seed, 1])
    count = len(document["nodes"][0]["service_rates"])
    order = rng.permutation(count).tolist()
    nexts = {a: b for a, b in itertools.pairwise(order) if "next" in features and rng.random() < 0.7}
    types = []
    for kind in range(count):
        drawn = {"size": int(rng.choice([1, 2, 3, 5, 9]))}
        if kind not in nexts.values():
            drawn |= {"priority": float(rng.choice([0.5, 1, 2, 3])), "deadline": int(rng.integers(1, 12))}
        drawn |= {"next": nexts[kind]} if kind in nexts else {"result": int(rng.choice([1, 2, 6]))}
        types.append(
            {key: x for key, x in drawn.items() if key in features and (key == "next" or rng.random() < 0.8)}
        )
        if "deadline" in types[-1] and rng.random() < 0.5:
            types[-1]["miss_penalty"] = 2.5
    for task in document["tasks"]:
        task["type"] = int(rng.choice([kind for kind in order if kind not in nexts.values()]))
        task |= {"trace": rng.poisson(rng.choice([0.3, 1.5]), document["horizon"]).tolist()} if traced else {}
    for node in document["nodes"] if "power" in features else []:
        node["power"] = dict(zip(["send", "receive", "compute"], rng.uniform(0, 2, 3).tolist(), strict=True))
    return document | {"version": 2, "types": types, "energy_price": 1.5}


features = st.sets(st.sampled_from(FEATURES)) | st.just(FEATURES)
seeds = st.integers(0, 2**32)


def random_agent(control, seed=0, scale=0.3):
    design, rng = DESIGNS[control], np.random.default_rng(seed)
    shapes = expected_shapes(design.features, design.width, design.layers, design.outputs)
    return CompiledAgent(control, {name: rng.normal(0, scale, shape) for name, shape in shapes.items()})


def as_batch(*observations):
    return {name: np.stack([obs[name] for obs in observations]) for name in observations[0]}


def changing(document, seed):
    """With links that come and go until the network falls apart, and at times a rule or lagging biases."""
    rng, links = np.random.default_rng([seed, 2]), len(document["links"])
    document = json.loads(json.dumps(document)) | {"version": 2, "changes": []}

    def rate():
        return float(rng.choice([0, 0, 4, rng.uniform(1, 9)]))

    for node in document["nodes"]:
        node["position"] = rng.random(2).tolist()
    for link in document["links"]:
        link["rate"] *= bool(rng.random() < 0.8)
    for slot in np.sort(rng.integers(0, document["horizon"] + 2, rng.integers(1, 7))).tolist():
        change = {"slot": slot, "rates": [[link, rate()] for link in range(links) if rng.random() < 0.5]}
        if rng.random() < 0.4:
            change["conflicts"] = [
                rng.choice(links, 2, replace=False).tolist() for _ in range(rng.integers(links))
            ]
        change["positions"] = {
            node["id"]: rng.random(2).tolist() for node in document["nodes"][:: rng.integers(1, 4)]
        }
        document["changes"].append(change)
    rules = [{}, {}, {"interference": {"distance": 0.3}}, {"interference": {"hops": int(rng.integers(1, 3))}}]
    return document | rules[rng.integers(4)] | {"bias_delay": int(rng.choice([0, 0, 1, 4]))}


def rates(document):
    return {f"{link['source']}-{link['target']}": link["rate"] for link in document["links"]}


def roles(document):
    return {node["id"]: node["role"] for node in document["nodes"]}


def lone_client(service, rate, horizon):
    nodes = [{"id": "a", "role": "client", "service_rates": [service]}]
    tasks = [{"source": "a", "type": 0, "rate": rate}]
    return {"version": 1, "horizon": horizon, "nodes": nodes, "links": [], "tasks": tasks}
