"""Scores against held-out outcomes and true coefficients. They need no reference."""

import numpy as np

from probitbench.fits.result import Result
from probitbench.model.arrays import Array

_LEAST_PROBABILITY = 1e-12


def prediction_scores(probabilities: Array, y: Array) -> dict[str, float]:
    """Return the accuracy, log score and Brier score. If `y` holds true probabilities, these are expected scores."""
    p = np.clip(probabilities, _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY)
    return {
        "test_accuracy": float(np.mean(np.where(p > 0.5, y, 1 - y))),
        "log_score": float(np.mean(y * np.log(p) + (1 - y) * np.log1p(-p))),
        "brier_score": float(np.mean(y * (1 - p) ** 2 + (1 - y) * p**2)),
    }


def coefficient_scores(result: Result, truth: Array) -> dict[str, float]:
    """Return the root mean square error of the means, and the share of 95% intervals that hold the truth."""
    low, high = result.interval(0.95).T
    return {
        "coefficient_error": float(np.sqrt(np.mean((result.mean - truth) ** 2))),
        "coverage": float(np.mean((low <= truth) & (truth <= high))),
    }
