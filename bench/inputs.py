"""What large inputs cost, each as a ratio to a comparator from the same run.

python bench/inputs.py [table.md]
"""

import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from output import met, publish
from scipy.special import ndtr

import probitbench as pb
from probitbench.report.formats import ReportTable
from probitbench.report.text import number

WIDE_SECONDS = 5
MOST_RATIO_FOR_TRIALS = 2  # "about as fast"
AT_ONCE_SECONDS = 0.5


@dataclass(frozen=True)
class Measurement:
    case: str
    seconds: float
    comparator: str
    comparator_seconds: float
    target: str
    is_met: bool


def cpu_seconds(work: Callable[[], object], repeats: int) -> float:
    """The median over some runs."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return float(np.median(times))


def random_table(rows: int, columns: int) -> pd.DataFrame:
    values = np.random.default_rng(0).standard_normal((rows, columns))
    return pd.DataFrame(values).add_prefix("x").assign(y=np.arange(rows) % 2)


def wide_file() -> Measurement:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        path = Path(folder) / "wide.csv"
        random_table(100, 5000).to_csv(path, index=False)
        comparator = cpu_seconds(lambda: pd.read_csv(path), 3)
        load = pb.load  # imported before the clock starts
        warnings.simplefilter("always")
        seconds = cpu_seconds(lambda: load(path, "y ~ ."), 3)
    return Measurement(
        f"Load a 100 x 5,000 CSV with y ~ . ({len(caught)} warnings)",
        seconds,
        "pandas.read_csv alone",
        comparator,
        f"under {WIDE_SECONDS} s, no warning",
        seconds < WIDE_SECONDS and not caught,
    )


def fit_seconds(trials: int) -> tuple[float, str]:
    """Of the default fit to a dose-response table of 20 rows, and the method that it picks."""
    dose = np.linspace(-2, 2, 20)
    each = trials // len(dose)
    dead = np.random.default_rng(0).binomial(each, ndtr(0.3 + 0.8 * dose))
    table = pd.DataFrame({"dose": dose, "dead": dead, "n": each})

    def fit() -> str:
        return str(pb.fit_formula("cbind(dead, n - dead) ~ dose", table, seed=1).method)

    method = fit()  # compiles, and loads what is compiled
    return cpu_seconds(fit, 15), method


def many_trials() -> Measurement:
    few, few_method = fit_seconds(1000)
    many, many_method = fit_seconds(1_000_000)
    return Measurement(
        f"Fit 20 rows of 1,000,000 trials by default ({many_method})",
        many,
        f"1,000 trials ({few_method})",
        few,
        f"ratio under {MOST_RATIO_FOR_TRIALS}",
        many < MOST_RATIO_FOR_TRIALS * few,
    )


def too_many_terms() -> Measurement:
    table = random_table(100, 30)

    def refuse() -> None:
        try:
            pb.load(table, "y ~ (.)**5")
        except pb.InputError:
            return
        raise AssertionError("The formula was not refused.")

    seconds = cpu_seconds(refuse, 5)
    return Measurement(
        "Refuse y ~ (.)**5 on 30 columns",
        seconds,
        "load y ~ .",
        cpu_seconds(lambda: pb.load(table, "y ~ ."), 5),
        f"under {AT_ONCE_SECONDS} s",
        seconds < AT_ONCE_SECONDS,
    )


def main() -> None:
    rows = []
    for each in (wide_file(), many_trials(), too_many_terms()):
        figures = [number(each.seconds), each.comparator, number(each.comparator_seconds)]
        rows.append(
            [each.case, *figures, number(each.seconds / each.comparator_seconds), each.target, met(each.is_met)]
        )
    header = ["Case", "Seconds", "Compared with", "Its seconds", "Ratio", "Target", ""]
    caption = "Median CPU seconds, through the public functions, diagnostics included."
    publish([ReportTable("inputs", "Large inputs", caption, header, "lrlrrll", rows)], sys.argv[1:])


if __name__ == "__main__":
    main()
