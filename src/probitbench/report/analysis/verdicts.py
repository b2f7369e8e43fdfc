"""Test each claim of Maruyama and Strawderman (2012). assets/verdicts.txt.j2 states the claims and the rules."""

from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any

import pandas as pd

from probitbench.report.analysis.comparisons import against_fastest, tally
from probitbench.report.analysis.map_rule import JudgedCell, map_comparisons
from probitbench.report.run_tables import Results

SUPPORTED = "Supported"
IN_PART = "In part"
NOT_SUPPORTED = "Not supported"
TOO_CLOSE = "Too close to call"
NOT_TESTED = "Not tested"
EQUIVARIANCE_LIMIT = 1e-6
SMALL = 40  # the largest n that counts as a small sample
LIKE_WITH_LIKE = ("plug_in_lead", "integrated_lead", "nearness_gain")


@dataclass(frozen=True)
class Verdict:
    """The outcome of one test, with the numbers that decided it."""

    figure: str  # it is also the name of the study that the test needs
    verdict: str = NOT_TESTED
    numbers: dict[str, Any] = field(default_factory=dict)


def verdicts(results: Results) -> dict[str, Verdict]:
    """Return a verdict for each claim, by name. There are none unless `direct` ran, on a scenario or in a study."""
    in_a_study = any(name in results.tables for name in ("collapse", "map", "closed_form", "exactness"))
    if not (results.named("direct") or in_a_study):
        return {}
    return {
        "exact": _exact(results, "flat"),
        "efficient": _efficient(results),
        "closed_forms": _closed_forms(results),
        "equivariant": _equivariant(results),
        "gaussian": _exact(results, "Gaussian"),
        "like_for_like": _like_for_like(results),
        "plug_in": _against_the_plug_in(results),
    }


def z_limit(count: int) -> float:
    """Return the Bonferroni limit that gives 0.1% false alarms over this many two-sided tests."""
    return NormalDist().inv_cdf(1 - 0.001 / (2 * count))


def _graded(wins: int, losses: int) -> str:
    if wins:
        return IN_PART if losses else SUPPORTED
    return NOT_SUPPORTED if losses else TOO_CLOSE


def _exact(results: Results, prior: str) -> Verdict:
    rows = results.study("exactness", "z")
    if rows.empty or (used := rows[(rows["prior"] == prior) & (rows["status"] == "ok")]).empty:
        return Verdict("exactness")
    worst, limit = used["z"].abs().max(), z_limit(len(used))
    every = results.tables["exactness"].query("prior == @prior")
    separated = every.loc[every["status"] == "skipped", "dataset"].nunique()
    collapsed = every["dataset"].nunique() - separated - used["dataset"].nunique()
    numbers = {"used": used, "worst": worst, "limit": limit, "collapsed": collapsed, "separated": separated}
    return Verdict("exactness", SUPPORTED if worst < limit else NOT_SUPPORTED, numbers)


def _efficient(results: Results) -> Verdict:
    """Compare `direct` with Gibbs on designs that have a covariate, and no more columns than rows."""
    cells, wide_wins = pd.Series(dtype=str), 0
    for on_map in map_comparisons(results, "direct")[:1]:
        cells = on_map.cells.query("not intercept_only and axis != 'wide_p' and outcome != 'empty'")["outcome"]
        wide_wins = on_map.counts()[JudgedCell.WON] - cells.eq(JudgedCell.WON.value).sum()
    compared = pd.DataFrame(columns=["outcome"])
    for direct in results.named("direct"):
        compared = against_fastest(results, direct, results.named("gibbs"))
        compared = compared[compared.index.isin(results.scenarios.query("1 < p <= n").index)]
    if cells.empty and compared.empty:
        return Verdict("map")
    counts, cell_wins = tally(compared), cells.eq(JudgedCell.WON.value).sum()
    losses = counts["loss"] + cells.isin([JudgedCell.LOST.value, JudgedCell.COLLAPSED.value]).sum()
    numbers = {"cells": cells, "cell_wins": cell_wins, "wide_wins": wide_wins, "compared": compared, "counts": counts}
    return Verdict("map" if len(cells) else "headline", _graded(counts["win"] + cell_wins, losses), numbers)


def _closed_forms(results: Results) -> Verdict:
    if (rows := results.study("closed_form", "ratio")).empty:
        return Verdict("closed_form")
    wins, losses = int((rows["ratio_low"] > 1).sum()), int((rows["ratio_high"] < 1).sum())
    return Verdict("closed_form", _graded(wins, losses), {"rows": rows, "wins": wins, "losses": losses})


def _equivariant(results: Results) -> Verdict:
    if (rows := results.study("exactness", "discrepancy")).empty:
        return Verdict("exactness")
    holds = rows["discrepancy"].max() < EQUIVARIANCE_LIMIT
    return Verdict("exactness", SUPPORTED if holds else NOT_SUPPORTED, {"rows": rows})


def _small_samples(results: Results, column: str) -> pd.DataFrame:
    rows = results.study("small_sample", f"{column}_se")
    return rows[rows["n"] <= SMALL] if len(rows) else rows


def _like_for_like(results: Results) -> Verdict:
    if (rows := _small_samples(results, "nearness_gain")).empty:
        return Verdict("small_sample")
    by_estimator = rows[rows["estimator"] != "mle"].groupby("estimator", sort=False)
    records = [(own.iloc[0], *_record(own, LIKE_WITH_LIKE)) for _, own in by_estimator]
    won, lost, _ = _record(rows[rows["estimator"] == "bayes-flat"], LIKE_WITH_LIKE)
    return Verdict("small_sample", _graded(won, lost), {"rows": rows, "records": records})


def _against_the_plug_in(results: Results) -> Verdict:
    rows = _small_samples(results, "log_score_gain")
    if rows.empty or (flat := rows[rows["estimator"] == "bayes-flat"]).empty:
        return Verdict("small_sample")
    won, lost, _ = _record(flat, ("log_score_gain",))
    return Verdict("small_sample", _graded(won, lost), {"rows": flat})


def _record(rows: pd.DataFrame, columns: tuple[str, ...]) -> tuple[int, int, int]:
    """Count the gains over the MLE that are two standard errors above 0, those as far below, and all of them."""
    scores = pd.concat([rows[name] / rows[f"{name}_se"] for name in columns if name in rows])
    return int((scores > 2).sum()), int((scores < -2).sum()), len(scores)
