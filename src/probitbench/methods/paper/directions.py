"""Step 1 of the paper's Algorithm 3.1: uniform directions and their weights.

`direct` and `direct-moments` both start here, so one seed gives them the same proposals.
"""

import math
from dataclasses import dataclass

import numpy as np

from probitbench.errors import NotApplicableError
from probitbench.fits.estimate import Estimate
from probitbench.fits.weights import kish, log_mean, normalise
from probitbench.kernels.directions import project_directions
from probitbench.kernels.variates import new_key
from probitbench.methods.blocks import block_size, run_blocks
from probitbench.methods.options import check_storage
from probitbench.model.arrays import Array
from probitbench.model.posterior import Posterior

_COLLAPSED = 100  # Kish ESS
_SMALLEST_Q = 1e-13  # q is one minus a sum of squares, so below this only rounding is left


@dataclass(frozen=True)
class Directions:
    """Given direction i, gamma = sqrt(chi^2_n) slopes[i] + N(0, I): Theorem 3.1."""

    slopes: Array
    weights: Array  # normalised q^(-n/2)
    kish: float
    estimate: Estimate  # with just the fields that depend on the weights alone


def propose_directions(posterior: Posterior, rng: np.random.Generator, proposals: int, threads: int) -> Directions:
    n = posterior.problem.total_trials
    k = posterior.k
    if posterior.problem.prior_mean.any():
        raise NotApplicableError("The paper's sampler covers a prior mean of zero only. Use mean=0, or method='auto'.")
    check_storage(proposals, k)
    rows = posterior.unmerged(posterior.rows)
    slopes = np.empty((proposals, k))
    log_q = np.empty(proposals)

    def work(block: slice, local: np.random.Generator) -> None:
        project_directions(rows, new_key(local), slopes[block], log_q[block])

    run_blocks(work, proposals, block_size(n * (1.2 + 0.05 * k), k), rng, threads, "direct")
    if log_q.min() < math.log(_SMALLEST_Q):
        raise NotApplicableError(
            "h'Psi h vanishes to machine precision: the prior is too wide, or the data almost separated. "
            "Use a tighter Gaussian prior."
        )
    log_weights = -n / 2 * log_q
    weights = normalise(log_weights)
    log_average, error = log_mean(log_weights, weights)
    size = kish(weights)
    collapse = (
        f"The weights have collapsed: {proposals:,} proposals are worth {size:.1f} (Kish). Estimates and their "
        "standard errors cannot be trusted. Use method='auto'."
    )
    # The orthant's share of the sphere is 2^-n. The paper's c_1(n) would halve it (docs/errata.md).
    log_constant = k / 2 * math.log(2 * math.pi) + posterior.coordinates.log_prior_peak - n * math.log(2)
    estimate = Estimate(
        log_evidence=log_average + log_constant,
        log_evidence_se=error,
        log_weights=log_weights,
        passes=proposals,
        warnings=(collapse,) if size < _COLLAPSED else (),
        details={"proposals": proposals, "kish_ess": size},
    )
    return Directions(slopes, weights, size, estimate)
