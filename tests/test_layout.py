"""Data flows one way through the stages, and each heavy library has one home."""

import ast
from collections import Counter
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCES = sorted((ROOT / "codegen").rglob("*.py"))
ORDER = [
    {"errors", "version", "arrays", "rational", "riccati", "progress"},
    *({stage} for stage in ("spec", "logs", "model", "nonlinearity", "identify", "synthesis", "program")),
    *({stage} for stage in ("certificate", "design", "emit", "verify", "advise", "report")),
    {"job", "output"},
    {"pipeline"},
    {"builds", "experiment", "inspection", "terminal"},
    {"capture"},
    {"api", "cli", "__init__", "__main__"},
]
RANK = {name: rank for rank, names in enumerate(ORDER) for name in names}


def parts(path):
    return path.relative_to(ROOT / "codegen").with_suffix("").parts


def _imports(path):
    """Dotted names, with our own starting from `luregen`."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = ["luregen", *parts(path)[: -node.level]] if node.level else []
            yield from (".".join(filter(None, [*base, node.module, alias.name])) for alias in node.names)


imports = cache(lambda path: list(_imports(path)))


def test_no_stage_imports_a_later_one():
    edges = {
        (parts(path)[0], name.split(".")[1])
        for path in SOURCES
        for name in imports(path)
        if name.startswith("luregen.")
    }
    assert ("identify", "logs") in edges
    assert not [(user, used) for user, used in edges if RANK[used] > RANK[user]]


def test_no_modules_import_each_other_in_a_cycle():
    """Imports inside a function, or under TYPE_CHECKING, count too."""
    modules = {".".join(("luregen", *parts(path))).removesuffix(".__init__"): path for path in SOURCES}
    graph = {
        module: {name if name in modules else name.rpartition(".")[0] for name in imports(path)}
        for module, path in modules.items()
    }
    assert "luregen.progress" in graph["luregen.pipeline"] and "luregen.builds" in graph["luregen.cli"]
    TopologicalSorter(graph).prepare()  # Raises CycleError, which lists the modules.


def test_no_class_name_is_defined_twice():
    counts = Counter(
        node.name
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.ClassDef)
    )
    assert counts["Spec"] == 1 and not [name for name, count in counts.items() if count > 1]


@pytest.mark.parametrize(
    ("library", "home"), [("cvxpy", "synthesis"), ("jinja2", "emit"), ("cffi", "verify"), ("click", "cli")]
)
def test_a_library_has_one_home(library, home):
    assert {
        parts(path)[0] for path in SOURCES for name in imports(path) if name.split(".")[0] == library
    } == {home}


def test_nothing_evaluates_text():
    names = {
        node.id
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Name)
    }
    assert "len" in names and not names & {"eval", "exec", "compile"}
