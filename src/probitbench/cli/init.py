"""`probitbench init DIR` writes a config and example samplers, with which `snakemake` runs a small benchmark."""

import argparse
import shlex
from pathlib import Path

from probitbench.benchmark.running.ownership import check_writable
from probitbench.errors import InputError

_PACKAGE = Path(__file__).resolve().parents[1]
_COPIES = {
    "config.yaml": "configs/starter.yaml",
    "metropolis.py": "examples/metropolis.py",
    "gibbs.R": "examples/gibbs.R",
}
_PROFILES = ("profiles/default/config.yaml", "profiles/slurm/config.yaml")
_SNAKEFILE = """\
# The rules stay in the installed package, so an upgrade brings its own.
from probitbench.cli.init import shipped


include: shipped("Snakefile")


rule everything:
    input:
        rules.all.input,
"""


def shipped(name: str) -> str:
    """Return the path of a file that a wheel holds under shipped/, and a checkout at its top."""
    folder = _PACKAGE / "shipped"
    return str((folder if folder.is_dir() else _PACKAGE.parents[1]) / name)


def project_files() -> dict[str, str]:
    """Return the text of each file, by its name, that `snakemake` needs in a folder besides the config."""
    return {"Snakefile": _SNAKEFILE} | {name: Path(shipped(name)).read_text() for name in _PROFILES}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR")


def run(arguments: argparse.Namespace) -> int:
    folder: Path = arguments.folder
    check_writable(folder)
    files = project_files() | {name: Path(shipped(source)).read_text() for name, source in _COPIES.items()}
    if taken := [name for name in files if (folder / name).exists() or (folder / name).is_symlink()]:
        raise InputError(f"{folder} already holds {', '.join(taken)}, so nothing was written. Choose another folder.")
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    print(f"Next: cd {shlex.quote(str(folder))} && snakemake")
    return 0
