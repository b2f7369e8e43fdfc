"""The linear functions of beta on which a fit is tested, and the averages that are taken of each.

They stand in one order everywhere: all p coefficients, the linear predictors of some rows, and last the
signal, beta' S^-1 m, where m and S are the posterior mean and covariance. The signal measures the overall size of the
coefficients. Each function is standardised by a centre and a scale that the reference's pilot run fixed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from probitbench.fits.result import Result
from probitbench.model.arrays import Array
from probitbench.scoring.marginals import BINS, bin_weights, gaussian_masses

MOST_TESTED = 64  # the most coefficients, and the most rows, that enter the nine groups of scoring/strict.py
TAIL = 0.025

# The rows of a table of averages, which has a column for each function u.
FIRST = 0  # of u
SECOND = 1  # of u^2
TAILS = slice(2, 4)  # the shares below the lower cut, and above the upper
MASSES = slice(4, 4 + BINS)  # the shares in each bin of the marginals' grid
AVERAGES = 4 + BINS

FARTHEST = 1e30  # in sd. Values are held within this, so that squared errors of squares stay finite.
_NARROWEST = 1e-30


@dataclass(frozen=True, eq=False)
class Functions:
    """The tested functions of one problem, with the centre and scale that standardise each."""

    rows: Array  # which rows of X give the predictors
    directions: Array  # those rows, then the signal's direction
    centre: Array
    scale: Array
    cuts: Array  # 2 x functions, standardised: the pilot's 2.5% and 97.5% quantiles

    @property
    def p(self) -> int:
        return self.directions.shape[1]

    @property
    def count(self) -> int:
        return len(self.centre)

    @cached_property
    def families(self) -> tuple[Array, Array, Array]:
        """Return the positions of the coefficients, the predictors and the signal that make up the nine groups."""
        coefficients = np.linspace(0, self.p - 1, min(self.p, MOST_TESTED)).round().astype(int)
        return coefficients, np.arange(self.p, self.count - 1), np.array([self.count - 1])

    def family_of(self, place: int) -> int:
        """Return 0 if the function at this position is a coefficient, 1 if a predictor, and 2 if the signal."""
        return int(place >= self.p) + int(place == self.count - 1)

    def at(self, draws: Array) -> Array:
        """Return the standardised functions at each row of `draws`."""
        values = np.hstack([draws, draws @ self.directions.T], dtype=float)
        values -= self.centre
        values *= 1 / self.scale
        return np.clip(values, -FARTHEST, FARTHEST, out=values)

    def sums(self, values: Array, weights: Array | None) -> Array:
        """Return the table of weighted sums of standardised values. Divided by the total weight, it holds averages."""
        each = np.ones(len(values)) if weights is None else weights
        table = np.empty((AVERAGES, self.count))
        table[FIRST] = each @ values
        table[SECOND] = each @ (values * values)
        table[TAILS] = each @ (values < self.cuts[0]), each @ (values > self.cuts[1])
        table[MASSES] = bin_weights(values, weights)
        return table

    def gaussian_averages(self, result: Result) -> Array:
        """Return the table of averages of a result without draws, which is read as a Gaussian."""
        mean = self.at(result.mean[None])[0]
        variances = np.maximum(result.variance_of(self.directions), 0)
        sd = np.clip(np.concatenate([result.sd, np.sqrt(variances)]) / self.scale, _NARROWEST, FARTHEST)
        below = ndtr((self.cuts[0] - mean) / sd)
        above = ndtr((mean - self.cuts[1]) / sd)
        return np.vstack([mean, mean**2 + sd**2, below, above, gaussian_masses(mean, sd)])


def choose_rows(X: Array) -> Array:
    """Return the positions of up to MOST_TESTED distinct rows that are not all zero. They depend on X alone."""
    chosen: dict[bytes, int] = {}
    for row in np.random.default_rng(0).permutation(len(X)):
        if X[row].any():
            chosen.setdefault(X[row].tobytes(), row)
        if len(chosen) == MOST_TESTED:
            break
    return np.array(sorted(chosen.values()), dtype=int)


def directions_of(X: Array, rows: Array, signal: Array) -> Array:
    """Return the chosen rows and then the signal. If X is all zero, the signal also stands in for the rows."""
    return np.vstack([X[rows] if len(rows) else signal, signal])
