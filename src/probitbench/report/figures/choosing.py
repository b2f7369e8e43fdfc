"""The figures for choosing a sampler: the fastest for each shape of data, and the outside programs."""

import textwrap
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from probitbench.report.analysis.leads import Lead
from probitbench.report.analysis.ratios import Ratio
from probitbench.report.analysis.shapes import DataShape, shapes, standings
from probitbench.report.analysis.speedups import Speedup
from probitbench.report.figures.layout import Figure
from probitbench.report.figures.marks import banded_rows, limits, points, speed_keys
from probitbench.report.figures.style import INK, MUTED, Styles, logarithmic, shorten
from probitbench.report.run_tables import Results
from probitbench.report.templates import caption
from probitbench.report.text import counted, marks, number

NAMES = ("shapes", "tools", "lead")
_FASTEST = 3  # samplers of each shape, beside the familiar ones
_RATIO_KEYS = (
    Line2D([], [], color=MUTED, marker="o", markersize=2.5, linestyle="", alpha=0.6, label="one data set"),
    Line2D([], [], color=INK, marker="|", markersize=8, linewidth=1.5, label="geometric mean, with its 95% interval"),
)
_CONDITIONS = {
    "main": "on {:,} scenarios",
    "held_out": "on {:,} held-out problems",
    "target": "at an ESS of {:,}",
    "uncoupled": "for hmc without its coupling of chains",
}


def choosing_figures(
    results: Results, program_ratios: Sequence[Speedup], leads: Sequence[Lead], styles: Styles
) -> Iterator[Figure]:
    if len(results.where("sampler")) > 1 and (found := shapes(results)):
        yield _shapes(results, found, styles)
    if program_ratios:
        yield _tools(results, program_ratios, styles)
    if len(leads) > 1:
        yield _lead(results, program_ratios[0].sampler, leads)


def _shapes(results: Results, found: Sequence[DataShape], styles: Styles) -> Figure:
    tables = [_shown(results, shape) for shape in found]
    together = pd.concat(tables)

    def panel(shape: DataShape, table: pd.DataFrame, axes: Axes) -> None:
        for place, method in enumerate(table.index):
            points(axes, table.loc[[method]], "speed", [place], styles[method])
        banded_rows(axes, [shorten(styles[method].label, 18) for method in table.index])
        axes.set(xscale="log", xlim=limits(together, "speed"), xlabel=f"{results.ess_name} a second")
        logarithmic(axes, "x", most=7)
        data = counted(len(shape.scenarios), "simulated data set" if shape.simulated else "real data set")
        axes.set_title(f"{shape.name}\n({data})")

    return Figure(
        name="shapes",
        title="The fastest sampler for each shape of data",
        caption=caption("shapes", results, rows=together),
        source="summary.csv",
        panels=[partial(panel, shape, table) for shape, table in zip(found, tables, strict=True)],
        height=0.75 + 0.17 * max(map(len, tables)),
        columns=(2, 1),
        legend=speed_keys(together),
    )


def _shown(results: Results, shape: DataShape) -> pd.DataFrame:
    """Return the standings of the few samplers that a shape's panel shows, fastest first."""
    best = standings(shape.candidates)
    leaders = best[best["scenarios"] == best["scenarios"].max()].head(_FASTEST)
    familiar = [*results.where("own"), *results.named("auto", "gibbs", "stan")]
    rows = shape.rows[shape.rows["method"].isin(familiar) & ~shape.rows["method"].isin(leaders.index)]
    others = standings(rows[rows["solved"] | rows["at_most"]])
    tables = [leaders, others[others["scenarios"] == len(shape.scenarios)]]
    return pd.concat([each for each in tables if len(each)]).sort_values("speed", ascending=False)


def _tools(results: Results, program_ratios: Sequence[Speedup], styles: Styles) -> Figure:
    ordered = sorted(program_ratios, key=lambda each: each.mean.value)
    sampler = results.method_label(program_ratios[0].sampler)
    rows = [(results.program_label(each.program), each.mean, styles[each.program].colour) for each in ordered]
    return Figure(
        name="tools",
        title=f"The outside programs against {sampler}",
        caption=caption("tools", results, sampler=program_ratios[0].sampler),
        source="summary.csv",
        panels=[partial(_ratios_panel, rows, f"time, as a multiple of {shorten(sampler, 20)}'s")],
        height=0.5 + 0.27 * len(rows),
        legend=_RATIO_KEYS,
    )


def _lead(results: Results, sampler: str, leads: Sequence[Lead]) -> Figure:
    label = shorten(results.method_label(sampler), 20)
    rows = [(textwrap.fill(_CONDITIONS[each.condition].format(each.size), 24), each.ratio, MUTED) for each in leads]
    return Figure(
        name="lead",
        title=f"The speed of {label} over the fastest outside program's",
        caption=caption("lead", results, sampler=sampler),
        source="summary.csv and curves.csv",
        panels=[partial(_ratios_panel, rows, f"speed of {label}, over the fastest program's")],
        height=0.5 + 0.33 * len(rows),
        legend=_RATIO_KEYS,
    )


def _ratios_panel(rows: Sequence[tuple[str, Ratio, str]], xlabel: str, axes: Axes) -> None:
    """Draw a row for each label, with a dot for each scenario's ratio and a stroke at their mean."""
    for place, (label, ratio, colour) in enumerate(rows):
        spread = 0.1 + 0.26 * (np.arange(len(ratio.each)) + 0.5) / len(ratio.each)
        axes.plot(ratio.each, place + spread, "o", color=colour, markersize=2.5, alpha=0.6, markeredgewidth=0)
        axes.plot([ratio.low, ratio.high], [place - 0.14] * 2, color=INK, linewidth=1.5)
        axes.plot([ratio.value], [place - 0.14], "|", color=INK, markersize=8, markeredgewidth=1.2, gid=label)
        text = marks({"≥": ratio.at_least, "≤": ratio.at_most}) + number(ratio.value)
        axes.annotate(text, (ratio.high, place - 0.14), xytext=(3, 0), textcoords="offset points", va="center")
    axes.axvline(1, color=INK, linewidth=0.5, zorder=1)
    banded_rows(axes, [label for label, _, _ in rows])
    ends = np.concatenate([[1, ratio.low, 2 * ratio.high, *ratio.each] for _, ratio, _ in rows])
    axes.set(xscale="log", xlim=(ends.min() / 1.5, ends.max() * 1.5), xlabel=xlabel)
    logarithmic(axes, "x", most=7)
