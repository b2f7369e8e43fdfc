"""Figures of budget.csv and scaling.csv: what accuracy costs."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from probitbench.report.figures.layout import Figure
from probitbench.report.figures.marks import BOUNDS, LEGEND, curve
from probitbench.report.figures.style import FAINT, key, logarithmic, shorten
from probitbench.report.results import Results, cautions
from probitbench.report.text import listing, number, span

NAMES = ("budget", "scaling")
_AXES = {"n": "n", "p": "p", "prevalence": "share of successes"}
_MEASURES = {"ess_per_second": "realised ESS a second", "peak_megabytes": "peak memory (MB)"}


def cost_figures(results: Results) -> Iterator[Figure]:
    if len(rows := results.study("budget", "seconds")):
        yield _budget(results, rows)
    if len(rows := results.study("scaling", "ess_per_second")):
        yield _scaling(results, results.study("scaling", "seconds"))


def _unfinished(table: pd.DataFrame) -> str:
    lost = table.loc[table["seconds"].isna(), "method"].value_counts(sort=False)
    counts = listing(f"{method} ({count})" for method, count in lost.items())
    return f" Points that were skipped or did not finish: {counts}." if len(lost) else ""


def _budget(results: Results, rows: pd.DataFrame) -> Figure:
    def panel(scenario: str, axes: Axes) -> None:
        own = rows[rows["scenario"] == scenario]
        curve(axes, own, "seconds", "mean_error", order="draws")
        for which in "xy":
            logarithmic(axes, which, most=7)
        floor = own["reference_error"].iloc[0]
        bottom = min(axes.get_ylim()[0], floor / 2)
        axes.axhspan(bottom, floor, color=FAINT, linewidth=0, zorder=0)
        axes.set(
            title=shorten(results.label(scenario), 30),
            xlabel="seconds",
            ylabel="error of the mean (sd)",
            ylim=(bottom, None),
        )

    best = rows.loc[rows.groupby("scenario", sort=False)["mean_error"].idxmin()]
    lowest = listing(
        f"{number(row.mean_error)} on {results.label(row.scenario)} ({row.method})" for row in best.itertuples()
    )
    caption = (
        "Error of the posterior mean against time, over budgets of "
        f"{span(rows['draws'].dropna()) if rows['draws'].notna().any() else 'no'} draws, "
        f"{rows['replicates'].max():.0f} runs each. Deterministic methods are single points. The lowest errors are "
        f"{lowest}. Bars span two standard errors. {LEGEND}{_unfinished(results.tables['budget'])}"
    )
    return Figure(
        name="budget",
        title="Error against time",
        caption=caption + cautions(rows, timed=True),
        source="budget.csv",
        height=2.3,
        panels=[partial(panel, scenario) for scenario in rows["scenario"].unique()],
        legend=[*map(key, rows["method"].unique()), Patch(color=FAINT, label="noise floor")],
    )


def _scaling(results: Results, rows: pd.DataFrame) -> Figure:
    axes_run = list(rows["axis"].unique())

    def panel(axis: str, column: str, axes: Axes) -> None:
        own = rows[rows["axis"] == axis]
        curve(axes, own, "value", column)
        axes.margins(y=0.1)
        for which in "xy":
            logarithmic(axes, which, most=7)
        fixed = ", ".join(f"{name} = {own[name].iloc[0]:,}" for name in ("n", "p") if name != axis)
        axes.set(title=fixed, xlabel=_AXES[axis], ylabel=_MEASURES[column])

    slopes = [
        f"{method} {np.polyfit(np.log(own['n']), np.log(own['ess_per_second']), 1)[0]:.1f}"
        for method, own in rows[(rows["axis"] == "n") & rows["ess_per_second"].notna()].groupby("method", sort=False)
        if len(own) > 1
    ]
    trend = f" The log-log slope of ESS a second in n is: {listing(slopes)}." if slopes else ""
    caption = (
        f"Speed, with 95% intervals over {rows['replicates'].max():.0f} runs, and the peak memory of one fit, the "
        f"data aside.{trend} {LEGEND} {BOUNDS}{_unfinished(results.tables['scaling'])}"
    )
    return Figure(
        name="scaling",
        title="Scaling",
        caption=caption + cautions(rows, timed=True),
        source="scaling.csv",
        height=2,
        panels=[partial(panel, axis, column) for column in _MEASURES if column in rows for axis in axes_run],
        columns=(len(axes_run), 1),
        legend=list(map(key, rows["method"].unique())),
    )
