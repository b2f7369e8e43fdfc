"""Write files whole or not at all, and give each a format version."""

import filecmp
import json
import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from probitbench.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
_RISKY = ("=", "+", "-", "@", "\t", "\r", "'")
_TEXT_COLUMNS = (
    *("scenario", "label", "method", "reason", "coefficient", "commit", "environment", "formula", "success"),
    *("sweep", "sweep_values", "contributed_by"),
)


@contextmanager
def whole(path: str | Path) -> Iterator[Path]:
    """Yield a hidden file to write to, which takes the name `path` only once the block has finished."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        yield partial
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def together(folder: str | Path, replaceable: Collection[str]) -> Iterator[Path]:
    """Yield a hidden folder to write into, whose files move into `folder` only once the block has finished.

    `replaceable` names the files, relative to `folder`, that the caller wrote there on an earlier occasion. They are
    replaced, or removed if the block does not write them again. If any other file is in the way, nothing is changed.
    """
    home = Path(folder).resolve()
    home.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", suffix=".partial", dir=home) as hidden:
        staged = Path(hidden)
        yield staged
        names = sorted(path.relative_to(staged).as_posix() for path in staged.rglob("*") if path.is_file())
        refuse_to_replace(
            folder, [name for name in names if name not in replaceable and _would_be_lost(home / name, staged / name)]
        )
        for name in names:
            (home / name).parent.mkdir(parents=True, exist_ok=True)
        for name in names:
            shutil.move(staged / name, home / name)
    for name in set(replaceable).difference(names):
        (home / name).unlink(missing_ok=True)


def refuse_to_replace(folder: str | Path, names: Collection[str]) -> None:
    """Raise an error that lists `names`, the user's own files that stand where a command would write, if any."""
    if names:
        raise InputError(
            f"Nothing was written, because it would replace files in {Path(folder).resolve()} that this command did "
            f"not write, or that were edited since: {', '.join(names)}. Move them away, or choose another folder."
        )


def _would_be_lost(old: Path, new: Path) -> bool:
    return os.path.lexists(old) and not (old.is_file() and filecmp.cmp(old, new, shallow=False))


def is_our_table(path: Path) -> bool:
    """Return whether probitbench wrote this CSV or JSON file, which then names its format version near its start."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        if path.suffix == ".csv":
            return file.readline().rstrip().endswith(b",format_version")
        return b'"format_version"' in file.read(32)


def write_text(path: str | Path, text: str) -> None:
    with whole(path) as partial:
        partial.write_text(text, encoding="utf-8")


def write_json(
    path: str | Path, content: dict[str, Any], indent: int | None = None, version: int = FORMAT_VERSION
) -> None:
    versioned = {"format_version": version, **content}
    write_text(path, json.dumps(versioned, indent=indent, default=lambda value: value.tolist()) + "\n")


def read_json(path: str | Path, newest: int = FORMAT_VERSION) -> dict[str, Any]:
    content: dict[str, Any] = json.loads(Path(path).read_text(encoding="utf-8"))
    check_version(content.pop("format_version"), path, newest)
    return content


def check_version(version: int, path: str | Path, newest: int = FORMAT_VERSION) -> None:
    if version > newest:
        raise InputError(
            f"{path} has format version {version}; this release reads up to {newest}. Upgrade probitbench."
        )


def inert(cell: Any) -> Any:
    """Return the cell, with a leading apostrophe if it is text that a spreadsheet would run as a formula."""
    return "'" + cell if isinstance(cell, str) and cell.startswith(_RISKY) else cell


def _written(cell: Any) -> str:
    return f"{cell:.8g}" if isinstance(cell, float) else str(inert(cell))


def write_table(path: str | Path, table: "pd.DataFrame") -> None:
    safe = table.astype(object).map(_written, na_action="ignore")
    write_text(path, safe.assign(format_version=FORMAT_VERSION).to_csv(index=False, lineterminator="\n"))


def read_table(path: str | Path) -> "pd.DataFrame":
    """Read a table that `write_table` wrote. A scenario named NA or 007 keeps its name."""
    import pandas as pd

    table = pd.read_csv(path, keep_default_na=False, na_values=[""], dtype=dict.fromkeys(_TEXT_COLUMNS, str))
    if "format_version" not in table:
        raise InputError(
            f"{path} has no format_version column, so probitbench did not write it. Give a results folder."
        )
    check_version(max(table.pop("format_version"), default=0), path)
    for name in table.columns.intersection(list(_TEXT_COLUMNS)):
        table[name] = table[name].fillna("").str.removeprefix("'")
    return table
