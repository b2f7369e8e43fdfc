"""The figure of curves.csv: error against the cost, in seconds or in passes."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from probitbench.report.analysis.ranking import Ranking
from probitbench.report.figures.layout import Figure
from probitbench.report.figures.marks import inches_wide, label_keys, limits, set_title, with_size
from probitbench.report.figures.selection import evenly, familiar_methods, featured, methods_to_show, users_scenarios
from probitbench.report.figures.style import INK, MUTED, Styles, logarithmic, marked
from probitbench.report.run_tables import PASSES, Results
from probitbench.report.templates import caption

NAMES = ("curves",)
_PANELS = 6
_METHODS = 7
_PROJECTION: dict[str, Any] = {"linestyle": (0, (1, 1.5)), "linewidth": 0.7, "marker": ""}


def curve_figures(results: Results, ranking: Ranking, styles: Styles) -> Iterator[Figure]:
    if (budgets_run := results.study("curves", "budget")).empty:
        return
    if (budgets_run := budgets_run[budgets_run["cost"] > 0]).empty:
        return
    methods = _methods(results, ranking, list(budgets_run["method"].unique()))
    budgets_run = budgets_run[budgets_run["method"].isin(methods)]
    scenarios = _scenarios(results, budgets_run["scenario"].unique())
    budgets_run = budgets_run[budgets_run["scenario"].isin(scenarios)]
    styles = marked(styles, budgets_run)
    methods = [method for method in methods if method in styles]
    budgets_run = budgets_run.assign(  # from the estimate of the strict ESS that the times are read from
        error=budgets_run["ess_pooled"] ** -0.5,
        error_low=budgets_run["ess_pooled_high"] ** -0.5,
        error_high=budgets_run["ess_pooled_low"] ** -0.5,
    )
    budgets_run = budgets_run[["scenario", "method", "cost", "error", "error_low", "error_high"]]  # narrow, so fast
    summary = results.summary
    shown = summary[summary["method"].isin(methods) & summary["scenario"].isin(scenarios)]
    projected = shown[shown["is_projected"]]
    costs = pd.DataFrame({"cost": pd.concat([budgets_run["cost"], projected["time"]])})
    errors = np.r_[limits(budgets_run[["error"]], "error"), shown["target"].dropna() ** -0.5 / 1.6]

    def panel(scenario: str, axes: Axes) -> None:
        rows = shown[shown["scenario"] == scenario].set_index("method")
        target_error = rows["target"].iloc[0] ** -0.5
        axes.axhline(target_error, color=INK, linewidth=0.5, zorder=1)
        for method in reversed(methods):  # the first on top
            own = budgets_run[(budgets_run["scenario"] == scenario) & (budgets_run["method"] == method)]
            style = styles[method]
            axes.plot(own["cost"], own["error"], **style.look(marker="", linestyle="-", linewidth=0.8))
            axes.plot(own["cost"], own["error"], gid=style.label, **style.look(linestyle=""))
            axes.vlines(own["cost"], own["error_low"], own["error_high"], style.colour, linewidth=0.5, alpha=0.4)
            if len(own) and rows.loc[method, "is_projected"]:
                is_scaled_back = own["error"].iloc[0] < target_error
                nearest = own.iloc[0 if is_scaled_back else -1]
                ends = [nearest["cost"], rows.loc[method, "time"]], [nearest["error"], target_error]
                axes.plot(*ends, **style.look(**_PROJECTION))
        axes.set(xscale="log", yscale="log", xlim=limits(costs, "cost"), ylim=(errors.min(), errors.max()))
        for which in "xy":
            logarithmic(axes, which, most=7 if inches_wide(axes) > 1.4 else 4)
        axes.grid(True)
        set_title(axes, with_size(results, scenario))
        axes.set_ylabel("error (posterior sd)")

    keys = [Line2D([], [], color=MUTED, label="projected", **_PROJECTION)] if len(projected) else []
    target = Line2D([], [], color=INK, linewidth=0.5, label="target")
    yield Figure(
        name="curves",
        title="Error against passes" if results.cost == PASSES else "Error against time",
        caption=caption("curves", results, rows=shown),
        source="curves.csv",
        height=2.3,
        single_height=1.4,
        folds=True,
        xlabel=results.cost_label,
        shared_rows=True,
        panels=[partial(panel, scenario) for scenario in scenarios],
        columns=(2 if len(scenarios) == 4 else 3, 1),
        legend=[*(styles[method].key(linestyle="-") for method in methods), target, *keys],
        notes=label_keys(results, styles.values(), scenarios),
    )


def _methods(results: Results, ranking: Ranking, present: list[str]) -> list[str]:
    """Return all the methods if they are few. Otherwise return the user's, the familiar ones and the best programs."""
    if len(present) <= _METHODS:
        return present
    familiar = familiar_methods(results, ranking)
    wanted = [name for name in (*familiar[:2], *results.named("direct"), *familiar[2:]) if name in present]
    size = max(_METHODS - len(featured(results)), _METHODS - 2) - 1
    return [name for name in methods_to_show(results, ranking, wanted, "ess", size) if name in present]


def _scenarios(results: Results, present: np.ndarray) -> list[str]:
    """Return the user's scenarios, and others from the fewest columns to the most: real data if there are enough."""
    own = evenly([name for name in users_scenarios(results) if name in present], _PANELS)
    about = results.scenarios.loc[present].drop(index=own)
    real = about[~about["simulated"]]
    order = (real if len(real) >= _PANELS else about).sort_values(["p", "n"]).index
    return [*own, *evenly(list(order), _PANELS - len(own))]
