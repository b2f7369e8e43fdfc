"""This study is simulation-based calibration (Talts and others 2018) of each method.

Draw beta from the prior and data from beta. If the method samples the posterior, the rank of beta among its draws is
uniform, and so is the rank of its log-likelihood, which sees the joint law.

The ranks are also counted over the data sets on which the method gave no warning. That shows whether a departure comes
from the failures that it reports.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from probitbench.benchmark.config import fields as kind
from probitbench.benchmark.config.fields import Name, Section, Some
from probitbench.benchmark.measuring.configured_method import ConfiguredMethod, timed
from probitbench.benchmark.measuring.fitter import Fitter
from probitbench.benchmark.measuring.isolation import NoAnswerError, Status
from probitbench.benchmark.measuring.seeds import stream
from probitbench.benchmark.studies.record import Context, Study, Unit
from probitbench.datasets.synthetic import Design
from probitbench.fits.result import Result
from probitbench.fits.summary import summarise
from probitbench.methods.fitting import Runner
from probitbench.model.arrays import Array
from probitbench.model.prior import Gaussian
from probitbench.model.problem import make_problem
from probitbench.scoring.scores import Row

_KEPT = 99  # draws of each fit, so that a rank takes 100 values
_BINS = 10
_USUAL_SECONDS = 2.0  # to ask of a cluster for each of these small fits
_LEVEL = 0.01  # of the band, simultaneous over bins and quantities


class Calibration(Section):
    methods: Some[Name] = [
        *("direct", "auto", "radial", "tilting", "importance", "smc"),
        *("gibbs", "px-gibbs", "collapsed-gibbs", "imh", "hmc", "laplace"),
    ]
    own_methods: bool = True  # whether the user's samplers join those
    n: kind.Rows = 20
    p: kind.Columns = 3
    prior_sd: kind.Positive = 1.0
    datasets: kind.Replicates = 1000
    draws: kind.Draws = 2000


@dataclass(frozen=True)
class RanksJob:
    method: ConfiguredMethod
    design: Design
    prior_sd: float
    datasets: int
    time_limit: float
    seed: int

    @property
    def most_seconds(self) -> float:
        return self.datasets * min(self.time_limit, _USUAL_SECONDS)

    def run(self) -> list[Row]:
        about: Row = {"method": self.method.name, "status": Status.OK, "reason": ""}
        about |= {"n": self.design.n, "p": self.design.p, "prior_sd": self.prior_sd, "datasets": self.datasets}
        try:
            with Fitter(self.method, self.time_limit) as fitter:
                found = [fitter.apply(self._ranks, {}, index) for index in range(self.datasets)]
        except NoAnswerError as error:
            return [about | {"status": error.status, "reason": error.reason, "quantity": None, "bin": None}]
        ranks, warned = zip(*found, strict=True)
        return [about | row for row in _histograms(np.array(ranks), np.array(warned))]

    def _ranks(self, fit: Runner, index: int) -> tuple[list[int], bool]:
        """Return the ranks of the true coefficients and log-likelihood on one data set, and whether the fit warned."""
        rng = stream(self.seed, "calibration", index)
        truth = rng.normal(0, self.prior_sd, self.design.p)
        data = self.design.simulate(rng, truth)
        problem = make_problem(data.X, data.y, Gaussian(sd=self.prior_sd))
        rng = stream(self.seed, "calibration", index, self.method.name)
        result = summarise(timed(fit, problem, rng), self.method.name, data.names)
        points = np.vstack([truth, _thinned(result, rng)])
        values = np.c_[points, log_ndtr(points @ problem.signed_design.T).sum(axis=1)]
        return np.sum(values[1:] < values[0], axis=0).tolist(), bool(result.warnings)


def _thinned(result: Result, rng: np.random.Generator) -> Array:
    if result.draws is None:
        return rng.multivariate_normal(result.mean, result.cov, _KEPT)
    if result.weights is not None:
        return rng.choice(result.draws, _KEPT, p=result.weights)
    return result.draws[np.linspace(0, len(result.draws) - 1, _KEPT).astype(int)]


def units(settings: Calibration, context: Context) -> Iterator[Unit]:
    design = Design(settings.n, settings.p)
    for name in context.method_names(settings.methods, settings.own_methods):
        method = context.method(name, settings.draws)
        job = RanksJob(method, design, settings.prior_sd, settings.datasets, context.time_limit, context.seed)
        yield Unit(name, job, [method])


def _histograms(ranks: Array, warned: Array) -> Iterator[Row]:
    """Yield a row for each bin of each quantity's ranks. Both arrays have one entry for each data set."""
    from scipy.stats import binom, chisquare  # slow to import, and every plan loads this file

    datasets, columns = ranks.shape
    quantities = [*(f"beta{j}" for j in range(columns - 1)), "log-likelihood"]
    tail = _LEVEL / (2 * _BINS * len(quantities))
    low, high = binom.ppf([tail, 1 - tail], datasets, 1 / _BINS)
    error = np.sqrt(datasets * (_BINS - 1)) / _BINS
    for quantity, bins in zip(quantities, ranks.T * _BINS // (_KEPT + 1), strict=True):
        counts = np.bincount(bins, minlength=_BINS)
        unwarned = np.bincount(bins[~warned], minlength=_BINS)
        test = {"band_low": low, "band_high": high, "p_value": chisquare(counts).pvalue}
        for index in range(_BINS):
            row = {"quantity": quantity, "bin": index + 1, "count": counts[index], "count_se": error, **test}
            yield row | {"warned": warned.sum(), "count_unwarned": unwarned[index]}


STUDY = Study(name="calibration", settings=Calibration, units=units, keys=("method", "quantity", "bin"))
