"""Figures of map.csv: where the published sampler works."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from probitbench.report.figures.layout import Figure
from probitbench.report.figures.style import INK, logarithmic, shorten
from probitbench.report.results import Results, cautions
from probitbench.report.text import ABSENT, TIMES, number, span
from probitbench.report.verdicts import DIRECT

NAMES = ("map", "map_error", "map_real")
_AXES = {"signal": "signal", "p": "p", "prior_sd": "prior sd", "wide_p": "p, with prior sd 1"}
_SHADES: dict[str, dict[str, Any]] = {
    "times_gibbs": {"cmap": "RdBu_r", "norm": LogNorm(1e-3, 1e3, clip=True)},
    "mean_error": {"cmap": "Greys", "norm": LogNorm(0.01, 30, clip=True)},
}
_MOST_LABELS = 10


def map_figures(results: Results) -> Iterator[Figure]:
    if results.study("map", "times_gibbs").empty:
        return
    table = results.tables["map"]
    direct, axes = table[table["method"] == "direct"], list(table["axis"].unique())
    wins = {method: int((own["times_gibbs"] > 1).sum()) for method, own in table.groupby("method")}
    common = (
        "A dash marks a cell with no data; p = 1 has no signal. Each cell is a geometric mean over "
        f"up to {direct['datasets'].max():.0f} data sets, with {direct['proposals'].iloc[0]:,.0f} "
        f"proposals; {direct['separated'].sum():.0f} separated data sets are left out."
    ) + cautions(table)
    yield Figure(
        name="map",
        title="Where the published sampler works",
        source="map.csv",
        height=1.6,
        panels=[partial(_grid, table, method, axis, "times_gibbs") for axis in axes for method in DIRECT],
        columns=(2, 1),
        caption=(
            "Realised ESS a second, as a multiple of Gibbs's. Red cells, inside the black border, favour the paper: "
            f"{wins['direct']} of {len(direct)} for direct and {wins['direct-moments']} for direct-moments. {common}"
        ),
    )
    yield Figure(
        name="map_error",
        title="The published sampler's error",
        source="map.csv",
        height=1.6,
        panels=[partial(_grid, table, "direct", axis, "mean_error") for axis in axes],
        columns=(2, 1),
        caption=(
            f"Error of direct's posterior mean, in posterior sd: {span(direct['mean_error'].dropna())}. The border is "
            f"that of the map. {common}"
        ),
    )
    ratios = pd.concat([results.ratios(method, "gibbs", results.real) for method in DIRECT], axis=1).max(axis=1)
    cells = table[(table["axis"] == "signal") & table["method"].isin(DIRECT)]
    cells = cells.groupby(["value", "n"], as_index=False)["times_gibbs"].max()
    if len(ratios) and cells["n"].nunique() > 1 and cells["value"].nunique() > 1:
        yield Figure(
            name="map_real",
            title="Real data on the map",
            source="map.csv, scenarios.csv, summary.csv",
            height=3,
            panels=[partial(_real, results, cells, ratios)],
            caption=(
                "The real data sets by size and signal (the sd of the fitted linear predictor), over the map for the "
                "better of direct and direct-moments. Blue favours Gibbs, and a black border encloses the cells that "
                "do not. Each label gives the ESS a second on that data set as a multiple of Gibbs's: "
                f"{span(ratios)}. Their p and prior may differ from the map's."
            )
            + cautions(results.summary),
        )


def _border(axes: Axes, wins: Any, across: Any, up: Any) -> None:
    padded = np.pad(wins, 1)
    for i, j in np.argwhere(padded[1:, 1:-1] != padded[:-1, 1:-1]):
        axes.plot(across[j : j + 2], [up[i]] * 2, color=INK, linewidth=1.4, clip_on=False)
    for i, j in np.argwhere(padded[1:-1, 1:] != padded[1:-1, :-1]):
        axes.plot([across[j]] * 2, up[i : i + 2], color=INK, linewidth=1.4, clip_on=False)


def _compact(value: float) -> str:
    return (
        ABSENT
        if np.isnan(value)
        else number(value, 2 if value >= 1 else 1).removeprefix("0")
        if value >= 1e-3
        else f"{value:.0e}".replace("e-0", "e-")
    )


def _grid(table: pd.DataFrame, method: str, axis: str, column: str, axes: Axes) -> None:
    own = table[(table["method"] == method) & (table["axis"] == axis)]
    values, ratios, certified = (
        own.pivot(index="value", columns="n", values=name) for name in (column, "times_gibbs", "reference_certified")
    )
    across, up = np.arange(values.shape[1] + 1) - 0.5, np.arange(values.shape[0] + 1) - 0.5
    mesh = axes.pcolormesh(across, up, values.to_numpy(float), **_SHADES[column])
    for (i, j), value in np.ndenumerate(values.to_numpy(float)):
        dark = not np.isnan(value) and np.dot(mesh.to_rgba(np.array([value]))[0][:3], (0.3, 0.6, 0.1)) < 0.5
        text = _compact(value) + "†" * bool(certified.eq(False).iloc[i, j])
        axes.text(
            j,
            i,
            text,
            ha="center",
            va="center",
            fontsize=6 if len(across) < 10 else 4.5,
            color="white" if dark else INK,
        )
    _border(axes, ratios.to_numpy(float) > 1, across, up)
    axes.set_xticks(range(values.shape[1]), [f"{n:g}" for n in values.columns], rotation=90 if len(across) > 9 else 0)
    axes.set_yticks(range(values.shape[0]), [f"{value:g}" for value in values.index])
    axes.set(title=method, xlabel="n", ylabel=_AXES[axis])


def _edges(centres: Any) -> Any:
    middles = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]


def _real(results: Results, cells: pd.DataFrame, ratios: pd.Series, axes: Axes) -> None:
    values, about = cells.pivot(index="value", columns="n", values="times_gibbs"), results.scenarios.loc[ratios.index]

    def height(signal: Any) -> Any:
        return np.arcsinh(4 * np.asarray(signal, dtype=float))

    across, up = np.exp(_edges(np.log(values.columns.to_numpy(float)))), _edges(height(values.index))
    axes.pcolormesh(across, up, values.to_numpy(float), alpha=0.4, linewidth=0, **_SHADES["times_gibbs"])
    _border(axes, values.to_numpy(float) > 1, across, up)
    axes.plot(about["n"], height(about["signal"]), "o", color=INK, markerfacecolor="white")
    ticks = sorted(
        {*values.index, *(tick for tick in (5, 10, 20) if values.index.max() < tick < 1.5 * about["signal"].max())}
    )
    axes.set_yticks(height(ticks), [f"{tick:g}" for tick in ticks])
    logarithmic(axes, "x", most=8)
    top = max(up[-1], height(about["signal"].max()) + 0.4)
    axes.set(
        xlabel="n",
        ylabel="signal",
        ylim=(up[0], top),
        xlim=(min(across[0], about["n"].min() / 2), max(across[-1], about["n"].max() * 6)),
    )
    to_page, placed = (axes.transData + axes.transAxes.inverted()).transform, [np.full(2, -1.0)]
    for name, row in about.head(_MOST_LABELS).iterrows():
        place = (row["n"], float(height(row["signal"])))
        for lift in (1, -1):  # above the point or, if that is taken, below
            spot = to_page(place) + np.array([0, 0.04 * lift])
            if all(np.any(np.abs(spot - other) > (0.3, 0.05)) for other in placed):
                placed.append(spot)
                text = f"{shorten(results.label(str(name)), 14)} {number(ratios[name], 1)}{TIMES}"
                axes.annotate(
                    text, place, (0, 7 * lift), textcoords="offset points", ha="center", va="center", fontsize=6
                )
                break
