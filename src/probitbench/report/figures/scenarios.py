"""Figures with a row for each scenario, in which a few methods stand side by side on one scale."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from scipy.special import stdtrit

from probitbench.report.equal_time import with_working_columns
from probitbench.report.figures.cast import FEW, cast, family_leaders, front
from probitbench.report.figures.layout import Figure
from probitbench.report.figures.marks import (
    BOUNDS,
    HOLLOW,
    SPEED_MARKS,
    banded_rows,
    hollow_key,
    inches_wide,
    limits,
    points,
    speed_keys,
)
from probitbench.report.figures.style import INK, Styles, logarithmic, shorten
from probitbench.report.ranking import Ranking
from probitbench.report.results import Results, cautions, ess_name
from probitbench.report.text import TIMES, duration, sentences
from probitbench.scoring.intervals import Z

NAMES = ("headline", "ess_per_second", "accuracy", "moment_error", "covariance_error", "prediction")
_ROWS_A_PAGE = 24
_TALLEST_ROWS = 4.8  # inches, for all of a page's together
_LINEAR_WITHIN = 0.01  # of 0, on a scale of differences
_LEAST_SPLITS = 5  # a t interval from fewer says little


@dataclass(frozen=True)
class Axis:
    column: str
    label: str
    mark: float | None = None  # a vertical line
    scale: Literal["log", "symlog", "share"] = "log"


_SECONDS = Axis("seconds", "seconds for one fit")
_MEAN = Axis("mean_error", "error of the mean (sd)")


@dataclass(frozen=True)
class Sheet:
    """What these figures share."""

    results: Results
    styles: Styles
    order: tuple[str, ...] = ("p", "n")  # the columns of scenarios.csv that sort the rows

    def figure(
        self, name: str, title: str, caption: str, methods: list[str], scales: Sequence[Axis], rows: pd.DataFrame
    ) -> Figure:
        rows = rows[rows["method"].isin(methods)]
        scales = [scale for scale in scales if rows[scale.column].notna().any()] or scales[:1]
        about = self.results.scenarios.loc[rows["scenario"].unique()]
        order = about.sort_values(["simulated", *self.order]).index.to_numpy()
        pages = np.array_split(order, -(-len(order) // _ROWS_A_PAGE))
        row_height = max(0.2, min(0.07 * len(methods), _TALLEST_ROWS / len(pages[0])))
        marks = speed_keys(rows) if any(scale.column == "speed" for scale in scales) else []
        shows_the_clock = self.results.by_curves and _SECONDS in scales
        notes = [
            f"Rows give n {TIMES} p." + " A star marks simulated data." * bool(about["simulated"].any()),
            HOLLOW * bool(hollow_key(rows)),
            BOUNDS * bool("bound" in rows and rows["bound"].any() and {"ess", "rate"} & {s.column for s in scales}),
            SPEED_MARKS * bool(marks),
            cautions(rows, timed=True),
        ]
        return Figure(
            name=name,
            title=title,
            caption=sentences(caption, *notes),
            source="holdouts.csv" if "splits" in rows else "summary.csv" + " and curves.csv" * shows_the_clock,
            panels=[partial(self._panel, rows, methods, list(page), scale) for page in pages for scale in scales],
            height=0.45 + row_height * len(pages[0]),
            columns=(len(scales), 1),
            shared_rows=True,
            legend=[*(self.styles[method].key(linestyle="") for method in methods), *hollow_key(rows), *marks],
        )

    def _panel(self, rows: pd.DataFrame, methods: list[str], scenarios: list[str], scale: Axis, axes: Axes) -> None:
        for place, method in enumerate(methods):
            own = rows[(rows["method"] == method) & rows["scenario"].isin(scenarios)]
            shift = 0.75 * ((place + 0.5) / len(methods) - 0.5)
            heights = [scenarios.index(scenario) + shift for scenario in own["scenario"]]
            points(axes, own, scale.column, heights, self.styles[method], positive=scale.scale == "log")
        if scale.mark is not None and rows[scale.column].notna().any():
            axes.axvline(scale.mark, color=INK, linewidth=0.5, zorder=1)
        banded_rows(axes, [self._row_label(scenario) for scenario in scenarios])
        axes.set_xlabel(scale.label)
        if rows[scale.column].isna().all():
            axes.set_xticks([])
            axes.text(0.5, 0.5, "No method has a value here.", transform=axes.transAxes, ha="center", va="center")
        elif scale.scale == "share":
            axes.set_xlim(-0.04, 1.04)
            axes.xaxis.set_major_formatter(PercentFormatter(1))
        elif scale.scale == "log":
            low, high = limits(rows, scale.column)
            axes.set_xscale("log")
            axes.set_xlim(min(low, (scale.mark or low * 2) / 2), max(high, (scale.mark or high / 2) * 2))
            logarithmic(axes, "x", most=max(4, int(1.6 * inches_wide(axes))))
        else:
            axes.set_xscale("symlog", linthresh=_LINEAR_WITHIN)
            low, high = axes.dataLim.intervalx
            axes.set_xlim(1.5 * min(low, -_LINEAR_WITHIN), 1.5 * max(high, _LINEAR_WITHIN))
            axes.xaxis.set_major_formatter("{x:g}")

    def _row_label(self, scenario: str) -> str:
        star = "*" * bool(self.results.scenarios.loc[scenario, "simulated"])
        label, size = self.results.label_and_size(scenario)
        return f"{shorten(label, 22)}{star} ({size})"


def scenario_figures(results: Results, ranking: Ranking, equal: pd.DataFrame, styles: Styles) -> Iterator[Figure]:
    """`equal` is the table at equal time. If it is empty, the headline has each method at its own budget."""
    summary = _with_clock_times(results)
    figure = partial(Sheet(results, styles).figure, rows=summary)
    choose = partial(cast, results, ranking)
    ess = ess_name(summary)
    targets = summary["target"].dropna().unique()
    accuracy = Axis("ess", f"accuracy ({ess})", targets[0] if len(targets) == 1 else None)
    speed = Axis("speed" if results.has_target else "rate", f"{ess} a second")
    if summary["seconds"].isna().all():  # the pipeline promises this one figure
        methods = list(summary["method"].unique()[:FEW])
        yield figure("ess_per_second", "Effective draws a second", "No fit finished.", methods, [speed])
        return
    budgets = "Each sampler ran at the config's budget, so read its error beside its time."
    if results.has_target:
        budgets = f"Each sampler ran until it had {results.target_text}, or met its limit of time or memory."
    defined = (
        "Speed is the target over the time to it. An approximation has none, nor has a sampler that collapsed or "
        "whose bias shows."
    ) * results.has_target
    samplers = summary["method"].isin(results.where("sampler"))
    rated = summary.assign(rate=summary["rate"].where(samplers))  # more time does not improve an approximation

    caption = sentences(
        "Accuracy, speed and the error of the posterior mean in posterior sd, with 95% intervals.",
        budgets,
        defined,
    )
    methods = choose(front(results, ranking), "mean_error")
    if len(equal):
        yield _at_equal_time(results, styles, equal)
    else:
        yield figure("headline", "The comparison at a glance", caption, methods, [accuracy, speed, _MEAN], rows=rated)

    leaders = [name for name in family_leaders(results, ranking) if name not in results.named("direct")]
    methods = choose([*leaders[:5], *results.named("gibbs", "direct")], speed.column, 7) or methods
    caption = (
        "The best-ranked sampler of each family, with Gibbs: on one thread, set-up and burn-in included, with 95% "
        f"intervals. {defined}"
    ).strip()
    yield figure("ess_per_second", "Effective draws a second", caption, methods, [speed], rows=rated)

    approximate = list(ranking.approximations.index)
    methods = choose([*results.named("direct", "mle"), *approximate], "ess")
    caption = (
        "The number of independent draws that would be as accurate, and the time taken, with 95% intervals. A method "
        f"without draws is read as a Gaussian, so no histogram's noise enters. {budgets}"
    )
    yield figure("accuracy", "Accuracy without an exact sampler", caption, methods, [accuracy, _SECONDS])

    wanted = [*results.named("direct", "direct-moments", "gibbs", "mle"), *front(results, ranking), *approximate[:1]]
    bars = f"Bars span two standard errors. {budgets}"
    caption = f"Root mean square error of the posterior mean, in posterior sd, and the time taken. {bars}"
    yield figure(
        "moment_error", "Error of the posterior mean", caption, choose(wanted, "mean_error"), [_MEAN, _SECONDS]
    )
    if summary["cov_error"].notna().any():
        caption = f"Frobenius error of the posterior covariance, whitened by the reference, and the time taken. {bars}"
        scales = [Axis("cov_error", "error of the covariance"), _SECONDS]
        yield figure(
            "covariance_error", "Error of the posterior covariance", caption, choose(wanted, "cov_error"), scales
        )
    if summary["log_score"].notna().any():
        wanted = [*front(results, ranking), *approximate[:1]]
        yield from _prediction(Sheet(results, styles), ranking, choose(wanted, "log_score"))


def _with_clock_times(results: Results) -> pd.DataFrame:
    """The summary. Where there are curves, a fit's seconds are the clock's, which are far sharper than the wall's."""
    if not results.by_curves or (rungs := results.study("curves", "cpu_seconds")).empty:
        return results.summary
    keys = ["scenario", "method", "budget"]
    clocked = results.summary[keys].merge(rungs, on=keys, how="left").set_axis(results.summary.index)
    reach = np.exp(Z * np.hypot(clocked["cpu_seconds_se"] / clocked["cpu_seconds"], clocked["clock_doubt"]))
    ends = {"seconds": 1, "seconds_low": 1 / reach, "seconds_high": reach}
    return results.summary.assign(
        **{name: (clocked["cpu_seconds"] * factor).fillna(results.summary[name]) for name, factor in ends.items()}
    )


