"""This study compares Bayes and Firth's estimate with the MLE at small n, over many simulated data sets.

Each data set has true coefficients of its own. Predictions are compared like with like: both sides plug their estimate
in, or both integrate over their uncertainty, which for the MLE and Firth's estimate is their Gaussian.

A few nearly separated samples rule any mean of errors, so medians stand beside the means, and so do leads: the share of
data sets on which an estimator beats the MLE, less the share on which it is beaten.

All are compared on the data sets that are not separated, the only ones where all exist. Those that always exist are
also scored on all of them.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from probitbench.benchmark.config import fields as kind
from probitbench.benchmark.config.fields import Section, Several, Some
from probitbench.benchmark.measuring.configured_method import built_in
from probitbench.benchmark.measuring.seeds import stream
from probitbench.benchmark.studies.record import Context, Study, Unit
from probitbench.datasets.synthetic import Design
from probitbench.errors import NotApplicableError
from probitbench.fits.result import Result
from probitbench.methods.fitting import fit
from probitbench.model.arrays import Array
from probitbench.model.prior import Gaussian
from probitbench.scoring.averages import average
from probitbench.scoring.predictions import coefficient_scores, prediction_scores
from probitbench.scoring.scores import Row

_TEST_ROWS = 100
_MLE = "mle"
_GAUSSIAN = "bayes-gaussian"
_MEANS = ("bias", "coefficient_error", "coverage", "log_score", "brier_score", "plug_in_score", "integrated_score")
_MEDIANS = {"median_bias": "bias", "median_error": "coefficient_error"}
_LEAST_FOR_A_MEDIAN_ERROR = 5  # data sets


class SmallSample(Section):
    """Each true coefficient is normal about 0, with the sd that gives the slopes `signal` on average."""

    n: Some[kind.Rows] = [10, 20, 40, 80, 160]
    p: kind.Columns = 3
    signal: kind.Signal = 1.0
    prior_sd: kind.Positive = 2.5
    other_prior_sds: Several[kind.Positive] = []  # each gets rows of its own, since the verdict turns on the scale
    datasets: kind.Replicates = 600
    draws: kind.Draws = 2000


@dataclass(frozen=True)
class SamplesJob:
    design: Design
    prior_sds: dict[str, float]  # by the name of the estimator that has it
    datasets: int
    draws: int
    seed: int

    def run(self) -> list[Row]:
        return list(_rows(self, [self._sample(index) for index in range(self.datasets)]))

    def _sample(self, index: int) -> dict[str, Row]:
        design = self.design
        rng = stream(self.seed, "small sample", design.n, index)
        truth = rng.normal(0, design.signal / np.sqrt(max(1, design.p - 1)), design.p)
        data = design.simulate(rng, truth)
        test_rows = replace(design, n=_TEST_ROWS).simulate(rng, truth).X
        results = {
            name: fit(data.X, data.y, "auto", Gaussian(sd=sd), self.draws, rng) for name, sd in self.prior_sds.items()
        }
        with suppress(NotApplicableError):  # more columns than rows
            results["firth"] = fit(data.X, data.y, "firth")
            # A separated sample has neither of these, and is counted by their absence.
            results |= {
                _MLE: fit(data.X, data.y, "mle"),
                "bayes-flat": fit(data.X, data.y, "auto", None, self.draws, rng),
            }
        return {name: scores_of(result, truth, test_rows) for name, result in results.items()}


def scores_of(result: Result, truth: Array, rows: Array) -> Row:
    """Return a fit's expected scores under the true probabilities. `log_score` is that of its own predictions."""
    true_probabilities = ndtr(rows @ truth)
    own = result.predict(rows)
    plugged_in = ndtr(rows @ result.mean)
    integrated = own if result.draws is not None else ndtr(rows @ result.mean / np.sqrt(1 + result.variance_of(rows)))
    outward = (result.mean - truth) * np.where(truth < 0, -1, 1)
    slopes = outward[1:] if len(truth) > 1 else outward
    return {
        **coefficient_scores(result, truth),
        **prediction_scores(own, true_probabilities),
        "plug_in_score": prediction_scores(plugged_in, true_probabilities)["log_score"],
        "integrated_score": prediction_scores(integrated, true_probabilities)["log_score"],
        "bias": slopes.mean(),
        "exact": result.exact,
        "warned": bool(result.warnings),
    }


def units(settings: SmallSample, context: Context) -> Iterator[Unit]:
    prior_sds = {_GAUSSIAN: settings.prior_sd} | {f"{_GAUSSIAN}-{sd:g}": sd for sd in settings.other_prior_sds}
    for n in settings.n:
        design = Design(n, settings.p, settings.signal)
        job = SamplesJob(design, prior_sds, settings.datasets, settings.draws, context.seed)
        yield Unit(f"n-{n}", job, [built_in("mle"), built_in("firth"), built_in("auto")])


def _rows(job: SamplesJob, scores: list[dict[str, Row]]) -> Iterator[Row]:
    """Yield the rows of the table, from each data set's scores by estimator."""
    simulated = len(scores)
    overlapping = [sample for sample in scores if _MLE in sample]
    share = 1 - len(overlapping) / simulated
    about: Row = {"n": job.design.n, "p": job.design.p, "simulated": simulated}
    about |= {"separated": share, "separated_se": np.sqrt(share * (1 - share) / simulated)}
    always_finite = (*job.prior_sds, "firth")

    def named(name: str, subset: str) -> Row:
        prior_sd = job.prior_sds.get(name, job.prior_sds[_GAUSSIAN])
        return {"estimator": name, "subset": subset, **about, "prior_sd": prior_sd}

    for name in (_MLE, "bayes-flat", *always_finite):
        gains = [_gains(sample[name], sample[_MLE]) for sample in overlapping]
        row = named(name, "overlapping") | _summary([each[name] for each in overlapping])
        for gain in gains[0] if gains else ():
            row |= average(gains, gain)
        yield row
    for name in always_finite:
        records = [sample[name] for sample in scores if name in sample]
        yield named(name, "all") | _summary(records)


def _summary(records: list[Row]) -> Row:
    from scipy.stats.mstats import mjci  # slow to import, and every plan loads this file

    row: Row = {"used": len(records)}
    row |= {name: sum(record[name] for record in records) for name in ("exact", "warned")}
    for name in _MEANS:
        row |= average(records, name, squared=name == "coefficient_error")
    for name, score in _MEDIANS.items() if records else ():
        values = [record[score] for record in records]
        row[name] = np.median(values)
        row[f"{name}_se"] = mjci(values, [0.5])[0] if len(values) >= _LEAST_FOR_A_MEDIAN_ERROR else np.nan
    return row


def _gains(scores: Row, mle: Row) -> Row:
    """Return an estimator's gains over the MLE on one data set.

    Only `log_score_gain` may compare unlike predictions.
    """
    gains = {
        "log_score_gain": scores["log_score"] - mle["log_score"],
        "nearness_gain": np.sign(mle["coefficient_error"] - scores["coefficient_error"]),
    }
    for way in ("plug_in", "integrated"):
        gains[f"{way}_gain"] = scores[f"{way}_score"] - mle[f"{way}_score"]
        gains[f"{way}_lead"] = np.sign(gains[f"{way}_gain"])
    return gains


STUDY = Study(name="small_sample", settings=SmallSample, units=units, keys=("n", "estimator", "subset"))
