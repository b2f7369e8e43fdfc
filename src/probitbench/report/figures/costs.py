"""Figures of budget.csv and scaling.csv: what accuracy costs."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from probitbench.report.figures.layout import Figure
from probitbench.report.figures.marks import (
    curves,
    hollow_key,
    label_keys,
    limits,
    points,
    set_title,
    speed_keys,
    with_size,
)
from probitbench.report.figures.style import Styles, logarithmic, marked
from probitbench.report.run_tables import Results
from probitbench.report.templates import caption

NAMES = ("budget", "scaling")
_AXES = {"n": "n", "p": "p", "prevalence": "share of successes"}


def cost_figures(results: Results, styles: Styles) -> Iterator[Figure]:
    if len(rows := results.study("budget", "ess")):
        yield _budget(results, rows, styles)
    if len(results.study("scaling", "speed")):
        yield _scaling(results, results.study("scaling", "seconds"), styles)


def increasing_in_time(by_budget: pd.DataFrame) -> pd.DataFrame:
    """Return the budgets that take less time than every larger one. Where set-up dominates, noise orders the rest."""
    by_budget = by_budget.sort_values(["draws", "proposals"], ascending=False)
    return by_budget[by_budget["seconds"] <= by_budget["seconds"].cummin()].iloc[::-1]


def _budget(results: Results, rows: pd.DataFrame, styles: Styles) -> Figure:
    styles = marked(styles, rows)

    def panel(scenario: str, axes: Axes) -> None:
        for method, by_budget in rows[rows["scenario"] == scenario].groupby("method", sort=False):
            style = styles[str(method)]
            line = increasing_in_time(by_budget)
            axes.plot(line["seconds"], line["ess"], **style.look(marker=""))
            points(axes, by_budget, "ess", by_budget["seconds"], style, upright=True)
        axes.set(xscale="log", yscale="log", xlim=limits(rows[["seconds"]], "seconds"), ylim=limits(rows, "ess"))
        for which in "xy":
            logarithmic(axes, which, most=7)
        axes.grid(True)
        set_title(axes, with_size(results, scenario))
        axes.set(xlabel="seconds", ylabel=results.ess_name)

    return Figure(
        name="budget",
        title="Accuracy against time",
        caption=caption("budget", results, rows=rows),
        source="budget.csv",
        height=2.3,
        shared_rows=True,
        panels=[partial(panel, scenario) for scenario in rows["scenario"].unique()],
        legend=[
            *(styles[method].key() for method in rows["method"].unique()),
            *hollow_key(rows),
            *speed_keys(rows, "ess"),
        ],
        notes=label_keys(results, styles.values(), rows["scenario"].unique()),
    )


def _scaling(results: Results, rows: pd.DataFrame, styles: Styles) -> Figure:
    styles = marked(styles, rows)
    axes_run = list(rows["axis"].unique())
    measures = {"rate": f"{results.ess_name} a second", "peak_megabytes": "peak memory (MB)"}
    rows = rows.assign(rate=rows["rate"].where(rows["speed"].notna()))

    def panel(axis: str, column: str, axes: Axes) -> None:
        own = rows[rows["axis"] == axis]
        curves(axes, own, "value", column, styles)
        axes.set(xscale="log", yscale="log", xlim=limits(own, "value"), ylim=limits(rows.dropna(subset=column), column))
        for which in "xy":
            logarithmic(axes, which, most=7)
        fixed = ", ".join(f"{name} = {own[name].iloc[0]:,}" for name in ("n", "p") if name != axis)
        axes.set(title=fixed, xlabel=_AXES[axis], ylabel=measures[column])

    slopes = {
        method: np.polyfit(np.log(own["n"]), np.log(own["rate"]), 1)[0]
        for method, own in rows[rows["axis"] == "n"].dropna(subset="rate").groupby("method", sort=False)
        if len(own) > 1
    }
    drawn = [column for column in measures if column in rows and rows[column].notna().any()]
    return Figure(
        name="scaling",
        title="Scaling",
        caption=caption("scaling", results, rows=rows, slopes=slopes),
        source="scaling.csv",
        height=2,
        panels=[partial(panel, axis, column) for column in drawn for axis in axes_run],
        columns=(len(axes_run), 1),
        shared_rows=True,
        legend=[*(style.key() for style in styles.values()), *hollow_key(rows), *speed_keys(rows, "rate")],
        notes=label_keys(results, styles.values()),
    )
