"""equal_time.csv: the paper's three contestants, and the user's methods, when each is given the same CPU time.

On each scenario that time is the longest at which both the paper's sampler and Gibbs were measured. A sampler's scores
there are interpolated along its curve. An approximation gains nothing from time, so it keeps its one fit's.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from probitbench.report.results import ENDS, Results

_SOURCES = {f"ess_strict{end}": f"ess_pooled{end}" for end in ENDS} | {
    name + end: name + end for name in ("mean_error", "marginal_accuracy") for end in ("", "_se")
}
COLUMNS = (
    *("scenario", "method", "cpu_seconds", *_SOURCES, *(f"ess_strict_per_second{end}" for end in ENDS)),
    *("ess_strict_is_bound", "status", "reused", "reference_certified"),
)


def equal_time(results: Results) -> pd.DataFrame:
    """Empty unless the results have curves of both samplers."""
    samplers = results.named("direct", "gibbs")
    rows: list[dict[str, Any]] = []
    if results.by_curves and len(samplers) == 2 and len(rungs := results.study("curves", "mean_error")):
        methods = [*results.where("own"), *results.named("direct", "gibbs", "mle")]
        for _, own in rungs[rungs["method"].isin(methods)].groupby("scenario", sort=False):
            rows += _scenario_rows(own, methods, samplers)
    return pd.DataFrame(rows, columns=COLUMNS)


def with_working_columns(table: pd.DataFrame) -> pd.DataFrame:
    """The table with `rate` and `bound`, as `Results` describes them."""
    rates = {f"rate{end}": table[f"ess_strict_per_second{end}"] for end in ENDS}
    return table.assign(bound=table["ess_strict_is_bound"], **rates)


def _scenario_rows(rungs: pd.DataFrame, methods: list[str], samplers: list[str]) -> Iterator[dict[str, Any]]:
    curves = {method: own for method in methods if len(own := rungs[rungs["method"] == method])}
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
    # A rung that a larger budget matched in time, as happens while set-up rules, is passed over.
    curve = curve[curve["cpu_seconds"] <= curve["cpu_seconds"][::-1].cummin()[::-1]]
    times = np.log(curve["cpu_seconds"].to_numpy(float))
    nearest = curve.iloc[int(np.abs(times - np.log(seconds)).argmin())]
    row = {name: nearest[name] for name in ("scenario", "method", *COLUMNS[-4:])} | {"cpu_seconds": seconds}
    for name, source in _SOURCES.items():
        values = np.log(curve[source].to_numpy(float).clip(min=np.finfo(float).tiny))
        row[name] = float(np.exp(np.interp(np.log(seconds), times, values)))
    return row | {f"ess_strict_per_second{end}": row[f"ess_strict{end}"] / seconds for end in ENDS if has_rate}
