"""The scores of one fit against a reference. docs/scoring.md defines each, and `summary` averages them."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, TypedDict

import numpy as np

from probitbench.fits.estimate import Estimate
from probitbench.fits.result import Result
from probitbench.model.arrays import Array, row_blocks
from probitbench.scoring.functions import AVERAGES, FARTHEST, MASSES
from probitbench.scoring.reference.value import Reference
from probitbench.scoring.strict import GROUPS, WideCheck, degrees_of_freedom, joined, squared_error

Row = dict[str, Any]
BATCHES = 32  # consecutive runs of a fit's draws, whose differences show its noise


class StrictErrors(TypedDict):
    """The errors of one fit, from which the strict ESS, its interval and the status are computed."""

    errors: dict[str, list[float]]  # signed and scaled, for each of the nine groups
    worst: list[WideCheck]
    batch_noise: float  # the squared error that the batches' differences lead one to expect; 0 without draws
    noise: float  # that, or the squared error of as many independent draws if it is larger
    freedom: float  # the degrees of freedom of that noise
    mean_freedom: float  # the same for the part of it that lies in the coefficients' means


@dataclass(frozen=True, kw_only=True)
class ScoredFit:
    """The scores of one replicate. `dataclasses.asdict` makes it ready for JSON, and the constructor restores it."""

    scores: dict[str, float]  # those of SCORES that apply
    strict: StrictErrors
    fingerprint: str  # a hash of the draws, whatever their order, or else of the mean
    draws: int  # how many the method returned
    seconds: float | None
    cpu_seconds: float | None
    passes: float | None
    ess_reported: float | None
    picked: str | None
    exact: bool
    acceptance: float | None
    program: str | None
    warning: str
    diagnosed: bool = True  # whether R-hat and the like were computed, which may cost more than the fit

    @property
    def stochastic(self) -> bool:
        return self.draws > 0 or self.ess_reported is not None

    @cached_property
    def groups(self) -> list[Array]:
        return [np.array(self.strict["errors"][name]) for name in GROUPS]

    @cached_property
    def squared_error(self) -> float:
        return squared_error(self.groups, self.strict["worst"], self.draws)


@dataclass(frozen=True)
class Comparison:
    """A result beside its reference. It holds what several scores share, each worked out once."""

    result: Result
    reference: Reference

    @cached_property
    def batches(self) -> tuple[Array, Array]:
        """Return each batch's weighted sums of the functions, and the batches' weights, which add up to one."""
        functions = self.reference.truth.functions
        draws = self.result.draws
        weights = self.result.weights
        if draws is None:
            return functions.gaussian_averages(self.result)[None], np.ones(1)
        ends = np.linspace(0, len(draws), min(BATCHES, len(draws)) + 1).astype(int)
        sums = np.zeros((len(ends) - 1, AVERAGES, functions.count))
        for batch, (start, stop) in enumerate(pairwise(ends)):
            for block in row_blocks(stop - start, functions.count):
                values = functions.at(draws[start:stop][block])
                sums[batch] += functions.sums(values, None if weights is None else weights[start:stop][block])
        totals = np.diff(ends) if weights is None else np.add.reduceat(weights, ends[:-1])
        return sums / totals.sum(), totals / totals.sum()

    @cached_property
    def averages(self) -> Array:
        return self.batches[0].sum(axis=0)

    @property
    def scores(self) -> dict[str, float]:
        return {score.name: value for score in SCORES if (value := score.of(self)) is not None}

    @property
    def masses(self) -> Array:
        return self.averages[MASSES, : len(self.result.mean)].T

    @cached_property
    def covariance_gap(self) -> Array | None:
        """Return the result's covariance less the identity, in coordinates where the reference's is the identity."""
        shape = self.reference.shape
        if shape is None:
            return None
        gap = shape.whiten(shape.whiten(self.result.cov).T) - np.eye(len(self.result.mean))
        return np.clip(np.nan_to_num(gap, nan=np.inf), -(FARTHEST**2), FARTHEST**2)


def _mean_error(pair: Comparison) -> float:
    errors = np.clip((pair.result.mean - pair.reference.mean) / pair.reference.sd, -FARTHEST, FARTHEST)
    return float(np.sqrt(np.mean(errors**2)))


def _cov_error(pair: Comparison) -> float | None:
    gap = pair.covariance_gap
    return None if gap is None else float(np.linalg.norm(gap) / np.sqrt(len(gap)))


def _marginal_accuracy(pair: Comparison) -> float:
    return float(1 - np.abs(pair.masses - pair.reference.masses).sum(axis=1).mean() / 2)


def _log_evidence_error(pair: Comparison) -> float | None:
    if pair.result.log_evidence is None or pair.reference.log_evidence is None:
        return None
    return float(pair.result.log_evidence - pair.reference.log_evidence)


@dataclass(frozen=True)
class Score:
    """A column of summary.csv, which gets its standard error beside it."""

    name: str
    of: Callable[[Comparison], float | None]  # None where it does not apply
    squared: bool  # whether replicates are averaged in squares


SCORES = (
    Score("mean_error", _mean_error, squared=True),
    Score("cov_error", _cov_error, squared=True),
    Score("marginal_accuracy", _marginal_accuracy, squared=False),
    Score("log_evidence_error", _log_evidence_error, squared=True),
)


def score_fit(result: Result, estimate: Estimate, reference: Reference) -> ScoredFit:
    """Score one replicate, be it chains, weighted draws or a Gaussian approximation.

    Parameters
    ----------
    result : Result
        The summarised and diagnosed fit.
    estimate : Estimate
        What the method returned, with its times.
    reference : Reference
        Of the same problem.

    Returns
    -------
    ScoredFit
    """
    pair = Comparison(result, reference)
    return ScoredFit(
        scores=pair.scores,
        strict=_strict_errors(pair),
        fingerprint=_fingerprint(result.mean[None] if result.draws is None else result.draws),
        draws=0 if result.draws is None else len(result.draws),
        seconds=_plain(estimate.seconds),
        cpu_seconds=_plain(estimate.cpu_seconds),
        passes=_plain(estimate.passes),
        ess_reported=_plain(result.ess),
        picked=estimate.picked,
        exact=bool(result.exact),
        acceptance=_plain(result.details.get("acceptance")),
        program=result.details.get("program"),
        warning=result.warnings[0] if result.warnings else "",
    )


def posterior_scores(result: Result, reference: Reference) -> dict[str, float]:
    """Return each score of SCORES that applies to this result."""
    return Comparison(result, reference).scores


def masses_of(result: Result, reference: Reference) -> Array:
    """Return the result's marginal distributions on the reference's grid, as p x 42."""
    return Comparison(result, reference).masses


def _strict_errors(pair: Comparison) -> StrictErrors:
    truth = pair.reference.truth
    groups = truth.grouped(truth.scaled(pair.averages - truth.averages))
    sums, shares = pair.batches
    deviations = truth.grouped(truth.scaled(sums - shares[:, None, None] * pair.averages))
    all_deviations = joined(deviations)
    batch_noise = np.sum(all_deviations**2) * len(shares) / max(len(shares) - 1, 1)
    return StrictErrors(
        errors={name: _rounded(errors) for name, errors in zip(GROUPS, groups, strict=True)},
        worst=truth.worst(pair.averages, pair.covariance_gap),
        batch_noise=float(batch_noise),
        noise=max(float(batch_noise), _independent_noise(pair.result)),
        freedom=degrees_of_freedom(all_deviations),
        mean_freedom=degrees_of_freedom(deviations[0]),
    )


def _independent_noise(result: Result) -> float:
    """Return the squared error of independent draws with these weights. Batches miss it if one weight dominates."""
    if result.draws is None:
        return 0.0
    return 1 / len(result.draws) if result.weights is None else float(result.weights @ result.weights)


def _fingerprint(draws: Array) -> str:
    """Return a hash of the draws that ignores their order. Sums of bits wrap around, so they are exact."""
    bits = np.ascontiguousarray(draws, dtype=np.float64).view(np.uint64)
    return hashlib.sha256(bits.sum(axis=0).tobytes()).hexdigest()[:16]


def _rounded(errors: Array) -> list[float]:
    """Round to five digits, which keeps thousands of stored records small."""
    return [float(f"{error:.5g}") for error in errors.tolist()]


def _plain(value: Any) -> float | None:
    return None if value is None else float(value)
