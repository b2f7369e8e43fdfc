"""Figures of the studies that test a claim: small samples, closed forms, calibration and exactness."""

from collections.abc import Iterator
from functools import partial
from itertools import cycle

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter
from scipy.stats import binom

from probitbench.report.figures.layout import Figure
from probitbench.report.figures.marks import curves, limits, points
from probitbench.report.figures.style import FAINT, INK, MUTED, Style, Styles, logarithmic, shorten
from probitbench.report.results import Results, cautions
from probitbench.report.text import number, sentences, span
from probitbench.report.verdicts import EQUIVARIANCE_LIMIT, LIKE_WITH_LIKE, z_limit

NAMES = ("small_sample", "closed_form", "calibration", "exactness")
_ESTIMATORS = {
    "mle": Style("MLE", "#666666", "x", ":"),
    "firth": Style("Firth", "#AA7744", "3", "-."),
    "bayes-flat": Style("Bayes, flat prior", "#009E73", "^", "-"),
}
_GAUSSIANS = (("#AA4499", "s"), ("#332288", "D"), ("#CC6677", "v"), ("#88CCEE", "o"))  # a colour and marker for each sd
_SMALL_PANELS = {  # column: title, and the level to mark
    "log_score_gain": ("mean gain in log score, over the plug-in", 0),
    "plug_in_lead": ("lead in log score, both plug in", 0),
    "integrated_lead": ("lead in log score, both integrate", 0),
    "nearness_gain": ("lead in nearness to the truth", 0),
    "coverage": ("coverage of 95% intervals", 0.95),
}
_MOMENTS = {"mean": Style("mean", INK, "o", "-"), "cov": Style("covariance", MUTED, "s", "--")}
_FALSE_ALARMS = 0.01  # of the calibration band, over all of one method's curves


def claim_figures(results: Results, styles: Styles) -> Iterator[Figure]:
    if len(rows := results.study("small_sample", "coverage")):
        yield _small_sample(rows)
    if len(rows := results.study("closed_form", "ratio")):
        yield _closed_form(results, rows)
    if len(rows := results.study("calibration", "count")):
        yield _calibration(results, rows, styles)
    if len(rows := results.study("exactness", "z")):
        yield _exactness(rows, results.study("exactness", "discrepancy"), styles)


def _small_sample(rows: pd.DataFrame) -> Figure:
    paired = rows[rows["subset"] == "overlapping"].rename(columns={"estimator": "method"})
    sizes = rows.drop_duplicates("n").sort_values("n")
    styles = _estimator_styles(rows)

    def finish(axes: Axes, title: str) -> None:
        logarithmic(axes, "x")
        axes.set_xticks(sizes["n"], [f"{n:,}" for n in sizes["n"]])
        axes.set(xlabel="n", title=title)

    def panel(column: str, axes: Axes) -> None:
        title, level = _SMALL_PANELS[column]
        is_lead = column in LIKE_WITH_LIKE
        curves(axes, paired if level else paired[paired["method"] != "mle"], "n", column, styles, positive=False)
        axes.axhline(level, color=INK, linewidth=0.5)
        if is_lead:
            axes.set_ylim(-1, 1)
        finish(axes, title)

    def separated(axes: Axes) -> None:
        axes.errorbar(sizes["n"], sizes["separated"], 2 * sizes["separated_se"], color=INK, marker="o")
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.grid(True)
        finish(axes, "data sets that are separated")

    first = sizes.iloc[0]
    bayes = rows[rows["estimator"].str.startswith("bayes")]
    caption = (
        "Whether Bayes beats the MLE turns on the comparison, and on the prior: it does above 0. The first "
        "panel sets each estimator's own predictions against the plug-in MLE's. The next are like for like: a lead is "
        "the share of data sets on which an estimator does better than the MLE, less the share on which it does worse. "
        f"There are {first['simulated']:,} simulated data sets for each n, with p = {first['p']}. At n = {first['n']}, "
        f"{first['separated']:.0%} were separated; the curves use the rest, where all exist, which spares the MLE "
        "its worst cases. "
        f"{bayes['exact'].sum() / bayes['used'].sum():.0%} of the Bayesian fits used exact draws, and "
        f"{bayes['warned'].sum() / bayes['used'].sum():.1%} warned. Bars span two standard errors."
    )
    return Figure(
        name="small_sample",
        title="Bayes against the MLE in small samples",
        caption=caption,
        source="small_sample.csv",
        height=1.75,
        panels=[*(partial(panel, column) for column in _SMALL_PANELS if column in paired), separated],
        columns=(3, 1),
        legend=[styles[name].key() for name in paired["method"].unique()],
    )


