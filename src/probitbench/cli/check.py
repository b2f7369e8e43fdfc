"""`probitbench check` compares a rerun with earlier results, and exits with 1 if they differ."""

import argparse
import subprocess
import tempfile
from pathlib import Path

from probitbench.benchmark.tables.differences import compare
from probitbench.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", type=Path, nargs="?", default=Path("results"), help="default: results")
    parser.add_argument("--against", default="HEAD", metavar="DIR|REVISION", help="default: git's HEAD")


def run(arguments: argparse.Namespace) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        against = Path(arguments.against)
        found = compare(
            arguments.results, against if against.is_dir() else _committed(arguments.against, Path(scratch))
        )
    for line in found.passed_over:
        print(f"not compared: {line}")
    for line in found.moved_budgets:
        print(f"budget moved: {line}")
    for line in found.differences:
        print(f"DIFFERS: {line}")
    print(
        f"{found.compared} values compared, {len(found.differences)} differences, {len(found.passed_over)} rows not "
        f"compared, {len(found.moved_budgets)} budgets moved."
    )
    return 1 if found.differences else 0


def _committed(revision: str, folder: Path) -> Path:
    """Copy the tables that ./results held at this revision into `folder`, and return the folder."""

    def git(*words: str) -> bytes:
        return subprocess.run(["git", *words], capture_output=True, check=True).stdout

    try:
        tree = git("rev-parse", "--verify", "--end-of-options", f"{revision}:./results").decode().strip()
        for name in git("ls-tree", "--full-tree", "--name-only", tree).decode().splitlines():
            if name.endswith(".csv"):
                (folder / name).write_bytes(git("show", f"{tree}:{name}"))
    except (OSError, subprocess.CalledProcessError):
        raise InputError(f"{revision} is no folder, nor a git revision with results/. Use --against DIR.") from None
    return folder
