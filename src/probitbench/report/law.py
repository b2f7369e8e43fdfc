"""What the results say of the law of the collapse: the proposals that data need, and how well D predicts the error."""

import math

import numpy as np
import pandas as pd
from scipy.stats import binom

from probitbench.benchmark.studies.collapse import REAL
from probitbench.report.formats import ReportTable
from probitbench.report.results import Results
from probitbench.report.text import ABSENT, TIMES, number, power_of_ten, sentences, with_error

AFFORDABLE = 6  # the log to base 10 of as many proposals as take about a second on small data
USABLE_ERROR = 0.1  # in posterior sd
_BINS = (-np.inf, -100, -30, -10, -5, -2, 0, 2, 4, 6, 8, 10, np.inf)  # of log(proposals) - D
_LEAST_POINTS = 5  # for a rank correlation
_COLUMNS = ["n", "p", "trials", "direct_divergence", "direct_divergence_se", "direct_divergence_evidence"]


def needs(results: Results, real: bool = True) -> pd.DataFrame:
    """A row for each data set that has a D, by name, easiest first. `exponent` is D to base 10.

    Real data are those of the scenarios, and any other that the study took from the library.
    """
    scenarios = results.scenarios.reindex(columns=[*_COLUMNS, "simulated", "problem"])
    scenarios = scenarios[scenarios["simulated"] != real]
    # A problem of the library goes by its name there, whatever its scenario is called.
    names = [
        problem if isinstance(problem, str) and problem else results.label(str(name))
        for name, problem in scenarios["problem"].items()
    ]
    tables = [scenarios[_COLUMNS].set_axis(names)]
    if real and len(studied := results.study("collapse", "direct_divergence")):
        tables.append(studied[studied["family"] == REAL].set_index("data")[_COLUMNS])
    table = pd.concat([each.dropna(subset="direct_divergence") for each in tables])
    table = table[~table.index.duplicated()].astype({"direct_divergence": float})
    return table.assign(exponent=table["direct_divergence"] / math.log(10)).sort_values("exponent")


def median_need(table: pd.DataFrame) -> tuple[float, float, float]:
    """The median exponent, with a 95% interval from the order statistics. With few data sets that is their range."""
    ordered = table["exponent"].to_numpy()
    place = max(int(binom.ppf(0.025, len(ordered), 0.5)) - 1, 0)
    return float(np.median(ordered)), float(ordered[place]), float(ordered[-1 - place])


def errors(results: Results) -> pd.DataFrame:
    """The study's rows that have an error. `departure` is that over the median curve's, at the same surplus."""
    rows = results.study("collapse", "whitened_error")
    if rows.empty:
        return rows
    curve = median_curve(rows)
    expected = np.exp(np.interp(rows["surplus"], curve["surplus"], np.log(curve["whitened_error"])))
    return rows.assign(departure=rows["whitened_error"] / expected)


def median_curve(rows: pd.DataFrame) -> pd.DataFrame:
    """The median surplus and the median error in each bin of the surplus."""
    return rows.groupby(pd.cut(rows["surplus"], _BINS), observed=True)[["surplus", "whitened_error"]].median()


def usable_factor(rows: pd.DataFrame) -> float | None:
    """How many times exp(D) proposals take the median error down to USABLE_ERROR, if the study saw that happen."""
    curve = median_curve(rows)
    surplus, logs = curve["surplus"].to_numpy(), np.log(curve["whitened_error"].to_numpy())
    above = np.flatnonzero(logs > math.log(USABLE_ERROR))
    if not len(above) or above[-1] == len(logs) - 1:
        return None
    pair = [above[-1] + 1, above[-1]]
    return math.exp(np.interp(math.log(USABLE_ERROR), logs[pair], surplus[pair]))


def rank_correlation(rows: pd.DataFrame) -> float:
    if len(rows) < _LEAST_POINTS:
        return math.nan
    return float(rows["surplus"].corr(rows["whitened_error"], method="spearman"))


def law_text(rows: pd.DataFrame) -> str:
    """How well the law held, and where it held least."""
    if math.isnan(correlation := rank_correlation(rows)):
        return ""
    departures = rows.groupby("family")["departure"].median()
    family = np.log(departures).abs().idxmax()
    factor = usable_factor(rows)
    signed = f"{correlation:.2f}".replace("-", "\N{MINUS SIGN}")
    return sentences(
        f"Over {rows['data'].nunique()} data sets, the error of the paper's sampler has a rank correlation of "
        f"{signed} with log(proposals) \N{MINUS SIGN} D.",
        f"An error of {USABLE_ERROR} posterior sd takes about {number(factor, 1)} times exp(D) proposals."
        if factor
        else "",
        f"The law holds least for the family “{family}”, whose error is {number(departures[family])} times the "
        "median's." * (len(departures) > 1),
    )


def proposals_table(results: Results) -> ReportTable:
    table = needs(results)
    rows = [
        [
            str(name),
            f"{row['n']:,.0f} {TIMES} {row['p']:,.0f}",
            f"{row['trials']:,.0f}",
            with_error(row["direct_divergence"], row["direct_divergence_se"])
            + " §" * (row["direct_divergence_evidence"] == "ep"),
            power_of_ten(row["exponent"]),
        ]
        for name, row in table.iterrows()
    ]
    caption = sentences(
        "The proposals that buy the paper's sampler about one effective draw on each real data set: exp(D), for D the "
        "divergence of the posterior from its proposal, in nats ± one standard error. A usable answer takes far more.",
        "§ marks a D that rests on the evidence of expectation propagation, whose error is not in the ±."
        * bool(table["direct_divergence_evidence"].eq("ep").any()),
    )
    header = ["Data", f"n {TIMES} p", "Trials", "D", "Proposals"]
    return ReportTable("proposals", "The proposals that real data need", caption, header, [0.34, *"rrrr"], rows)


def law_table(results: Results) -> ReportTable:
    found = errors(results)
    rows = []
    for family, own in found.groupby("family", sort=False) if len(found) else ():
        correlation = rank_correlation(own)
        rows.append(
            [
                str(family),
                str(own["data"].nunique()),
                ABSENT if math.isnan(correlation) else f"{correlation:.2f}",
                *(number(value) for value in own["departure"].quantile([0.5, 0, 1])),
            ]
        )
    caption = (
        "Attempts to break the law. For each family of data: the rank correlation of the error with log(proposals) "
        "\N{MINUS SIGN} D, and the error as a multiple of the median curve of all the families."
    )
    header = ["Family", "Data sets", "Correlation", "Median multiple", "Least", "Most"]
    return ReportTable("law", "How well the law holds", caption, header, "lrrrrr", rows)