def _estimator_styles(rows: pd.DataFrame) -> Styles:
    gaussians = rows[rows["estimator"].str.startswith("bayes-gaussian")].drop_duplicates("estimator")
    return _ESTIMATORS | {
        name: Style(f"Bayes, prior sd {sd:g}", colour, marker, "--")
        for name, sd, (colour, marker) in zip(gaussians["estimator"], gaussians["prior_sd"], cycle(_GAUSSIANS))
    }


def _closed_form(results: Results, rows: pd.DataFrame) -> Figure:
    def panel(scenario: str, axes: Axes) -> None:
        own = rows[rows["scenario"] == scenario]
        curves(axes, own.assign(method=own["moment"]), "draws", "ratio", _MOMENTS)
        axes.axhline(1, color=INK, linewidth=0.5)
        low, high = limits(rows, "ratio")
        axes.set(yscale="log", ylim=(min(low, 0.8), high))
        for which in "xy":
            logarithmic(axes, which)
        axes.set_title(f"{shorten(results.label(scenario), 30)}\nKish ESS {number(own['kish_ess'].iloc[0])}")
        axes.set(xlabel="resampled draws", ylabel="ratio of errors")

    caption = (
        f"The error of sample moments over that of the closed forms, from the same {rows['proposals'].iloc[0]:,} "
        f"proposals, with 95% intervals over {rows['replicates'].iloc[0]} runs. The ratio is {span(rows['ratio'])}. "
        "Closed forms remove the noise of resampling, not that of the weights."
    )
    return Figure(
        name="closed_form",
        title="Closed-form against sample moments",
        caption=sentences(caption, cautions(rows)),
        source="closed_form.csv",
        height=2.1,
        shared_rows=True,
        panels=[partial(panel, scenario) for scenario in rows["scenario"].unique()],
        legend=[style.key() for style in _MOMENTS.values()],
    )


def ecdf_differences(rows: pd.DataFrame, counts: str = "count") -> pd.DataFrame:
    """The ranks' ECDF less the uniform one at each bin's upper edge, with a Bonferroni band for each method."""
    rows = rows.sort_values("bin", kind="stable")
    by_curve = rows.groupby(["method", "quantity"])[counts]
    total = by_curve.transform("sum")
    edge = rows["bin"] / rows["bin"].max()
    tail = _FALSE_ALARMS / (2 * rows.groupby("method")["bin"].transform("size"))
    low, high = (binom.ppf(level, total, edge) / total - edge for level in (tail, 1 - tail))
    difference = by_curve.cumsum() / total - edge
    return rows.assign(
        edge=edge, difference=difference, low=low, high=high, outside=(difference < low) | (difference > high)
    )


def _calibration(results: Results, rows: pd.DataFrame, styles: Styles) -> Figure:
    first = rows.iloc[0]
    curve_rows = ecdf_differences(rows)
    reach = 1.1 * curve_rows[["difference", "low", "high"]].abs().max(axis=None)

    def panel(method: str, axes: Axes) -> None:
        for quantity, own in curve_rows[curve_rows["method"] == method].groupby("quantity"):
            line = {"linewidth": 1.3, "linestyle": "--"} if quantity == "log-likelihood" else {"linewidth": 0.6}
            axes.plot([0, *own["edge"]], [0, *own["difference"]], color=styles[method].colour, gid=quantity, **line)
        axes.fill_between([0, *own["edge"]], [0, *own["low"]], [0, *own["high"]], color=FAINT, linewidth=0)
        axes.set(title=shorten(styles[method].label, 20), ylim=(-reach, reach), ylabel="ECDF less uniform")
        axes.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])

    outside = curve_rows.loc[curve_rows["outside"], "method"].unique()
    lost = results.tables["calibration"].query("status != 'ok'")["method"]
    caption = sentences(
        f"Simulation-based calibration over {first['datasets']:,} data sets (n = {first['n']}, p = {first['p']}, "
        f"prior sd {first['prior_sd']:g}): the rank of the true value among a method's draws should be uniform. A "
        f"correct sampler stays inside the band with probability {1 - _FALSE_ALARMS:.0%} or more. Outside it: "
        f"{results.method_list(outside)}.",
        *(_why_outside(results, rows, method) for method in outside),
        f"Did not finish: {results.method_list(lost)}." * bool(len(lost)),
    )
    return Figure(
        name="calibration",
        title="Calibration",
        caption=caption,
        source="calibration.csv",
        height=1.25,
        columns=(4, 2),
        shared_rows=True,
        xlabel="rank of the true value, as a share of the draws",
        panels=[partial(panel, method) for method in rows["method"].unique()],
        legend=[
            Line2D([], [], color=INK, linewidth=0.6, label="coefficients"),
            Line2D([], [], color=INK, linestyle="--", label="log-likelihood"),
            Patch(color=FAINT, label="band"),
        ],
    )


