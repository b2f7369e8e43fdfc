"""The array type of the model, the conversion of users' values to it, and a few pieces of linear algebra."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from probitbench.errors import InputError

Array = NDArray[Any]


def finite_array(value: Any, what: str) -> Array:
    """Return `value` as float64, copied only if it must be. `what` names it in the error for a bad value."""
    try:
        if np.ma.is_masked(value):
            value = np.ma.asarray(value, dtype=np.float64).filled(np.nan)
        if np.iscomplexobj(value):
            raise TypeError("it is complex")
        array = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be a dense array of real numbers ({error}). Recode it.") from None
    bad = ~np.isfinite(array)
    if bad.any():
        first = np.unravel_index(np.argmax(bad), array.shape)
        place = f" at index {[int(i) for i in first]}" if array.ndim else ""
        raise InputError(
            f"{what} has {int(bad.sum())} missing or non-finite value(s), the first ({array[first]}){place}. "
            "Remove or replace them."
        )
    return array


def row_blocks(rows: int, columns: int, values: int = 2**17) -> list[slice]:
    """Return slices that cut a matrix into pieces of about `values` numbers, which keeps temporary arrays small."""
    step = max(64, values // max(columns, 1))
    return [slice(start, min(rows, start + step)) for start in range(0, rows, step)]


def qr_triangle(*blocks: Array) -> Array:
    """Return the factor R of the QR decomposition of these blocks of rows, stacked."""
    return np.asarray(np.linalg.qr(np.vstack(blocks), mode="r"))


def weighted_gram(rows: Array, weights: Array) -> Array:
    """Return sum_i weights_i rows_i rows_i', for weights that are not negative."""
    n, k = rows.shape
    gram = np.zeros((k, k))
    for block in row_blocks(n, k, values=max(2**17, k * k)):  # smaller blocks would cost more to add than to make
        scaled = rows[block] * np.sqrt(weights[block, None])
        gram += scaled.T @ scaled  # NumPy sees the symmetry, and does half the work
    return gram


def inverse_root(precision: Array) -> Array:
    """Return the upper triangle R for which R R' is the inverse of `precision`. Raise LinAlgError if it is singular."""
    from scipy.linalg.lapack import dtrtri  # slow to import, and the readers of data do not need it

    return np.asarray(dtrtri(_cholesky(precision), lower=True, overwrite_c=True)[0].T)


def solve_definite(precision: Array, vector: Array) -> Array:
    """Return precision^-1 vector. Raise LinAlgError if `precision` is singular."""
    from scipy.linalg.lapack import dpotrs

    return np.asarray(dpotrs(_cholesky(precision), vector, lower=True)[0])


def is_definite(matrix: Array) -> bool:
    """Return whether a symmetric matrix has only positive eigenvalues."""
    try:
        _cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True


def _cholesky(precision: Array) -> Array:
    """Return the lower Cholesky factor in LAPACK's own layout. NumPy's copies would take as long as the factoring."""
    from scipy.linalg.lapack import dpotrf

    factor, failure = dpotrf(precision.T, lower=True)
    if failure:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    return np.asarray(factor)


def quadratic_forms(rows: Array, matrix: Array) -> Array:
    """Return rows_i' matrix rows_i, for each i."""
    return np.einsum("ij,ij->i", rows @ matrix, rows)
