"""The packages use each other as a user would, and no files import each other in a circle."""

import ast
import importlib
import inspect
import re

import networkx as nx
import pytest
from support import ROOT

from offload_env.internal import has_extra

FOLDERS = [ROOT / "offload_env", ROOT / "baselines/offload_baselines", ROOT / "training/offload_training"]
SOURCES = {
    ".".join(file.relative_to(folder.parent).with_suffix("").parts).removesuffix(".__init__"): file.read_text(
        "utf-8"
    )
    for folder in FOLDERS
    for file in folder.rglob("*.py")
}
PUBLIC = [name for name in SOURCES if "._" not in name and (has_extra("learn") or ".learned" not in name)]


def package(module):
    return module.partition(".")[0]


def imports(source):
    """Each module and name, inside functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            yield from ((node.module, alias.name) for alias in node.names)


def exported(module, sources):
    lists = re.findall(r"^__all__[^=]*= (\[.*?\])", sources[module], re.DOTALL | re.MULTILINE)
    return ast.literal_eval(lists[0]) if lists else []


def private_imports(sources):
    return [
        f"{module}: {target} {name}"
        for module, source in sources.items()
        for target, name in imports(source)
        if target in sources and package(target) != package(module)
        if "._" in target or (name and name not in exported(target, sources))
    ]


def private_reaches(sources):
    """Attributes with an underscore that another package defines, and the reader's own does not."""
    defined, used = {package(module): set() for module in sources}, []
    for module, source in sources.items():
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.FunctionDef):
                defined[package(module)].add(node.name)
            elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
                defined[package(module)].add(node.target.id)
            elif isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                if getattr(node.value, "id", "") != "self":
                    used.append((module, node.attr))
                elif isinstance(node.ctx, ast.Store):
                    defined[package(module)].add(node.attr)
    anywhere = set().union(*defined.values())
    return [f"{module}: {name}" for module, name in used if name in anywhere - defined[package(module)]]


def circles(sources):
    graph = nx.DiGraph(
        (module, f"{target}.{name}" if f"{target}.{name}" in sources else target)
        for module, source in sources.items()
        for target, name in imports(source)
    )
    return [sorted(group) for group in nx.strongly_connected_components(graph) if len(group) > 1]


@pytest.mark.parametrize(
    ("check", "planted"),
    [
        (private_imports, "from offload_env.engine._state import World"),
        (private_imports, "from offload_env import _HOMES"),
        (private_reaches, "env._simulator.lanes"),
        (circles, "def late():\n    from offload_baselines._builtin import enter"),
    ],
)
def test_the_rooms_hold_and_a_breach_would_show(check, planted):
    assert check(SOURCES) == []
    assert check(SOURCES | {"offload_baselines.rules._maxweight": planted})


@pytest.mark.parametrize("module", [name for name in PUBLIC if name != "offload_env.internal"])
def test_every_public_name_has_a_docstring_and_a_place_in_the_docs(module):
    manual = "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
    for name in exported(module, SOURCES):
        thing = getattr(importlib.import_module(module), name)
        assert re.search(rf"\b{name}\b", manual), name
        assert not (inspect.isclass(thing) or inspect.isfunction(thing)) or thing.__doc__, name
