"""Draw points with their intervals, in the same way in every figure."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from probitbench.report.figures.style import MUTED, Style, Styles
from probitbench.report.run_tables import flags

_BOUNDED = {"ess": "bound", "rate": "bound", "speed": "at_least"}  # each column, and the one that marks its bounds
_SPEED_MARKS: dict[str, dict[str, Any]] = {
    "is_projected": {
        "marker": "o",
        "markersize": 7.5,
        "markerfacecolor": "none",
        "markeredgewidth": 0.4,
        "linestyle": "",
    },
    "at_most": {
        "marker": [(0, 0), (-1, 0), (-0.7, 0.2), (-1, 0), (-0.7, -0.2), (-1, 0)],
        "markersize": 18,
        "markeredgewidth": 0.6,
        "linestyle": "",
    },
}


def interval(rows: pd.DataFrame, column: str, positive: bool = True) -> tuple[pd.Series, pd.Series]:
    """Return the stored 95% interval, or else two standard errors each way. `positive` keeps it on a log axis."""
    values = rows[column]
    if f"{column}_low" in rows:
        return np.fmin(rows[f"{column}_low"], values), np.fmax(rows[f"{column}_high"], values)
    half_width = 2 * rows[f"{column}_se"].fillna(0) if f"{column}_se" in rows else 0
    return np.fmax(values - half_width, values / 10) if positive else values - half_width, values + half_width


def points(
    axes: Axes, rows: pd.DataFrame, column: str, at: Any, style: Style, *, upright: bool = False, positive: bool = True
) -> None:
    """Draw `rows[column]` along x at the heights `at`, or along y if `upright`. The markers' gid is their label."""
    present = rows[column].notna().to_numpy()
    rows = rows[present]
    at = np.asarray(at, dtype=float)[present]
    order = -1 if upright else 1
    low, high = (ends.to_numpy(float) for ends in interval(rows, column, positive))
    gaps = np.full(len(rows), np.nan)  # they break one line into a bar for each row
    bars = (np.c_[low, high, gaps].ravel(), np.c_[at, at, gaps].ravel())
    axes.plot(*bars[::order], color=style.colour, linewidth=0.7)
    flagged = flags(rows, "status", "unreliable").to_numpy()
    values = rows[column].to_numpy(float)
    for hollow in np.unique(flagged):
        chosen = flagged == hollow
        axes.plot(*(values[chosen], at[chosen])[::order], gid=style.label, **style.look(hollow, linestyle=""))
    if column == "speed":  # always along x
        for name, mark in _SPEED_MARKS.items():
            chosen = rows[name].to_numpy(bool)
            axes.plot(values[chosen], at[chosen], color=style.colour, **mark)
    if column in _BOUNDED and (bound := flags(rows, _BOUNDED[column]).to_numpy()).any():
        caret = 10 if upright else 9  # matplotlib's carets that stand on their base
        axes.plot(*(high[bound], at[bound])[::order], color=style.colour, marker=caret, markersize=3, linestyle="")


def curves(axes: Axes, rows: pd.DataFrame, x: str, column: str, styles: Styles, positive: bool = True) -> None:
    """Draw a line for each method, with its points."""
    for method, own in rows.dropna(subset=column).sort_values(x).groupby("method", sort=False):
        style = styles[str(method)]
        axes.plot(own[x], own[column], **style.look(marker=""))
        points(axes, own, column, own[x], style, upright=True, positive=positive)
    axes.grid(True)


def banded_rows(axes: Axes, labels: Sequence[str]) -> None:
    """Give the axes a shaded row for each label, from the top down."""
    for index in range(0, len(labels), 2):
        axes.axhspan(index - 0.5, index + 0.5, color="#f3f3f3", linewidth=0, zorder=0)
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.grid(True, axis="x")


def limits(rows: pd.DataFrame, column: str) -> tuple[float, float]:
    """Return limits that hold a column's intervals, for panels that share a log scale."""
    low, high = interval(rows, column)
    return low.min() / 1.6, high.max() * 1.6


def inches_wide(axes: Axes) -> float:
    return float(axes.bbox.width / axes.figure.dpi)


def hollow_key(rows: pd.DataFrame) -> list[Line2D]:
    """Return the legend's entry for hollow markers, if these rows have any."""
    key = Style("flagged as unreliable", MUTED, "o", "").key(hollow=True)
    return [key] if flags(rows, "status", "unreliable").any() else []


def speed_keys(rows: pd.DataFrame) -> list[Line2D]:
    """Return the legend's entries for the projections and bounds among these rows' speeds."""
    labels = {"is_projected": "projected", "at_most": "at most"}
    return [
        Line2D([], [], color=MUTED, label=labels[name], **mark)
        for name, mark in _SPEED_MARKS.items()
        if rows[name].any()
    ]
