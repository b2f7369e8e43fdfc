"""The Gaussian prior. The flat prior is `None`."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from probitbench.errors import InputError
from probitbench.model.arrays import Array, finite_array


@dataclass(frozen=True, eq=False)
class Gaussian:
    """N(mean, diag(sd^2)) or N(mean, cov) on the raw coefficients, intercept included.

    `mean` and `sd` are scalars or have one entry a coefficient.
    """

    mean: Any = 0.0
    _: KW_ONLY
    sd: Any = None
    cov: Any = None

    def __post_init__(self) -> None:
        if (self.sd is None) == (self.cov is None):
            raise InputError("A Gaussian prior takes exactly one of sd= and cov=, as in Gaussian(sd=2.5).")
        if finite_array(self.mean, "The prior mean").ndim > 1:
            raise InputError("The prior mean must be a number or a vector.")
        if self.cov is not None:
            _cholesky(self.cov)
            return
        sd = finite_array(self.sd, "The prior sd")
        if sd.ndim > 1 or np.any(sd <= 0):
            raise InputError("The prior sd must be a positive number or a vector of them. For a matrix, use cov=.")

    def location(self, p: int) -> Array:
        """The mean as a vector of length p."""
        return _spread(self.mean, p, "mean")

    def root(self, p: int) -> Array:
        """A square root of the covariance: the vector of sds, or the lower Cholesky factor."""
        if self.cov is None:
            return _spread(self.sd, p, "sd")
        root = _cholesky(self.cov)
        if len(root) != p:
            raise InputError(f"The prior cov is {len(root)} x {len(root)}, but X has {p} columns. Make them agree.")
        return root

    def check(self, p: int) -> None:
        """Refuse a prior whose size is not p."""
        self.location(p)
        self.root(p)


def _spread(value: Any, p: int, what: str) -> Array:
    array = np.asarray(value, dtype=np.float64)
    if array.ndim and len(array) != p:
        raise InputError(
            f"The prior {what} has {len(array)} entries, but X has {p} columns. "
            "Give one number, or one for each column, intercept included."
        )
    return np.broadcast_to(array, p).copy()


def _cholesky(value: Any) -> Array:
    cov = finite_array(value, "The prior cov")
    if cov.ndim != 2 or cov.shape[0] != cov.shape[1]:
        raise InputError("The prior cov must be a square matrix. For independent coefficients, use sd=.")
    scale = np.sqrt(np.abs(np.diag(cov)))
    if np.any(np.abs(cov - cov.T) > 1e-8 * np.outer(scale, scale)):
        raise InputError("The prior cov is not symmetric. Pass a covariance matrix.")
    try:
        return np.linalg.cholesky(cov)
    except np.linalg.LinAlgError:
        raise InputError("The prior cov is not positive definite. Pass a full-rank covariance matrix.") from None
