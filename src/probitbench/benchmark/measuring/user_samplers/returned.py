"""Turn what a user's function returns into an `Estimate`. Its draws are read as `score` would read them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from probitbench.draws.column_roles import find_layout
from probitbench.errors import InputError
from probitbench.fits.estimate import Estimate
from probitbench.fits.result import Result
from probitbench.model.arrays import Array

_CLAIMS = ("chains", "exact", "ess", "log_evidence", "log_evidence_se")  # fields that a Result and an Estimate share


def as_estimate(returned: Any, names: Sequence[str]) -> Estimate:
    """Return an estimate whose coefficients are in the order of `names`. Raise TypeError if none can be made."""
    if isinstance(returned, Result):
        estimate = _claims_of(returned)
    else:
        estimate = returned if isinstance(returned, Estimate) else Estimate(draws=returned)
    # The clock is running, and bare arrays of the right shapes leave nothing to read.
    matrix, log_weights = _bare(estimate.draws), _bare(estimate.log_weights)
    if matrix is not None and matrix.shape[1:] == (len(names),):
        if estimate.log_weights is None and not estimate.weighted:
            return replace(estimate, draws=matrix)
        if estimate.weighted and log_weights is not None and log_weights.shape == (len(matrix),):
            return replace(estimate, draws=matrix, log_weights=log_weights)
    try:
        if isinstance(returned, Result | Estimate) and returned.draws is None:
            return _gaussian(estimate, names, returned.names if isinstance(returned, Result) else None)

        from probitbench.draws.reading import read_draws  # slow to import, and every timed job imports this module

        draws = read_draws(returned, names)
    except InputError as error:  # the sampler's fault, and not the config's
        raise TypeError(f"What the sampler returned cannot be scored. {error}") from None
    estimate = replace(estimate, draws=draws.values, notes=(*estimate.notes, *draws.notes))
    return estimate if draws.log_weights is None else replace(estimate, log_weights=draws.log_weights, weighted=True)


def _bare(array: Any) -> Array | None:
    """Return an array of NumPy, JAX or the like as floats. Return None for anything that may have labels or masks."""
    if hasattr(array, "shape") and not any(hasattr(array, sign) for sign in ("dims", "axes", "columns", "mask")):
        values = np.asarray(array)
        if values.dtype.kind in "fiu" and values.size:
            return values.astype(float, copy=False)
    return None


def _claims_of(result: Result) -> Estimate:
    """Return all that a fit says about itself except its draws, which are read by their names."""
    claims = {field: getattr(result, field) for field in _CLAIMS}
    if result.draws is None:
        claims |= {"mean": result.mean, "cov": result.cov}
    return Estimate(**claims, warnings=tuple(result.warnings), notes=tuple(result.notes))


def _gaussian(estimate: Estimate, names: Sequence[str], labels: Sequence[str] | None) -> Estimate:
    """Put a mean and a covariance in the order of `names`, by `labels` or by their own pandas labels."""
    p = len(names)
    mean, cov = np.asarray(estimate.mean, dtype=float), np.asarray(estimate.cov, dtype=float)
    if mean.shape != (p,) or cov.shape != (p, p):
        raise InputError(f"Its mean has shape {mean.shape} and its cov {cov.shape}, not ({p},) and ({p}, {p}).")

    def order(given: Any) -> list[int]:
        return list(range(p)) if given is None else find_layout(dict(enumerate(map(str, given))), names).coefficients

    mean_labels = getattr(estimate.mean, "axes", [labels])[0]
    rows, columns = getattr(estimate.cov, "axes", [mean_labels] * 2)
    mean_labels = rows if mean_labels is None else mean_labels
    return replace(estimate, mean=mean[order(mean_labels)], cov=cov[np.ix_(order(rows), order(columns))])
