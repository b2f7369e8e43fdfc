"""A verdict on each claim of the paper, computed from the results by the rule stated beside it."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd

from probitbench.report.results import Results
from probitbench.report.text import listing, number

SUPPORTED, IN_PART, NOT_SUPPORTED, NOT_TESTED = "Supported", "In part", "Not supported", "Not tested"
DIRECT = ["direct", "direct-moments"]
EQUIVARIANCE_LIMIT = 1e-6
_SMALL = 40


@dataclass(frozen=True)
class Verdict:
    claim: str
    rule: str
    figure: str
    evidence: str
    verdict: str


def verdicts(results: Results) -> list[Verdict]:
    return [
        _exact(results, "flat", "The hierarchy is exact (Theorem 3.1)"),
        _efficient(results),
        _closed_forms(results),
        _equivariant(results),
        _exact(results, "Gaussian", "It carries over to a Gaussian prior (Remark 3.3)"),
        _small_samples(results),
    ]


def z_limit(count: int) -> float:
    """Bonferroni's, for 0.1% false alarms over this many two-sided tests."""
    return NormalDist().inv_cdf(1 - 0.001 / (2 * count))


def _untested(claim: str, rule: str, study: str) -> Verdict:
    return Verdict(claim, rule, "", f"The {study} study did not run, or gave no usable row.", NOT_TESTED)


def _graded(wins: int, losses: int) -> str:
    return NOT_SUPPORTED if not wins else IN_PART if losses else SUPPORTED


def _exact(results: Results, prior: str, claim: str) -> Verdict:
    rule = "Where the weights hold, no mean or variance is further from the reference than a 0.1% Bonferroni limit."
    rows = results.study("exactness", "z")
    if rows.empty or (used := rows[(rows["prior"] == prior) & (rows["status"] == "ok")]).empty:
        return _untested(claim, rule, "exactness")
    worst, limit = used["z"].abs().max(), z_limit(len(used))
    evidence = (
        f"The largest of {len(used)} errors, on {used['dataset'].nunique()} data sets, is {worst:.1f} standard "
        f"errors; the limit is {limit:.1f}."
    )
    return Verdict(claim, rule, "exactness", evidence, SUPPORTED if worst < limit else NOT_SUPPORTED)


def _efficient(results: Results) -> Verdict:
    claim = "Direct sampling is more efficient than MCMC"
    rule = (
        "The better of direct and direct-moments against Gibbs, in realised ESS a second. A cell of the map is won "
        "or lost by two standard errors, a scenario when the 95% intervals part. Supported: wins and no loss. In "
        "part: both."
    )
    won, lost, sentences = 0, 0, []
    if len(cells := results.study("map", "times_gibbs")):
        cells = cells[cells["method"].isin(DIRECT)].sort_values("times_gibbs").groupby(["axis", "value", "n"]).tail(1)
        clear = np.log(cells["times_gibbs"]).abs() > 2 * cells.get("times_gibbs_se", np.nan) / cells["times_gibbs"]
        wins, losses = cells[clear & (cells["times_gibbs"] > 1)], cells[clear & (cells["times_gibbs"] < 1)]
        won, lost = len(wins), len(losses)
        sentences.append(f"Of {len(cells)} cells it wins {won} and loses {lost}.")
        if won:
            best = wins.iloc[-1]
            where = f"n = {best['n']}, {best['axis'].replace('_', ' ')} {best['value']:g}"
            sentences.append(f"Its best is {number(best['times_gibbs'])} times Gibbs ({best['method']}; {where}).")
    rows = results.summary[results.summary["ess_per_second_low"].notna()]
    pairs = rows[rows["method"].isin(DIRECT)].merge(
        rows[rows["method"] == "gibbs"], on=["scenario", "processor"], suffixes=("", "_gibbs")
    )
    pairs = pairs.sort_values("ess_per_second").groupby("scenario").tail(1)
    wins = pairs[pairs["ess_per_second_low"] > pairs["ess_per_second_high_gibbs"]]
    losses = pairs[pairs["ess_per_second_high"] < pairs["ess_per_second_low_gibbs"]]
    if len(pairs):
        names = f" ({listing(map(results.label, wins['scenario']), 3)})" if len(wins) else ""
        sentences.append(f"Of {len(pairs)} scenarios it wins {len(wins)}{names} and loses {len(losses)}.")
    if not sentences:
        return _untested(claim, rule, "map")
    return Verdict(
        claim,
        rule,
        "map" if len(cells) else "ess_per_second",
        " ".join(sentences),
        _graded(won + len(wins), lost + len(losses)),
    )


