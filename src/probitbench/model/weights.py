"""Importance weights: normalising, Kish's ESS, their mean, and Pareto k."""

import warnings

import numpy as np

from probitbench.model.arrays import Array

PARETO_LIMIT = 0.7
_EVEN_SHARE = 0.5


def normalise(log_weights: Array) -> Array:
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    return weights


def kish(weights: Array) -> float:
    """For normalised weights."""
    return float(1 / (weights @ weights))


def log_mean(log_weights: Array, weights: Array) -> tuple[float, float]:
    """The log of the mean weight, and its standard error were the weights independent."""
    top, size = np.argmax(weights), len(weights)
    return float(log_weights[top] - np.log(weights[top] * size)), float(np.sqrt(max(weights @ weights - 1 / size, 0)))


def weighted_moments(points: Array, weights: Array) -> tuple[Array, Array]:
    mean = weights @ points
    centred = points - mean
    centred *= np.sqrt(weights)[:, None]
    return mean, centred.T @ centred


def heavy_tailed(shape: float | None, log_weights: Array) -> bool:
    """Whether this Pareto k condemns the weights.

    k is blind to scale, so it also flags a tail that barely rises above nearly equal weights. It counts
    only when Kish's ESS is under half their number.
    """
    return shape is not None and shape > PARETO_LIMIT and kish(normalise(log_weights)) < _EVEN_SHARE * len(log_weights)


def pareto_k(log_weights: Array) -> float | None:
    """The shape of the weights' upper tail. None when there are too few weights, or they are all equal."""
    from arviz_stats.base import array_stats  # slow to import

    if len(log_weights) < 100 or np.ptp(log_weights) < 1e-9:
        return None
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        shape = float(array_stats.psislw(-log_weights)[1])  # ArviZ takes the negated log weights
    return np.inf if np.isnan(shape) else shape