def _at_equal_time(results: Results, styles: Styles, table: pd.DataFrame) -> Figure:
    rows = with_working_columns(table)
    seconds = rows.dropna(subset="rate")["cpu_seconds"]
    errors = rows.pivot(index="scenario", columns="method", values="mean_error")
    direct, gibbs = results.named("direct", "gibbs")
    behind = errors[direct] > errors[gibbs]
    by_divergence = "direct_divergence" in results.scenarios
    caption = sentences(
        f"Given the same CPU time, the paper's sampler has a larger error than Gibbs on {behind.sum()} of "
        f"{len(behind)} data sets. That time is the longest at which both were measured ({duration(seconds.min())} to "
        f"{duration(seconds.max())}). A collapsed sampler's ESS does not grow, so its rate falls the longer it runs. "
        "The MLE gains nothing from time, so it has no rate, and it is absent where it does not exist. A marginal's "
        "accuracy is its overlap with the true one. Bars are 95% intervals.",
        "Rows run from the least divergence D to the most." * by_divergence,
    )
    scales = [
        Axis("marginal_accuracy", "accuracy of the marginals", scale="share"),
        Axis("rate", "strict ESS a second"),
        Axis("mean_error", "error of the mean (posterior sd)"),
    ]
    sheet = Sheet(results, styles, ("direct_divergence",)) if by_divergence else Sheet(results, styles)
    methods = [
        name
        for name in (*results.where("own"), *results.named("direct", "gibbs", "mle"))
        if name in set(rows["method"])
    ]
    figure = sheet.figure("headline", "The paper's three contestants at equal time", caption, methods, scales, rows)
    return replace(figure, source="equal_time.csv")


