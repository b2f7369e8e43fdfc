"""Compute equal_time.csv: the scores of `direct`, Gibbs, the MLE and the user's methods at the same CPU time.

On each scenario that time is the longest at which both `direct` and Gibbs were measured. A sampler's scores are
interpolated along its curve. An approximation gains nothing from time, so it keeps the scores of its one fit.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from probitbench.report.run_tables import ENDS, Results

_SOURCES = {f"ess_strict{end}": f"ess_pooled{end}" for end in ENDS} | {
    name + end: name + end for name in ("mean_error", "marginal_accuracy") for end in ("", "_se")
}
COLUMNS = (
    *("scenario", "method", "cpu_seconds", *_SOURCES, *(f"ess_strict_per_second{end}" for end in ENDS)),
    *("ess_strict_is_bound", "status", "reused", "reference_certified"),
)


def equal_time(results: Results) -> pd.DataFrame:
    """Return the rows of equal_time.csv. There are none unless the run has curves of `direct` and of Gibbs."""
    samplers = results.named("direct", "gibbs")
    rows: list[dict[str, Any]] = []
    if len(samplers) == 2 and len(budgets_run := results.study("curves", "mean_error")):
        methods = [*results.where("own"), *results.named("direct", "gibbs", "mle")]
        for _, own in budgets_run[budgets_run["method"].isin(methods)].groupby("scenario", sort=False):
            rows += _scenario_rows(own, methods, samplers)
    return pd.DataFrame(rows, columns=COLUMNS)


def with_working_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with the columns `rate` and `bound`, as `Results` describes them."""
    rates = {f"rate{end}": table[f"ess_strict_per_second{end}"] for end in ENDS}
    return table.assign(bound=table["ess_strict_is_bound"], **rates)


def _scenario_rows(budgets_run: pd.DataFrame, methods: list[str], samplers: list[str]) -> Iterator[dict[str, Any]]:
    curves = {method: own for method in methods if len(own := budgets_run[budgets_run["method"] == method])}
    if not set(samplers) <= curves.keys():
        return
    seconds = min(curves[method]["cpu_seconds"].max() for method in samplers)
    if any(curves[method]["cpu_seconds"].min() > seconds for method in samplers):
        return  # one's set-up outlasts the other's whole curve
    for curve in curves.values():
        if curve["budget"].isna().all():
            yield _row(curve, curve["cpu_seconds"].iloc[0], has_rate=False)
        elif curve["cpu_seconds"].min() <= seconds <= curve["cpu_seconds"].max():
            yield _row(curve, seconds, has_rate=True)


def _row(curve: pd.DataFrame, seconds: float, has_rate: bool) -> dict[str, Any]:
    # While set-up dominates, a larger budget may take no longer than a smaller one. The smaller is then left out.
    curve = curve[curve["cpu_seconds"] <= curve["cpu_seconds"][::-1].cummin()[::-1]]
    times = np.log(curve["cpu_seconds"].to_numpy(float))
    nearest = curve.iloc[int(np.abs(times - np.log(seconds)).argmin())]
    row = {name: nearest[name] for name in ("scenario", "method", *COLUMNS[-4:])} | {"cpu_seconds": seconds}
    for name, source in _SOURCES.items():
        values = np.log(curve[source].to_numpy(float).clip(min=np.finfo(float).tiny))
        row[name] = float(np.exp(np.interp(np.log(seconds), times, values)))
    return row | {f"ess_strict_per_second{end}": row[f"ess_strict{end}"] / seconds for end in ENDS if has_rate}
