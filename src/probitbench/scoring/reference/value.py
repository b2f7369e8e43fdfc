"""The reference posterior, as it is used."""

from dataclasses import dataclass

import numpy as np

from probitbench.model.arrays import Array
from probitbench.model.roots import Root
from probitbench.scoring.functions import MASSES
from probitbench.scoring.strict import Yardstick

# Stored references, exported ones and scenarios.csv have these released names for two fields of `Reference`.
FIELD_OF_STORED_NAME = {"worth": "ess", "check_worth": "check_ess"}


@dataclass(frozen=True)
class Precision:
    """All that a summary needs to know of the reference that scored its fits."""

    error: float  # the root mean square standard error of the coefficients' means, in posterior sd
    ess: float  # the reference's own strict ESS
    freedom: float  # the degrees of freedom of its squared error
    certified: bool


@dataclass(frozen=True, eq=False)
class Shape:
    """A covariance R (I + U (S^2 - I) U') R', with orthonormal `axes` U and diagonal `spreads` S.

    When the data see fewer directions than there are coefficients, R is the prior's root and U has a
    column for each seen direction. Otherwise R holds the posterior sds, and U is square.
    """

    root: Root
    axes: Array
    spreads: Array

    def whiten(self, rows: Array) -> Array:
        """Deviations of beta, each turned to have the identity for its covariance."""
        return self._stretched(self.root.to_standard(rows), 1 / self.spreads)

    def matrix(self) -> Array:
        transposed_root = self.root.to_beta(self._stretched(np.eye(len(self.axes)), self.spreads))
        return transposed_root.T @ transposed_root

    def _stretched(self, rows: Array, factors: Array) -> Array:
        return rows + (rows @ self.axes * (factors - 1)) @ self.axes.T


@dataclass(frozen=True, eq=False, kw_only=True)
class Reference:
    """A posterior as the sharper of two algorithms found it, and how well the other agreed."""

    yardstick: Yardstick
    shape: Shape | None  # None when p is too large for a p x p matrix
    mean_se: Array
    variance_se: Array
    algorithm: str
    ess: float  # the number of independent draws that would be as accurate, by the strict score
    freedom: float
    checked_by: str
    check_ess: float
    check_error: float  # as `error`, for the algorithm that checked it
    largest_z: float  # of the gaps between the two, over all means, spreads and tails
    certified: bool
    log_evidence: float | None = None
    log_evidence_se: float | None = None

    @property
    def p(self) -> int:
        return self.yardstick.functions.p

    @property
    def centre(self) -> Array:
        """With `scale`, it places the bins of `masses`."""
        return self.yardstick.functions.centre[: self.p]

    @property
    def scale(self) -> Array:
        return self.yardstick.functions.scale[: self.p]

    @property
    def masses(self) -> Array:
        """The coefficients' marginals, p x 42."""
        return self.yardstick.averages[MASSES, : self.p].T

    @property
    def mean(self) -> Array:
        return self.centre + self.scale * self.yardstick.mean[: self.p]

    @property
    def sd(self) -> Array:
        return self.scale * np.sqrt(self.yardstick.variance[: self.p])

    @property
    def cov(self) -> Array | None:
        return None if self.shape is None else self.shape.matrix()

    @property
    def error(self) -> float:
        """The root mean square standard error of the means, in posterior sd."""
        return float(np.sqrt(np.mean((self.mean_se / self.sd) ** 2)))

    @property
    def precision(self) -> Precision:
        return Precision(self.error, self.ess, self.freedom, self.certified)