def _prediction(sheet: Sheet, ranking: Ranking, methods: list[str]) -> Iterator[Figure]:
    results = sheet.results
    counts = results.summary.groupby("method")["log_score"].count()
    baseline = max([*ranking.samplers.index, *counts.index], key=counts.__getitem__)
    gaps = log_score_gaps(results, baseline)
    methods = [method for method in methods if method != baseline] or [baseline]
    if not gaps["method"].isin(methods).any():
        return
    name = results.method_label(baseline)
    caption = (
        f"Mean log score on held-out rows, less that of {name} on the same splits; higher is better. Bars are paired "
        f"95% t intervals, drawn where there are {_LEAST_SPLITS} splits or more. The scale is linear within "
        f"{_LINEAR_WITHIN} of 0, and logarithmic beyond."
    )
    scale = Axis("gap", f"log score, less that of {shorten(name, 20)}", mark=0, scale="symlog")
    yield sheet.figure("prediction", "Held-out prediction", caption, methods, [scale], gaps)


def log_score_gaps(results: Results, baseline: str) -> pd.DataFrame:
    """Each method's log score less the baseline's, paired by split where the results hold the splits."""
    paired = len(results.study("holdouts", "log_score")) > 0
    scores = results.study("holdouts" if paired else "summary", "log_score")
    keys = ["scenario", "split" if paired else "holdouts"]
    both = scores.merge(scores.loc[scores["method"] == baseline, [*keys, "log_score"]], on=keys, suffixes=("", "_base"))
    by_row = (both["log_score"] - both["log_score_base"]).groupby([both["scenario"], both["method"]], sort=False)
    gaps = by_row.agg(gap="mean", error="sem", splits="count").reset_index()
    reach = (stdtrit(gaps["splits"] - 1, 0.975) * gaps["error"]).where(gaps["splits"] >= _LEAST_SPLITS)
    gaps = gaps.assign(gap_low=gaps["gap"] - reach, gap_high=gaps["gap"] + reach)
    gaps = gaps.merge(results.summary[["scenario", "method", "status", "reused"]])
    return gaps if paired else gaps.drop(columns="splits")
