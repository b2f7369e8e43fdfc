"""`probitbench report`: draw a finished run again, or a part of it. It samples nothing."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", type=Path, nargs="?", help="a run's results folder; default: the published run")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="gets results/ and figures/")
    parser.add_argument("--methods", nargs="+", metavar="NAME", help="default: all")
    parser.add_argument("--scenarios", nargs="+", metavar="NAME", help="default: all")
    parser.add_argument("--target", type=float, metavar="N", help="a strict ESS to rank at; default: the run's own")
    parser.add_argument("--cost", choices=("seconds", "passes"), help="what to compare by; default: the run's own")


def run(arguments: argparse.Namespace) -> int:
    from probitbench.benchmark.running.outcome import ranking_lines
    from probitbench.report.run import results

    chosen = results(arguments.results).select(arguments.methods, arguments.scenarios)
    if arguments.target is not None:
        chosen = chosen.at_target(arguments.target)
    page = chosen.report(arguments.out, cost=arguments.cost)
    print("\n".join([*ranking_lines(page.parent, arguments.cost), "", f"Report: {page}"]).lstrip("\n"))
    return 0
