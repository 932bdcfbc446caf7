"""Imports run one way, between files as between packages. Those in functions and for type checkers count too."""

import ast
from graphlib import TopologicalSorter

import pytest

from tests.support import ROOT

FILES = {
    ".".join(path.relative_to(ROOT / "src").with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "src").rglob("*.py")
}
# The root only names the public interface, which it loads on first use.
del FILES["dfthc"]


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, path
            yield from (name if (name := f"{node.module}.{one.name}") in FILES else node.module for one in node.names)


IMPORTS = {module: set(imported_by(path)) for module, path in FILES.items()}


@pytest.mark.parametrize("depth", [2, 3, None], ids=["packages", "their parts", "files"])
def test_there_is_no_circle(depth):
    graph = {}
    for module, imported in IMPORTS.items():
        own, *others = (".".join(name.split(".")[:depth]) for name in (module, *(imported & FILES.keys())))
        if depth != 3 or own.startswith("dfthc.campaign."):
            graph.setdefault(own, set()).update(set(others) - {own})
    assert len(list(TopologicalSorter(graph).static_order())) > 10


def test_only_the_bridge_imports_snakemake():
    importing = [module for module, names in IMPORTS.items() if any(name.startswith("snakemake") for name in names)]
    assert importing == ["dfthc.campaign.runner.snakemake_bridge"]
