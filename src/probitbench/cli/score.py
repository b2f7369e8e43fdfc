"""`probitbench score` scores files of draws against a problem's reference. It exits with 0 even for a poor score."""

import argparse
import json
import os
from dataclasses import asdict
from pathlib import Path

from probitbench.draws.column_roles import WeightColumn
from probitbench.storage import FORMAT_VERSION


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="a problem; `probitbench problems` lists them")
    parser.add_argument(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="draws as CSV, NumPy, Parquet, Feather, netCDF or .rds; several files are replicates",
    )
    weights = parser.add_mutually_exclusive_group()
    weights.add_argument("--weights", metavar="COLUMN", help="the column of weights: its name, or its number from 1")
    weights.add_argument("--log-weights", metavar="COLUMN", help="the same, for the logarithms of the weights")
    parser.add_argument("--json", action="store_true", help="print the scores as JSON")


def run(arguments: argparse.Namespace) -> int:
    # Arrow's own allocator reserves a gigabyte, which counts against `ulimit -v`. It is chosen when pandas is imported.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    from probitbench.draws.reading import read_draws
    from probitbench.library import catalogue
    from probitbench.library.scored_draws import score_replicates

    weights = None
    if arguments.weights is not None:
        weights = WeightColumn(arguments.weights)
    elif arguments.log_weights is not None:
        weights = WeightColumn(arguments.log_weights, log=True)
    names = catalogue.coefficient_names(arguments.name)
    card = score_replicates(arguments.name, (read_draws(path, names, weights) for path in arguments.files))
    print(json.dumps({"format_version": FORMAT_VERSION, **asdict(card)}, indent=1) if arguments.json else card)
    return 0
