"""The model as a user of Stan or PyMC would write it: the data's own rows and columns, and a prior on each coefficient.

The weak prior is defined on the predictor at the columns' means, so under it the columns are centred.
"""

from dataclasses import dataclass

import numpy as np

from probitbench.model.arrays import Array
from probitbench.model.problem import Problem
from probitbench.model.weak import Weak

# Both tools run this many chains, and keep this many draws of each after as many of warm-up.
CHAINS = 4
CHAIN_LENGTH = 1000


@dataclass(frozen=True, eq=False)
class Regression:
    """A design and the prior sds of its coefficients. Their prior means are the problem's."""

    X: Array
    sd: Array | None  # None if the prior is flat, or if it makes the coefficients dependent
    intercept: int | None  # the index of a column of ones
    centres: Array  # what was subtracted from each column

    def to_beta(self, draws: Array) -> Array:
        """Return draws of this design's coefficients as draws of the problem's."""
        beta = np.array(draws, order="C")
        if self.intercept is not None:
            beta[:, self.intercept] -= draws @ self.centres
        return beta


def as_written(problem: Problem) -> Regression:
    """Return the problem with independent coefficients, if its prior allows that."""
    X, prior = problem.X, problem.prior
    ones = np.flatnonzero((X == 1).all(axis=0))
    intercept = int(ones[0]) if len(ones) else None
    if isinstance(prior, Weak) and intercept is not None:
        root = prior.factor(problem.p)
        if np.array_equal(root.left, np.arange(problem.p) == intercept):
            # The prior's own means, which are those of the whole data even when these are only some of its rows.
            centres = -root.right / root.scales
            centres[intercept] = 0
            return Regression(X - centres, root.scales, intercept, centres)
    return Regression(X, problem.independent_prior_sd, intercept, np.zeros(problem.p))
