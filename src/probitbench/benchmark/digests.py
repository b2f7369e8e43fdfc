"""Digests of the source that a job runs, since Snakemake does not see edits to imported code."""

import ast
import hashlib
from functools import cache
from pathlib import Path

_SOURCE = Path(__file__).parents[2]


def file_digest(path: str | Path) -> str:
    with open(path, "rb") as handle:
        return hashlib.file_digest(handle, "sha256").hexdigest()[:16]


def imported(*modules: str) -> set[str]:
    """These modules of the package and all that they import from it, directly or not."""
    found, waiting = set(), list(modules)
    while waiting:
        if (module := waiting.pop()) not in found:
            found.add(module)
            waiting += _read(module)[1]
    return found


def source_digest(*modules: str) -> str:
    return hashlib.sha256("".join(_read(module)[0] for module in sorted(imported(*modules))).encode()).hexdigest()[:16]


def _path(module: str) -> Path:
    return _SOURCE / f"{module.replace('.', '/')}.py"


@cache
def _read(module: str) -> tuple[str, list[str]]:
    names: list[str] = []
    for node in ast.walk(ast.parse(_path(module).read_bytes())):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    return file_digest(_path(module)), [
        name for name in names if name.startswith("probitbench.") and _path(name).is_file()
    ]
