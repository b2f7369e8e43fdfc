"""Importance weights: how to normalise them, their effective sample sizes, their mean, and Pareto k."""

import warnings

import numpy as np

from probitbench.model.arrays import Array, row_blocks

PARETO_LIMIT = 0.7
EVEN_SHARE = 0.5  # weights whose Kish ESS is above this share of their number are too even to do harm
_TAILS_KEPT = 6  # times the tail's length; with five or fewer, ArviZ would choose that length by another rule
_NUDGE = 0.01  # without it, rounding could shorten the tail by one when the size is a square
_FEWEST_FOR_A_TAIL = 100
_TIE = 1e-9  # log weights this close are equal but for rounding


def normalise(log_weights: Array) -> Array:
    """Return the weights that these logarithms give, scaled to add up to one."""
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    return weights


def kish(weights: Array) -> float:
    """Return Kish's effective sample size of normalised weights."""
    return float(1 / (weights @ weights))


def collapsed(ess: float, draws: int) -> bool:
    """Return whether importance weights have collapsed. This is the one rule for that word in the whole package.

    They have collapsed when the effective sample size of `draws` weighted draws is under 100, and also under a tenth of
    their number. The second condition spares a short run whose weights are even. Estimates from collapsed weights rest
    on a few draws, and their standard errors cannot be trusted.
    """
    return ess < min(100, draws / 10)


def kish_of_distinct(values: Array, weights: Array) -> float:
    """Return Kish's ESS after draws of equal value, such as resampling leaves, have pooled their weights."""
    order = np.argsort(values)
    ordered = values[order]
    if ordered[0] == ordered[-1] == 0:  # a design of zeros, under which all draws look alike
        return kish(weights)
    new = np.diff(ordered) > 1e-13 * np.abs(ordered[1:])  # copies differ by the rounding of a matrix product
    return kish(np.add.reduceat(weights[order], np.flatnonzero(np.r_[True, new])))


def smallest_ess(values: Array, weights: Array) -> float:
    """Return the smallest ESS of a column: its variance over the delta method's variance of its weighted mean."""
    mean = weights @ values
    variance = np.zeros(len(mean))
    error = np.zeros(len(mean))
    for block in row_blocks(*values.shape):
        squares = (values[block] - mean) ** 2
        variance += weights[block] @ squares
        error += weights[block] ** 2 @ squares
    varies = error > 0
    return float(np.min(variance[varies] / error[varies], initial=np.inf))


def log_mean(log_weights: Array, weights: Array) -> tuple[float, float]:
    """Return the log of the mean weight, and the standard error that it would have if the weights were independent."""
    top = np.argmax(weights)
    size = len(weights)
    return float(log_weights[top] - np.log(weights[top] * size)), float(np.sqrt(max(weights @ weights - 1 / size, 0)))


def weighted_moments(points: Array, weights: Array) -> tuple[Array, Array]:
    """Return the mean and covariance of the points under normalised weights."""
    mean = weights @ points
    centred = points - mean
    centred *= np.sqrt(weights)[:, None]
    return mean, centred.T @ centred


def heavy_tailed(shape: float | None, log_weights: Array) -> bool:
    """Return whether this Pareto k shows that the weights cannot be trusted.

    k ignores scale, so it is also large for a tail that barely rises above nearly equal weights. It therefore counts
    only when Kish's ESS is under half their number.
    """
    return shape is not None and shape > PARETO_LIMIT and kish(normalise(log_weights)) < EVEN_SHARE * len(log_weights)


def pareto_k(log_weights: Array) -> float | None:
    """Return the shape of a generalised Pareto fit to the upper tail of the weights that are not zero.

    It is None when there is no tail to fit: the weights are too few, or the largest are tied, as after truncation.
    """
    log_weights = log_weights[log_weights > -np.inf]
    size = len(log_weights)
    if size < _FEWEST_FOR_A_TAIL:
        return None
    # The tail that Pareto smoothing fits. Its estimator divides by the lower quartile, which ties can make zero.
    length = int(min(size / 5, 3 * np.sqrt(size)))
    kept = min(size, _TAILS_KEPT * length)
    largest = np.sort(np.partition(log_weights, -kept)[-kept:])
    tail = largest[-length - 1 :]
    if np.mean(np.diff(tail) < _TIE / length) > 1 / 5:
        return None
    from arviz_stats.base import array_stats  # slow to import

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        # ArviZ takes the negated log weights, and would sort them all. With this r_eff it fits the same tail.
        shape = float(array_stats.psislw(-largest, r_eff=kept / (size + _NUDGE))[1])
    return np.inf if np.isnan(shape) else shape
