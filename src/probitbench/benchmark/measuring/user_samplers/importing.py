"""Import a user's sampler from its file, in a way that the processes which it starts can repeat.

The file is imported under its own name, from a folder at the end of the import path, so it hides no installed module.
Where that name is taken or cannot be imported, it gets a stand-in: a small module on the import path that runs it.
"""

import ast
import importlib
import importlib.util
import sys
import tempfile
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any
from unittest import mock

_STAND_IN = "probitbench_user_sampler"
_RUNS_FILE = """
__file__ = {file!r}
exec(compile(__loader__.get_data(__file__), __file__, "exec"))
"""


@cache
def imported(file: str, name: str) -> Callable[..., Any]:
    """Return the function `name` of a file, which may say `from helpers import` or `from .helpers import`."""
    path = Path(file)
    sys.path.append(str(path.parent))
    imports = [node for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.ImportFrom)]
    levels = max((node.level for node in imports), default=0)
    folders = package_folders(path, levels) if levels else []
    module = _own_name(path, folders) or _stand_in(path, folders)
    try:
        # Python's cache of bytecode misses an edit that keeps the file's size and falls in the same second.
        with mock.patch.object(sys, "dont_write_bytecode", True):
            loaded = importlib.import_module(module)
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


def _own_name(path: Path, folders: list[Path]) -> str | None:
    """Return the name under which Python imports the file, or None if that name would lead elsewhere."""
    parts = [*(folder.name for folder in folders), path.stem]
    outermost = folders[0] / "__init__.py" if folders else path
    if any("." in part for part in parts) or parts[0] == "__main__" or not outermost.is_file():
        return None
    if folders:
        sys.path.append(str(folders[0].parent))
    importlib.invalidate_caches()
    spec = importlib.util.find_spec(parts[0])
    return ".".join(parts) if spec and spec.origin and Path(spec.origin).resolve() == outermost.resolve() else None


def _stand_in(path: Path, folders: list[Path]) -> str:
    """Write a stand-in for the file, inside one for each of these packages, and return its name."""
    parts = [name.replace(".", "_") for name in (*(folder.name for folder in folders), path.stem)]
    parts[0] = f"{_STAND_IN}_{zlib.crc32(bytes(path)):x}"
    place = Path(tempfile.mkdtemp())  # it is removed with the rest of this process's temporary folder
    sys.path.append(str(place))
    for part, folder in zip(parts, folders, strict=False):
        place /= part
        place.mkdir()
        start = folder / "__init__.py"
        runs = _RUNS_FILE.format(file=str(start)) if start.is_file() else ""
        (place / "__init__.py").write_text(f"__path__.append({str(folder)!r})\n{runs}", "utf-8")
    (place / f"{parts[-1]}.py").write_text(_RUNS_FILE.format(file=str(path)), "utf-8")
    return ".".join(parts)
