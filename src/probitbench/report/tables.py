"""The report's tables, as cells of plain text."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from probitbench.report import comparisons, law
from probitbench.report.advice import advice
from probitbench.report.formats import ReportTable
from probitbench.report.ranking import FACTORS, GOOD_ESS, WIDEST, Ranking
from probitbench.report.ratios import geometric_mean
from probitbench.report.results import ENDS, PUBLISHED, Results, cautions, ess_name, flag, time_text
from probitbench.report.speedups import Speedup
from probitbench.report.text import ABSENT, TIMES, number, sentences, span, supported, with_error, with_interval
from probitbench.report.verdicts import Verdict
from probitbench.report.views import Views

Row = dict[str, Any]


def leading_tables(
    views: Views, ranking: Ranking, rankings: pd.DataFrame, gains: Sequence[Speedup], verdicts: Sequence[Verdict]
) -> list[ReportTable]:
    results = views.compared
    of_the_paper = [_verdicts(verdicts), law.proposals_table(views.whole), law.law_table(results)] if verdicts else []
    tables = (
        *of_the_paper,
        advice(results),
        _ranking(results, ranking),
        _rankings(results, rankings),
        _approximations(results, ranking),
        _speedups(results, gains),
    )
    return [table for table in tables if table.rows]


def detailed_tables(results: Results) -> list[ReportTable]:
    makers = (_summary, _errors, _accuracy, _small_sample, _methods, _scenarios, _reasons)
    return [table for make in makers if (table := make(results)).rows]


def _ranking(results: Results, ranking: Ranking) -> ReportTable:
    def count(row: Row, name: str) -> str:
        value, low, high = (row[name + end] for end in ENDS)
        return f"{value}" if low == high else f"{value} [{low}, {high}]"

    rows = [
        [
            str(place),
            results.method_label(method),
            f"{row['area']:.2f} [{row['area_low']:.2f}, {row['area_high']:.2f}]",
            str(row["fastest"]),
            *(count(row, f"within_{factor}") for factor in FACTORS),
            f"{row['solved']} of {row['scenarios']}",
            {True: "clear", False: "close"}.get(row["clear_of_next"], ABSENT),
        ]
        for place, (method, row) in enumerate(ranking.samplers.to_dict("index").items(), start=1)
    ]
    caption = (
        f"Samplers on {results.scope(ranking.slowdowns.index)}, by {results.speed_text}. Area is that under the "
        f"performance profile up to a factor of {WIDEST:,}: 1 if always the fastest, 0 if never that near. The counts "
        "are of scenarios. Brackets hold 95% of rankings in which each speed is drawn anew from within its interval. A "
        "lead is clear if it holds in 97.5% of those, by the ESS of the means too, and in a paired t test over "
        "scenarios. A sampler solves a scenario if it has a speed there that is no bound."
    )
    caption = sentences(caption, results.limit_text, results.reuse_text)
    header = ["Rank", "Sampler", "Area", "Fastest", *(f"Within {factor}" for factor in FACTORS), "Solved", "Lead"]
    return ReportTable("ranking", "The samplers, ranked", caption, header, ["r", 0.24, *"rrrrrl"], rows)


def _rankings(results: Results, rankings: pd.DataFrame) -> ReportTable:
    def cell(row: Row) -> str:
        slowdown = "≥" * bool(row["bounded"]) + supported(*_ends(row, "slowdown"))
        return f"{row['rank']}: {slowdown} ({row['timed']}" + f", {row['projected']}≈" * bool(row["projected"]) + ")"

    rows = [
        [results.method_label(method), *map(cell, rankings[rankings["method"] == method].to_dict("records"))]
        for method in rankings.loc[rankings["is_main"].astype(bool), "method"]
    ]
    caption = sentences(
        "Set-up rules the time to a low accuracy, and the running rate the time to a high one. A cell gives the "
        "sampler's rank, then its time over the fastest sampler's in geometric mean, then the number of scenarios on "
        "which it has a time, and how many of those are projected (≈). The mean counts a lower bound at its value, "
        "and is then a bound itself (≥). It leaves out scenarios where the sampler collapsed or declined; the rank "
        "does not.",
        results.reuse_text,
    )
    header = [
        "Sampler",
        *("Own target" if pd.isna(each) else f"ESS {each:,.0f}" for each in rankings["target"].unique()),
    ]
    return ReportTable(
        "rankings", "The ranking at each accuracy", caption, header, [0.24, *"l" * (len(header) - 1)], rows
    )


def _approximations(results: Results, ranking: Ranking) -> ReportTable:
    rows = [
        [
            str(place),
            results.method_label(method),
            number(row["median_ess"], 1),
            number(row["least_ess"], 1),
            str(row["good"]),
            str(row["solved"]),
            number(row["median_seconds"], 1),
        ]
        for place, (method, row) in enumerate(ranking.approximations.to_dict("index").items(), start=1)
    ]
    caption = (
        "Approximations, and methods that give moments but no draws, which are read as a Gaussian. They are ranked by "
        f"their median {ess_name(results.summary)} over the scenarios, with 0 where they gave no answer. An ESS is "
        "capped at what its reference can resolve. One that ignores the prior is scored against the posterior too."
    )
    header = ["Rank", "Method", "Median ESS", "Lowest ESS", f"Over {GOOD_ESS:,}", "Answered", "Median seconds"]
    return ReportTable("approximations", "The approximations, ranked", caption, header, ["r", 0.24, *"rrrrr"], rows)


def _verdicts(verdicts: Sequence[Verdict]) -> ReportTable:
    rows = [[each.claim, each.verdict, each.evidence, each.rule, each.figure or ABSENT] for each in verdicts]
    caption = sentences(
        "Each claim of Maruyama and Strawderman, the outcome of this run, and the rule that judges it.",
        comparisons.RULE,
    )
    header = ["Claim", "Verdict", "Result", "Test", "Figure"]
    return ReportTable("verdicts", "The paper's claims", caption, header, [0.15, 0.1, 0.32, 0.31, 0.12], rows)


def _speedups(results: Results, gains: Sequence[Speedup]) -> ReportTable:
    rows = []
    for each in gains:
        parts = [each.split[name] for name in ("algorithm", "implementation")]
        rows.append(
            [
                results.program_label(each.program),
                each.scope_text,
                f"{each.mean_text} [{number(each.mean.low)}, {number(each.mean.high)}]",
                span(each.factors["ratio"]),
                *(number(geometric_mean(part)) if each.twin and len(part) else ABSENT for part in parts),
            ]
        )
    caption = (
        f"The speed of {results.method_list(each.ours for each in gains[:1])} over each outside program's: the "
        "geometric mean with its 95% interval, and the range, over scenarios where both have a speed or the program's "
        "is bounded (≥). Where a program runs the algorithm of our Gibbs, the lead of our Gibbs over it is "
        "implementation, and the rest is algorithm."
    )
    header = ["Program", "Scenarios", "Speed-up", "Range", "Algorithm", "Implementation"]
    return ReportTable("speedups", "The outside programs", caption, header, [0.12, 0.28, *"rrrr"], rows)


def _grouped(results: Results, rows: pd.DataFrame, cells: Callable[[Row], list[str]]) -> list[list[str]]:
    lines = []
    for scenario, own in rows.groupby("scenario", sort=False):
        name = str(scenario)
        lines.append([f"{results.label(name)} ({results.size(name)}, {results.scenarios.loc[name, 'prior']} prior)"])
        lines += [
            [results.plain_label(row["method"]) + PUBLISHED * row["reused"], *cells(row)]
            for row in own.to_dict("records")
        ]
    return lines


def _ends(row: Row, column: str) -> list[Any]:
    return [row[column + end] for end in ENDS]


def _summary(results: Results) -> ReportTable:
    return _times(results) if results.by_curves else _rates(results)


def _times(results: Results) -> ReportTable:
    def cells(row: Row) -> list[str]:
        return [
            row["status"],
            "≥ " * row["bound"] + supported(*_ends(row, "ess")),
            time_text(row, with_ends=True),
            "≤" * row["at_most"] + "≈" * row["is_projected"] + supported(*_ends(row, "speed")),
            *(supported(*_ends(row, name)) for name in ("setup_seconds", "running_rate")),
        ]

    caption = sentences(
        "Each method on each scenario: the strict ESS of the rung that summary.csv shows, and the CPU seconds to "
        f"{results.target_text} with their 95% interval. Speed is the target over those seconds. Set-up is in seconds, "
        "and the rate is the ESS a second once running. ≈ marks a projection, and ≥ or ≤ a bound.",
        cautions(results.summary, timed=True),
    )
    header = ["Method", "Status", "ESS", "Seconds to target", "Speed", "Set-up", "Rate"]
    return ReportTable(
        "summary", "Speed", caption, header, [0.15, "l", *"r" * 5], _grouped(results, results.summary, cells)
    )


def _rates(results: Results) -> ReportTable:
    def cells(row: Row) -> list[str]:
        bound = "≥ " * row["bound"]
        to_target = "not reached" if row.get("reached") is False else supported(*_ends(row, "seconds_to_target"))
        return [
            row["status"],
            supported(*_ends(row, "seconds")) + " §" * flag(row["clocks_disagree"]),
            bound + supported(*_ends(row, "ess")),
            bound * pd.notna(row["rate"]) + with_interval(*_ends(row, "rate")),
            *[to_target] * results.has_target,
            row["weakest"] if pd.notna(row.get("weakest")) else ABSENT,
        ]

    caption = sentences(
        f"Each method on each scenario: the seconds of one fit, its {ess_name(results.summary)}, and that ESS a second "
        "with its 95% interval. Weakest is the group of quantities with the largest error. ≥ marks a bound, and § a "
        "time whose wall and CPU clocks disagree. Budgets and all intervals are in summary.csv.",
        cautions(results.summary, timed=True),
    )
    numbers = ["Seconds", "ESS", "ESS a second", *["Seconds to target"] * results.has_target]
    header = ["Method", "Status", *numbers, "Weakest"]
    columns: list[str | float] = [0.15, "l", *"r" * len(numbers), "l"]
    return ReportTable("summary", "Speed", caption, header, columns, _grouped(results, results.summary, cells))


def _errors(results: Results) -> ReportTable:
    def cells(row: Row) -> list[str]:
        scores = ("mean_error", "cov_error", "marginal_accuracy")
        return [
            number(row["ess_reported"]),
            "≥ " * flag(row["ess_is_bound"]) + supported(*_ends(row, "ess_realised")),
            *(with_error(row[name], row[f"{name}_se"]) for name in scores),
            number(row["passes_per_ess"]),
        ]

    caption = sentences(
        "The ESS that each method reports, the ESS of its means alone, and its errors ± one standard error: of the "
        "mean in posterior sd, and of the whitened covariance. The accuracy of the marginals is that of a histogram, "
        "so a sampler's includes the noise of its sample. Passes over the data are for each effective draw.",
        cautions(results.summary),
    )
    header = ["Method", "Reported", "Of means", "Mean", "Covariance", "Marginals", "Passes"]
    rows = _grouped(results, results.summary.dropna(subset="mean_error"), cells)
    return ReportTable("errors", "Errors", caption, header, [0.15, *"r" * 6], rows)


def _accuracy(results: Results) -> ReportTable:
    def cells(row: Row) -> list[str]:
        scores = ("coefficient_error", "coverage", "test_accuracy", "log_score", "brier_score")
        fits = f"{row['holdouts']:.0f} / {row['holdouts_separated']:.0f}"
        return [fits, *(with_error(row[name], row[f"{name}_se"]) for name in scores)]

    caption = (
        "Accuracy out of sample, ± one standard error: over fresh data sets for synthetic scenarios, where the true "
        "coefficients are known, and by cross-validation for the others. Fits counts those scored, then those refused "
        "as separated. Coverage is of 95% intervals."
    )
    header = ["Method", "Fits", "Coefficient error", "Coverage", "Accuracy", "Log score", "Brier score"]
    rows = _grouped(results, results.summary[results.summary["holdouts"] > 0], cells)
    return ReportTable("accuracy", "Coefficients and predictions", caption, header, [0.14, *"r" * 6], rows)


def _small_sample(results: Results) -> ReportTable:
    table = results.study("small_sample", "coverage")
    scores = {
        "median_bias": "Median bias",
        "median_error": "Median error",
        "coverage": "Coverage",
        "plug_in_gain": "Plug-in gain",
        "integrated_gain": "Integrated gain",
    }
    if "median_error" not in table:
        scores = {"bias": "Bias", "coefficient_error": "Error", "coverage": "Coverage", "log_score": "Log score"}
    rows = [
        [
            f"{row['n']:,}",
            row["estimator"] + ", all" * (row["subset"] == "all"),
            f"{row['used']:,}",
            *(with_error(row.get(name), row.get(f"{name}_se")) for name in scores),
        ]
        for row in table.to_dict("records")
    ]
    caption = sentences(
        "Small samples, ± one standard error, over the simulated data sets that are not separated or, where marked, "
        "over all.",
        "A gain is the mean log score less the MLE's, when both plug their estimate in or both integrate over their "
        "uncertainty." * ("plug_in_gain" in scores),
    )
    header = ["n", "Estimator", "Data sets", *scores.values()]
    return ReportTable("small_sample", "Small samples", caption, header, "rlr" + "r" * len(scores), rows)


def _methods(results: Results) -> ReportTable:
    rows = [
        [results.method_label(str(name)), str(name), row["family"], row["description"] or ABSENT]
        for name, row in results.methods.iterrows()
    ]
    caption = "Each method's label in this report, and its name in the config, the CSV files and the macros."
    return ReportTable(
        "methods", "Methods", caption, ["Label", "Name", "Family", "What it is"], [0.2, 0.2, 0.14, 0.46], rows
    )


def _scenarios(results: Results) -> ReportTable:
    rows = []
    for name, row in results.scenarios.iterrows():
        formula = row["formula"] and f"{row['formula']}, with success {row['success']}"
        facts = ["Simulated" * row["simulated"], row["source"], formula, row["credit"], f"Prior: {row['prior']}"]
        facts += ["Separated" * row["separated"], row.get("hard"), row["notes"]]
        data = " ".join(f"{fact.rstrip('.')}." for fact in facts if fact and pd.notna(fact))
        reference = "None."
        if pd.notna(row["reference_algorithm"]):
            verdict = "certified" if row["reference_certified"] else "NOT certified"
            reference = (
                f"{row['reference_algorithm']} ({number(row['reference_error'], 1)}), {verdict} by "
                f"{row['reference_checked_by']} ({number(row['reference_check_error'], 1)})."
            )
        rows.append([results.label(str(name)), results.size(str(name)), data, reference])
    caption = (
        "The data, with credit, and the two algorithms behind each reference, with their standard errors in "
        "posterior sd."
    )
    header = ["Scenario", f"n {TIMES} p", "Data", "Reference"]
    return ReportTable("scenarios", "Scenarios and references", caption, header, [0.17, 0.12, 0.48, 0.23], rows)


def _reasons(results: Results) -> ReportTable:
    summary = results.summary
    troubled = summary[(summary["status"] != "ok") | (results.by_curves & summary["reason"].ne(""))]
    rows = _grouped(results, troubled, lambda row: [row["status"], row["reason"]])
    caption = sentences("Why a method was flagged, declined or stopped.", cautions(troubled))
    return ReportTable(
        "reasons", "Rows that are not ok", caption, ["Method", "Status", "Reason"], [0.15, 0.1, 0.75], rows
    )
