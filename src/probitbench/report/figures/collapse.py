"""The figure of the collapse of `direct`: the proposals that real data need, and the error that too few leave."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from probitbench.benchmark.studies.collapse import REAL
from probitbench.report.analysis import law
from probitbench.report.figures.layout import Figure, Panel
from probitbench.report.figures.style import FAINT, INK, MUTED, Style, logarithmic, wrapped
from probitbench.report.run_tables import Results
from probitbench.report.templates import caption
from probitbench.report.text import power_of_ten

NAMES = ("collapse",)
_FAMILIES = {
    REAL: Style("real data", "#D55E00", "o", ""),
    "ordinary": Style("simulated: ordinary", "#0072B2", "s", ""),
    "tight prior": Style("tight prior", "#009E73", "^", ""),
    "counts": Style("counts", "#CC79A7", "D", ""),
    "rare events": Style("rare events", "#E69F00", "v", ""),
    "wide": Style("wide", "#555555", "x", ""),
}
_SMALL: dict[str, Any] = {"markersize": 2.6, "markeredgewidth": 0.5}
_LINEAR_WITHIN = 10  # of 0, on the scale of log(proposals) - D
_NAMED = 7  # the most data sets that get a label
_LEAST_EXPONENT = 0.5  # the lowest that the axis shows


def collapse_figures(results: Results) -> Iterator[Figure]:
    """Yield the figure if `direct` ran, on a scenario or in the collapse study."""
    needs, errors = law.needs(results), law.errors(results)
    panels: list[Panel] = []
    if has_needs := len(needs) and (results.named("direct") or len(errors)):
        panels.append(partial(_needs_panel, needs))
    legend = []
    if len(errors):
        panels.append(partial(_errors_panel, errors))
        legend = [style.key() for family, style in _FAMILIES.items() if family in set(errors["family"])]
        legend.append(Line2D([], [], color=INK, label="median"))
    if panels:
        yield Figure(
            name="collapse",
            title="The proposals that direct needs",
            caption=caption(
                "collapse", results, has_needs=has_needs, needs=needs, errors=errors, linear=_LINEAR_WITHIN
            ),
            source="collapse.csv and scenarios.csv" if len(errors) else "scenarios.csv",
            panels=panels,
            height=2.7,
            single_height=2.4,
            columns=(2, 1),
            legend=legend,
        )


def _needs_panel(table: pd.DataFrame, axes: Axes) -> None:
    style = _FAMILIES[REAL]
    exponents = table["exponent"].clip(lower=_LEAST_EXPONENT)
    axes.plot(table["trials"], exponents, gid=style.label, clip_on=False, **style.look())
    axes.axhspan(_LEAST_EXPONENT, law.AFFORDABLE, color=FAINT, linewidth=0, zorder=0)
    axes.set_yscale("log")
    axes.set_ylim(_LEAST_EXPONENT, max(2 * exponents.max(), 20))
    logarithmic(axes, "x")
    axes.set_xlim(table["trials"].min() / 2, table["trials"].max() * 6)
    ticks = [each for each in (1, law.AFFORDABLE, *10 ** np.arange(2, 9)) if each < axes.get_ylim()[1]]
    axes.set_yticks(ticks, [power_of_ten(each) for each in ticks])
    axes.minorticks_off()
    for place in _to_name(table):
        at = table["trials"].iloc[place], exponents.iloc[place]
        name = wrapped(str(table.index[place]), 16, 2)
        axes.annotate(name, at, xytext=(4, -1), textcoords="offset points", fontsize=6.5, va="top")
    axes.text(0.98, 0.03, "under a million", transform=axes.transAxes, ha="right", color=MUTED)
    axes.set(xlabel="observations", ylabel="proposals for one effective draw", title="What real data need")


def _to_name(table: pd.DataFrame) -> list[int]:
    """Return the positions of a few points on the cloud's lower right edge, where a label covers no other point."""
    x, y = np.log(table["trials"].to_numpy(float)), np.log(table["exponent"].clip(lower=_LEAST_EXPONENT).to_numpy())
    chosen: list[int] = []
    for place in range(len(table)):
        covered = (x > x[place]) & (x < x[place] + 2) & (y < y[place] + 0.1) & (y > y[place] - 0.6)
        if not covered.any() and (not chosen or y[place] > y[chosen[-1]] + 0.5):
            chosen.append(place)
    return [chosen[each] for each in np.unique(np.linspace(0, len(chosen) - 1, _NAMED).round().astype(int))]


def _errors_panel(rows: pd.DataFrame, axes: Axes) -> None:
    for family, style in reversed(_FAMILIES.items()):
        if len(own := rows[rows["family"] == family]):
            axes.plot(own["surplus"], own["whitened_error"], gid=style.label, **style.look(**_SMALL))
    curve = law.median_curve(rows)
    axes.plot(curve["surplus"], curve["whitened_error"], color=INK, linewidth=0.9)
    axes.axvline(0, color=MUTED, linewidth=0.5, zorder=1)
    axes.set_xscale("symlog", linthresh=_LINEAR_WITHIN, linscale=2)
    least = min(rows["surplus"].min(), -_LINEAR_WITHIN)
    ticks = [each for each in (-10_000, -100, -10, -5, 0, 5, 10) if each >= least]
    axes.set_xticks(ticks, [f"{each:,}".replace("-", "\N{MINUS SIGN}") for each in ticks])
    axes.set_xlim(1.5 * least, max(1.5 * rows["surplus"].max(), _LINEAR_WITHIN))
    logarithmic(axes, "y", most=7)
    axes.minorticks_off()
    axes.set(xlabel="log(proposals) \N{MINUS SIGN} D", ylabel="error of the mean (posterior sd)")
    axes.set_title("What too few proposals cost")
