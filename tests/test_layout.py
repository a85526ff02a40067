"""The rules of the house that import-linter cannot state."""

import ast
from collections import Counter

import grimp

from support.cli import ROOT

# The tools of `base` stand by themselves, and the other two load their extras only on use.
OPEN = ("pyalarm.base", "pyalarm.web", "pyalarm.demo")


def package_of(module):
    return ".".join(module.split(".")[:2])


def test_a_package_is_used_only_by_the_names_that_it_exports(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    graph = grimp.build_graph("pyalarm", "devices", cache_dir=None)
    assert [
        (module, used)
        for module in graph.modules
        for used in graph.find_modules_directly_imported_by(module)
        if used.startswith("pyalarm") and package_of(used) not in (used, package_of(module), *OPEN)
    ] == []


def test_a_class_name_has_one_meaning():
    paths = (path for folder in ("pyalarm", "devices") for path in (ROOT / folder).rglob("*.py"))
    nodes = (node for path in paths for node in ast.parse(path.read_text()).body)
    counts = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []
