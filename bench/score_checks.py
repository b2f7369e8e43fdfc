"""Measure the strict score itself: what wrong samplers score, and how often intervals cover and flags are false.

Run `python bench/score_checks.py`. It prints the two tables of docs/scoring.md, and reads no clock.
"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import gallery
from scoring_cases import case, gibbs, scored, simulated_runs, strict_ess

from probitbench.scoring.summary import group_ess, summarise_fits

GALLERY_DRAWS = 10_000
GALLERY_REPLICATES = 10
POOL = 400
RUNS = 400
REPLICATES = (1, 5, 20)
HONEST = (
    *((gallery.exact, name, 500) for name in ("intercept", "spector", "fifty", "wide")),
    (gibbs, "spector", 500),
    (gibbs, "wide", 500),
    (gibbs, "spector", 40),
)


def print_gallery() -> None:
    print("| Sampler | Problem | Means only | Nine groups | `ess_strict` | Interval | `status` |")
    print("|---|---|--:|--:|--:|--:|---|")
    for name, place in ({"exact": "vaso"} | gallery.WRONG | gallery.NOT_FRESH).items():
        fits = scored(getattr(gallery, name), place, GALLERY_REPLICATES, GALLERY_DRAWS)
        row = summarise_fits(fits, case(place)[1].precision)
        of_groups = 1 / np.mean([1 / size for size in group_ess(fits).values()])
        sizes = " | ".join(map(two_digits, [row["ess_realised"], of_groups, row["ess_strict"]]))
        interval = f"{two_digits(row['ess_strict_low'])} to {two_digits(row['ess_strict_high'])}"
        print(f"| `{name}` | {describe(place)} | {sizes} | {interval} | {row['status']} |", flush=True)


def print_coverage() -> None:
    headings = " | ".join(f"Covers, {count}" for count in REPLICATES)
    print(f"\n| Sampler | Problem | Draws | Strict ESS | {headings} | Flagged |\n|---|---|" + "--:|" * 6)
    for sampler, name, draws in HONEST:
        fits = scored(sampler, name, POOL, draws)
        truth = draws if sampler is gallery.exact else strict_ess(fits)
        runs = [simulated_runs(fits, name, count, RUNS) for count in REPLICATES]
        covered = [np.mean([row["ess_strict_low"] <= truth <= row["ess_strict_high"] for row in rows]) for rows in runs]
        flagged = sum(row["at_fault"] for rows in runs for row in rows)
        size = summarise_fits(fits, case(name)[1].precision)["ess_strict"]
        shares = " | ".join(f"{share:.0%}" for share in covered)
        print(f"| {sampler.__name__} | {describe(name)} | {draws} | {size:.0f} | {shares} | {flagged} |", flush=True)


def describe(name: str) -> str:
    problem = case(name)[0]
    return f"{problem.n} by {problem.p}"


def two_digits(value: float) -> str:
    return f"{float(f'{value:.2g}'):,g}"


if __name__ == "__main__":
    print_gallery()
    print_coverage()
