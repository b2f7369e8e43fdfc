"""Confidence intervals and limits from the t distribution.

The 95% intervals for positive means are on the log scale, where their errors are nearest to symmetric.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtri, ndtri, stdtrit

from probitbench.model.arrays import Array
from probitbench.scoring.averages import standard_error

_UPPER = 0.975
_FALSE_ALARMS = 1e-3
Z = float(ndtri(_UPPER))
_LEAST_T_FREEDOM = 4  # with fewer replicates t is uselessly wide, and the chi-squared interval covers
_WIDEST = 100.0  # on the log scale; it keeps the ends finite


@dataclass(frozen=True)
class LogInterval:
    """A positive estimate, and how far its 95% interval reaches below and above it on the log scale."""

    value: float
    below: float
    above: float

    @property
    def ends(self) -> tuple[float, float]:
        low = self.value * np.exp(-min(self.below, _WIDEST))
        high = self.value * np.exp(min(self.above, _WIDEST))
        return float(low), float(high)

    def over(self, other: "LogInterval") -> "LogInterval":
        """Return the ratio of this estimate to another, whose error is independent."""
        return LogInterval(
            self.value / other.value, np.hypot(self.below, other.above), np.hypot(self.above, other.below)
        )


def t_half_width(error: Any, freedom: Any) -> Any:
    """Return half the width of the 95% t interval for this standard error, on so many degrees of freedom.

    Either argument may be a number, an array or a pandas column. With no degrees of freedom the result is NaN.
    """
    return stdtrit(freedom, _UPPER) * error


def bonferroni_limit(freedom: int, tests: int) -> float:
    """Return the size that the largest of so many t statistics passes by chance at most one time in 1,000."""
    return float(-stdtrit(freedom, _FALSE_ALARMS / (2 * tests)))


def mean_of(values: Array, least_freedom: int = 1) -> LogInterval:
    """Return the mean of positive values with its t interval. One value gives an interval of no width."""
    mean = float(values.mean())
    half_width = _half_width_of_mean(values / mean, least_freedom) if mean > 0 else 0.0
    return LogInterval(mean, half_width, half_width)


def mean_of_squares(squares: Array, freedom: float, noise_share: float) -> LogInterval:
    """Return the mean of the replicates' squared errors. On each side, the wider of two intervals is taken.

    The t interval assumes nothing, but a few skewed values often agree by chance, and one has no spread.
    The other treats each square as chi-squared on `freedom` degrees. Only `noise_share` of a square varies
    between replicates, the rest being an error that they share, and that interval shrinks to match.
    """
    measure = mean_of(squares, least_freedom=_LEAST_T_FREEDOM)
    total = freedom * len(squares)
    varying = np.sqrt(noise_share * (2 - noise_share))
    below = varying * np.log(chdtri(total, 1 - _UPPER) / total)
    above = varying * np.log(total / chdtri(total, _UPPER))
    return LogInterval(measure.value, max(measure.below, below), max(measure.above, above))


def ratio_interval(numerators: Array, denominators: Array) -> tuple[float, float]:
    """Return the 95% interval for the ratio of the means of paired positive values."""
    half_width = _half_width_of_mean(numerators / numerators.mean() - denominators / denominators.mean())
    return LogInterval(numerators.mean() / denominators.mean(), half_width, half_width).ends


def _half_width_of_mean(values: Array, least_freedom: int = 1) -> float:
    if len(values) == 1:
        return 0.0
    return float(t_half_width(standard_error(values), max(len(values) - 1, least_freedom)))