def _why_outside(results: Results, rows: pd.DataFrame, method: str) -> str:
    label = results.method_label(method)
    if results.methods.loc[method, "approximation"]:
        return f"{label} is an approximation."
    own = rows[rows["method"] == method].iloc[0]
    if not own.get("warned", 0) > 0:
        return ""
    text = f"{label} warned of its own draws on {own['warned']:,.0f} data sets"
    if results.methods.loc[method, "family"] == "paper":
        text = f"The weights of {label} collapsed on {own['warned']:,.0f} data sets, so that it resampled a few points"
    if own["warned"] == own["datasets"]:
        return f"{text}."
    still_outside = ecdf_differences(rows, "count_unwarned").query("method == @method")["outside"].any()
    return f"{text}; on the others it is {'still outside' if still_outside else 'inside'} the band."


def _exactness(rows: pd.DataFrame, rescaled: pd.DataFrame, styles: Styles) -> Figure:
    def equivariance(axes: Axes) -> None:
        axes.axhspan(1e-17, EQUIVARIANCE_LIMIT, color=FAINT, linewidth=0)
        look = styles["direct-moments"].look(linestyle="")
        axes.plot(rescaled["dataset"], rescaled["discrepancy"].clip(1e-16), **look)
        logarithmic(axes, "y")
        axes.set(title="columns rescaled", xlabel="data set", ylabel="largest change, in posterior sd", ylim=(1e-17, 1))
        axes.locator_params(axis="x", integer=True)

    def panel(prior: str, axes: Axes) -> None:
        own = rows[rows["prior"] == prior]
        limit = z_limit(max(1, int((own["status"] == "ok").sum())))
        axes.axhspan(-limit, limit, color=FAINT, linewidth=0)
        for method, part in own.groupby("method"):
            shift = 0.15 if method == "direct" else -0.15
            points(
                axes,
                part.drop(columns="z_se"),
                "z",
                part["dataset"] + shift,
                styles[str(method)],
                upright=True,
                positive=False,
            )
        reach = 1.1 * max(limit, rows["z"].abs().max())
        axes.set_ylim(-reach, reach)
        axes.set(title=f"{prior} prior", xlabel="data set", ylabel="error, in standard errors")
        axes.locator_params(axis="x", integer=True)

    caption = (
        f"Posterior means and variances from {rows['proposals'].iloc[0]:,} proposals against the reference, on data "
        f"with a weak signal (n = {rows['n'].iloc[0]}, p = {rows['p'].iloc[0]}). An exact method stays inside the "
        "band with probability 99.9%. Hollow: the weights collapsed or the reference is uncertified, so the standard "
        f"errors mean little ({int((rows['status'] != 'ok').sum())} of {len(rows)} points). A last panel, for the "
        "flat prior, shows how far the moments move when the columns are rescaled."
    )
    return Figure(
        name="exactness",
        title="Exactness and equivariance",
        caption=caption,
        source="exactness.csv",
        height=2,
        panels=[*(partial(panel, prior) for prior in rows["prior"].unique()), *[equivariance] * (len(rescaled) > 0)],
        legend=[styles[name].key(linestyle="") for name in ("direct", "direct-moments")],
    )
