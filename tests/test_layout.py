"""Imports run one way, as docs/architecture.md lays out. Lazy and type-only imports count."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import elliptic_sfs

PACKAGE = Path(elliptic_sfs.__file__).parent
FOLDERS = ["base", "sampling", "run", "mesh", "forward", "model", "inputs", "results"]


def import_graph(package):
    """Module -> the package's modules that it imports, all as paths such as ("run", "blocks")."""
    paths = {
        path.relative_to(package).with_suffix("").parts: path for path in package.rglob("*.py")
    }
    paths = {name[:-1] if name[-1] == "__init__" else name: path for name, path in paths.items()}
    graph = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if not isinstance(node, ast.Import | ast.ImportFrom):
                continue
            assert not getattr(node, "level", 0), f"{path}: a relative import"
            for alias in node.names:
                top, *parts = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
                if top == "elliptic_sfs":
                    graph[name].add(tuple(parts if tuple(parts) in paths else parts[:-1]))
    return graph


def upward_imports(graph):
    def rank(name):
        return FOLDERS.index(name[0]) if name and name[0] in FOLDERS else len(FOLDERS)

    return [(name, used) for name in graph for used in graph[name] if rank(used) > rank(name)]


def test_a_folder_imports_only_from_those_above_it():
    graph = import_graph(PACKAGE)
    assert ("base", "arrays") in graph["sampling", "frame"]
    assert upward_imports(graph) == []
    assert {name[0] for name in graph if len(name) > 1} == {*FOLDERS, "api", "cli"}


def test_no_modules_import_each_other_in_a_circle():
    graph = import_graph(PACKAGE)
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)


def test_both_faults_would_be_found(tmp_path):
    for folder, other in (("base", "run"), ("run", "base")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "a.py").write_text(f"def f():\n    from elliptic_sfs.{other} import a")
    graph = import_graph(tmp_path)
    assert upward_imports(graph) == [(("base", "a"), ("run", "a"))]
    with pytest.raises(CycleError):
        TopologicalSorter(graph).prepare()


def test_no_two_classes_share_a_name():
    names = [
        node.name.lstrip("_")
        for path in PACKAGE.rglob("*.py")
        for node in ast.parse(path.read_text()).body
        if isinstance(node, ast.ClassDef)
    ]
    assert len(names) > 50
    assert [name for name in names if names.count(name) > 1] == []
