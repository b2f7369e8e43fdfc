"""Compute digests of files, of values and of the code that a job runs. Snakemake does not see edits to imported code.

A digest of code is taken from its text, less comments, docstrings and blank lines, and so is the same under every
Python. Any other edit changes it, even one to a message: a needless rerun is cheap, and a missed one is a wrong result.
"""

import ast
import hashlib
import io
import json
import tokenize
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

_SOURCE = Path(__file__).parents[3]
_LENGTH = 16  # hexadecimal digits

# These are not followed. A job names what it takes from them in some other way.
_UNTRACKED = {
    "probitbench.errors",  # only messages
    "probitbench.methods.registry",  # each method that a job runs has a digest of its own
    "probitbench.benchmark.records.references",  # a reference is keyed by its problem and its algorithm's version
    "probitbench.library.catalogue",  # a problem of the library has a digest of its own
}


def digest(*values: Any) -> str:
    """Return the digest of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(values, sort_keys=True, default=str).encode()).hexdigest()[:_LENGTH]


def file_digest(path: str | Path) -> str:
    about = Path(path).stat()
    return _file_digest(Path(path).resolve(), about.st_ino, about.st_size, about.st_ctime_ns)


@cache
def _file_digest(path: Path, *_version: int) -> str:
    with path.open("rb") as handle:
        return hashlib.file_digest(handle, "sha256").hexdigest()[:_LENGTH]


@cache
def code_digest(*modules: str) -> str:
    """Return the digest of these modules of the package, and of all that they import from it."""
    return digest([module_digest(module) for module in sorted(imported(*modules))])


def imported(*modules: str) -> set[str]:
    """Return these modules of the package and all that they import from it, directly or not."""
    found = set()
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        if module not in found and module not in _UNTRACKED:
            found.add(module)
            waiting += _imports(module)
    return found


@cache
def module_digest(module: str) -> str:
    """Return the digest of one module, and of the R script of the same name if there is one."""
    path = _path(module)
    scripts = [script.read_text("utf-8") for script in path.parent.glob(f"{path.stem}.R")]
    return digest(_code_lines(path.read_text("utf-8")), scripts)


def _code_lines(text: str) -> list[str]:
    lines = text.split("\n")
    for token in tokenize.generate_tokens(io.StringIO(text).readline):
        if token.type == tokenize.COMMENT:
            row, column = token.start
            lines[row - 1] = lines[row - 1][:column]
    for node in _outline(text):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node):
            docstring = node.body[0]
            for row in range(docstring.lineno - 1, docstring.end_lineno or 0):
                lines[row] = ""
    return [line.rstrip() for line in lines if line.strip()]


@cache
def _outline(text: str) -> list[ast.AST]:
    """Return the nodes of a module's syntax tree, without its expressions, which are numerous and hold no import."""

    def within(node: ast.AST) -> Iterator[ast.AST]:
        yield node
        for child in ast.iter_child_nodes(node):
            if not isinstance(child, ast.expr):
                yield from within(child)

    return list(within(ast.parse(text)))


def _path(module: str) -> Path:
    """Return a module's file, or a package's __init__.py."""
    stem = _SOURCE / module.replace(".", "/")
    return stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")


@cache
def _imports(module: str) -> list[str]:
    names: list[str] = []
    for node in _outline(_path(module).read_text("utf-8")):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    # The second test is for file systems that ignore case, where the class `Result` would pass for result.py.
    return [name for name in names if name.startswith("probitbench.") and name.islower() and _path(name).is_file()]
