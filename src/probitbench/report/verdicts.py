"""A verdict on each claim of the paper, computed from the results by the rule stated beside it."""

from dataclasses import dataclass
from statistics import NormalDist

import pandas as pd

from probitbench.report import map_rule
from probitbench.report.comparisons import Outcome, duel, having, tally
from probitbench.report.map_rule import JudgedCell, contests
from probitbench.report.results import Results
from probitbench.report.text import listing, number, sentences, span, with_error

SUPPORTED = "Supported"
IN_PART = "In part"
NOT_SUPPORTED = "Not supported"
TOO_CLOSE = "Too close to call"
NOT_TESTED = "Not tested"
EQUIVARIANCE_LIMIT = 1e-6
SMALL = 40  # the largest n that counts as a small sample
LIKE_WITH_LIKE = {
    "plug_in_lead": "when both plug in",
    "integrated_lead": "when both integrate",
    "nearness_gain": "in nearness to the truth",
}


@dataclass(frozen=True)
class Verdict:
    claim: str
    rule: str
    figure: str
    evidence: str
    verdict: str


def verdicts(results: Results) -> list[Verdict]:
    """None unless the paper's sampler ran, on a scenario or in a study."""
    in_a_study = any(name in results.tables for name in ("collapse", "map", "closed_form", "exactness"))
    if not (results.named("direct") or in_a_study):
        return []
    return [
        _exact(results, "flat", "The hierarchy is exact (Theorem 3.1)"),
        _efficient(results),
        _closed_forms(results),
        _equivariant(results),
        _exact(results, "Gaussian", "It carries over to a Gaussian prior (Remark 3.3)"),
        _like_for_like(results),
        _against_the_plug_in(results),
    ]


def z_limit(count: int) -> float:
    """Bonferroni's, for 0.1% false alarms over this many two-sided tests."""
    return NormalDist().inv_cdf(1 - 0.001 / (2 * count))


def _untested(claim: str, rule: str, study: str) -> Verdict:
    return Verdict(claim, rule, "", f"The {study} study did not run, or gave no usable row.", NOT_TESTED)


def _graded(wins: int, losses: int) -> str:
    if wins:
        return IN_PART if losses else SUPPORTED
    return NOT_SUPPORTED if losses else TOO_CLOSE


def _exact(results: Results, prior: str, claim: str) -> Verdict:
    rule = "Where the weights hold, no mean or variance is further from the reference than a 0.1% Bonferroni limit."
    rows = results.study("exactness", "z")
    if rows.empty or (used := rows[(rows["prior"] == prior) & (rows["status"] == "ok")]).empty:
        return _untested(claim, rule, "exactness")
    worst = used["z"].abs().max()
    limit = z_limit(len(used))
    every = results.tables["exactness"].query("prior == @prior")
    separated = every.loc[every["status"] == "skipped", "dataset"].nunique()
    collapsed = every["dataset"].nunique() - separated - used["dataset"].nunique()
    evidence = sentences(
        f"The largest of {len(used)} errors, on {used['dataset'].nunique()} simulated data sets, is {worst:.1f} "
        f"standard errors; the limit is {limit:.1f}.",
        f"On {collapsed} more the weights collapsed or the reference is in doubt, so they are left out."
        * bool(collapsed),
        f"{separated} more had no posterior." * bool(separated),
    )
    return Verdict(claim, rule, "exactness", evidence, SUPPORTED if worst < limit else NOT_SUPPORTED)


def _efficient(results: Results) -> Verdict:
    claim = "Direct sampling is more efficient than MCMC"
    on_map = contests(results, "direct")
    rule = sentences(
        "direct against Gibbs, the paper's rival, in the paper's setting: a design with a covariate, and no more "
        "columns than rows.",
        map_rule.RULE * bool(on_map),
        "Supported: it is ahead somewhere and behind nowhere. In part: both.",
    )
    wins = losses = 0
    evidence = []
    if on_map:
        cells = on_map[0].cells.query("not intercept_only")
        outcomes = cells.loc[cells["axis"] != "wide_p", "outcome"]
        wins += outcomes.eq(JudgedCell.WON.value).sum()
        losses += outcomes.isin([JudgedCell.LOST.value, JudgedCell.COLLAPSED.value]).sum()
        evidence.append(f"It beats Gibbs in {wins} of {outcomes.ne(JudgedCell.EMPTY.value).sum()} simulated cells.")
        if wide := on_map[0].count(JudgedCell.WON) - wins:
            evidence.append(f"It also wins {wide} with p ≥ n, which the paper does not cover.")
    in_setting = results.scenarios.query("1 < p <= n").index
    for direct in results.named("direct"):
        duels = duel(results, direct, results.named("gibbs"))
        if len(duels := duels[duels.index.isin(in_setting)]):
            wins += len(having(duels, Outcome.WIN))
            losses += len(having(duels, Outcome.LOSS))
            evidence.append(f"Against Gibbs on {results.scope(duels.index)}, it is {tally(duels)}.")
            if len(won := having(duels, Outcome.WIN)):
                evidence.append(f"It is ahead on {results.scenario_list(won.index)}.")
    if not evidence:
        return _untested(claim, rule, "map")
    return Verdict(claim, rule, "map" if on_map else "headline", sentences(*evidence), _graded(wins, losses))


