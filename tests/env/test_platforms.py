"""What differs on Windows and on Apple silicon, emulated."""

import io
import pathlib
import sys
from fractions import Fraction

import numpy as np
import pytest
from support import make, python, zeros

from offload_baselines import Policy, evaluate, print_summary, summarize
from offload_env import InputError, Source
from offload_env.engine import _compile
from offload_env.generators import PRESETS
from offload_env.support import _atomic, _platform
from offload_training import TrainSettings
from offload_training.cli import main


class Fusing(np.random.RandomState):
    """Rounds `low + range * draw` once, as a fused multiply-add does."""

    def uniform(self, low, high, size=None):
        fused = np.vectorize(lambda draw: float(Fraction(low) + Fraction(high - low) * Fraction(draw)))
        return fused(self.random_sample(size))[()]


@pytest.mark.parametrize("preset", PRESETS)
def test_fused_multiply_add_changes_no_digest(preset, monkeypatch):
    """test_families.py and test_suite.py pin the digests themselves."""
    expected = Source(preset).scenario(4, 7).digest()
    assert (Fusing(0).uniform(0.05, 0.1, 99) != np.random.RandomState(0).uniform(0.05, 0.1, 99)).any()
    monkeypatch.setattr(np.random, "RandomState", Fusing)
    assert Source(preset).scenario(4, 7).digest() == expected


def test_text_can_be_printed_under_a_windows_code_page(monkeypatch):
    monkeypatch.setattr(
        sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    )
    env = make(render_mode="ansi")
    env.reset(seed=0), env.step(zeros(env))
    print(env.render())
    policy = Policy(lambda obs: 0 * obs["link_rate"], name="\N{GREEK SMALL LETTER LAMDA}")
    print_summary(summarize(evaluate([policy], "small", networks=1, instances=1, horizon=5)))
    assert all(part in console.buffer.getvalue() for part in (b"jobs wait  @", rb"\u03bb"))


def lock(monkeypatch, name, tries):
    def replace(self, target, original=pathlib.Path.replace):
        if target.name == name and next(left, 0):
            raise PermissionError(13, "Access is denied")
        return original(self, target)

    left = iter([1] * tries)
    monkeypatch.setattr(pathlib.Path, "replace", replace)
    monkeypatch.setattr(_atomic, "_PAUSES", (0, 0))


def test_a_file_that_is_open_for_a_moment_is_written(tmp_path, monkeypatch):
    lock(monkeypatch, "out", 2)
    _atomic.write_text(tmp_path / "out", "new")
    lock(monkeypatch, "out", 3)
    with pytest.raises(InputError, match="close that file"):
        _atomic.write_text(tmp_path / "out", "newer")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["new"]


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("compare --scenario small --networks 1 --instances 1", "episodes.csv"),
        ("benchmark --task paper-4", "scores.csv"),
    ],
)
def test_results_are_printed_and_kept_if_an_output_stays_open(command, name, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("offload_baselines.suite._tasks.NETWORKS", 2)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)
    monkeypatch.setattr(sys, "argv", ["", *command.split(), "--policy", "nearest", "--out", str(tmp_path)])
    lock(monkeypatch, name, 3)
    for status, said in ((2, "close that file"), (0, "Reusing")):
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        assert (ended.value.code, "nearest" in printed.out, said in printed.err) == (status, True, True)
    assert (tmp_path / name).exists()


@pytest.mark.parametrize(("is_windows", "expected"), [(True, '"my net.json"'), (False, "'my net.json'")])
def test_commands_are_quoted_for_the_users_shell(is_windows, expected, monkeypatch):
    monkeypatch.setattr(_platform, "IS_WINDOWS", is_windows)
    assert f"--scenario {expected} " in TrainSettings(scenario="my net.json").command()


def test_a_kernels_name_is_short_and_tells_processors_apart(monkeypatch):
    def name():
        return _compile._named_for_cache(
            test_a_kernels_name_is_short_and_tells_processors_apart, "i8()"
        ).__qualname__

    here = name()
    monkeypatch.setattr(_compile, "_processor", lambda: "another")
    assert (len(here), name() != here) == (12, True)


def test_a_worker_ends_with_a_parent_that_did_not_start_it_directly():
    code = """
import os, subprocess, sys, time
from offload_baselines.evaluation._pools import _serve
parent = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
_serve(parent.pid)
time.sleep(0.7)
print("alive", flush=True)
os._exit = lambda status, end=os._exit: end(0)
parent.kill()
time.sleep(60)
print("still alive")
"""
    assert python(code).stdout == "alive\n"
