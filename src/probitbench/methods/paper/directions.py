"""Step 1 of the paper's Algorithm 3.1: uniform directions and their weights.

`direct` and `direct-moments` both start here, so one seed gives them the same proposals.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from probitbench.errors import NotApplicableError
from probitbench.fits.estimate import Estimate
from probitbench.fits.weights import normalise
from probitbench.kernels.directions import project_directions
from probitbench.kernels.variates import new_key
from probitbench.methods.blocks import block_size, run_blocks
from probitbench.methods.options import check_storage
from probitbench.methods.weighted.from_weights import estimate_from_weights
from probitbench.model.arrays import Array
from probitbench.model.posterior import Posterior

_SMALLEST_Q = 1e-13  # q is one minus a sum of squares, so below this only rounding is left


@dataclass(frozen=True)
class Directions:
    """The weighted proposals. Given direction i, gamma = sqrt(chi^2_n) slopes[i] + N(0, I), by Theorem 3.1."""

    slopes: Array
    weights: Array  # normalised q^(-n/2)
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
    posterior.passes.add_points(proposals)
    if log_q.min() < math.log(_SMALLEST_Q):
        raise NotApplicableError(
            "h'Psi h vanishes to machine precision: the prior is too wide, or the data almost separated. "
            "Use a tighter Gaussian prior."
        )
    log_weights = -n / 2 * log_q
    # The orthant's share of the sphere is 2^-n. The paper's c_1(n) would halve it (docs/errata.md).
    log_constant = k / 2 * math.log(2 * math.pi) + posterior.coordinates.log_prior_peak - n * math.log(2)
    estimate = estimate_from_weights(log_weights, log_constant)
    estimate = replace(estimate, details={"proposals": proposals, "kish_ess": estimate.ess})
    return Directions(slopes, normalise(log_weights), estimate)
