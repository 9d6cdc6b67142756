"""The project as users install it: outside the checkout, from a wheel or a git URL."""

import contextlib
import os
import shutil
import subprocess
import sys
import venv

import pytest
from doc_examples import run_examples
from support import DATA, ROOT, python

pytest.importorskip("build")


def run(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def lend_kernels(site):
    """Saves a minute of compiling. A kernel's name holds a digest of its sources, so none can be stale."""
    for index in (ROOT / "offload_env").rglob("*.nb[ic]"):
        source = index.parent.with_name(index.name.partition(".")[0] + ".py")
        with contextlib.suppress(FileNotFoundError):  # of a file that is gone
            shutil.copystat(source, site / source.relative_to(ROOT))
            (site / index.relative_to(ROOT)).parent.mkdir(exist_ok=True)
            shutil.copy(index, site / index.relative_to(ROOT))


def test_the_base_install_of_the_wheel_runs_the_readme_without_torch(tmp_path):
    run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT)  # the wheel is built from the sdist
    venv.create(tmp_path / "venv", with_pip=True)
    scripts = tmp_path / "venv" / ("Scripts" if os.name == "nt" else "bin")
    run(scripts / "python", "-m", "pip", "install", "--no-compile", *tmp_path.glob("*.whl"))
    lend_kernels(next((tmp_path / "venv").rglob("site-packages")))
    assert "torch" not in run(scripts / "python", "-m", "pip", "list")
    assert run_examples(ROOT / "README.md", tmp_path, scripts / "python", available=lambda _: False) == 2
    demo = ["compare", "--policy", "gcn_lgs", "--networks", "1", "--instances", "1"]
    assert "gcn_lgs" in run(scripts / "edge-offload", *demo, cwd=tmp_path)
    run(scripts / "edge-offload", "render", "--horizon", "20", "--out", "page.html", cwd=tmp_path)
    assert 'id="slider"' in (tmp_path / "page.html").read_text("utf-8")
    refusal = subprocess.run(
        [scripts / "edge-offload", "train", "--out", "run"], capture_output=True, text=True, cwd=tmp_path
    )
    assert (refusal.returncode, "edge-offload[learn]" in refusal.stderr) == (2, True)


@pytest.mark.extra("learn")
@pytest.mark.skipif(not (shutil.which("git") and (ROOT / ".git").exists()), reason="needs a git checkout")
def test_an_install_from_a_git_url_has_its_weights_and_runs_the_readme(tmp_path):
    site = tmp_path / "site"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, f"git+{ROOT.as_uri()}")
    lend_kernels(site)
    code = """
import networkx, sys, offload_baselines as b
from offload_training.paper._experiments import published_curves
names = ["gcn_all", "gcn_lgs", "ppo_schedule", "ppo_bias", "ppo_offload", sys.argv[1]]
episodes = b.evaluate(names, "small", networks=1, instances=1, horizon=20, workers=1)
chosen = b.mwis.solve(networkx.path_graph(3), [2, 3, 2], "gcn_lgs")
print(b.__file__, len(episodes), chosen, len(published_curves()))
"""
    printed = python(code, DATA / "released" / "agent-v1-bias", cwd=tmp_path, PYTHONPATH=str(site)).stdout
    assert printed == f"{site / 'offload_baselines' / '__init__.py'} 6 [0, 2] 279\n"
    assert run_examples(ROOT / "README.md", tmp_path, PYTHONPATH=str(site)) == 3
