"""Runs the manual's examples and the notebooks. The README's run in test_packaging.py."""

import doctest
import re

import pytest
from doc_examples import run_examples
from support import ROOT

import offload_baselines
import offload_env

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page", [page for page in PAGES[1:] if "```python" in page.read_text("utf-8")], ids=lambda page: page.name
)
def test_the_examples_run(page, tmp_path):
    if not run_examples(page, tmp_path):
        pytest.skip("every example on this page needs an extra")


@pytest.mark.parametrize(
    "name",
    [
        "Source",
        "Scenario",
        "EdgeOffloadEnv",
        "Rollout",
        "Rule",
        "Policy",
        "evaluate",
        "play",
        "summarize",
        "benchmark",
    ],
)
def test_a_main_entry_has_an_example_that_runs(name):
    names = {each: getattr(home, each) for home in (offload_env, offload_baselines) for each in home.__all__}
    example = doctest.DocTestParser().get_doctest(names[name].__doc__, names, name, None, None)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^):#]+)(?:#[\w-]+)?\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "name",
    [
        "1-tour",
        "2-paper",
        "4-deadlines-and-energy",
        pytest.param("3-training", marks=pytest.mark.extra("learn")),
    ],
)
def test_a_notebook_runs_and_shows_pictures(name, tmp_path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    monkeypatch.setenv("EDGE_OFFLOAD_QUICK", "1")
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert any(
        "image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    )
