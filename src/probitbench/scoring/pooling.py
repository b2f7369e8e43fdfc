"""A more precise strict ESS for a sampler that can afford only a few fits.

Each fit's error against the reference is one observation of its variance. Its batches hold many more. They
cannot see a bias, so they count only where they agree with the errors that were realised.
"""

from collections.abc import Sequence

import numpy as np

from probitbench.scoring.averages import standard_error
from probitbench.scoring.intervals import Z
from probitbench.scoring.scores import BATCHES, ScoredFit

_LEAST_ESS = 200  # with fewer, neighbouring batches are alike, and understate the variance
_BATCH_LOG_SE = 0.1  # added for what any number of batches would miss, such as the start of the chain


def pooled_ess(fits: Sequence[ScoredFit], realised: tuple[float, float, float]) -> tuple[float, float, float]:
    """Combine `realised`, a strict ESS with its 95% limits, with the ESS that the fits' batches give."""
    value, low, high = realised
    noises = np.array([fit.strict["batch_noise"] for fit in fits])
    if not noises.all():
        return realised
    by_batches = 1 / noises.mean()
    if by_batches < _LEAST_ESS or not low <= by_batches <= high or low == high:
        return realised
    freedom = (BATCHES - 1) * sum(fit.strict["freedom"] for fit in fits)
    batch_variance = np.fmax(2 / freedom, (standard_error(noises) * by_batches) ** 2) + _BATCH_LOG_SE**2
    variances = np.array([(np.log(high / low) / (2 * Z)) ** 2, batch_variance])
    centre = np.average(np.log([value, by_batches]), weights=1 / variances)
    half_width = Z / np.sqrt(np.sum(1 / variances))
    return float(np.exp(centre)), float(np.exp(centre - half_width)), float(np.exp(centre + half_width))
