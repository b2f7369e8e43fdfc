"""Measure the collapse of `direct`: the proposals that real data need, and how well D predicts the error.

D is the divergence of the posterior from the proposal, and the surplus is log(proposals) - D.
"""

import math

import numpy as np
import pandas as pd

from probitbench.benchmark.studies.collapse import REAL
from probitbench.report.run_tables import Results

AFFORDABLE = 6  # 10 to this power is the number of proposals that take about a second on small data
_BINS = (-np.inf, -100, -30, -10, -5, -2, 0, 2, 4, 6, 8, 10, np.inf)  # of log(proposals) - D
_LEAST_POINTS = 5  # for a rank correlation
_COLUMNS = ["n", "p", "trials", "direct_divergence", "direct_divergence_se", "direct_divergence_evidence"]


def needs(results: Results) -> pd.DataFrame:
    """Return a row for each real data set that has a D, easiest first. `exponent` is the log to base 10 of exp(D).

    The data sets are those of the scenarios, and any other that the collapse study took from the library.
    """
    scenarios = results.scenarios.reindex(columns=[*_COLUMNS, "simulated", "problem", "held_out"])
    scenarios = scenarios[~scenarios["simulated"]]
    # A problem of the library goes by its name there, whatever its scenario is called.
    names = [
        problem if isinstance(problem, str) and problem else results.label(str(name))
        for name, problem in scenarios["problem"].items()
    ]
    tables = [scenarios[[*_COLUMNS, "held_out"]].set_axis(names)]
    if len(studied := results.study("collapse", "direct_divergence")):
        tables.append(studied[studied["family"] == REAL].set_index("data")[_COLUMNS])
    table = pd.concat([each.dropna(subset="direct_divergence") for each in tables])
    table = table[~table.index.duplicated()].astype({"direct_divergence": float})
    return table.assign(exponent=table["direct_divergence"] / math.log(10)).sort_values("exponent")


def errors(results: Results) -> pd.DataFrame:
    """Return the collapse study's rows. `departure` is a row's error over the median error at the same surplus."""
    rows = results.study("collapse", "whitened_error")
    if rows.empty:
        return rows
    curve = median_curve(rows)
    expected = np.exp(np.interp(rows["surplus"], curve["surplus"], np.log(curve["whitened_error"])))
    return rows.assign(departure=rows["whitened_error"] / expected)


def median_curve(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the median surplus and the median error in each bin of the surplus."""
    return rows.groupby(pd.cut(rows["surplus"], _BINS), observed=True)[["surplus", "whitened_error"]].median()


def rank_correlation(rows: pd.DataFrame) -> float:
    if len(rows) < _LEAST_POINTS:
        return math.nan
    return float(rows["surplus"].corr(rows["whitened_error"], method="spearman"))
