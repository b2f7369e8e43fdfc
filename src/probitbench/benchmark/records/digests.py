"""Compute digests of files, of values and of the code that a job runs. Snakemake does not see edits to imported code.

A digest of code is taken from its text, less comments, docstrings and blank lines, and so is the same under every
Python. Any other edit changes it, even one to a message: a needless rerun is cheap, and a missed one is a wrong result.
"""

import hashlib
import json
import re
from functools import cache
from pathlib import Path
from typing import Any

_SOURCE = Path(__file__).parents[3]
_LENGTH = 16  # hexadecimal digits

# Python's own parser would take a second for the whole package. A test holds these patterns to it, on every module.
_STRING_OR_COMMENT = re.compile(
    r""""{3}(?:[^"\\]+|\\.|"(?!""))*+"{3}|'{3}(?:[^'\\]+|\\.|'(?!''))*+'{3}"""
    r"""|"(?:[^"\\]+|\\.)*+"|'(?:[^'\\]+|\\.)*+'|#[^\n]*""",
    re.DOTALL,
)
_IMPORT = re.compile(r"^ *(?:from +(probitbench[\w.]*) +)?import +(\([^)]*\)|.*)", re.MULTILINE)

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
    script = path.with_suffix(".R")
    scripts = [script.read_text("utf-8")] if script.is_file() else []
    return digest(code_lines(path.read_text("utf-8")), scripts)


@cache
def code_lines(text: str) -> list[str]:
    """Return the lines of a module without its comments, docstrings and blank lines."""
    code = ""
    end = 0
    for found in _STRING_OR_COMMENT.finditer(text):
        code += text[end : found.start()]
        end = found.end()
        if not (found[0].startswith("#") or _is_docstring(found[0], code, text[end : end + 3])):
            code += found[0]
    return [line.rstrip() for line in (code + text[end:]).split("\n") if line.strip()]


def _is_docstring(string: str, before: str, after: str) -> bool:
    """Return whether a string stands alone on its lines, at the start of the module or of a block."""
    if not string.startswith('"""') or (not after.startswith(("\n", "  #")) and after):
        return False
    return not before.strip() or (before.rstrip(" ").endswith("\n") and before.rstrip().endswith(":"))


def _path(module: str) -> Path:
    """Return a module's file, or a package's __init__.py."""
    stem = _SOURCE / module.replace(".", "/")
    return stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")


@cache
def _imports(module: str) -> list[str]:
    names: list[str] = []
    for package, listed in _IMPORT.findall("\n".join(code_lines(_path(module).read_text("utf-8")))):
        imports = re.findall(r"([\w.]+)(?:\s+as\s+\w+)?", listed)
        names += [package, *(f"{package}.{name}" for name in imports)] if package else imports
    return [name for name in names if name.startswith("probitbench.") and name in _modules(_SOURCE)]


@cache
def _modules(source: Path) -> set[str]:
    """Return the names of the package's modules and of its packages."""
    files = (path.relative_to(source).with_suffix("") for path in source.glob("probitbench/**/*.py"))
    return {".".join(file.parts).removesuffix(".__init__") for file in files}
