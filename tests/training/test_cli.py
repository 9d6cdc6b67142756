import json
import os
import shlex
import signal
import subprocess
import sys

import pandas as pd
import psutil
import pytest
from PIL import Image
from support import COMMAND, DATA, assert_refused, cli, wait_for

from offload_env import Source, load_scenario
from offload_training.commands._app import app
from offload_training.commands._pictures import Look, render
from offload_training.paper._experiments import published_curves

LINE = DATA / "cases" / "line.scenario.json"
SWEEP = shlex.split("compare --policy bp_spbp --policy random --instances 4 --load 3 --load 5")
posix = pytest.mark.skipif(os.name != "posix", reason="sends signals to a process group")


@pytest.mark.parametrize("command", [each.name or each.callback.__name__ for each in app.registered_commands])
def test_help_has_an_example_and_imports_nothing_heavy(command):
    result = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], command, "--help"], capture_output=True, text=True
    )
    assert f"Example: edge-offload {command}" in result.stdout
    assert not {"scipy", "numba", "pandas", "matplotlib", "torch"} & {
        line.split("|")[-1].strip() for line in result.stderr.splitlines()
    }


def test_compare_prints_and_writes_everything_and_its_record_reruns(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from offload_baselines import *\nbest = Policy(lambda obs: 0 * obs['queue'], 'bias')"
    )
    policies = ["--policy", "joint_spbp", "--policy", "mine.py:best"]
    result = cli("compare", "--scenario", LINE, *policies, "--instances", "2", "--out", "a", cwd=tmp_path)
    rows = {row[0]: row for row in map(str.split, result.stdout.splitlines()) if row}
    assert rows["best"][2] == rows["joint_spbp"][2] == "2.167"
    assert {"1.20", "0.8333"} <= set(rows["best"])
    assert {"episodes.csv", "summary.csv", "summary.tex", "against_load.png", "run.json"} <= set(
        os.listdir(tmp_path / "a")
    )
    assert "numba" in json.loads((tmp_path / "a" / "run.json").read_text())["versions"]
    assert cli("compare", "--rerun", tmp_path / "a" / "run.json", "--out", tmp_path / "b").returncode == 0
    assert (tmp_path / "b" / "episodes.csv").read_text() == (tmp_path / "a" / "episodes.csv").read_text()
    (tmp_path / "mine.py").write_text((tmp_path / "mine.py").read_text().replace("0 *", "1 / "))
    assert_refused(cli("compare", "--rerun", "a/run.json", cwd=tmp_path), "policy has changed")


def test_a_failing_policy_file_keeps_the_other_results(tmp_path):
    (tmp_path / "bad.py").write_text("from offload_baselines import *\nbad = Policy(lambda obs: obs['qeue'])")
    policies = ["--policy", "bad.py:bad", "--policy", "nearest"]
    result = cli("compare", "--scenario", LINE, *policies, "--out", ".", cwd=tmp_path)
    assert_refused(result, "'bad' failed at load 1, network 0, instance 0", "KeyError", "bad.py, line 2")
    assert len(pd.read_csv(tmp_path / "episodes.csv")) == 10
    (tmp_path / "bad.py").write_text((tmp_path / "bad.py").read_text().replace("qeue", "link_rate"))
    cli(*result.args[len(COMMAND) :], cwd=tmp_path, check=True)
    assert len(pd.read_csv(tmp_path / "episodes.csv")) == 20


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        (["compare", "--policy", "jiont_spbp"], "did you mean 'joint_spbp'"),
        (["compare", "--policy", "none.py:x"], "none.py"),
        (["compare", "--load", "much"], "--load"),
        (["compare", "--reference", "maxweight"], "reference"),
        (["compare", "--out", LINE], "output folder"),
        (["train", "--control", "links", "--out", "x"], "links"),
        (["render", "--out", "x.jpg"], ".png"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_nothing(tmp_path, arguments, word):
    assert_refused(cli(*arguments, cwd=tmp_path), word)
    assert not os.listdir(tmp_path)


def test_training_without_the_extra_says_what_to_install(tmp_path):
    code = "import sys; sys.modules['torch'] = None; from offload_training.cli import main; main()"
    result = subprocess.run(
        [sys.executable, "-c", code, "train", "--out", "run"], capture_output=True, text=True, cwd=tmp_path
    )
    assert_refused(result, "edge-offload[learn]")


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    cli(*SWEEP, "--workers", "1", "--out", folder)
    return (folder / "episodes.csv").read_text()


@posix
@pytest.mark.parametrize("how", ["kill", "ctrl-c", "ctrl-c as workers start"])
def test_a_stopped_sweep_resumes_to_the_table_of_an_unbroken_one(tmp_path, unbroken, how):
    command, journal = [*COMMAND, *SWEEP, "--workers", "2", "--out", tmp_path], tmp_path / "progress.jsonl"
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)
    family = psutil.Process(process.pid).children
    wait_for((lambda: len(family()) > 3) if "workers" in how else journal.exists, process)
    workers = family()
    process.kill() if how == "kill" else os.killpg(process.pid, signal.SIGINT)
    errors = process.communicate(timeout=120)[1]  # which returns only when the workers have gone too
    assert workers
    if how != "kill":
        assert (process.returncode, "Traceback" in errors) == (130, False), errors
    assert not (tmp_path / "episodes.csv").exists()
    assert cli(*SWEEP, "--out", tmp_path).returncode == 0
    assert (tmp_path / "episodes.csv").read_text() == unbroken


