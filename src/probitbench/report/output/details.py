"""The tables for looking things up: a row for each result, method or scenario."""

from collections.abc import Sequence

import pandas as pd

from probitbench.benchmark.tables.curve_table import TO_THE_TARGET
from probitbench.report.formats import ReportTable
from probitbench.report.legacy.older_tables import SMALL_SAMPLE_SCORES
from probitbench.report.output.cells import Row, TableColumn, ends, measured, plain, records, table, with_errors
from probitbench.report.run_tables import PASSES, SECONDS, Results
from probitbench.report.templates import passage
from probitbench.report.text import ABSENT, TIMES, marks, number, with_interval


def detailed_tables(results: Results) -> list[ReportTable]:
    makers = (_summary, _errors, _accuracy, _small_sample, _methods, _scenarios, _reasons)
    return [each for make in makers if (each := make(results)).rows]


def _by_scenario(
    name: str, title: str, results: Results, rows: pd.DataFrame, columns: Sequence[TableColumn]
) -> ReportTable:
    """Group results by scenario. Scenarios that were wholly measured here come first, as do the user's methods."""
    grouped = []
    for scenario, own in sorted(rows.groupby("scenario", sort=False), key=lambda group: group[1]["reused"].any()):
        key = str(scenario)
        heading = f"{results.label(key)} ({results.size(key)}, {results.scenarios.loc[key, 'prior']} prior)"
        ordered = own.sort_values("method", key=lambda names: ~names.map(results.methods["own"]), kind="stable")
        grouped += [row | {"group": heading} for row in ordered.to_dict("records")]
    label = TableColumn("Method", lambda row: results.method_label(row["method"], row["reused"]), 0.14)
    return table(name, title, results, grouped, [label, *columns], shown=rows)


def _summary(results: Results) -> ReportTable:
    def time(row: Row) -> str:
        return marks({"≥": row["at_most"], "≈": row["is_projected"]}) + with_interval(*ends(row, "time"))

    def other_cost(row: Row) -> str:
        name, projected, is_bound = TO_THE_TARGET[other]
        if not results.has_passes or not results.methods.loc[row["method"], "sampler"]:
            return ABSENT
        if other == PASSES and pd.notna(row["seconds"]) and pd.isna(row["passes"]):
            return "no count"
        if row.get(is_bound) is True:
            return f"≥{number(row[name + '_low'])}"
        return marks({"≈": row.get(projected) is True}) + measured(row, name)

    def speed(row: Row) -> str:
        if pd.isna(row["speed"]):
            return ABSENT
        signs = marks({"≤": row["at_most"], "≥": row["at_least"], "≈": row["is_projected"]})
        return signs + (with_interval(*ends(row, "speed")) if pd.isna(row["time"]) else measured(row, "speed"))

    other = SECONDS if results.cost == PASSES else PASSES
    columns = [
        plain("Status", "status", "l"),
        TableColumn("Fit", lambda row: measured(row, "fit_seconds") + marks({" §": row["clocks_disagree"] is True})),
        TableColumn("ESS", lambda row: marks({"≥ ": row["bound"]}) + measured(row, "ess")),
        TableColumn(f"{results.cost.title()} to target", lambda row: time(row) if row["counted"] else "no count"),
        TableColumn(other.title(), other_cost),
        TableColumn("Speed", speed),
        TableColumn("Set-up", lambda row: measured(row, "setup_seconds")),
        TableColumn("Rate", lambda row: measured(row, "running_rate")),
        TableColumn("Weakest", lambda row: row["weakest"] if pd.notna(row.get("weakest")) else ABSENT, 0.16),
    ]
    return _by_scenario("summary", "Speed", results, results.summary, columns)


def _errors(results: Results) -> ReportTable:
    columns = [
        plain("Reported", "ess_reported"),
        TableColumn("Of means", lambda row: marks({"≥ ": row["ess_is_bound"] is True}) + measured(row, "ess_realised")),
        *with_errors({"mean_error": "Mean", "cov_error": "Covariance", "marginal_accuracy": "Marginals"}),
        plain("Passes", "passes_per_ess"),
    ]
    return _by_scenario("errors", "Errors", results, results.summary.dropna(subset="mean_error"), columns)


def _accuracy(results: Results) -> ReportTable:
    columns = [
        TableColumn("Fits", lambda row: f"{row['holdouts']:.0f} / {row['holdouts_separated']:.0f}"),
        *with_errors({"coefficient_error": "Coefficient error", "coverage": "Coverage", "test_accuracy": "Accuracy"}),
        *with_errors({"log_score": "Log score", "brier_score": "Brier score"}),
    ]
    rows = results.summary[results.summary["holdouts"] > 0]
    return _by_scenario("accuracy", "Coefficients and predictions", results, rows, columns)


def _small_sample(results: Results) -> ReportTable:
    rows = results.study("small_sample", "coverage")
    scores = {"median_bias": "Median bias", "median_error": "Median error", "coverage": "Coverage"}
    scores |= {"plug_in_gain": "Plug-in gain", "integrated_gain": "Integrated gain"}
    columns = [
        plain("n", "n"),
        TableColumn("Estimator", lambda row: row["estimator"] + marks({", all": row["subset"] == "all"}), "l"),
        plain("Data sets", "used"),
        *with_errors(scores if "median_error" in rows else SMALL_SAMPLE_SCORES),
    ]
    return table("small_sample", "Small samples", results, records(rows), columns)


def _methods(results: Results) -> ReportTable:
    columns = [
        TableColumn("Label", lambda row: results.method_label(row["name"]), 0.2),
        plain("Name", "name", 0.2),
        plain("Family", "family", 0.14),
        TableColumn("What it is", lambda row: passage("table_captions", "method_about", row=row) or ABSENT, 0.46),
    ]
    ordered = results.methods.sort_values("own", ascending=False, kind="stable")
    return table("methods", "Methods", results, records(ordered), columns)


def _scenarios(results: Results) -> ReportTable:
    columns = [
        TableColumn("Scenario", lambda row: results.label(row["name"]), 0.17),
        TableColumn(f"n {TIMES} p", lambda row: results.size(row["name"]), 0.12),
        TableColumn("Data", lambda row: passage("table_captions", "scenario_data", row=row), 0.48),
        TableColumn("Reference", lambda row: passage("table_captions", "scenario_reference", row=row), 0.23),
    ]
    reused = results.summary.groupby("scenario")["reused"].any()
    ordered = results.scenarios.sort_index(key=lambda names: names.map(reused), kind="stable")
    return table("scenarios", "Scenarios and references", results, records(ordered), columns)


def _reasons(results: Results) -> ReportTable:
    summary = results.summary
    troubled = summary[(summary["status"] != "ok") | summary["reason"].ne("")]
    columns = [plain("Status", "status", 0.1), plain("Reason", "reason", 0.75)]
    return _by_scenario("reasons", "Warnings and failures", results, troubled, columns)
