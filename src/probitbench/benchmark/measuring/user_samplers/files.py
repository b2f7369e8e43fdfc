"""Find the local files that a user's sampler is made of. An edit to any of them reruns it.

They are found by reading, never by running: Python's imports, and in any language the quoted names of source files, as
in R's `source("helpers.R")`. The config's `watch:` adds what that cannot find, and inputs.py adds what a run shows.
"""

import ast
import os
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from probitbench.benchmark.measuring.user_samplers.importing import package_folders

_SOURCE_SUFFIXES = {
    *(".py", ".pyx", ".r", ".jl", ".m", ".stan", ".sh", ".js", ".pl", ".do", ".jar"),
    *(".c", ".cc", ".cpp", ".h", ".hpp", ".f", ".f90", ".rs", ".go", ".so", ".dylib"),
}
_QUOTED = re.compile(r"""(?=["']([^"'\n\0]{1,200})["'])""")
_SOURCED = re.compile(r"""^\s*source\(["']([^"'\n\0]{1,200})["']""", re.MULTILINE)
_LARGEST_SOURCE = 2**22
_FOREIGN_FOLDERS = (
    *("/proc", "/sys", "/dev", "/etc", "/private/etc", "/usr/bin", "/usr/lib", "/usr/share", "/System"),
    str(Path(__file__).parents[3]),  # probitbench itself
)
_CACHES = {"__pycache__", ".cache", "Caches", ".pytensor"}


def local_files(starts: Iterable[Path], directory: Path, certain: bool = False) -> list[Path]:
    """Return the files `starts` and all that they import or name. `directory` is the config's folder.

    A quoted name may be a mere mention. With `certain`, only those in R's `source(...)` are followed.
    """
    found: set[Path] = set()
    waiting = list(starts)
    roots = {directory.resolve(), *_local_import_path()}
    while waiting:
        path = waiting.pop().resolve()
        if path in found or not os.path.isfile(path):
            continue
        found.add(path)
        if path.stat().st_size > _LARGEST_SOURCE:
            continue
        text = path.read_text(errors="replace")
        roots.add(path.parent)
        quoted = _QUOTED.findall(text)
        # A quoted folder may be put on the import path, or joined to a quoted file name.
        roots |= {
            (root / name).resolve()
            for root in (directory, path.parent)
            for name in quoted
            if os.path.isdir(root / name)
        }
        names = _SOURCED.findall(text) if certain else quoted
        waiting += [root / name for name in names if Path(name).suffix.lower() in _SOURCE_SUFFIXES for root in roots]
        if path.suffix == ".py":
            waiting += _imported(path, roots)
    return sorted(found)


def files_named(words: Iterable[str], directory: Path) -> list[Path]:
    """Return the programs and scripts among a command's words. A file that it writes to, such as a log, is neither."""
    words = list(words)
    named = [directory / word.rpartition("=")[2] for word in words[2:]]
    named = [path for path in named if path.suffix.lower() in _SOURCE_SUFFIXES]
    named += [directory / word for word in words[:2]]
    named += [directory / word.rpartition("=")[2] for word in words[1:2]]
    if "-m" in words[:-1]:  # python -m package.module
        named += _module_files(directory, [*words[words.index("-m") + 1].split("."), "__main__"])
    return [path for path in named if os.path.isfile(path) and not _is_installed(path)]


def files_mentioned(sources: Iterable[Path], words: Iterable[str], directory: Path) -> list[Path]:
    """Return the local files of any kind that a command's words name, or whose names are quoted in the sources."""
    found = {directory / name for word in words for name in (word, word.rpartition("=")[2])}
    for path in sources:
        if path.suffix.lower() in _SOURCE_SUFFIXES and path.stat().st_size <= _LARGEST_SOURCE:
            quoted = set(_QUOTED.findall(path.read_text(errors="replace")))
            roots = {directory, path.parent}
            roots |= {root / name for root in roots for name in quoted if os.path.isdir(root / name)}
            found |= {root / name for root in roots for name in quoted}
    paths = {Path(os.path.abspath(path)) for path in found if os.path.isfile(path)}
    return sorted(filter(is_local, paths))


def is_local(path: Path) -> bool:
    """Return whether an absolute path is the user's own, and no part of the system, a library or a cache."""
    return not (_is_installed(path) or _CACHES & set(path.parts) or any(map(path.is_relative_to, _FOREIGN_FOLDERS)))


def _imported(path: Path, roots: set[Path]) -> Iterator[Path]:
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):  # `checks` reports it
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                for root in roots:
                    yield from _module_files(root, alias.name.split("."))
        elif isinstance(node, ast.ImportFrom):
            package = node.module.split(".") if node.module else []
            if node.level:
                yield from (folder / "__init__.py" for folder in package_folders(path, node.level))
            for root in path.parents[node.level - 1 : node.level] if node.level else roots:
                for alias in node.names:
                    yield from _module_files(root, [*package, alias.name])


def _module_files(root: Path, parts: list[str]) -> Iterator[Path]:
    """Yield every file that importing a.b.c from `root` might run, except those of probitbench itself."""
    if parts[0] == "probitbench":
        return
    for depth in range(1, len(parts) + 1):
        place = root.joinpath(*parts[:depth])
        yield place / "__init__.py"
        yield place.parent / f"{place.name}.py"


def _local_import_path() -> list[Path]:
    """Return the folders on the import path that are not installed libraries, such as those of PYTHONPATH."""
    return [Path(entry).resolve() for entry in sys.path if entry and not _is_installed(Path(entry))]


def _is_installed(path: Path) -> bool:
    absolute = Path(os.path.abspath(path))
    libraries = [Path(prefix, folder) for prefix in (sys.prefix, sys.base_prefix) for folder in ("lib", "bin")]
    return "site-packages" in absolute.parts or any(absolute.is_relative_to(each) for each in libraries)
