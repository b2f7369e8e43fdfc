"""Figures of summary.csv: each method on each scenario."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from probitbench.report.figures.layout import Figure
from probitbench.report.figures.marks import BOUNDS, LEGEND, point, remark
from probitbench.report.figures.style import FAINT, INK, key, logarithmic, look, shorten
from probitbench.report.results import Results, cautions
from probitbench.report.text import TIMES, listing, number, span

_HEADLINE_ROWS = 14
_CHOICES = (("direct",), ("gibbs",), ("mcmcpack", "bayesm", "nuts"), ("auto", "radial", "tilting", "importance"))
NAMES = (
    "headline",
    "ess_per_second",
    "moment_error",
    "covariance_error",
    "accuracy",
    "prediction",
    "marginals",
    "reported_ess",
    "evidence",
)


def scenario_figures(results: Results) -> Iterator[Figure]:
    summary = results.summary.assign(distance=1 - results.summary["marginal_accuracy"])
    summary = summary.assign(distance_se=summary["marginal_accuracy_se"])
    ran = summary[summary["seconds"].notna()]
    if ran["ess_per_second"].notna().any():
        yield _headline(results)
    runs = f"over {span(ran['replicates'])} runs" if len(ran) else "(no run finished)"
    bars, floor = "Bars span two standard errors.", "Grey: below the reference's own error."
    yield _by_scenario(
        results,
        summary,
        "ess_per_second",
        "ess_per_second",
        "Effective draws a second",
        "realised ESS a second",
        f"Realised ESS a second on one thread, set-up and burn-in included, with 95% bootstrap intervals {runs}. "
        f"{LEGEND} {BOUNDS}",
    )
    if ran.empty:
        return
    yield _by_scenario(
        results,
        summary,
        "mean_error",
        "moment_error",
        "Error of the posterior mean",
        "root mean square error, in posterior sd",
        f"Root mean square error of the posterior mean, {runs}. Budgets differ by method: see the summary table. "
        f"{bars} {floor} {LEGEND}",
    )
    yield _by_scenario(
        results,
        summary,
        "cov_error",
        "covariance_error",
        "Error of the posterior covariance",
        "relative Frobenius error, whitened",
        f"Relative Frobenius error of the posterior covariance after whitening by the reference, {runs}. {bars} "
        f"{LEGEND}",
    )
    yield _by_scenario(
        results,
        summary,
        "distance",
        "accuracy",
        "Accuracy of the marginals",
        "1 - marginal accuracy (lower is better)",
        "Total variation distance from the reference's marginals, averaged over coefficients. It includes the noise "
        f"of a finite sample. A method without draws is read as a Gaussian. {bars} {LEGEND}",
    )
    if ran["log_score"].notna().any():
        yield _by_scenario(
            results,
            summary,
            "log_score",
            "prediction",
            "Held-out prediction",
            "mean log score (higher is better)",
            f"Log score on held-out rows, over up to {ran['holdouts'].max():.0f} folds or fresh data sets. Every "
            "method gets the same splits, so the bars (two standard errors) mostly show noise that all share. "
            f"{LEGEND}",
        )
    yield _marginals(results)
    if ran["ess_reported"].notna().any():
        yield _reported(results)
    if "calibration" in results.tables and ran["log_evidence_error"].notna().any():
        errors = ran.groupby("method", sort=False)["log_evidence_error"].max().dropna()
        yield _by_scenario(
            results,
            summary,
            "log_evidence_error",
            "evidence",
            "Error of the log evidence",
            "root mean square error, in nats",
            f"Error of the log evidence against the reference, {runs}. The largest over scenarios: "
            f"{listing((f'{method} {number(error)}' for method, error in errors.items()), 10)}. {bars} {floor} "
            f"{LEGEND}",
        )


def _featured(results: Results, column: str) -> list[str]:
    """The published sampler, Gibbs, an outside program and our pick, or whatever ran."""
    ran = list(results.summary.loc[results.summary[column].notna(), "method"].unique())
    chosen = [present[0] for choice in _CHOICES if (present := [name for name in choice if name in ran])]
    return chosen + [name for name in ran if name not in chosen][: 4 - len(chosen)]


def _title(results: Results, scenario: str) -> str:
    about = results.scenarios.loc[scenario]
    return f"{shorten(results.label(scenario), 20, lines=2)}\n{about['n']:,} {TIMES} {about['p']}"


def _headline(results: Results) -> Figure:
    methods, summary = _featured(results, "ess_per_second"), results.summary
    rows = summary[summary["method"].isin(methods) & summary["ess_per_second"].notna()]
    everything = list(rows["scenario"].unique())
    shown = sorted(everything, key=lambda name: name not in results.real)[:_HEADLINE_ROWS]
    shown.sort(key=lambda name: (name not in results.real, *results.scenarios.loc[name, ["n", "p"]]))

    def panel(axes: Axes) -> None:
        for row in rows[rows["scenario"].isin(shown)].to_dict("records"):
            point(
                axes,
                row,
                "ess_per_second",
                shown.index(row["scenario"]) + 0.12 * (methods.index(row["method"]) - (len(methods) - 1) / 2),
            )
        for index in range(0, len(shown), 2):
            axes.axhspan(index - 0.5, index + 0.5, color="#f3f3f3", linewidth=0, zorder=0)
        about = results.scenarios
        labels = [
            f"{shorten(results.label(name), 20)} ({about['n'][name]:,} {TIMES} {about['p'][name]})" for name in shown
        ]
        axes.set_yticks(range(len(shown)), labels)
        axes.set(ylim=(len(shown) - 0.5, -0.5), xlabel="realised ESS a second")
        axes.grid(True, axis="x")
        logarithmic(axes, "x", most=int(axes.figure.bbox.width / axes.figure.dpi * 1.5))

    part = f" {len(shown)} of {len(everything)} scenarios are shown." if len(shown) < len(everything) else ""
    caption = (
        f"Effective draws a second for {listing(methods)}, with 95% intervals; n {TIMES} p in brackets. {LEGEND} "
        f"{BOUNDS}{part}"
    )
    return Figure(
        name="headline",
        title="The comparison at a glance",
        caption=caption + cautions(rows, timed=True),
        source="summary.csv",
        panels=[panel],
        height=0.5 + 0.22 * len(shown),
        legend=[
            *(key(method, linestyle="") for method in methods),
            Line2D([], [], label="hollow: warned", **look("mle", True, marker="o", linestyle="")),
        ],
    )


def _by_scenario(
    results: Results, summary: pd.DataFrame, column: str, name: str, title: str, xlabel: str, caption: str
) -> Figure:
    counts = summary.groupby("method", sort=False)[column].count()
    methods = list(counts.index[(counts > 0) | (counts.sum() == 0)])
    floors = {"mean_error": "reference_error", "log_evidence_error": "reference_log_evidence_se"}

    def panel(scenario: str, axes: Axes) -> None:
        rows = summary[(summary["scenario"] == scenario) & summary["method"].isin(methods)]
        for row in rows.to_dict("records"):
            if pd.notna(row[column]):
                point(axes, row, column, methods.index(row["method"]), positive=column != "log_score")
            elif row["status"] not in ("ok", "unreliable"):
                remark(axes, row["status"], methods.index(row["method"]))
        axes.set_yticks(range(len(methods)), [shorten(method, 16) for method in methods])
        axes.set(ylim=(len(methods) - 0.4, -0.6), title=_title(results, scenario))
        axes.grid(True)
        axes.margins(x=0.16)
        if rows[column].isna().all():
            axes.set_xticks([])
        elif column == "log_score":
            axes.xaxis.set_major_locator(MaxNLocator(2))
        else:
            logarithmic(axes, "x", most=3)
            if (
                column in floors
                and (floor := results.scenarios.loc[scenario, floors[column]]) > (ends := axes.get_xlim())[0]
            ):
                axes.axvspan(ends[0], floor, color=FAINT, linewidth=0, zorder=0)
                axes.set_xlim(ends)

    return Figure(
        name=name,
        title=title,
        caption=caption + cautions(summary, timed=column == "ess_per_second"),
        source="summary.csv",
        panels=[partial(panel, scenario) for scenario in results.scenarios.index],
        height=0.62 + 0.112 * len(methods),
        columns=(5, 2),
        xlabel=xlabel,
        shared_rows=True,
    )


def _marginals(results: Results) -> Figure:
    table, methods = results.tables["marginals"], _featured(results, "marginal_accuracy")

    def panel(scenario: str, axes: Axes) -> None:
        rows = table[table["scenario"] == scenario]
        reference = rows[rows["method"] == "(reference)"]
        axes.fill_between(reference["value"], reference["density"], color=FAINT, linewidth=0)
        for method in methods:
            own = rows[rows["method"] == method]
            axes.plot(own["value"], own["density"], **look(method, marker="", linewidth=0.8))
        axes.set(
            title=_title(results, scenario), xlabel=shorten(rows["coefficient"].iloc[0], 22), yticks=[], ylim=(0, None)
        )
        axes.spines["left"].set_visible(False)
        axes.xaxis.set_major_locator(MaxNLocator(3))

    caption = (
        "Posterior density of the first slope, from one run of each method, over the reference. A curve that is "
        "missing lies more than 4 sd away."
    )
    return Figure(
        name="marginals",
        title="Marginals over the reference",
        caption=caption + cautions(results.summary),
        source="marginals.csv",
        panels=[partial(panel, scenario) for scenario in table["scenario"].unique()],
        height=1.4,
        columns=(5, 2),
        legend=[Patch(color=FAINT, label="reference"), *(key(method, marker="") for method in methods)],
    )


def _reported(results: Results) -> Figure:
    rows = results.summary.dropna(subset=["ess_reported", "ess_realised"])
    cells = results.study("map", "ess_realised")
    groups = [("The scenarios", rows)] + ([("The cells of the map", cells)] if len(cells) else [])

    def panel(title: str, own: pd.DataFrame, axes: Axes) -> None:
        for row in own.drop(columns=["ess_realised_se", "reference_certified"], errors="ignore").to_dict("records"):
            point(axes, row, "ess_realised", row["ess_reported"], upright=True)
        ends = np.array([own["ess_reported"].min(), own["ess_reported"].max()]) * (0.5, 2)
        axes.plot(ends, ends, color=INK, linewidth=0.5, zorder=0)
        axes.set(title=title, xlabel="reported ESS", ylabel="realised ESS")
        for which in "xy":
            logarithmic(axes, which, most=8)

    excess = rows["ess_reported"] / rows["ess_realised"]
    worst = rows.loc[excess.idxmax()]
    caption = (
        "The ESS that a method reports against the ESS that its error implies. Below the line it claims too much; "
        f"the largest ratio among the scenarios is {number(excess.max())}, for {worst['method']} on "
        f"{results.label(worst['scenario'])}. A chain reports its worst coefficient, and Kish's formula ignores the "
        f"gain from Sobol points, so both can lie above. {LEGEND} {BOUNDS}"
    )
    return Figure(
        name="reported_ess",
        title="Reported against realised ESS",
        caption=caption + cautions(pd.concat([rows, cells]), marked=False),
        source="summary.csv" + ", map.csv" * bool(len(cells)),
        panels=[partial(panel, *group) for group in groups],
        height=2.7,
        columns=(2, 1),
        legend=[key(method, linestyle="") for method in pd.concat([rows, cells])["method"].unique()],
    )
