"""`probitbench compare` writes a config that sets a user's sampler beside the published ones, and runs it."""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import yaml

from probitbench.benchmark.config.resolve import resolve_config
from probitbench.benchmark.jobs.reuse import Reuse
from probitbench.benchmark.records import paths, published
from probitbench.benchmark.records.digests import digest
from probitbench.cli.init import project_files, shipped
from probitbench.errors import InputError
from probitbench.library import catalogue
from probitbench.library.folder import EXTENSIONS
from probitbench.methods import registry
from probitbench.storage import read_json, read_table, write_text

_RIVALS = ("auto", "hmc", "gibbs")  # on a problem that the baseline lacks
_HEADER = "# Written by `probitbench compare` ({digest}). Run `snakemake` in this folder to repeat it.\n"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("function", nargs="?", metavar="FILE.py:NAME", help="a sampler in Python")
    parser.add_argument("--command", dest="program", metavar="COMMAND", help="a sampler in any language")
    parser.add_argument("--problems", nargs="+", metavar="NAME", help="of the library; default: those of `init`")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="gets a config, results/ and figures/")
    parser.add_argument("--label", help="for tables and figures; default: the name of the sampler's file")
    parser.add_argument("--understands", nargs="+", choices=EXTENSIONS, default=[], help="what it can read")
    parser.add_argument("--target", type=int, default=2000, metavar="N", help="the strict ESS; default: 2000")
    parser.add_argument("--time-limit", type=float, default=5, metavar="SECONDS", help="for one fit; default: 5")


def run(arguments: argparse.Namespace) -> int:
    if (arguments.function is None) == (arguments.program is None):
        raise InputError("Name one sampler: FILE.py:NAME for a Python function, or else --command 'Rscript mine.R'.")
    folder: Path = arguments.out
    _check_folder(folder)
    config = _config(arguments, folder.resolve())
    for name, text in project_files().items():
        if not (folder / name).exists():
            write_text(folder / name, text)
    text = yaml.safe_dump(config, sort_keys=False, default_flow_style=None, allow_unicode=True, width=120)
    write_text(folder / "config.yaml", _HEADER.format(digest=digest(text)) + text)

    sys.stdout.flush()
    pipeline = subprocess.Popen([sys.executable, "-P", "-m", "snakemake"], cwd=folder)
    try:
        status = pipeline.wait()
    except KeyboardInterrupt:  # the pipeline got it too, and says so
        pipeline.wait()
        return 130
    if status:
        return 1
    outputs = {"Figure": "figures/curves.pdf", "LaTeX table": "results/tables/rankings.tex", "Config": "config.yaml"}
    for what, name in outputs.items():
        if (folder / name).exists():
            print(f"{what}: {(folder / name).resolve()}")
    summary = read_table(folder / paths.RESULTS / "summary.csv")
    yours = summary[summary["method"] == config["methods"][0]["name"]]
    if yours["seconds"].isna().all():
        print(f"probitbench: your sampler gave no result. {yours['reason'].iloc[0]}", file=sys.stderr)
        return 1
    return 0


def _check_folder(folder: Path) -> None:
    """Refuse a folder that holds anything that this comparison would replace, other than an earlier comparison."""
    if (folder / "config.yaml").is_file():
        header, _, text = (folder / "config.yaml").read_text("utf-8", errors="replace").partition("\n")
        if header + "\n" != _HEADER.format(digest=digest(text)):
            raise InputError(
                f"{folder} holds a config.yaml that was written or edited by hand, so nothing was changed. Run "
                "`snakemake` there, or choose another folder."
            )
    elif taken := [name for name in ("Snakefile", paths.RESULTS, "figures", "work") if (folder / name).exists()]:
        raise InputError(f"{folder} already holds {', '.join(taken)}, so nothing was written. Choose another folder.")


def _config(arguments: argparse.Namespace, folder: Path) -> dict[str, Any]:
    starter = yaml.safe_load(Path(shipped("configs/starter.yaml")).read_text("utf-8"))
    problems = list(dict.fromkeys(arguments.problems or [each["problem"] for each in starter["scenarios"]]))
    for name in problems:
        catalogue.entry(name)
    rivals = _published_entries()
    config: dict[str, Any] = {key: starter[key] for key in ("format_version", "seed", "precision", "replicates")}
    config |= {"target": arguments.target, "time_limit": arguments.time_limit, "row_seconds": 2 * arguments.time_limit}
    config |= {"published": "always", "holdouts": 0}
    scenarios: list[dict[str, Any]] = [{"name": name, "problem": name} for name in problems]
    with tempfile.TemporaryDirectory() as scratch:
        entry = _user_entry(arguments, Path(scratch).resolve())
        covered = _covered(config | {"methods": [entry, *rivals.values()], "scenarios": scenarios}, Path(scratch))
    for scenario in scenarios:
        names = covered[scenario["name"]]
        if not names:
            print(
                f"The published run does not cover {scenario['name']}, so {', '.join(_RIVALS)} run beside yours there."
            )
        if names != list(rivals):
            scenario["methods"] = [entry["name"], *(names or _RIVALS)]
    return config | {"methods": [_user_entry(arguments, folder), *rivals.values()], "scenarios": scenarios}


def _published_entries() -> dict[str, Any]:
    """Return the entries of the built-in methods in the published run's config, by name."""
    published.load()
    listed = read_json(published.folder() / paths.RESULTS / "provenance.json")["config"].get("methods", _RIVALS)
    entries = {each if isinstance(each, str) else each["name"]: each for each in listed}
    return {
        name: each for name, each in entries.items() if isinstance(each, str) or not {"function", "command"} & set(each)
    }


def _user_entry(arguments: argparse.Namespace, folder: Path) -> dict[str, Any]:
    """Return the user's entry under `methods:`, with its paths made relative to the config's folder."""
    if arguments.function is not None:
        file, _, function = arguments.function.rpartition(":")
        if not (file.endswith(".py") and Path(file).is_file()):
            raise InputError(f"A sampler is FILE.py:NAME, with a file that exists, not {arguments.function!r}.")
        entry: dict[str, Any] = {"function": f"{os.path.relpath(Path(file).resolve(), folder)}:{function}"}
    else:
        file = next(iter(re.findall(r"[\w.-]+\.\w+", arguments.program)), "mine")
        entry = {"command": {"run": arguments.program, "in": os.path.relpath(Path.cwd(), folder)}}
    name = re.sub(r"[^A-Za-z0-9_-]+", "-", Path(file).stem).strip("-_")[:40] or "mine"
    if name.casefold() in map(str.casefold, (*registry.NAMES, *_published_entries())):
        name = f"my-{name}"
    optional = {"label": arguments.label, "understands": arguments.understands}
    return {"name": name, **entry, **{key: value for key, value in optional.items() if value}}


def _covered(config: dict[str, Any], scratch: Path) -> dict[str, list[str]]:
    """Return the methods with a published record on each scenario. This also checks the config before it is written."""
    (scratch / "config.yaml").write_text(yaml.safe_dump(config), encoding="utf-8")
    try:
        resolved = resolve_config(scratch.resolve() / "config.yaml")
    except InputError as error:  # the user has not seen this config, so its lines mean nothing to them
        raise InputError(re.sub(r"^config\.yaml, line \d+, (methods\[0\]: )?", "", str(error))) from None
    reuse = Reuse(resolved)
    return {
        name: [method.name for method in case.methods.values() if reuse.takes_row(case, method)]
        for name, case in resolved.cases.items()
    }
