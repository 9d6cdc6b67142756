"""A scenario's argument is declared once, and reaches every environment, function and command."""

import inspect

import pandas as pd
import pytest
from support import assert_refused, cli, python

from offload_baselines import evaluate
from offload_env import EdgeOffloadEnv, Source
from offload_env.arguments import SCENARIO_ARGUMENTS
from offload_env.generators import PRESETS

WITH_A_NEW_ARGUMENT = """
import inspect, sys
from offload_env.arguments import SCENARIO_ARGUMENTS, Argument

new = Argument("Of a link's rate.", lambda _, x: x, "deviation", sets="family", kind=float | None)
SCENARIO_ARGUMENTS["link_std"] = new

import gymnasium as gym, offload_baselines as b, offload_env as e, offload_training as t
from offload_baselines.plots import LABELS
from offload_env.generators import Tiered
from offload_env.internal import has_extra
from offload_training.commands._app import app

seen = set()
def spy(self, *seeds, episode=Tiered._episode):
    seen.add(self.link_std)
    return episode(self, *seeds)
Tiered._episode = spy

def command(line):
    flags = line + " --scenario {scenario} --link-std {link_std} --horizon {horizon}"
    return lambda **given: app(flags.format(**given).split(), standalone_mode=False)

def swept(link_std, **given):
    b.evaluate(["nearest"], networks=1, instances=1, sweep={"link_std": [link_std]}, **given)

names = "EdgeOffload-v0", "EdgeLink-v0", "EdgeDispatch-v0"
entries = [
    *(lambda name=name, **given: gym.make(name, **given).reset() for name in names),
    lambda **given: gym.make_vec("EdgeOffload-v0", 2, **given),
    lambda **given: b.evaluate(["nearest"], networks=1, instances=1, **given),
    lambda **given: b.play("nearest", **given),
    swept,
    b.bound,
    command("compare --networks 1 --instances 1 --policy nearest"),
    command("render --out one.png"),
]
if has_extra("multiagent"):
    entries += [e.parallel_env]
if has_extra("learn"):
    entries += [lambda **given: t.train(t.TrainSettings(algo="gcn", steps=1, envs=4, **given), "run")]
    entries += [command("train --algo gcn --steps 1 --envs 4 --out other")]
for number, entry in enumerate(entries):
    seen.clear()
    entry(scenario="small", link_std=3.0 + number, horizon=5)
    assert seen == {3.0 + number}, (number, seen)
for entry in (e.EdgeOffloadEnv, e.EdgeLinkEnv, e.Source, b.evaluate, b.play, b.capacity, t.TrainSettings):
    assert "link_std" in inspect.signature(entry).parameters, entry
print(LABELS["link_std"], len(entries))
"""


def test_a_newly_declared_argument_reaches_every_entry_point(tmp_path):
    label, count = python(WITH_A_NEW_ARGUMENT, cwd=tmp_path).stdout.split()[-2:]
    assert (label, int(count) >= 10) == ("deviation", True)


def test_help_explains_each_argument():
    for entry in (EdgeOffloadEnv, Source, evaluate):
        assert inspect.signature(entry).parameters.keys() >= SCENARIO_ARGUMENTS.keys()
        assert all(f"{name}: {each.help}" in entry.__doc__ for name, each in SCENARIO_ARGUMENTS.items())
    assert Source("small", 2, 50, 3).arguments == Source("small", horizon=50, server_speed=3).arguments


def test_set_reaches_a_generator_sweeps_and_reruns(tmp_path):
    flags = "--scenario small --policy nearest --networks 1 --instances 1 --horizon 30 --set link_std=0"
    swept = ["--set", "link_rates=5,15", "--set", "link_rates=20,30"]
    result = cli("compare", *flags.split(), *swept, "--out", tmp_path / "first")
    assert result.returncode == 0, result.stderr
    family, sweep = PRESETS["small"].varied({"link_std": 0}), {"link_rates": [(5, 15), (20, 30)]}
    expected = evaluate(["nearest"], family, networks=1, instances=1, horizon=30, sweep=sweep)["makespan"]
    cli("compare", "--rerun", tmp_path / "first", "--out", tmp_path / "again")
    for folder in ("first", "again"):
        assert pd.read_csv(tmp_path / folder / "episodes.csv")["makespan"].tolist() == pytest.approx(
            expected.tolist()
        )
    assert_refused(
        cli("render", "--set", "link_sd=1", "--out", tmp_path / "one.png"), "did you mean 'link_std'"
    )
