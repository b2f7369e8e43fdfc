"""`probitbench publish` writes the finished run in the working folder as a pack, which other runs can reuse."""

import argparse
import getpass
import subprocess
from contextlib import suppress
from pathlib import Path

from probitbench.benchmark.records import published
from probitbench.benchmark.records.publishing import publish
from probitbench.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    default = f"the package's default pack is replaced, or ${published.VARIABLE} if that is set"
    parser.add_argument("--out", type=Path, metavar="DIR", help=f"the pack's folder; without it, {default}")
    parser.add_argument("--author", metavar="NAME", help="who made it; default: git's user.name, or your login name")


def run(arguments: argparse.Namespace) -> int:
    folder = arguments.out or published.shipped_run()
    author = _default_author() if arguments.author is None else arguments.author
    if not any(each.isalnum() for each in author):
        raise InputError("A pack says who made it. Give your name with --author NAME.")
    baseline, manifest = publish(folder, author, with_samplers=arguments.out is not None)
    print(f"Pack: {folder}")
    print(f"Author: {manifest.author} (--author sets another name)")
    print(f"Results of built-in methods: {len(baseline.rows):,}. Parts of studies: {len(baseline.studies):,}.")
    if names := list(dict.fromkeys(each.sweep or each.name for each in manifest.samplers)):
        results = sum(map(len, baseline.contributed.values()))
        print(f"Results of your own samplers ({', '.join(names)}), without their code: {results:,}.")
        print("Others can rank them with `probitbench compare --baseline DIR`, or with `baselines: [DIR]` in a config.")
    return 0


def _default_author() -> str:
    with suppress(OSError, subprocess.CalledProcessError):
        return subprocess.run(["git", "config", "user.name"], capture_output=True, text=True, check=True).stdout.strip()
    with suppress(OSError, KeyError):
        return getpass.getuser()
    return ""