@posix
def test_ctrl_c_leaves_no_half_written_animation(tmp_path):
    command = [*COMMAND, "render", "--slots", "1000", "--out", tmp_path / "a.gif"]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
    wait_for(lambda: os.listdir(tmp_path), process)
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate(timeout=120)[1]
    assert (process.returncode, os.listdir(tmp_path)) == (130, [])


def test_import_reports_and_a_failure_leaves_the_output_untouched(tmp_path):
    (tmp_path / "links.csv").write_text("source,target\n=1+1,a$b_c\na$b_c,c\nc,c\n")
    result = cli("import", "links.csv", "--server", "c", "--out", "s.json", cwd=tmp_path)
    assert all(word in result.stdout for word in ("Read:", "Assumed:", "Warning: 1 self-loop"))
    assert load_scenario(tmp_path / "s.json").node_ids == ("=1+1", "a$b_c", "c")
    before = (tmp_path / "s.json").read_bytes()
    assert_refused(
        cli("import", "links.csv", "--server", "d", "--out", "s.json", cwd=tmp_path), "no node 'd'"
    )
    assert_refused(cli("import", "links.csv", "--out", "links.csv", cwd=tmp_path), "overwrite")
    assert ((tmp_path / "s.json").read_bytes(), len(os.listdir(tmp_path))) == (before, 2)


@pytest.mark.parametrize("suffix", ["png", "gif", pytest.param("mp4", marks=pytest.mark.extra("video"))])
def test_render_sets_two_policies_side_by_side(tmp_path, suffix):
    out = tmp_path / f"both.{suffix}"
    policies = ["--policy", "nearest", "--policy", "maxweight"]
    cli("render", "--scenario", "small", *policies, "--slots", 6, "--out", out, check=True)
    if suffix == "mp4":
        import imageio_ffmpeg

        assert imageio_ffmpeg.count_frames_and_secs(str(out))[0] == 6
    else:
        with Image.open(out) as image:
            assert (image.size, image.n_frames) == ((1600, 608), 6 if suffix == "gif" else 1)


def test_reproduce_writes_curves_in_the_published_columns(tmp_path):
    result = cli("reproduce", "--networks", "1", "--instances", "1", "--server-speed", "5", "--out", tmp_path)
    assert result.stdout.count("held ") + result.stdout.count("NOT HELD") == 5
    curves, published = pd.read_csv(tmp_path / "curves.csv"), published_curves()
    assert list(curves) == list(published)
    assert len(published.merge(curves, on=list(published)[:-1])) == len(published) == 279
    assert (tmp_path / "curves.png").exists()


def test_compare_sweeps_repeated_flags_on_the_tuning_networks_of_an_own_family(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import networkx\nrings = lambda seed: networkx.cycle_graph(6 + seed % 3)\n"
        "late = lambda episode: (episode.jobs.makespan > 2).mean()"
    )
    flags = (
        "--scenario mine.py:rings --policy nearest --first-network 1000 --networks 2 --metric mine.py:late"
    )
    flags += " --server-speed 1 --server-speed=5 --horizon 20 --instances 3 --instances 1 --out a"
    result = cli("compare", *flags.split(), cwd=tmp_path)
    table = pd.read_csv(tmp_path / "a" / "episodes.csv")
    assert table[["server_speed", "network"]].to_numpy().tolist() == [
        [1, 1000],
        [1, 1001],
        [5, 1000],
        [5, 1001],
    ]
    assert ("late" in table, "Warning: --instances takes one value" in result.stderr) == (True, True)


def test_split_cuts_a_recording_in_two(tmp_path):
    file = DATA / "cases" / "joint.scenario.json"
    assert cli("split", file, "--out", tmp_path, "--at", 10).returncode == 0
    whole, *parts = (load_scenario(each) for each in (file, tmp_path / "train.json", tmp_path / "test.json"))
    assert [*parts[0].tasks.traces[0], *parts[1].tasks.traces[0]] == whole.tasks.traces[0].tolist()
    assert parts[0].horizon == 10
    assert_refused(cli("split", file, "--out", tmp_path, "--at", 0), "--at must be at least 1")


def test_reproduce_runs_every_server_speed(tmp_path, monkeypatch):
    runs = []
    monkeypatch.setattr("offload_training.paper._reproduce.reproduce", lambda *given: runs.append(given))
    app(["reproduce", "--out", "x", "--server-speed", "1", "--server-speed", "5"], standalone_mode=False)
    assert [(run[0].name, run[3]) for run in runs] == [("speed-1", 1), ("speed-5", 5)]


@pytest.mark.parametrize(("suffix", "mark"), [("pdf", b"/FontFile2"), ("svg", b"<svg")])
def test_render_writes_vector_figures(tmp_path, suffix, mark):
    out = tmp_path / f"last.{suffix}"
    render(out, {"mine": "joint_spbp"}, Source("mobile", horizon=30), (0, 0), Look(30, None, None, True))
    assert mark in out.read_bytes()
    assert b"/Image" not in out.read_bytes().replace(b"/ImageB /ImageC /ImageI", b"")
