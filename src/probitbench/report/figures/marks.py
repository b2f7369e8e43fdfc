"""Points with intervals, drawn the same way in every figure."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from probitbench.report.figures.style import MUTED, look
from probitbench.report.results import flag

LEGEND = "Hollow: the method warned, or overstated its ESS."
BOUNDS = "An arrow marks a lower bound, where the error nears the reference's own."


def interval(row: Any, column: str, positive: bool = True) -> tuple[float, float]:
    """The stored 95% interval, or else two standard errors. `positive` keeps it on a log axis."""
    value = row[column]
    if pd.notna(row.get(f"{column}_low")):
        return min(row[f"{column}_low"], value), max(row[f"{column}_high"], value)
    reach = 2 * row[f"{column}_se"] if pd.notna(row.get(f"{column}_se")) else 0
    return max(value - reach, value / 10) if positive else value - reach, value + reach


def point(axes: Axes, row: Any, column: str, at: float, *, upright: bool = False, positive: bool = True) -> None:
    """`row[column]` along x at the height `at`, or along y if `upright`."""
    style = look(row["method"], hollow=row.get("status") == "unreliable", linestyle="")
    value, order = row[column], -1 if upright else 1
    axes.plot(*(interval(row, column, positive), (at, at))[::order], color=style["color"], linewidth=0.8)
    axes.plot(*(value, at)[::order], **style)
    if column.startswith("ess_") and flag(row.get("ess_is_bound")):
        arrow = {
            "arrowstyle": "<-",
            "color": style["color"],
            "linewidth": 0.6,
            "shrinkA": 0,
            "shrinkB": 2,
            "mutation_scale": 6,
        }
        place, reach = ((at, value), (0, 11)) if upright else ((value, at), (11, 0))
        axes.annotate("", place, reach, textcoords="offset points", arrowprops=arrow)
    if upright and row.get("reference_certified") is False:
        axes.annotate("†", (at, value), (3, 2), textcoords="offset points", fontsize=6)


def curve(axes: Axes, rows: pd.DataFrame, x: str, column: str, positive: bool = True, order: str = "") -> None:
    """A line for each method, through its rows in the order of `order`, or else of x."""
    for method, own in rows[rows[column].notna()].sort_values(order or x).groupby("method", sort=False):
        axes.plot(own[x], own[column], **look(str(method), marker=""))
        for row in own.to_dict("records"):
            point(axes, row, column, row[x], upright=True, positive=positive)
    axes.grid(True)


def remark(axes: Axes, text: str, height: float) -> None:
    """In place of a point."""
    axes.text(
        0.02, height, text, transform=axes.get_yaxis_transform(), va="center", fontsize=6, color=MUTED, style="italic"
    )
