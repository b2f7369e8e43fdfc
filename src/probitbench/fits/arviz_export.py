"""A result as ArviZ's container: an `InferenceData` before ArviZ 1, and a `DataTree` from then on."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from probitbench.errors import InputError, NotApplicableError, NotInstalledError
from probitbench.fits.estimate import by_chain
from probitbench.fits.observations import Observations
from probitbench.model.arrays import Array
from probitbench.storage import FORMAT_VERSION

if TYPE_CHECKING:
    from probitbench.fits.result import Result

_NORMAL_DRAWS = 4_000
_MOST_NORMAL_COEFFICIENTS = 2_000  # drawing from N(mean, cov) takes a root of the p x p matrix
_MOST_LOG_LIKELIHOODS = 200_000_000  # draws times rows, which is 1.6 GB


def to_arviz(result: "Result", seed: int | None, rows: Observations | None) -> Any:
    """The draws and, if `rows` are given, their responses and their pointwise log-likelihood."""
    if result.draws is None and rows is None:
        raise NotApplicableError(f"{result.method} has no draws to convert. Use a sampler, such as 'auto'.")
    try:
        import arviz
    except ImportError:
        raise NotInstalledError("ArviZ is not installed. Run `pip install arviz`.") from None
    if rows is not None:
        _check_size(_NORMAL_DRAWS if result.draws is None else len(result.draws), len(rows.y))
    draws = _unweighted_draws(result, np.random.default_rng(seed))
    beta = by_chain(draws, max(result.chains, 1))
    groups = {"posterior": {"beta": beta}}
    labels: dict[str, Any] = {"coords": {"coefficient": list(result.names)}, "dims": {"beta": ["coefficient"]}}
    if rows is not None:
        chains, length, p = beta.shape
        groups["log_likelihood"] = {"y": rows.log_likelihood(beta.reshape(-1, p)).reshape(chains, length, -1)}
        groups["observed_data"] = {"y": rows.y.astype(np.int64)}
        groups["constant_data"] = {"trials": rows.trials.astype(np.int64)}
        labels["coords"]["row"] = _storable(rows.labels)
        labels["dims"].update(y=["row"], trials=["row"])
    convert: Any = arviz.from_dict
    container = convert(**groups, **labels) if arviz.__version__.startswith("0.") else convert(groups, **labels)
    container.posterior.attrs.update(
        inference_library="probitbench", method=result.method, format_version=FORMAT_VERSION
    )
    return container


def _check_size(draws: int, rows: int) -> None:
    if draws * rows > _MOST_LOG_LIKELIHOODS:
        raise InputError(
            f"The log-likelihood of {rows:,} rows under {draws:,} draws passes the limit of "
            f"{_MOST_LOG_LIKELIHOODS:,} values. Fit with a sampler and draws={_MOST_LOG_LIKELIHOODS // rows} "
            "or fewer, or pool equal rows into counts."
        )


def _unweighted_draws(result: "Result", rng: np.random.Generator) -> Array:
    if result.draws is not None:
        draws = result.draws
        return draws if result.weights is None else rng.choice(draws, size=len(draws), p=result.weights)
    if len(result.mean) > _MOST_NORMAL_COEFFICIENTS:
        raise NotApplicableError(
            f"{result.method} has no draws, and none are made for over {_MOST_NORMAL_COEFFICIENTS:,} coefficients. "
            "Use a sampler, such as 'auto'."
        )
    warnings.warn(
        f"{result.method} has no draws, so {_NORMAL_DRAWS:,} were taken from N(mean, cov). LOO treats them as the "
        "posterior's, and is only as good as that approximation. To compare close models, use method='auto'.",
        stacklevel=4,
    )
    # On the scale of correlations, so that columns in very different units lose no precision.
    scale = np.where(result.sd > 0, result.sd, 1)
    variances, axes = np.linalg.eigh(result.cov / np.outer(scale, scale))
    normals = rng.standard_normal((_NORMAL_DRAWS, len(scale)))
    return np.asarray(result.mean + (normals * np.sqrt(variances.clip(min=0))) @ axes.T * scale)


def _storable(labels: Array) -> Any:
    """Row labels that a netCDF file can hold: numbers, or else text."""
    return labels if labels.dtype.kind in "iuf" else [str(label) for label in labels]
