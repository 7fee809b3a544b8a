"""The shape of the package: no import cycle, the same files in every analysis, and pages that read no private field."""

import ast
import graphlib
from pathlib import Path

import pytest

import pdcontrol

PACKAGE = Path(pdcontrol.__file__).parent
SOURCES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}
ANALYSES = sorted(path.parent for path in (PACKAGE / "analyses").glob("*/__init__.py"))


def nodes_of(path, kind):
    return [node for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if isinstance(node, kind)]


def imports_of(path):
    """The package's modules that a file imports anywhere, even within a function or for types alone."""
    names = {alias.name for node in nodes_of(path, ast.Import) for alias in node.names}
    for node in nodes_of(path, ast.ImportFrom):
        for alias in node.names:
            submodule = f"{node.module}.{alias.name}"
            names.add(submodule if submodule in SOURCES else node.module)
    return names & SOURCES.keys()


def test_no_modules_import_each_other():
    graph = {name: imports_of(path) for name, path in SOURCES.items()}
    graph["pdcontrol"] = set()  # it loads each public function when that is first used
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(SOURCES)


@pytest.mark.parametrize("folder", ANALYSES, ids=lambda folder: folder.name)
def test_every_analysis_has_the_same_files(folder):
    assert (folder / "run.py").exists()
    results = [path.parent for path in folder.rglob("page.py")]
    assert results
    assert all((each / f"{name}.py").exists() for each in results for name in ("result", "tables", "figures"))


@pytest.mark.parametrize("folder", ANALYSES, ids=lambda folder: folder.name)
def test_an_analysis_reads_no_private_field_of_another_object(folder):
    for path in folder.rglob("*.py"):
        private = [node for node in nodes_of(path, ast.Attribute) if node.attr[0] == "_" and node.attr[1] != "_"]
        private = [node for node in private if node.attr not in ("_asdict", "_replace")]  # public on a NamedTuple
        assert not [ast.unparse(node) for node in private if ast.unparse(node.value) not in ("self", "super()")], path
