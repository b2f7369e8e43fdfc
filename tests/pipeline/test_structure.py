"""The shape of the source: its layers, its imports, its names and the size of its folders."""

import ast
import graphlib
import re
import sys
import tomllib
from collections import Counter
from importlib.metadata import packages_distributions

import pytest
from commands import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

PACKAGE = ROOT / "src/probitbench"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
TREES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text("utf-8")
    )
    for path in PACKAGE.rglob("*.py")
}


def imports_of(tree):
    """The modules that a file imports anywhere: at its top, inside a function, or only for type checking."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "the source has no relative imports"
            for alias in node.names:
                yield name if (name := f"{node.module}.{alias.name}") in TREES else node.module


def assert_no_circle(trees):
    # The top module lists the public names for type checkers, and loads each only when a user asks for it.
    graph = {name: set(imports_of(tree)) & set(trees) for name, tree in trees.items() if name != "probitbench"}
    graphlib.TopologicalSorter(graph).prepare()


def test_no_imports_run_in_a_circle():
    assert_no_circle(TREES)


def test_a_deferred_import_counts_towards_a_circle():
    with pytest.raises(graphlib.CycleError):
        assert_no_circle({"a": ast.parse("import b"), "b": ast.parse("def later():\n    from a import thing")})


def test_a_package_imports_only_those_listed_before_it_in_the_architecture():
    table = (ROOT / "docs/architecture.md").read_text().partition("| Package |")[2].partition("\n\n")[0]
    layers = re.findall(r"^\| `(\w+)` \|", table, re.MULTILINE)
    assert set(layers) == {path.parent.name for path in PACKAGE.glob("*/__init__.py")}

    def height(module):
        parts = module.split(".")
        return layers.index(parts[1]) if parts[0] == "probitbench" and set(parts[1:2]) & set(layers) else -1

    pairs = [(name, used) for name, tree in TREES.items() if name != "probitbench" for used in imports_of(tree)]
    assert not [(name, used) for name, used in pairs if height(used) > height(name)]


def test_no_two_public_classes_share_a_name():
    classes = Counter(node.name for tree in TREES.values() for node in tree.body if isinstance(node, ast.ClassDef))
    assert not [name for name, count in classes.items() if count > 1 and not name.startswith("_")]


def test_no_folder_but_the_kernels_is_crowded():
    files = Counter(path.parent for path in PACKAGE.rglob("*.py") if path.name != "__init__.py")
    assert {folder.name for folder, count in files.items() if count > 18} == {"kernels"}


def test_every_library_that_is_imported_is_declared():
    wanted = [
        *PROJECT["dependencies"],
        *(each for extra in PROJECT["optional-dependencies"].values() for each in extra),
    ]
    declared = {canonicalize_name(Requirement(each).name) for each in wanted}
    used = {name.partition(".")[0] for tree in TREES.values() for name in imports_of(tree)}
    homes = packages_distributions()
    libraries = used - set(sys.stdlib_module_names) - {"probitbench"}
    assert not [name for name in libraries if not declared & set(map(canonicalize_name, homes.get(name, [name])))]