def _closed_forms(results: Results) -> Verdict:
    claim = "Closed forms beat sample moments (Remark 3.2)"
    rule = (
        "The 95% interval of the ratio of errors, from the same proposals. Supported: above 1 somewhere and below 1 "
        "nowhere. In part: both."
    )
    if (rows := results.study("closed_form", "ratio")).empty:
        return _untested(claim, rule, "closed_form")
    wins, losses = int((rows["ratio_low"] > 1).sum()), int((rows["ratio_high"] < 1).sum())
    evidence = (
        f"Better in {wins} of {len(rows)} comparisons and worse in {losses}. Sample moments have "
        f"{number(rows['ratio'].min())} to {number(rows['ratio'].max())} times the error."
    )
    return Verdict(claim, rule, "closed_form", evidence, _graded(wins, losses))


def _equivariant(results: Results) -> Verdict:
    claim, rule = (
        "The moments are scale equivariant (Remark 3.2)",
        "With the same proposals, rescaling the columns moves no moment by a millionth of a posterior sd.",
    )
    if (rows := results.study("exactness", "discrepancy")).empty:
        return _untested(claim, rule, "exactness")
    worst = rows["discrepancy"].max()
    evidence = (
        f"Factors of up to {number(rows['scale'].max(), 1)} move them by at most {number(worst, 1)} sd, on "
        f"{len(rows)} data sets."
    )
    return Verdict(claim, rule, "exactness", evidence, SUPPORTED if worst < EQUIVARIANCE_LIMIT else NOT_SUPPORTED)


def _small_samples(results: Results) -> Verdict:
    claim = "The MLE is poor in small samples, and flat-prior Bayes a worthy rival"
    rule = (
        f"At each n up to {_SMALL}, paired gains over the MLE in log score and in being nearer the truth, won or lost "
        "by two standard errors. Supported: the flat prior wins and never loses. In part: it does both."
    )
    rows = results.study("small_sample", "log_score_gain_se")
    if rows.empty or (rows := rows[rows["n"] <= _SMALL]).empty:
        return _untested(claim, rule, "small_sample")

    def tally(own: pd.DataFrame, score: str) -> tuple[int, int]:
        z = own[score] / own[f"{score}_se"]
        return int((z > 2).sum()), int((z < -2).sum())

    counts, sentences = {}, [f"Up to {rows['separated'].max():.0%} of samples have no MLE (and no flat posterior)."]
    for estimator, name in (("bayes-flat", "The flat prior"), ("bayes-gaussian", "A Gaussian prior")):
        own = rows[rows["estimator"] == estimator]
        (a, b), (c, d) = tally(own, "log_score_gain"), tally(own, "nearness_gain")
        counts[estimator] = (a + c, b + d)
        sentences.append(
            f"{name} wins {a} and loses {b} of {len(own)} sizes in log score; it wins {c} and loses {d} in nearness."
        )
    smallest = rows[rows["n"] == rows["n"].min()].set_index("estimator")["coverage"]
    sentences.append(
        f"At n = {rows['n'].min()}, 95% intervals cover {smallest['mle']:.0%} for the MLE and "
        f"{smallest['bayes-flat']:.0%} for the flat prior."
    )
    return Verdict(claim, rule, "small_sample", " ".join(sentences), _graded(*counts["bayes-flat"]))
