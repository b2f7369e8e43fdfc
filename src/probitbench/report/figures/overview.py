"""The figures over all scenarios: the performance profile, marginals, reported ESS and marginal likelihood."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from probitbench.report.analysis.ranking import WIDEST, Ranking
from probitbench.report.figures.layout import Figure
from probitbench.report.figures.marks import banded_rows, inches_wide, points
from probitbench.report.figures.selection import family_leaders, headline_methods, methods_to_show
from probitbench.report.figures.style import FAINT, INK, Styles, logarithmic, shorten
from probitbench.report.run_tables import Results
from probitbench.report.templates import caption

NAMES = ("profile", "marginals", "reported_ess", "evidence")
_REFERENCE = "(reference)"
_MARGINALS = 8
_TALLEST_DENSITY = 1.8  # times the reference's
_NOTED_SHARE = 0.05  # of a marginal's mass that lies off its panel


def overview_figures(results: Results, ranking: Ranking, styles: Styles) -> Iterator[Figure]:
    if len(ranking.samplers) > 1 and ranking.samplers["solved"].any():
        yield _profile(results, ranking, styles)
    if len(results.tables["marginals"]) and results.summary["mean_error"].notna().any():
        yield _marginals(results, ranking, styles)
    if len(rows := results.summary.dropna(subset=["ess_reported", "ess"])):
        yield _reported(results, rows, styles)
    if len(rows := results.study("summary", "log_evidence_error").query("log_evidence_error > 0")):
        yield _evidence(results, rows, styles)


def _profile(results: Results, ranking: Ranking, styles: Styles) -> Figure:
    slowdowns = ranking.slowdowns
    wanted = [*results.named("direct", "gibbs"), *family_leaders(results, ranking)]
    chosen = methods_to_show(results, ranking, wanted, "ess", size=7)
    shown = [method for method in slowdowns if method in chosen]

    def share_within(method: str, factors: np.ndarray) -> np.ndarray:
        return np.mean(slowdowns[method].dropna().to_numpy()[:, None] <= factors, axis=0)

    def panel(axes: Axes) -> None:
        for method in slowdowns:
            steps = np.unique([1, *slowdowns[method].dropna().clip(upper=WIDEST), WIDEST])
            shares = share_within(method, steps)
            if method not in shown:
                axes.step(steps, shares, where="post", color=FAINT, linewidth=0.6, zorder=1)
                continue
            style = styles[method]
            axes.step(steps, shares, where="post", gid=style.label, clip_on=False, **style.look(marker=""))
            marked = WIDEST ** ((np.arange(4) + (shown.index(method) + 0.5) / len(shown)) / 4)  # staggered
            axes.plot(marked, share_within(method, marked), clip_on=False, **style.look(linestyle=""))
        axes.set_xscale("log")
        axes.set(xlim=(1, WIDEST), ylim=(-0.02, 1.02), xlabel="within this factor of the fastest")
        axes.set_ylabel("share of scenarios")
        axes.set_xticks([1, 2, 10, 100, WIDEST], ["1", "2", "10", "100", f"{WIDEST:,}"])
        axes.minorticks_off()
        axes.yaxis.set_major_formatter(PercentFormatter(1))

    rest = [Line2D([], [], color=FAINT, label="the others")] if len(shown) < slowdowns.shape[1] else []
    return Figure(
        name="profile",
        title="Performance profile",
        caption=caption("profile", results, scenarios=slowdowns.index),
        source="summary.csv and ranking.csv",
        panels=[panel],
        height=2.5,
        legend=[*(styles[method].key() for method in shown), *rest],
    )


def _marginals(results: Results, ranking: Ranking, styles: Styles) -> Figure:
    table = results.tables["marginals"]
    methods = methods_to_show(results, ranking, headline_methods(results, ranking), "mean_error", size=5)
    errors = results.rows_of(methods[0])["mean_error"].reindex(table["scenario"].unique()).sort_values()
    errors = errors.dropna() if errors.notna().any() else errors
    shown = errors.index[np.unique(np.linspace(0, len(errors) - 1, _MARGINALS).round().astype(int))]

    def panel(scenario: str, axes: Axes) -> None:
        rows = table[table["scenario"] == scenario]
        reference = rows[rows["method"] == _REFERENCE]
        width = reference["value"].diff().mean()
        axes.fill_between(reference["value"], reference["density"], color=FAINT, linewidth=0)
        notes = 0
        for method in reversed(methods):  # the first on top
            own = rows[rows["method"] == method]
            style = styles[method]
            axes.plot(own["value"], own["density"], gid=style.label, **style.look(marker="", linewidth=0.8))
            outside = 1 - own["density"].sum() * width
            if len(own) and outside > _NOTED_SHARE:
                axes.text(
                    0.5,
                    0.97 - 0.12 * notes,
                    f"{shorten(style.label, 12)}: {outside:.0%} off the axis",
                    transform=axes.transAxes,
                    ha="center",
                    va="top",
                    fontsize=6,
                    color=style.colour,
                    bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1},
                )
                notes += 1
        axes.set_title(f"{shorten(results.label(scenario), 22)}\n{results.size(scenario)}")
        axes.set_xlabel(shorten(rows["coefficient"].iloc[0], 22))
        axes.set(yticks=[], ylim=(0, _TALLEST_DENSITY * reference["density"].max()))
        axes.spines["left"].set_visible(False)
        axes.xaxis.set_major_locator(MaxNLocator(3))

    return Figure(
        name="marginals",
        title="Marginals over the reference",
        caption=caption("marginals", results, first=methods[0]),
        source="marginals.csv",
        panels=[partial(panel, scenario) for scenario in shown],
        height=1.55,
        columns=(4, 2),
        legend=[Patch(color=FAINT, label="reference"), *(styles[method].key(marker="") for method in methods)],
    )


def _strips(rows: pd.DataFrame, styles: Styles, xlabel: str, mark: float | None, axes: Axes) -> None:
    """Draw a row for each method, in the order of their medians, with a point for each scenario's `value`."""
    medians = rows.groupby("method")["value"].median().sort_values()
    for place, (method, median) in enumerate(medians.items()):
        own = rows[rows["method"] == method]
        spread = 0.56 * ((np.arange(len(own)) + 0.5) / len(own) - 0.5)
        points(axes, own, "value", place + spread, styles[str(method)])
        axes.plot([median] * 2, [place - 0.42, place + 0.42], color=INK, linewidth=1.2)
    if mark is not None:
        axes.axvline(mark, color=INK, linewidth=0.5, zorder=1)
    banded_rows(axes, [shorten(styles[method].label, 20) for method in medians.index])
    axes.set_xlabel(xlabel)
    logarithmic(axes, "x", most=max(4, int(1.6 * inches_wide(axes))))


def _reported(results: Results, rows: pd.DataFrame, styles: Styles) -> Figure:
    ess = results.ess_name
    rows = rows.assign(value=rows["ess_reported"] / rows["ess"])
    resolved = rows[~rows["bound"]] if not rows["bound"].all() else rows
    worst = resolved.loc[resolved["value"].idxmax()]
    left_out = len(rows) - len(resolved)
    return Figure(
        name="reported_ess",
        title="Reported against realised ESS",
        caption=caption("reported_ess", results, rows=rows, worst=worst, left_out=left_out),
        source="summary.csv",
        panels=[partial(_strips, resolved, styles, f"reported ESS over {ess}", 1)],
        height=0.4 + 0.24 * resolved["method"].nunique(),
    )


def _evidence(results: Results, rows: pd.DataFrame, styles: Styles) -> Figure:
    rows = rows.assign(value=rows["log_evidence_error"])
    return Figure(
        name="evidence",
        title="Error of the log marginal likelihood",
        caption=caption("evidence", results, rows=rows),
        source="summary.csv",
        panels=[partial(_strips, rows, styles, "error of the log marginal likelihood (nats)", None)],
        height=0.4 + 0.24 * rows["method"].nunique(),
    )
