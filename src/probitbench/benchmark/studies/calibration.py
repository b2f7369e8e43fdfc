"""Simulation-based calibration (Talts and others 2018) of one method.

Draw beta from the prior and data from beta. If the method samples the posterior, the rank of beta
among its draws is uniform, and so is the rank of its log-likelihood, which sees the joint law.

The ranks are also counted over the data sets on which the method gave no warning. That shows whether a departure
comes from the failures that it owns up to.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from probitbench.benchmark.config import fields as kind
from probitbench.benchmark.config.fields import Name, Section, Some
from probitbench.benchmark.measuring.contestant import Contestant, timed
from probitbench.benchmark.measuring.fitter import Fitter
from probitbench.benchmark.measuring.isolation import NoAnswerError, Status
from probitbench.benchmark.measuring.seeds import stream
from probitbench.benchmark.studies.record import Context, Row, Study, Unit
from probitbench.datasets.synthetic import Design
from probitbench.fits.result import Result
from probitbench.fits.summary import summarise
from probitbench.methods.fitting import Runner
from probitbench.model.arrays import Array
from probitbench.model.prior import Gaussian
from probitbench.model.problem import make_problem

_KEPT = 99  # draws of each fit, so that a rank takes 100 values
_BINS = 10
_USUAL_SECONDS = 2.0  # to ask of a cluster for each of these small fits
_LEVEL = 0.01  # of the band, simultaneous over bins and quantities


class Calibration(Section):
    methods: Some[Name] = [
        *("direct", "auto", "radial", "tilting", "importance", "smc"),
        *("gibbs", "px-gibbs", "collapsed-gibbs", "imh", "hmc", "laplace"),
    ]
    own_methods: bool = True  # whether the user's own samplers join those
    n: kind.Rows = 20
    p: kind.Columns = 3
    prior_sd: kind.Positive = 1.0
    datasets: kind.Replicates = 1000
    draws: kind.Draws = 2000


@dataclass(frozen=True)
class Ranks:
    method: str
    design: Design
    prior_sd: float
    datasets: int
    status: Status
    reason: str
    ranks: list[list[int]]  # for each data set: of each coefficient, then of the log-likelihood
    warned: list[bool]  # for each data set, whether the method doubted its own draws


@dataclass(frozen=True)
class RanksJob:
    contestant: Contestant
    design: Design
    prior_sd: float
    datasets: int
    time_limit: float
    seed: int

    @property
    def most_seconds(self) -> float:
        return self.datasets * min(self.time_limit, _USUAL_SECONDS)

    def run(self) -> Ranks:
        found = []
        status, reason = Status.OK, ""
        with Fitter(self.contestant, self.time_limit) as fitter:
            try:
                for index in range(self.datasets):
                    found.append(fitter.apply(self._ranks, {}, index))
            except NoAnswerError as error:
                status, reason = error.status, error.reason
        ranks = [each for each, _ in found]
        warned = [each for _, each in found]
        return Ranks(self.contestant.name, self.design, self.prior_sd, self.datasets, status, reason, ranks, warned)

    def _ranks(self, fit: Runner, index: int) -> tuple[list[int], bool]:
        rng = stream(self.seed, "calibration", index)
        truth = rng.normal(0, self.prior_sd, self.design.p)
        data = self.design.simulate(rng, truth)
        problem = make_problem(data.X, data.y, Gaussian(sd=self.prior_sd))
        rng = stream(self.seed, "calibration", index, self.contestant.name)
        result = summarise(timed(fit, problem, rng), self.contestant.name, data.names)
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
    for name in context.methods(settings.methods, settings.own_methods):
        contestant = context.contestant(name, settings.draws)
        job = RanksJob(contestant, design, settings.prior_sd, settings.datasets, context.time_limit, context.seed)
        yield Unit(name, job, [contestant])


def rows(found: Ranks, drift: float) -> Iterator[Row]:
    from scipy.stats import binom, chisquare  # slow to import, and every plan loads this file

    about: Row = {"method": found.method, "status": found.status, "reason": found.reason}
    about |= {"n": found.design.n, "p": found.design.p, "prior_sd": found.prior_sd, "datasets": found.datasets}
    if found.status is not Status.OK:
        yield about | {"quantity": None, "bin": None}
        return
    quantities = [*(f"beta{j}" for j in range(found.design.p)), "log-likelihood"]
    tail = _LEVEL / (2 * _BINS * len(quantities))
    low, high = binom.ppf([tail, 1 - tail], found.datasets, 1 / _BINS)
    error = np.sqrt(found.datasets * (_BINS - 1)) / _BINS
    for quantity, ranks in zip(quantities, np.array(found.ranks).T, strict=True):
        bins = ranks * _BINS // (_KEPT + 1)
        counts = np.bincount(bins, minlength=_BINS)
        unwarned = np.bincount(bins[~np.array(found.warned)], minlength=_BINS)
        test = {"band_low": low, "band_high": high, "p_value": chisquare(counts).pvalue}
        for place in range(_BINS):
            row = {**about, "quantity": quantity, "bin": place + 1, "count": counts[place], "count_se": error, **test}
            yield row | {"warned": sum(found.warned), "count_unwarned": unwarned[place]}


STUDY = Study(
    name="calibration", settings=Calibration, units=units, record=Ranks, rows=rows, keys=("method", "quantity", "bin")
)
