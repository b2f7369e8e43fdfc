"""`probitbench publish` makes the finished run in the working folder the baseline."""

import argparse
from pathlib import Path

from probitbench.benchmark.records import published


def add_arguments(parser: argparse.ArgumentParser) -> None:
    where = f"default: the package's own, or ${published.VARIABLE} if that is set"
    parser.add_argument("--out", type=Path, metavar="DIR", help=f"the baseline's folder; {where}")


def run(arguments: argparse.Namespace) -> int:
    folder = arguments.out or published.folder()
    baseline = published.renew(folder)
    print(f"The baseline in {folder} now holds {len(baseline.rows)} rows and {len(baseline.studies)} parts of studies.")
    return 0
