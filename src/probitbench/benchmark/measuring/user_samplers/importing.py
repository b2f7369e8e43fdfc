"""Import a user's sampler from its file, with the files beside it."""

import ast
import importlib.util
import sys
import zlib
from collections.abc import Callable
from functools import cache
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

_MODULE = "probitbench_user_sampler"


@cache
def imported(file: str, name: str) -> Callable[..., Any]:
    """Return the function `name` of a file, which may say `from helpers import` or `from .helpers import`."""
    path = Path(file)
    sys.path.append(str(path.parent))
    imports = [node for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.ImportFrom)]
    levels = max((node.level for node in imports), default=0)
    module = f"{_package(path, levels)}.{path.stem.replace('.', '_')}" if levels else _MODULE
    try:
        loaded = sys.modules.get(module) if levels else None  # its package's __init__.py may have imported it
        loaded = loaded or _run(importlib.util.spec_from_file_location(module, path))
    except ImportError as error:
        if "attempted relative import" not in str(error):
            raise
        raise ImportError(
            f"A file that {path.name} imports has a relative import that leads nowhere ({error}). Use one spelling "
            "in all of them: `from helpers import ...` or `from .helpers import ...`."
        ) from error
    sampler: Callable[..., Any] = getattr(loaded, name)
    return sampler


def package_folders(path: Path, levels: int) -> list[Path]:
    """Return the folders that a file's relative imports may reach, outermost first.

    They are the nearest `levels` folders, and any packages above them.
    """
    folders = list(path.parents)
    while levels < len(folders) and (folders[levels] / "__init__.py").is_file():
        levels += 1
    return folders[:levels][::-1]


def _package(path: Path, levels: int) -> str:
    """Make a package of each folder around the file, and give the name of the innermost."""
    folders = package_folders(path, levels)
    name = f"{_MODULE}_{zlib.crc32(bytes(folders[0])):x}"  # so that two samplers' helpers never meet
    for folder in folders:
        if folder != folders[0]:
            name += f".{folder.name.replace('.', '_')}"
        if name in sys.modules:
            continue
        if (folder / "__init__.py").is_file():
            _run(importlib.util.spec_from_file_location(name, folder / "__init__.py"))
        else:
            spec = ModuleSpec(name, loader=None, is_package=True)
            spec.submodule_search_locations = [str(folder)]
            sys.modules[name] = importlib.util.module_from_spec(spec)
    return name


def _run(spec: ModuleSpec | None) -> ModuleType:
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[spec.name]
        raise
    return module