def _closed_forms(results: Results) -> Verdict:
    claim = "Closed forms beat sample moments (Remark 3.2)"
    rule = (
        "The 95% interval of the ratio of errors, from the same proposals. Supported: above 1 somewhere and below 1 "
        "nowhere. In part: both."
    )
    if (rows := results.study("closed_form", "ratio")).empty:
        return _untested(claim, rule, "closed_form")
    wins = int((rows["ratio_low"] > 1).sum())
    losses = int((rows["ratio_high"] < 1).sum())
    evidence = (
        f"Better in {wins} of {len(rows)} comparisons and worse in {losses}, on {results.scope(rows['scenario'])}. "
        f"Sample moments have {span(rows['ratio'])} times the error."
    )
    return Verdict(claim, rule, "closed_form", evidence, _graded(wins, losses))


def _equivariant(results: Results) -> Verdict:
    claim = "The moments are scale equivariant (Remark 3.2)"
    rule = "With the same proposals, rescaling the columns moves no moment by a millionth of a posterior sd."
    if (rows := results.study("exactness", "discrepancy")).empty:
        return _untested(claim, rule, "exactness")
    worst = rows["discrepancy"].max()
    evidence = (
        f"Factors of up to {number(rows['scale'].max(), 1)} move them by at most {number(worst, 1)} sd, on "
        f"{len(rows)} data sets."
    )
    return Verdict(claim, rule, "exactness", evidence, SUPPORTED if worst < EQUIVARIANCE_LIMIT else NOT_SUPPORTED)


def _small_samples(results: Results, column: str) -> pd.DataFrame:
    rows = results.study("small_sample", f"{column}_se")
    return rows[rows["n"] <= SMALL] if len(rows) else rows


def _like_for_like(results: Results) -> Verdict:
    claim = "In small samples, flat-prior Bayes is a worthy rival to the MLE, like for like"
    rule = (
        f"At each n up to {SMALL}, three comparisons: of log score when both plug in, of log score when both "
        "integrate, and of nearness to the truth. One is won if the estimator does better on more simulated data sets "
        "than it does worse, by two standard errors. Supported: the flat prior wins and never loses. In part: both."
    )
    if (rows := _small_samples(results, "nearness_gain")).empty:
        return _untested(claim, rule, "small_sample")
    evidence = []
    for estimator, own in rows[rows["estimator"] != "mle"].groupby("estimator", sort=False):
        names = {"bayes-flat": "The flat prior", "firth": "Firth's estimate"}
        name = names.get(str(estimator)) or f"A Gaussian prior of sd {own['prior_sd'].iloc[0]:g}"
        won, lost, played = _record(own, list(LIKE_WITH_LIKE))
        evidence.append(f"{name} wins {won} and loses {lost} of {played}.")
    evidence.append(f"Up to {rows['separated'].max():.0%} of samples have no MLE, and are left out.")
    won, lost, _ = _record(rows[rows["estimator"] == "bayes-flat"], list(LIKE_WITH_LIKE))
    return Verdict(claim, rule, "small_sample", sentences(*evidence), _graded(won, lost))


def _against_the_plug_in(results: Results) -> Verdict:
    claim = "In small samples, flat-prior Bayes predicts better than the plug-in MLE"
    rule = (
        f"At each n up to {SMALL}, the mean log score of the posterior predictive, less that of the MLE plugged in, "
        "which is what users of the MLE have. Supported: above 0 by two standard errors somewhere, and below nowhere."
    )
    rows = _small_samples(results, "log_score_gain")
    if rows.empty or (flat := rows[rows["estimator"] == "bayes-flat"]).empty:
        return _untested(claim, rule, "small_sample")
    gains = (f"{with_error(row.log_score_gain, row.log_score_gain_se)} at n = {row.n}" for row in flat.itertuples())
    won, lost, _ = _record(flat, ["log_score_gain"])
    return Verdict(claim, rule, "small_sample", f"Its gain is {listing(gains)}.", _graded(won, lost))


def _record(rows: pd.DataFrame, columns: list[str]) -> tuple[int, int, int]:
    """How many of these gains over the MLE are won, lost and played. A column that the table lacks is passed over."""
    scores = pd.concat([rows[name] / rows[f"{name}_se"] for name in columns if name in rows])
    return int((scores > 2).sum()), int((scores < -2).sum()), len(scores)
