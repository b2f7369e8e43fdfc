"""A validated probit problem: design, response and prior."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from probitbench import limits
from probitbench.errors import InputError
from probitbench.model.arrays import Array, finite_array
from probitbench.model.prior import Gaussian


@dataclass(frozen=True, eq=False)
class Problem:
    """Pr(y_i = 1) = Phi(X_i beta). `X` is n x p with its own intercept column; `y` holds 0.0 and 1.0."""

    X: Array
    y: Array
    prior: Gaussian | None
    names: tuple[str, ...]

    @property
    def n(self) -> int:
        return self.X.shape[0]

    @property
    def p(self) -> int:
        return self.X.shape[1]

    @property
    def signs(self) -> Array:
        return 2 * self.y - 1

    @property
    def signed_design(self) -> Array:
        """The paper's X_y (its equation 1.4). A new array on each use."""
        return np.multiply(self.X, self.signs[:, None], order="C")

    @property
    def prior_mean(self) -> Array:
        """Zero under the flat prior."""
        return np.zeros(self.p) if self.prior is None else self.prior.location(self.p)

    @property
    def prior_precision(self) -> Array:
        """The zero matrix under the flat prior."""
        if self.prior is None:
            return np.zeros((self.p, self.p))
        root = self.prior.root(self.p)
        if root.ndim == 1:
            return np.diag(root**-2)
        inverse = np.linalg.inv(root)
        return inverse.T @ inverse


def make_problem(X: Any, y: Any, prior: Gaussian | None = None, names: Sequence[str] | None = None) -> Problem:
    """Check shapes and values. Rank and separation are the business of `posterior.prepare`."""
    if names is None and hasattr(X, "columns"):
        names = [str(name) for name in X.columns]
    design, response = finite_array(X, "X"), finite_array(y, "y")
    if design.ndim != 2 or 0 in design.shape:
        raise InputError(f"X has shape {design.shape}. It must be a matrix with at least one row and one column.")
    n, p = design.shape
    check_size(n, p)
    if response.shape not in ((n,), (n, 1)):
        raise InputError(f"y has shape {response.shape}, but X has {n} rows. Give one response for each row.")
    response = response.reshape(n)
    other = np.flatnonzero((response != 0) & (response != 1))
    if len(other):
        raise InputError(
            f"y must be binary, but y[{other[0]}] is {response[other[0]]:g}. Code success as 1 and failure as 0."
        )
    if prior is not None:
        if not isinstance(prior, Gaussian):
            raise InputError(f"prior must be None (flat) or a Gaussian, such as Gaussian(sd=2.5), not {prior!r}.")
        prior.check(p)
    labels = tuple(f"x{j}" for j in range(p)) if names is None else tuple(map(str, names))
    if len(labels) != p:
        raise InputError(f"There are {len(labels)} names for {p} columns. Give one name for each column.")
    return Problem(design, response, prior, labels)


def check_size(n: int, p: int) -> None:
    """Refuse a design past the stated limits."""
    if n * p > limits.DESIGN_CELLS or p > limits.COEFFICIENTS:
        raise InputError(
            f"The design is {n:,} x {p:,}; the limits are {limits.DESIGN_CELLS:,} cells and "
            f"{limits.COEFFICIENTS:,} columns. Use fewer rows or columns."
        )
