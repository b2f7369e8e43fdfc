"""The figures of map.csv, which show where `direct` works."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from probitbench.report.analysis.map_rule import JudgedCell, MapComparison, map_comparisons
from probitbench.report.figures.layout import ColourBar, Figure
from probitbench.report.figures.marks import set_title
from probitbench.report.figures.style import INK, logarithmic
from probitbench.report.run_tables import Results
from probitbench.report.templates import caption
from probitbench.report.text import ABSENT, TIMES, number

NAMES = ("map", "map_moments", "map_own", "map_error", "map_real")
_AXES = {"signal": "signal", "p": "p", "prior_sd": "prior sd", "wide_p": "p, with prior sd 1"}
_RATIOS = ScalarMappable(LogNorm(1e-2, 1e2), "PuOr_r")
_ERRORS = ScalarMappable(LogNorm(0.01, 10), "YlOrBr")
_COLLAPSED = "#e4e4e4"
_MARKS = {JudgedCell.CLOSE: "({})", JudgedCell.COLLAPSED: TIMES, JudgedCell.EMPTY: ABSENT}


def map_figures(results: Results) -> Iterator[Figure]:
    if not (direct := map_comparisons(results, "direct")):
        return
    yield _comparison_figure(results, "map", "Where direct works", direct)
    if moments := map_comparisons(results, "direct-moments"):
        yield _comparison_figure(results, "map_moments", "Where the closed-form moments work", moments)
    if own := [
        comparison for method in results.methods.query("own").index for comparison in map_comparisons(results, method)
    ]:
        yield _comparison_figure(results, "map_own", "Where the added samplers work", own)

    cells = direct[0].cells
    bar = ColourBar("error of direct's posterior mean, in posterior sd", _ERRORS)
    yield Figure(
        name="map_error",
        title="The error of direct",
        caption=caption("map_error", results, cells=cells),
        source="map.csv",
        height=1.55,
        single_height=1.35,
        panels=[partial(_error_panel, own) for _, own in cells.groupby("axis", sort=False)],
        columns=(2, 1),
        colour_bar=bar,
    )
    for name in results.named("direct"):
        real = results.scenarios.loc[results.real].join(results.rows_of(name)["mean_error"])
        real = real.dropna(subset=["mean_error", "signal"])
        real["trials"] = real.get("trials", real["n"]).fillna(real["n"])
        if len(real) and len(background := cells[cells["axis"] == "signal"].dropna(subset="mean_error")):
            yield _real_figure(results, background, real.sort_values("trials"), bar)


def _comparison_figure(results: Results, name: str, title: str, comparisons: list[MapComparison]) -> Figure:
    measure = "strict ESS" if comparisons[0].strict else "ESS of the means"
    cells = comparisons[0].cells
    best_chains = cells.get("best_chain_strict" if comparisons[0].strict else "best_chain", pd.Series()).dropna()
    panels = [
        partial(_ratio_panel, f"{results.plain_label(each.method)} against {each.rival}", each, axis)
        for axis in cells["axis"].unique()
        for each in comparisons
    ]
    return Figure(
        name=name,
        title=title,
        caption=caption("map", results, measure=measure, comparisons=comparisons, best_chains=best_chains),
        source="map.csv",
        height=1.5,
        single_height=1.35,
        panels=panels,
        columns=(2, 1),
        legend=[
            Patch(facecolor="white", edgecolor=INK, label="won"),
            Patch(color=_COLLAPSED, label=f"{TIMES} collapsed"),
        ],
        colour_bar=ColourBar(f"{measure} a second, over the rival's", _RATIOS),
    )


def _ratio_panel(title: str, comparison: MapComparison, axis: str, axes: Axes) -> None:
    cells = comparison.cells[comparison.cells["axis"] == axis]
    texts = [_MARKS.get(row.outcome, "{}").format(_compact(row.ratio)) for row in cells.itertuples()]
    collapsed = cells["outcome"] == JudgedCell.COLLAPSED.value
    _mesh(axes, _grid(cells, collapsed.astype(float).where(collapsed)), cmap=ListedColormap([_COLLAPSED]))
    _draw_cells(axes, cells, cells["ratio"].mask(collapsed), texts, _RATIOS)
    set_title(axes, title)


def _error_panel(cells: pd.DataFrame, axes: Axes) -> None:
    _draw_cells(axes, cells, cells["mean_error"], [_compact(error) for error in cells["mean_error"]], _ERRORS)


def _grid(cells: pd.DataFrame, values: Any) -> pd.DataFrame:
    return cells.assign(shown=values).pivot(index="value", columns="n", values="shown")


def _mesh(axes: Axes, grid: pd.DataFrame, **shading: Any) -> None:
    across, up = (np.arange(size + 1) - 0.5 for size in grid.shape[::-1])
    axes.pcolormesh(across, up, grid.to_numpy(float), **shading)


def _draw_cells(axes: Axes, cells: pd.DataFrame, values: pd.Series, texts: list[str], shades: ScalarMappable) -> None:
    grid = _grid(cells, values)
    _mesh(axes, grid, cmap=shades.cmap, norm=shades.norm)
    crowded = grid.shape[1] > 8
    for (row, column), text in np.ndenumerate(_grid(cells, texts).fillna("").to_numpy()):
        colour = _ink_on(shades, grid.iloc[row, column])
        axes.text(column, row, text, ha="center", va="center", fontsize=4.5 if crowded else 6, color=colour)
    _border(axes, _grid(cells, cells["outcome"]).eq(JudgedCell.WON.value).to_numpy())
    axes.set_xticks(range(grid.shape[1]), [f"{n:g}" for n in grid.columns], rotation=90 if crowded else 0)
    axes.set_yticks(range(grid.shape[0]), [f"{value:g}" for value in grid.index])
    axes.set(xlabel="n", ylabel=_AXES[cells["axis"].iloc[0]])


def _ink_on(shades: ScalarMappable, value: float) -> str:
    if np.isnan(value):
        return INK
    lightness = np.dot(shades.to_rgba(np.array([value]))[0][:3], (0.3, 0.6, 0.1))
    return "white" if lightness < 0.5 else INK


def _border(axes: Axes, won: np.ndarray) -> None:
    padded = np.pad(won, 1)
    line: dict[str, Any] = {"color": INK, "linewidth": 1.4, "clip_on": False}
    for row, column in np.argwhere(padded[1:, 1:-1] != padded[:-1, 1:-1]) - 0.5:
        axes.plot([column, column + 1], [row, row], **line)
    for row, column in np.argwhere(padded[1:-1, 1:] != padded[1:-1, :-1]) - 0.5:
        axes.plot([column, column], [row, row + 1], **line)


def _compact(value: float) -> str:
    if value < 1e-3:
        return f"{value:.0e}".replace("e-0", "e-")
    return number(value, 2 if 1 <= value < 3 else 1).removeprefix("0")


def _height(signal: Any) -> Any:
    """Transform a signal for plotting. The scale is like a logarithm, but it has room for 0."""
    return np.arcsinh(4 * np.asarray(signal, dtype=float))


def _real_figure(results: Results, cells: pd.DataFrame, real: pd.DataFrame, bar: ColourBar) -> Figure:
    def panel(axes: Axes) -> None:
        shading: dict[str, Any] = {"cmap": _ERRORS.cmap, "norm": _ERRORS.norm}
        axes.scatter(cells["n"], _height(cells["value"]), 60, cells["mean_error"], marker="s", linewidths=0, **shading)
        heights = _height(real["signal"])
        axes.scatter(real["trials"], heights, 45, real["mean_error"], edgecolors=INK, linewidths=0.6, **shading)
        for place, point in enumerate(zip(real["trials"], heights, strict=True), start=1):
            side = 1 if place % 2 else -1  # so that the numbers of neighbours do not collide
            axes.annotate(str(place), point, (0, 8 * side), textcoords="offset points", ha="center", va="center")
        axes.margins(y=0.08)
        ticks = [tick for tick in (0, 0.25, 0.5, 1, 2, 5, 10, 30, 100) if tick < 2 * max(real["signal"].max(), 1.1)]
        axes.set_yticks(_height(ticks), [f"{tick:g}" for tick in ticks])
        logarithmic(axes, "x", most=8)
        axes.set(xlabel="trials", ylabel="signal")

    marker: dict[str, Any] = {"linestyle": "", "color": INK, "markerfacecolor": "white", "markersize": 6}
    return Figure(
        name="map_real",
        title="Real data on the map",
        caption=caption("map_real", results, real=real),
        source="map.csv, scenarios.csv and summary.csv",
        height=3,
        panels=[panel],
        legend=[
            Line2D([], [], marker="s", label="simulated", **marker),
            Line2D([], [], marker="o", label="real", **marker),
        ],
        colour_bar=bar,
    )
