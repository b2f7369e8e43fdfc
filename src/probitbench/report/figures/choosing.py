"""Figures for choosing a sampler: the fastest for each shape of data, the outside programs, and our lead's limits."""

import textwrap
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from probitbench.report.advice import DataShape, shapes, standings
from probitbench.report.figures.layout import Figure
from probitbench.report.figures.marks import SPEED_MARKS, banded_rows, limits, points, speed_keys
from probitbench.report.figures.style import INK, MUTED, Styles, logarithmic, shorten
from probitbench.report.leads import Lead
from probitbench.report.ratios import Ratio
from probitbench.report.results import Results, cautions, ess_name
from probitbench.report.speedups import Speedup
from probitbench.report.text import counted, number, sentences

NAMES = ("shapes", "tools", "lead")
_FASTEST = 3  # samplers of each shape, beside the familiar ones
_RATIO_KEYS = (
    Line2D([], [], color=MUTED, marker="o", markersize=2.5, linestyle="", alpha=0.6, label="one data set"),
    Line2D([], [], color=INK, marker="|", markersize=8, linewidth=1.5, label="geometric mean, with its 95% interval"),
)
_BOUND_NOTE = "≥ marks a mean in which some time of theirs is only a lower bound."


def choosing_figures(
    results: Results, gains: Sequence[Speedup], leads: Sequence[Lead], styles: Styles
) -> Iterator[Figure]:
    if len(results.where("sampler")) > 1 and (found := shapes(results)):
        yield _shapes(results, found, styles)
    if gains:
        yield _tools(results, gains, styles)
    if len(leads) > 1:
        yield _lead(results, gains[0].ours, leads)


def _shapes(results: Results, found: Sequence[DataShape], styles: Styles) -> Figure:
    tables = [_shown(results, shape) for shape in found]
    together = pd.concat(tables)

    def panel(shape: DataShape, table: pd.DataFrame, axes: Axes) -> None:
        for place, method in enumerate(table.index):
            points(axes, table.loc[[method]], "speed", [place], styles[method])
        banded_rows(axes, [shorten(styles[method].label, 18) for method in table.index])
        axes.set(xscale="log", xlim=limits(together, "speed"), xlabel=f"{ess_name(results.summary)} a second")
        logarithmic(axes, "x", most=7)
        data = counted(len(shape.scenarios), "simulated data set" if shape.simulated else "real data set")
        axes.set_title(f"{shape.name}\n({data})")

    marks = speed_keys(together)
    caption = sentences(
        "The fastest sampler depends on the shape of the data; further right is faster. Each panel has the three "
        "fastest, beside our default, Gibbs, Stan and yours. A point is the geometric mean of a sampler's speeds, and "
        "its bar that of their 95% ends. A sampler that lacks a speed on some data set of a shape is left out there.",
        SPEED_MARKS * bool(marks),
        cautions(results.summary, timed=True, marked=False),
    )
    return Figure(
        name="shapes",
        title="The fastest sampler for each shape of data",
        caption=caption,
        source="summary.csv",
        panels=[partial(panel, shape, table) for shape, table in zip(found, tables, strict=True)],
        height=0.75 + 0.17 * max(map(len, tables)),
        columns=(2, 1),
        legend=marks,
    )


def _shown(results: Results, shape: DataShape) -> pd.DataFrame:
    """The standings of the few samplers that a shape's panel shows, fastest first."""
    best = standings(shape.candidates)
    leaders = best[best["scenarios"] == best["scenarios"].max()].head(_FASTEST)
    familiar = [*results.where("own"), *results.named("auto", "gibbs", "stan")]
    rows = shape.rows[shape.rows["method"].isin(familiar) & ~shape.rows["method"].isin(leaders.index)]
    others = standings(rows[rows["solved"] | rows["at_most"]])
    tables = [leaders, others[others["scenarios"] == len(shape.scenarios)]]
    return pd.concat([each for each in tables if len(each)]).sort_values("speed", ascending=False)


def _tools(results: Results, gains: Sequence[Speedup], styles: Styles) -> Figure:
    ordered = sorted(gains, key=lambda each: each.mean.value)
    ours = results.method_label(gains[0].ours)
    rows = [(results.program_label(each.program), each.mean, styles[each.program].colour) for each in ordered]
    caption = sentences(
        f"How many times as long as {ours} each outside program takes to be as accurate, by {results.speed_text}. "
        "Compiling, and our work to prepare the model for them, are off their clocks.",
        _BOUND_NOTE * any(each.mean.at_least for each in gains),
        f"Timed on {results.processor_text}.",
        cautions(results.summary, timed=True, marked=False),
    )
    return Figure(
        name="tools",
        title="The outside programs against our default",
        caption=caption,
        source="summary.csv",
        panels=[partial(_ratios_panel, rows, f"time, as a multiple of {shorten(ours, 20)}'s")],
        height=0.5 + 0.27 * len(rows),
        legend=_RATIO_KEYS,
    )


def _lead(results: Results, ours: str, leads: Sequence[Lead]) -> Figure:
    least = min(leads, key=lambda each: each.ratio.value)
    rows = [(textwrap.fill(each.where, 24), each.ratio, MUTED) for each in leads]
    caption = sentences(
        f"The speed of {results.method_label(ours)} over that of the fastest outside program on each data set. The "
        f"first row is by {results.speed_text}, and each other changes one thing. It is smallest {least.where}, "
        f"where it is {least.ratio}. Left of the line, an outside program is faster.",
        _BOUND_NOTE * any(each.ratio.at_least for each in leads),
        cautions(results.summary, timed=True, marked=False),
    )
    return Figure(
        name="lead",
        title="Our lead, and its limits",
        caption=caption,
        source="summary.csv and curves.csv",
        panels=[partial(_ratios_panel, rows, "our speed, as a multiple of the fastest program's")],
        height=0.5 + 0.33 * len(rows),
        legend=_RATIO_KEYS,
    )


def _ratios_panel(rows: Sequence[tuple[str, Ratio, str]], xlabel: str, axes: Axes) -> None:
    """A row for each label, with a dot in its colour for each scenario's ratio, and their mean."""
    for place, (label, ratio, colour) in enumerate(rows):
        spread = 0.1 + 0.26 * (np.arange(len(ratio.each)) + 0.5) / len(ratio.each)
        axes.plot(ratio.each, place + spread, "o", color=colour, markersize=2.5, alpha=0.6, markeredgewidth=0)
        axes.plot([ratio.low, ratio.high], [place - 0.14] * 2, color=INK, linewidth=1.5)
        axes.plot([ratio.value], [place - 0.14], "|", color=INK, markersize=8, markeredgewidth=1.2, gid=label)
        text = "≥" * ratio.at_least + "≤" * ratio.at_most + number(ratio.value)
        axes.annotate(text, (ratio.high, place - 0.14), xytext=(3, 0), textcoords="offset points", va="center")
    axes.axvline(1, color=INK, linewidth=0.5, zorder=1)
    banded_rows(axes, [label for label, _, _ in rows])
    ends = np.concatenate([[1, ratio.low, 2 * ratio.high, *ratio.each] for _, ratio, _ in rows])
    axes.set(xscale="log", xlim=(ends.min() / 1.5, ends.max() * 1.5), xlabel=xlabel)
    logarithmic(axes, "x", most=7)
