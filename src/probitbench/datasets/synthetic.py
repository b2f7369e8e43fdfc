"""Simulate probit data with an intercept and equicorrelated Gaussian covariates."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from probitbench.datasets.dataset import Dataset
from probitbench.model.arrays import Array


@dataclass(frozen=True)
class Design:
    """The settings from which a synthetic data set is simulated."""

    n: int
    p: int  # the number of coefficients, including the intercept
    signal: float = 1.0  # the sd of the linear predictor
    correlation: float = 0.0  # between any two covariates
    prevalence: float = 0.5  # the expected share of successes
    scale: float = 1.0  # the sd of each covariate; the slopes shrink to keep the signal

    def coefficients(self) -> Array:
        """Return the true coefficients. The slopes have equal size and alternating sign."""
        slopes = (-1.0) ** np.arange(self.p - 1)
        variance = (1 - self.correlation) * len(slopes) + self.correlation * slopes.sum() ** 2
        signal = self.signal if self.p > 1 else 0.0
        intercept = ndtri(self.prevalence) * np.sqrt(1 + signal**2)
        return np.r_[intercept, slopes * signal / (self.scale * np.sqrt(variance or 1))]

    def simulate(self, rng: np.random.Generator, beta: Array | None = None) -> Dataset:
        """Draw one sample, with the coefficients `beta` if they are given. A separated sample is not drawn again."""
        beta = self.coefficients() if beta is None else beta
        X = rng.standard_normal((self.n, self.p))
        X[:, 1:] *= self.scale * np.sqrt(1 - self.correlation)
        X[:, 1:] += self.scale * np.sqrt(self.correlation) * X[:, :1]
        X[:, 0] = 1
        y = (X @ beta + rng.standard_normal(self.n) > 0).astype(float)
        return Dataset(X, y, ("Intercept", *(f"x{j}" for j in range(1, self.p))), truth=beta)
