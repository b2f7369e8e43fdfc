"""The errors behind the strict ESS. Each is scaled so that N independent draws give it a mean square of 1/N.

Nine groups hold the errors of the means, spreads and tails of the coefficients, the predictors and the
signal. A fit's squared error is the average of the nine mean squares.

A sampler can be made to match those few hundred numbers and little else. So there is a far wider set of
checks too: the mean, spread and histogram of every function, and the whole covariance. The largest of M
squared errors of independent draws is near 2 log(M) / N, so the largest divided by 4 log(M) should stay
under 1/N. The fit's squared error is never taken to be less than any excess.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TypedDict

import numpy as np
from scipy.special import rel_entr

from probitbench.model.arrays import Array
from probitbench.scoring.functions import FIRST, MASSES, SECOND, TAILS, Functions

MEANING_OF_GROUP = {
    "coefficient means": "where the coefficients are centred",
    "coefficient spreads": "how widely the coefficients vary, alone or together",
    "coefficient tails": "how often the coefficients fall outside their true 95% intervals",
    "predictor means": "where the linear predictors of the rows are centred",
    "predictor spreads": "how widely the rows' linear predictors vary, which also tests the correlations",
    "predictor tails": "how often the predictors fall outside their true 95% intervals, which also tests correlations",
    "signal mean": "the overall size of the coefficients, along which latent-variable chains move slowest",
    "signal spread": "how widely the overall size of the coefficients varies",
    "signal tails": "how often the overall size of the coefficients falls outside its true 95% interval",
}
GROUPS = tuple(MEANING_OF_GROUP)
_KINDS = 3  # mean, spread and tails
_LEAST_BIN = 0.005  # a reference knows a smaller share too roughly to check it
_WORST_KEPT = 16


class WideCheck(TypedDict):
    """One of the wide checks on which a fit did worst, and its error there."""

    check: int  # the same number names the same check in every fit against one reference
    group: str  # the group that it is most like
    error: float  # signed, and already divided by the allowance for being the worst of many


@dataclass(frozen=True, eq=False)
class TrueAverages:
    """The reference's averages of the tested functions, and the scales on which errors in them are measured."""

    functions: Functions
    averages: Array
    spread_variance: Array  # the variance of (u - mean)^2, for each standardised function u

    @property
    def mean(self) -> Array:
        return self.averages[FIRST]

    @cached_property
    def variance(self) -> Array:
        return self.averages[SECOND] - self.mean**2

    def scaled(self, gaps: Array) -> Array:
        """Return the gaps between two tables of averages as errors of the mean, the spread and the two tails.

        The result is 4 x functions, after any leading axes of `gaps`.
        """
        first = gaps[..., FIRST, :]
        spread = gaps[..., SECOND, :] - 2 * self.mean * first
        errors = np.stack([first, spread, *np.moveaxis(gaps[..., TAILS, :], -2, 0)], axis=-2)
        return errors / self._scales

    def grouped(self, scaled: Array) -> list[Array]:
        """Return the errors of each of the nine groups, along the last axis."""
        groups = []
        for family in self.functions.families:
            errors = scaled[..., family]
            groups += [errors[..., 0, :], errors[..., 1, :], errors[..., 2:, :].reshape(*errors.shape[:-2], -1)]
        return groups

    def worst(self, averages: Array, covariance_gap: Array | None = None) -> list[WideCheck]:
        """Return the wide checks with the largest errors, largest first. `covariance_gap` must be whitened."""
        by_function = np.vstack([self.scaled(averages - self.averages), self._bin_errors(averages[MASSES])])
        errors = by_function.ravel()
        if covariance_gap is not None:
            errors = np.concatenate([errors, self._covariance_errors(covariance_gap)])
        allowance = 4 * np.log(len(errors))
        sizes = np.abs(errors)
        largest = np.argpartition(sizes, -_WORST_KEPT)[-_WORST_KEPT:]
        return [
            WideCheck(check=int(check), group=self._group_of(check), error=float(errors[check] / np.sqrt(allowance)))
            for check in largest[np.argsort(-sizes[largest])]
        ]

    @cached_property
    def _scales(self) -> Array:
        shares = np.clip(self.averages[TAILS], _LEAST_BIN, 1 - _LEAST_BIN)
        return np.sqrt(np.vstack([self.variance, self.spread_variance, shares * (1 - shares)]))

    def _bin_errors(self, masses: Array) -> Array:
        """Return signed roots of the binomial deviance, which are nearly Gaussian even in a bin with few draws."""
        true = np.clip(self.averages[MASSES], _LEAST_BIN, 1 - _LEAST_BIN)
        found = np.clip(masses, 0, 1)
        deviance = 2 * (rel_entr(found, true) + rel_entr(1 - found, 1 - true))
        return np.sign(found - true) * np.sqrt(np.abs(deviance)) * (true == self.averages[MASSES])

    def _covariance_errors(self, gap: Array) -> Array:
        """Return the scaled errors of the entries of the whitened covariance.

        N Gaussian draws give an entry the variance 1/N, or 2/N on the diagonal. More is allowed for heavier tails.
        """
        tail_factor = max(1, np.max(self.spread_variance / self.variance**2) / 2)
        row, column = np.tril_indices(len(gap))
        return gap[row, column] / np.sqrt(tail_factor * (1 + (row == column)))

    def _group_of(self, check: int) -> str:
        kind, place = divmod(int(check), self.functions.count)
        if kind >= len(self.averages):
            return "coefficient spreads"
        return GROUPS[_KINDS * self.functions.family_of(place) + min(kind, _KINDS - 1)]


def joined(groups: list[Array]) -> Array:
    """Return the groups end to end, weighted so that the sum of squares is the average of their mean squares."""
    return np.concatenate([group / np.sqrt(len(groups) * group.shape[-1]) for group in groups], axis=-1)


def squared_error(groups: list[Array], worst: list[WideCheck], draws: float) -> float:
    """Return the squared error of one fit. A Gaussian approximation is given as having 0 draws.

    The strict ESS is one over the average of this error across replicates.
    """
    excess = worst[0]["error"] ** 2 - (1 / draws if draws else 0)
    return max(float(np.sum(joined(groups) ** 2)), excess)


def degrees_of_freedom(deviations: Array) -> float:
    """Return how many independent errors of equal size would make a sum of squares that varies as much as this one.

    The rows of `deviations` are independent error vectors. With S their covariance, this is Satterthwaite's
    tr(S)^2 / tr(S^2). Estimating S from the rows adds about 1 / rows to its inverse. That is taken off again
    only in part, since too few degrees merely widen an interval.
    """
    gram = deviations @ deviations.T
    total = np.trace(gram)
    if total == 0:
        return 1.0
    inverse = np.sum((gram / total) ** 2)
    return float(1 / (inverse - min(1 / len(gram), inverse / 2)))
