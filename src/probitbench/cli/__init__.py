"""The `probitbench` command. Each subcommand has a file, imported only when it runs."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from probitbench import __version__
from probitbench.errors import InputError


def _number(text: str) -> int | float:
    """Whole where it can be, so that 1e6 is a count."""
    try:
        value = int(text) if text.isdecimal() else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None
    return int(value) if value % 1 == 0 else value


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="probitbench", description="Bayesian probit regression and its benchmark.")
    parser.add_argument("--version", action="version", version=f"probitbench {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    fit = commands.add_parser("fit", help="fit a probit model to a data file")
    fit.add_argument("file", type=Path, help="CSV, TSV, space-separated text, xlsx, Stata or Parquet")
    fit.add_argument("--formula", required=True, help='such as "y ~ a + b"')
    fit.add_argument("--method", default="auto", help="default: auto")
    fit.add_argument("--prior-sd", type=float, metavar="S", help="N(0, S^2) on every coefficient; default: flat")
    fit.add_argument("--prior-mean", type=float, metavar="M", help="in place of that 0")
    fit.add_argument("--draws", type=_number, default=10_000, metavar="N", help="default: 10000")
    fit.add_argument("--seed", type=_number, metavar="S", help="default: a new one, which is printed")
    fit.add_argument("--threads", type=_number, default=1, metavar="N")
    fit.add_argument("--level", type=float, default=0.95, help="of the intervals; default: 0.95")
    fit.add_argument("--json", action="store_true", help="print JSON instead of a table")
    fit.add_argument("--save-draws", type=Path, metavar="FILE", help="a .csv or .npz file")
    method = fit.add_argument_group("options of particular methods")
    for name in ("proposals", "burn-in", "thin", "chains", "patience"):
        method.add_argument(f"--{name}", type=_number, metavar="N")
    data = fit.add_argument_group("reading the data")
    data.add_argument("--success", metavar="LABEL", help="the response value that counts as success")
    data.add_argument("--standardise", "--standardize", action="store_true", help="centre and scale the columns")
    data.add_argument("--encoding", help="such as cp1251")
    data.add_argument("--delimiter", help="one character, 'tab' or 'space'")
    data.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    data.add_argument("--sheet", help="of a workbook")
    data.add_argument("--skip-rows", type=int, metavar="N", help="rows above the header")

    init = commands.add_parser("init", help="make a folder in which `snakemake` runs a small benchmark")
    init.add_argument("folder", type=Path, metavar="DIR")

    check = commands.add_parser("check", help="compare a rerun with the committed results, timings aside")
    check.add_argument("results", type=Path, nargs="?", default=Path("results"), help="default: results")
    check.add_argument("--against", default="HEAD", metavar="DIR|REVISION", help="default: git's HEAD")

    commands.add_parser("schema", help="print the config's JSON schema")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    parsed = _parser().parse_args(arguments)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status: int = importlib.import_module(f"probitbench.cli.{parsed.command}").run(parsed)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, OSError) as error:
        print(f"probitbench: {error}", file=sys.stderr)
        return 2
    except (ArithmeticError, RuntimeError, MemoryError) as error:
        print(f"probitbench: the method failed. {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("probitbench: stopped.", file=sys.stderr)
        return 130
