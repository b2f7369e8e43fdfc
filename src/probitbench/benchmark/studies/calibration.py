"""Simulation-based calibration (Talts and others 2018) of one method.

Draw beta from the prior and data from beta. If the method samples the posterior, the rank of beta
among its draws is uniform, and so is the rank of its log-likelihood, which sees the joint law.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import log_ndtr
from scipy.stats import binom, chisquare

from probitbench.benchmark.contestant import Contestant, timed
from probitbench.benchmark.isolation import isolated
from probitbench.benchmark.seeds import stream
from probitbench.data.synthetic import Design
from probitbench.model.arrays import Array
from probitbench.model.prior import Gaussian
from probitbench.model.problem import make_problem
from probitbench.model.result import Result
from probitbench.model.summary import summarise

_KEPT, _BINS = 99, 10
_LEVEL = 0.01  # of the band, simultaneous over bins and quantities


def run(spec: dict[str, Any]) -> dict[str, Any]:
    contestant, design = Contestant(**spec["contestants"][0]), Design(spec["n"], spec["p"])

    def ranks() -> Iterator[Array]:
        fit = contestant.load()
        for index in range(spec["datasets"]):
            rng = stream(spec["seed"], "calibration", index)
            truth = rng.normal(0, spec["prior_sd"], design.p)
            data = design.simulate(rng, truth)
            problem = make_problem(data.X, data.y, Gaussian(sd=spec["prior_sd"]))
            rng = stream(spec["seed"], "calibration", index, contestant.name)
            points = np.vstack([truth, _thinned(summarise(timed(fit, problem, rng), contestant.name, data.names), rng)])
            values = np.c_[points, log_ndtr(points @ problem.signed_design.T).sum(axis=1)]
            yield np.sum(values[1:] < values[0], axis=0)

    outcome = isolated(ranks, spec["time_limit"], contestant.start_up)
    about = {"method": contestant.name, "status": outcome.status, "reason": outcome.reason}
    about |= {key: spec[key] for key in ("n", "p", "prior_sd", "datasets")}
    if outcome.status != "ok":
        return {"rows": [about | {"quantity": None, "bin": None}]}
    quantities = [*(f"beta{j}" for j in range(design.p)), "log-likelihood"]
    tail = _LEVEL / (2 * _BINS * len(quantities))
    low, high = binom.ppf([tail, 1 - tail], spec["datasets"], 1 / _BINS)
    error = np.sqrt(spec["datasets"] * (_BINS - 1)) / _BINS
    rows = []
    for quantity, column in zip(quantities, np.array(outcome.items).T, strict=True):
        counts = np.bincount(column * _BINS // (_KEPT + 1), minlength=_BINS)
        test = {"band_low": low, "band_high": high, "p_value": chisquare(counts).pvalue}
        rows += [
            {**about, "quantity": quantity, "bin": j + 1, "count": count, "count_se": error, **test}
            for j, count in enumerate(counts)
        ]
    return {"rows": rows}


def _thinned(result: Result, rng: np.random.Generator) -> Array:
    if result.draws is None:
        return rng.multivariate_normal(result.mean, result.cov, _KEPT)
    if result.weights is not None:
        return rng.choice(result.draws, _KEPT, p=result.weights)
    return result.draws[np.linspace(0, len(result.draws) - 1, _KEPT).astype(int)]
