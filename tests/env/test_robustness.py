"""Memory, the kernel cache, and the bounds checks."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from support import make, python, zeros

import offload_env
from offload_env import TooLargeError
from offload_env.support import _memory

LGS = """import numpy as n; from offload_env.model import LocalGreedy
print(LocalGreedy(n.array([[0, 1]]), 3).pick(n.ones(3)))"""


def arrays_in(thing):
    if isinstance(thing, (dict, tuple)):
        return [
            array
            for part in (thing.values() if isinstance(thing, dict) else thing)
            for array in arrays_in(part)
        ]
    return [thing] if isinstance(thing, np.ndarray) else []


@pytest.mark.parametrize("batched", [False, True])
def test_no_output_keeps_another_alive(batched):
    arguments = {"scenario": "small", "horizon": 2, "counters": True}
    env = (
        gym.make_vec("EdgeOffload-v0", 3, autoreset_mode="SameStep", **arguments)
        if batched
        else make(**arguments)
    )
    arrays = arrays_in((env.reset(seed=0), env.step(zeros(env)), env.step(zeros(env))))
    assert len(arrays) > 40
    assert all(array.base is None for array in arrays)


def test_a_batch_of_over_4_gb_is_refused_where_it_does_not_fit(monkeypatch):
    monkeypatch.setattr(_memory, "available_bytes", lambda: 16e9)
    with pytest.raises(TooLargeError, match="GB of memory"):
        gym.make_vec("EdgeOffload-v0", 4096, scenario="geometric", nodes=10_000)


@pytest.mark.skipif(sys.platform != "linux", reason="cgroups are Linux's")
@pytest.mark.parametrize(
    ("membership", "root", "limit", "used"),
    [
        ("0::/slurm/job/step", "", "memory.max", "anon"),
        ("4:memory:/slurm/job/step", "memory", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_a_limit_on_a_group_above_is_seen_less_what_others_use(
    tmp_path, monkeypatch, membership, root, limit, used
):
    job = tmp_path / root / "slurm" / "job"
    (job / "step").mkdir(parents=True)
    (job / "step" / limit).write_text("max")
    (job / limit).write_text(str(100 * 2**30 + 1000))
    (job / "memory.stat").write_text(f"file 5\n{used} {100 * 2**30}\n")
    (tmp_path / "self").write_text(f"7:cpu,cpuacct:/other\n{membership}\n")
    monkeypatch.setattr(_memory, "_MEMBERSHIP", tmp_path / "self")
    monkeypatch.setattr(_memory, "_CGROUPS", tmp_path)
    assert _memory.available_bytes() == 1000


def test_damaged_cache_files_are_compiled_again(tmp_path):
    python(LGS, NUMBA_CACHE_DIR=str(tmp_path))
    files = sorted(tmp_path.rglob("*.nb?"))
    for file, kept in zip([files[0], files[-1]], [40, 0], strict=True):
        file.write_bytes(file.read_bytes()[:kept])
    assert (files[0].suffix, files[-1].suffix) == (".nbc", ".nbi")
    mended, warm = (python(LGS, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert (mended.stdout, warm.stderr) == ("[0 2]\n", "")


def test_a_disabled_compiler_is_named():
    code = "import offload_env as o\ntry: o.EdgeOffloadEnv()\nexcept o.InputError as error: print(error)"
    assert "NUMBA_DISABLE_JIT" in python(code, NUMBA_DISABLE_JIT="1").stdout


def test_the_bounds_checks_catch_a_planted_fault(tmp_path):
    source = Path(offload_env.__file__).parent
    shutil.copytree(source, tmp_path / "offload_env", ignore=shutil.ignore_patterns("__pycache__"))
    file = tmp_path / "offload_env" / "engine" / "_schedule.py"
    start = "def schedule(world: World) -> None:\n"
    assert start in file.read_text()
    file.write_text(file.read_text().replace(start, start + "    world.utility[0] += 0 * world.winners[4]\n"))
    variables = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    result = subprocess.run(
        [sys.executable, "-c", LGS], cwd=tmp_path, env=variables, capture_output=True, text=True
    )
    assert "IndexError: the engine used an index out of range" in result.stderr
