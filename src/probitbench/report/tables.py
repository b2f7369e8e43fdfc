"""The report's tables, as cells of plain text."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from probitbench.report.results import Results, cautions, flag
from probitbench.report.text import ABSENT, TIMES, listing, number, with_error
from probitbench.report.verdicts import Verdict

NAMES = ("verdicts", "advice", "accuracy", "scenarios", "reasons", "small_sample")
_CHAINS = ("gibbs", "px-gibbs", "mcmcpack", "bayesm", "nuts")
_SHAPES = (  # the first that fits
    ("More columns than rows", "p > n"),
    ("20 columns or more", "p >= 20"),
    ("5,000 rows or more", "n >= 5000"),
    ("100 to 4,999 rows", "n >= 100"),
    ("Under 100 rows", "n < 100"),
)


@dataclass(frozen=True)
class Table:
    """A column is "l", "r", or a share of the line for wrapped text. A row of one cell heads a group."""

    name: str
    title: str
    caption: str
    header: Sequence[str]
    columns: Sequence[str | float]
    rows: Sequence[Sequence[str]]


def leading_tables(results: Results, verdicts: Sequence[Verdict]) -> list[Table]:
    rows = [[each.claim, each.rule, each.evidence, each.figure or ABSENT, each.verdict] for each in verdicts]
    caption = "Each claim of Maruyama and Strawderman, the rule that judges it, and the outcome of this run."
    judged = Table(
        "verdicts",
        "The paper's claims",
        caption,
        ["Claim", "Test", "Result", "Figure", "Verdict"],
        [0.17, 0.3, 0.29, 0.14, 0.1],
        rows,
    )
    return [table for table in (judged, _advice(results)) if table.rows]


def detailed_tables(results: Results) -> list[Table]:
    tables = (_summary(results), _accuracy(results), _small_sample(results), _scenarios(results), _reasons(results))
    return [table for table in tables if table.rows]


def _grouped(results: Results, rows: pd.DataFrame, cells: Any) -> list[list[str]]:
    lines = []
    for scenario, own in rows.groupby("scenario", sort=False):
        about = results.scenarios.loc[scenario]
        lines.append([f"{results.label(str(scenario))} ({about['n']:,} {TIMES} {about['p']}, {about['prior']} prior)"])
        lines += [[row["method"], *cells(row)] for row in own.to_dict("records")]
    return lines


def _summary(results: Results) -> Table:
    def cells(row: dict[str, Any]) -> list[str]:
        bound = "≥ " * flag(row["ess_is_bound"])
        reach = (
            f"[{number(row['ess_per_second_low'])}, {number(row['ess_per_second_high'])}]"
            if pd.notna(row["ess_per_second_low"])
            else ""
        )
        return [
            row["status"],
            number(row["seconds"]) + " §" * flag(row["clocks_disagree"]),
            number(row["ess_reported"]),
            bound + number(row["ess_realised"]),
            bound + number(row["ess_per_second"]),
            reach,
            number(row["mean_error"]),
            number(row["cov_error"]),
            number(row["marginal_accuracy"], 3),
        ]

    caption = (
        "Each method on each scenario. ESS is as reported by the method and as realised (1 / mean error squared); ≥ "
        "marks a bound. The mean's error is in posterior sd. § marks a time whose wall and CPU clocks disagree. "
        "Budgets are in summary.csv."
    )
    header = [
        "Method",
        "Status",
        "Seconds",
        "Reported",
        "Realised",
        "ESS/s",
        "95% interval",
        "Mean",
        "Cov.",
        "Marginals",
    ]
    return Table(
        "summary",
        "Speed and error",
        caption + cautions(results.summary, timed=True),
        header,
        "ll" + "r" * 8,
        _grouped(results, results.summary, cells),
    )


def _accuracy(results: Results) -> Table:
    def cells(row: dict[str, Any]) -> list[str]:
        scores = ("coefficient_error", "coverage", "test_accuracy", "log_score", "brier_score")
        fits = f"{row['holdouts']:.0f} / {row['holdouts_separated']:.0f}"
        return [fits, *(with_error(row[name], row[f"{name}_se"]) for name in scores)]

    caption = (
        "Accuracy out of sample, ± one standard error: over fresh data sets for synthetic scenarios, where the true "
        "coefficients are known, and by cross-validation for real ones. Fits counts those scored, then those refused "
        "as separated. Coverage is of 95% intervals."
    )
    header = ["Method", "Fits", "Coefficient error", "Coverage", "Accuracy", "Log score", "Brier score"]
    rows = _grouped(results, results.summary[results.summary["holdouts"] > 0], cells)
    return Table("accuracy", "Coefficients and predictions", caption, header, "l" + "r" * 6, rows)


def _small_sample(results: Results) -> Table:
    rows = []
    for row in results.study("small_sample", "coverage").to_dict("records"):
        scores = [
            with_error(row[name], row.get(f"{name}_se"))
            for name in ("bias", "coefficient_error", "coverage", "log_score")
        ]
        rows.append(
            [f"{row['n']:,}", row["estimator"] + ", all" * (row["subset"] == "all"), f"{row['used']:,}", *scores]
        )
    caption = (
        "Small samples, ± one standard error, over the data sets that are not separated or, where marked, over all."
    )
    return Table(
        "small_sample",
        "Small samples",
        caption,
        ["n", "Estimator", "Data sets", "Bias", "Error", "Coverage", "Log score"],
        "rlrrrrr",
        rows,
    )


def _scenarios(results: Results) -> Table:
    rows = []
    for name, row in results.scenarios.iterrows():
        facts = [row["source"], row["formula"] and f"{row['formula']}, with success {row['success']}", row["credit"]]
        facts += [f"Prior: {row['prior']}", "Separated" * row["separated"], row["notes"]]
        data = " ".join(f"{fact.rstrip('.')}." for fact in facts if fact and pd.notna(fact))
        reference = "None."
        if pd.notna(row["reference_algorithm"]):
            verdict = "certified" if row["reference_certified"] else "NOT certified"
            reference = (
                f"{row['reference_algorithm']} ({number(row['reference_error'], 1)}), {verdict} by "
                f"{row['reference_checked_by']} ({number(row['reference_check_error'], 1)})."
            )
        rows.append([results.label(str(name)), f"{row['n']:,} {TIMES} {row['p']}", data, reference])
    caption = (
        "The data, with credit, and the two algorithms behind each reference, with their standard errors in "
        "posterior sd."
    )
    return Table(
        "scenarios",
        "Scenarios and references",
        caption,
        ["Scenario", f"n {TIMES} p", "Data", "Reference"],
        [0.17, 0.12, 0.48, 0.23],
        rows,
    )


def _reasons(results: Results) -> Table:
    rows = _grouped(
        results, results.summary[results.summary["status"] != "ok"], lambda row: [row["status"], row["reason"]]
    )
    return Table(
        "reasons",
        "Rows that are not ok",
        "Why a method warned, declined or stopped.",
        ["Method", "Status", "Reason"],
        [0.15, 0.1, 0.75],
        rows,
    )


def _advice(results: Results) -> Table:
    caption = (
        "For each shape of data, the method with the highest realised ESS a second (geometric mean in brackets), "
        "among those that ran without a warning in the most of its scenarios. auto is left out, since it runs one of "
        "the others. Last is the deterministic method whose worst error of the mean, in posterior sd, is smallest."
    )
    header = ["Shape", "Scenarios", "For exact draws", "For moments", "Best chain", "Without sampling"]
    return Table(
        "advice",
        "Which method to use",
        caption + cautions(results.summary, timed=True),
        header,
        [0.14, 0.2, 0.16, 0.19, 0.16, 0.15],
        list(_advice_rows(results)),
    )


def _advice_rows(results: Results) -> Iterator[list[str]]:
    summary, left = results.summary, results.scenarios
    usable = summary[(summary["status"] == "ok") & summary["ess_per_second"].notna() & summary["picked"].isna()]
    for shape, condition in _SHAPES:
        names = left.query(condition).index
        left, rows = left.drop(names), usable[usable["scenario"].isin(names)]
        if len(rows):
            groups = (rows[flag(rows["exact"])], rows, rows[rows["method"].isin(_CHAINS)])
            yield [
                shape,
                listing(map(results.label, names), 4),
                *(_best(group, len(names)) for group in groups),
                _closest(summary[summary["scenario"].isin(names)]),
            ]


def _closest(rows: pd.DataFrame) -> str:
    errors = rows[rows["ess_realised"].isna()].groupby("method")["mean_error"].agg(["count", "max"])
    errors = errors.loc[(errors["count"] == errors["count"].max()) & (errors["count"] > 0), "max"]
    return f"{errors.idxmin()} ({number(errors.min(), 1)})" if len(errors) else "none"


def _best(rows: pd.DataFrame, scenarios: int) -> str:
    if rows.empty:
        return "none"
    table = np.log(rows["ess_per_second"]).groupby(rows["method"]).agg(["count", "mean"]).sort_values(["count", "mean"])
    method, (count, speed) = table.index[-1], table.iloc[-1]
    bound = "≥ " * bool(flag(rows.loc[rows["method"] == method, "ess_is_bound"]).any())
    return f"{method} ({bound}{number(np.exp(speed))}/s)" + (
        f", in {count:.0f} of {scenarios}" if count < scenarios else ""
    )
