"""Marginal distributions on a common grid: 40 equal bins within 4 sd of the centre, and the two tails."""

import numpy as np
from scipy.special import ndtr

from probitbench.model.arrays import Array

EDGES = np.linspace(-4, 4, 41)
BIN_WIDTH = EDGES[1] - EDGES[0]
BINS = len(EDGES) + 1


def bin_weights(values: Array, weights: Array | None) -> Array:
    """Return the total weight of standardised values in each bin, as BINS x columns. Without weights, count them."""
    columns = values.shape[1]
    places = values * (1 / BIN_WIDTH)
    places += 1 - EDGES[0] / BIN_WIDTH
    cells = np.clip(places, 0, BINS - 1, out=places).astype(np.intp)
    cells *= columns
    cells += np.arange(columns)
    each = None if weights is None else np.repeat(weights, columns)
    return np.bincount(cells.ravel(), each, BINS * columns).reshape(BINS, columns)


def gaussian_masses(mean: Array, sd: Array) -> Array:
    """Return the probability of each bin, as BINS x columns, under Gaussians with these standardised means and sds."""
    return np.diff(ndtr((EDGES[:, None] - mean) / sd), axis=0, prepend=0, append=1)
