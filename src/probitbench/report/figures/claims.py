"""Figures of the studies that test a claim: small samples, closed forms, calibration and exactness."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from probitbench.report.figures.layout import Figure
from probitbench.report.figures.marks import curve, interval
from probitbench.report.figures.style import FAINT, INK, MUTED, key, logarithmic, look, shorten
from probitbench.report.results import Results, cautions
from probitbench.report.text import listing, number, span
from probitbench.report.verdicts import EQUIVARIANCE_LIMIT, z_limit

NAMES = ("small_sample", "closed_form", "calibration", "exactness")
_SCORES = {
    "bias": "bias of the slopes, away from 0",
    "coefficient_error": "root mean square error",
    "coverage": "coverage of 95% intervals",
    "log_score": "expected log score",
    "log_score_gain": "log score minus the MLE's",
}


def claim_figures(results: Results) -> Iterator[Figure]:
    if len(rows := results.study("small_sample", "coverage")):
        yield _small_sample(rows)
    if len(rows := results.study("closed_form", "ratio")):
        yield _closed_form(results, rows)
    if len(rows := results.study("calibration", "count")):
        yield _calibration(results, rows)
    if len(rows := results.study("exactness", "z")):
        yield _exactness(rows, results.study("exactness", "discrepancy"))


def _small_sample(rows: pd.DataFrame) -> Figure:
    paired, whole = (
        rows[rows["subset"] == "overlapping"].rename(columns={"estimator": "method"}),
        rows[rows["subset"] == "all"],
    )

    def panel(column: str, axes: Axes) -> None:
        if column == "separated":
            axes.errorbar(whole["n"], whole[column], 2 * whole["separated_se"], color=INK, marker="o")
            axes.grid(True)
        elif len(paired):
            curve(axes, paired, "n", column, positive=column == "coefficient_error")
        if column in (targets := {"bias": 0, "coverage": 0.95}):
            axes.axhline(targets[column], color=INK, linewidth=0.5)
        logarithmic(axes, "x")
        if column == "coefficient_error" and len(paired):
            logarithmic(axes, "y")
        axes.set_xticks(whole["n"], [f"{n:,}" for n in whole["n"]])
        axes.set(xlabel="n", title=_SCORES.get(column, "share of data sets separated"))

    first, bayes = whole.loc[whole["n"].idxmin()], rows[rows["estimator"] != "mle"]
    caption = (
        f"The MLE and posterior means under the flat prior and a Gaussian prior of sd {first['prior_sd']:g}, with p = "
        f"{first['p']}, over {first['simulated']:,} simulated data sets for each n. At n = {first['n']}, "
        f"{first['separated']:.0%} were separated. The curves use the rest, where all three exist. "
        f"{bayes['exact'].sum() / bayes['used'].sum():.1%} of the Bayesian fits used exact draws, and "
        f"{bayes['warned'].sum() / bayes['used'].sum():.1%} warned. Bars span two standard errors."
    )
    return Figure(
        name="small_sample",
        title="Bayes against the MLE in small samples",
        caption=caption,
        source="small_sample.csv",
        height=1.75,
        panels=[partial(panel, column) for column in (*_SCORES, "separated")],
        columns=(3, 2),
        legend=list(map(key, paired["method"].unique())),
    )


def _closed_form(results: Results, rows: pd.DataFrame) -> Figure:
    styles: dict[str, dict[str, Any]] = {
        "mean": {"color": INK, "marker": "o", "linestyle": "-"},
        "cov": {"color": MUTED, "marker": "s", "linestyle": "--"},
    }

    def panel(scenario: str, axes: Axes) -> None:
        for moment, own in rows[rows["scenario"] == scenario].groupby("moment"):
            low, high = np.array([interval(row, "ratio") for row in own.to_dict("records")]).T
            axes.errorbar(own["draws"], own["ratio"], (own["ratio"] - low, high - own["ratio"]), **styles[str(moment)])
        axes.axhline(1, color=INK, linewidth=0.5)
        title = f"{shorten(results.label(scenario), 30)}\nKish ESS {number(own['kish_ess'].iloc[0])}"
        axes.set(
            title=title,
            xlabel="resampled draws",
            ylabel="sample error / closed-form error",
            ylim=(0.8 * min(1, rows["ratio_low"].min()), 1.1 * rows["ratio_high"].max()),
        )
        logarithmic(axes, "x")

    caption = (
        f"The error of sample moments over that of the closed forms, from the same {rows['proposals'].iloc[0]:,} "
        f"proposals, with 95% intervals over {rows['replicates'].iloc[0]} runs. The ratio is {span(rows['ratio'])}. "
        "Closed forms remove the noise of resampling, not that of the weights."
    )
    return Figure(
        name="closed_form",
        title="Closed-form against sample moments",
        caption=caption + cautions(rows),
        source="closed_form.csv",
        height=2.1,
        panels=[partial(panel, scenario) for scenario in rows["scenario"].unique()],
        legend=[
            Line2D([], [], label=label, **style)
            for label, style in zip(("mean", "covariance"), styles.values(), strict=True)
        ],
    )


def _calibration(results: Results, rows: pd.DataFrame) -> Figure:
    first = rows.iloc[0]

    def panel(method: str, axes: Axes) -> None:
        axes.axhspan(first["band_low"], first["band_high"], color=FAINT, linewidth=0)
        for quantity, own in rows[rows["method"] == method].groupby("quantity"):
            line = {"linewidth": 1.3, "linestyle": "--"} if quantity == "log-likelihood" else {"linewidth": 0.6}
            axes.plot(own["bin"], own["count"], color=look(method)["color"], **line)
        top = 1.1 * max(rows["count"].max(), first["band_high"])
        axes.set(
            title=shorten(method, 20), ylim=(0, top), xticks=[1, 5, 10], xlabel="tenth of the ranks", ylabel="data sets"
        )

    outside = rows.loc[(rows["count"] < rows["band_low"]) | (rows["count"] > rows["band_high"]), "method"].unique()
    lost = results.tables["calibration"].query("status != 'ok'")["method"]
    caption = (
        f"Simulation-based calibration over {first['datasets']:,} data sets (n = {first['n']}, p = {first['p']}, "
        f"prior sd {first['prior_sd']:g}): the rank of the true value among a method's draws should be uniform. A "
        f"correct sampler stays inside the band with probability 99% or more. Outside it: {listing(outside)}."
        + (f" Did not finish: {listing(lost)}." if len(lost) else "")
    )
    legend = [
        Line2D([], [], color=INK, linewidth=0.6, label="coefficients"),
        Line2D([], [], color=INK, linestyle="--", label="log-likelihood"),
    ]
    return Figure(
        name="calibration",
        title="Calibration",
        caption=caption,
        source="calibration.csv",
        height=1.5,
        columns=(4, 2),
        panels=[partial(panel, method) for method in rows["method"].unique()],
        legend=[*legend, Patch(color=FAINT, label="band")],
    )


def _exactness(rows: pd.DataFrame, rescaled: pd.DataFrame) -> Figure:
    def equivariance(axes: Axes) -> None:
        axes.axhspan(1e-17, EQUIVARIANCE_LIMIT, color=FAINT, linewidth=0)
        axes.plot(rescaled["dataset"], rescaled["discrepancy"].clip(1e-16), **look("direct-moments", linestyle=""))
        logarithmic(axes, "y")
        axes.set(title="columns rescaled", xlabel="data set", ylabel="largest change, in posterior sd", ylim=(1e-17, 1))
        axes.locator_params(axis="x", integer=True)

    def panel(prior: str, axes: Axes) -> None:
        own = rows[rows["prior"] == prior]
        limit = z_limit(max(1, int((own["status"] == "ok").sum())))
        axes.axhspan(-limit, limit, color=FAINT, linewidth=0)
        for (method, status), part in own.groupby(
            [own["quantity"].str.startswith("closed").map({True: "direct-moments", False: "direct"}), "status"]
        ):
            style = look(method, hollow=status != "ok", linestyle="")
            axes.plot(part["dataset"] + (0.15 if method == "direct" else -0.15), part["z"], **style)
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
        legend=[key(name, linestyle="") for name in ("direct", "direct-moments")],
    )
