"""The figure of curves.csv: error against time."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from probitbench.report.analysis.ranking import Ranking
from probitbench.report.analysis.speedups import default_sampler
from probitbench.report.figures.layout import Figure
from probitbench.report.figures.marks import limits
from probitbench.report.figures.selection import methods_to_show
from probitbench.report.figures.style import INK, MUTED, Styles, logarithmic, shorten
from probitbench.report.run_tables import Results
from probitbench.report.templates import caption

NAMES = ("curves",)
_PANELS = 6
_METHODS = 7
_PROJECTION: dict[str, Any] = {"linestyle": (0, (1, 1.5)), "linewidth": 0.7, "marker": ""}


def curve_figures(results: Results, ranking: Ranking, styles: Styles) -> Iterator[Figure]:
    if (budgets_run := results.study("curves", "budget")).empty:
        return
    methods = _methods(results, ranking, list(budgets_run["method"].unique()))
    budgets_run = budgets_run[budgets_run["method"].isin(methods)]
    scenarios = _scenarios(results, budgets_run["scenario"].unique())
    budgets_run = budgets_run[budgets_run["scenario"].isin(scenarios)]
    budgets_run = budgets_run.assign(  # from the estimate of the strict ESS that the times are read from
        error=budgets_run["ess_pooled"] ** -0.5,
        error_low=budgets_run["ess_pooled_high"] ** -0.5,
        error_high=budgets_run["ess_pooled_low"] ** -0.5,
    )
    summary = results.summary
    shown = summary[summary["method"].isin(methods) & summary["scenario"].isin(scenarios)]
    projected = shown[shown["is_projected"]]
    times = pd.DataFrame({"seconds": pd.concat([budgets_run["cpu_seconds"], projected["time"]])})
    errors = np.r_[limits(budgets_run[["error"]], "error"), shown["target"].dropna() ** -0.5 / 1.6]

    def panel(scenario: str, axes: Axes) -> None:
        rows = shown[shown["scenario"] == scenario].set_index("method")
        target_error = rows["target"].iloc[0] ** -0.5
        axes.axhline(target_error, color=INK, linewidth=0.5, zorder=1)
        for method in reversed(methods):  # the first on top
            own = budgets_run[(budgets_run["scenario"] == scenario) & (budgets_run["method"] == method)]
            style = styles[method]
            axes.plot(own["cpu_seconds"], own["error"], **style.look(marker="", linestyle="-", linewidth=0.8))
            axes.plot(own["cpu_seconds"], own["error"], gid=style.label, **style.look(linestyle=""))
            axes.vlines(own["cpu_seconds"], own["error_low"], own["error_high"], style.colour, linewidth=0.5, alpha=0.4)
            if len(own) and rows.loc[method, "is_projected"]:
                is_scaled_back = own["error"].iloc[0] < target_error
                nearest = own.iloc[0 if is_scaled_back else -1]
                ends = [nearest["cpu_seconds"], rows.loc[method, "time"]], [nearest["error"], target_error]
                axes.plot(*ends, **style.look(**_PROJECTION))
        axes.set(xscale="log", yscale="log", xlim=limits(times, "seconds"), ylim=(errors.min(), errors.max()))
        for which in "xy":
            logarithmic(axes, which, most=7)
        axes.grid(True)
        label, size = results.label_and_size(scenario)
        axes.set(title=f"{shorten(label, 22)} ({size})", xlabel="CPU seconds", ylabel="error (posterior sd)")

    keys = [Line2D([], [], color=MUTED, label="projected", **_PROJECTION)] if len(projected) else []
    yield Figure(
        name="curves",
        title="Error against time",
        caption=caption("curves", results, rows=shown),
        source="curves.csv",
        height=2.3,
        shared_rows=True,
        panels=[partial(panel, scenario) for scenario in scenarios],
        columns=(2 if len(scenarios) == 4 else 3, 1),
        legend=[*(styles[method].key(linestyle="-") for method in methods), *keys],
    )


def _methods(results: Results, ranking: Ranking, present: list[str]) -> list[str]:
    """Return all the methods if they are few. Otherwise return the user's, the familiar ones and the best programs."""
    if len(present) <= _METHODS:
        return present
    outside = [name for name in ranking.samplers.index if name in results.where("family == 'outside'")]
    wanted = [str(default_sampler(results, ranking)), *results.named("gibbs", "direct", "stan"), *outside]
    size = max(_METHODS - len(results.where("own")), _METHODS - 2) - 1
    return [name for name in methods_to_show(results, ranking, wanted, "ess", size) if name in present]


def _scenarios(results: Results, present: np.ndarray) -> list[str]:
    """Return a few scenarios, from the fewest columns to the most. They are real data if there are enough."""
    about = results.scenarios.loc[present]
    real = about[~about["simulated"]]
    order = (real if len(real) >= _PANELS else about).sort_values(["p", "n"]).index
    return list(order[np.unique(np.linspace(0, len(order) - 1, _PANELS).round().astype(int))])
