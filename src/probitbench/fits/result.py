"""The result of a fit, and what users can ask of it."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy.special import ndtr, ndtri

from probitbench.errors import InputError, NotApplicableError
from probitbench.fits import arviz_export
from probitbench.fits.estimate import ClosedForm
from probitbench.fits.fitted_curves import PlotVariables, fitted_curves, layout_of_design
from probitbench.fits.observations import Observations
from probitbench.model.arrays import Array, finite_array, row_blocks
from probitbench.model.covariance import Covariance, as_covariance
from probitbench.model.labels import columns_in_order, row_conflicts, warn
from probitbench.model.problem import row_values

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def tails_of(level: float) -> Array:
    """The probabilities below the two ends of an equal-tailed interval."""
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level}.")
    return np.array([1 - level, 1 + level]) / 2


class _MatrixOnRequest:
    """The field `cov`. It is set to a matrix or a `Covariance`, and always read as a matrix."""

    def __set__(self, result: "Result", value: Array | Covariance) -> None:
        vars(result)["cov"] = as_covariance(value)

    def __get__(self, result: "Result | None", owner: type | None = None) -> Array:
        if result is None:
            raise AttributeError("cov")  # tells `dataclass` that the field has no default
        return result.covariance.matrix


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result:
    """A posterior as one method sees it. Without draws, it stands for N(mean, cov).

    docs/fitting.md describes each field. Read `warnings` before trusting the rest.
    """

    method: str  # the method that ran; for `auto`, the one it picked
    names: tuple[str, ...]
    mean: Array
    cov: _MatrixOnRequest = _MatrixOnRequest()
    draws: Array | None = None
    weights: Array | None = None
    ess: float | None = None
    log_evidence: float | None = None
    log_evidence_se: float | None = None
    exact: bool = False
    chains: int = 0
    rhat: float | None = None
    pareto_k: float | None = None
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # worth reading, but no reason to distrust the computation
    has_offset: bool = False
    own_mean_se: Array | None = None  # where the method has a better one than sd / sqrt(ess)
    details: dict[str, Any] = field(default_factory=dict)
    closed_form: ClosedForm | None = None
    observations: Observations | None = None  # the rows that `fit` was given, for `plot` and `to_arviz`

    def __repr__(self) -> str:
        return (
            f"Result(method={self.method!r}, exact={self.exact}, mean={self.mean}, sd={self.sd}, "
            f"ess={self.ess}, warnings={self.warnings}, notes={self.notes})"
        )

    def updated(self, **changes: Any) -> Self:
        """A copy with some fields changed. `dataclasses.replace` would read `cov`, and so make the matrix."""
        return type(self)(**{**vars(self), **changes})

    @property
    def covariance(self) -> Covariance:
        """`cov` in the form that the method gave."""
        covariance: Covariance = vars(self)["cov"]
        return covariance

    @property
    def sd(self) -> Array:
        """Posterior standard deviations."""
        return np.sqrt(self.covariance.variances)

    def variance_of(self, rows: Any) -> Array:
        """The posterior variance of `rows @ beta`, for each row. It needs no p x p matrix."""
        return self.covariance.variance_of(self._rows(rows))

    @property
    def mean_se(self) -> Array | None:
        """Monte Carlo standard errors of `mean`: the method's own where it has them, else sd / sqrt(ess)."""
        if self.own_mean_se is not None:
            return self.own_mean_se
        if self.closed_form is not None:
            return self.closed_form.mean_se
        return None if self.ess is None else self.sd / np.sqrt(self.ess)

    @property
    def cov_se(self) -> Array | None:
        """Monte Carlo standard errors of `cov`, for `direct-moments`."""
        return None if self.closed_form is None else self.closed_form.cov_se

    def interval(self, level: float = 0.95) -> Array:
        """Equal-tailed intervals: quantiles of the draws, or else of N(mean, cov).

        Parameters
        ----------
        level : float
            The probability inside each interval.

        Returns
        -------
        p x 2 array

        Examples
        --------
        >>> Result(method="mine", names=("one",), mean=np.zeros(1), cov=np.eye(1)).interval().round(2)
        array([[-1.96,  1.96]])
        """
        tails = tails_of(level)
        if self.draws is None:
            return self.mean[:, None] + self.sd[:, None] * ndtri(tails)
        # A few coefficients at a time, since NumPy sorts a copy.
        blocks = (self.draws[:, block].T for block in row_blocks(len(self.mean), len(self.draws)))
        return np.vstack([self._quantiles(block, tails) for block in blocks])

    def predict(self, X: Any, offset: Any = None) -> Array:
        """Pr(y = 1) for one trial at each new row, averaged over the posterior. `mle` plugs its estimate in.

        Parameters
        ----------
        X : m x p array or DataFrame
            Coded as the fitted rows were. A frame's columns are found by name.
        offset : float or array of length m, optional
            Added to the linear predictor. If the fit had one and none is given, zero is taken, with a warning.

        Returns
        -------
        array of length m

        Examples
        --------
        >>> Result(method="mine", names=("one",), mean=np.zeros(1), cov=np.eye(1)).predict([[1]])
        array([0.5])
        """
        rows = self._rows(X)
        shift = self._offsets(X, offset, len(rows))
        if self.draws is None:
            return self._normal_prediction(rows, shift)
        probabilities = np.empty(len(rows))
        for block, each in self._probabilities_by_draw(rows, shift):
            probabilities[block] = np.average(each, axis=1, weights=self.weights)
        return probabilities

    def predict_interval(self, new_rows: Any, level: float = 0.95, offset: Any = None) -> "pd.DataFrame":
        """`predict`, with an equal-tailed interval for each probability.

        Without draws, the interval is that of the linear predictor under N(mean, cov), passed through Phi.

        Parameters
        ----------
        new_rows : m x p array or DataFrame
            As `X` in `predict`.
        level : float
            The probability inside each interval.
        offset : float or array of length m, optional
            As in `predict`.

        Returns
        -------
        DataFrame
            The columns `mean`, `low` and `high`. It has the index of `new_rows`, if that is a DataFrame.

        Examples
        --------
        >>> Result(method="mine", names=("one",), mean=np.zeros(1), cov=np.eye(1)).predict_interval([[1]])
           mean    low   high
        0   0.5  0.025  0.975
        """
        import pandas as pd

        tails = tails_of(level)
        rows = self._rows(new_rows)
        shift = self._offsets(new_rows, offset, len(rows))
        table = np.empty((len(rows), 3))
        if self.draws is None:
            sd = np.sqrt(self.covariance.variance_of(rows).clip(min=0))
            table[:, 0] = self._normal_prediction(rows, shift)
            table[:, 1:] = ndtr((shift + rows @ self.mean)[:, None] + sd[:, None] * ndtri(tails))
        else:
            for block, each in self._probabilities_by_draw(rows, shift):
                table[block, 0] = np.average(each, axis=1, weights=self.weights)
                table[block, 1:] = self._quantiles(each, tails)
        index = new_rows.index if isinstance(new_rows, pd.DataFrame) else None
        return pd.DataFrame(table, index=index, columns=["mean", "low", "high"])

    def moment(self, powers: Sequence[int]) -> float:
        """E[prod_j beta_j^powers[j]]: in closed form for `direct-moments`, else from the draws."""
        exponents = self._exponents(powers)
        if self.closed_form is not None:
            return self.closed_form.moment(exponents)[0]
        if self.draws is None:
            raise NotApplicableError(f"{self.method} has no draws to take moments of. Use method='auto'.")
        return float(np.average(np.prod(self.draws**exponents, axis=1), weights=self.weights))

    def moment_se(self, powers: Sequence[int]) -> float:
        """The Monte Carlo standard error of a closed-form `moment`."""
        if self.closed_form is None:
            raise NotApplicableError("Only method='direct-moments' gives standard errors of higher moments.")
        return self.closed_form.moment(self._exponents(powers))[1]

    def to_arviz(self, seed: int | None = 0, *, log_likelihood: bool = False) -> Any:
        """The draws as ArviZ's container, under `beta`.

        Parameters
        ----------
        seed : int or None
            Weighted draws are resampled, using this seed.
        log_likelihood : bool
            Whether to add each row's log-likelihood under each draw, which `arviz.loo` and `arviz.compare` need.
            A row of counts is one binomial observation. For this a result without draws gets some from
            N(mean, cov), with a warning.

        Returns
        -------
        arviz.InferenceData, or an xarray.DataTree from ArviZ 1 on
        """
        rows = self._fitted_rows() if log_likelihood else None
        if log_likelihood and rows is None:
            raise NotApplicableError("This result holds no data, so it has no log-likelihood. Use fit or fit_formula.")
        return arviz_export.to_arviz(self, seed, rows)

    def plot(self, level: float = 0.95, coefficients: Sequence[str] | None = None) -> "Figure":
        """Each coefficient's density and, where there is one covariate, the fitted curve with the data.

        One number and one category give a curve for each level. Past 36 coefficients, the figure shows the interval
        of each, and the densities of the 12 that lie the most sds from zero.

        Parameters
        ----------
        level : float
            The probability inside the shaded intervals.
        coefficients : sequence of names, optional
            The coefficients whose densities to show.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its `savefig` writes a file. It opens no window.
        """
        from probitbench.fits.plot import draw

        tails_of(level)
        rows = self._fitted_rows()
        layout = None
        curves = []
        try:
            if rows is not None and (layout := self._layout(rows)) is not None:
                curves = fitted_curves(self, rows, layout, level)
        except InputError as error:
            warn(f"The plot has no curve, since the model cannot predict between the fitted rows. {error}")
        return draw(self, level, coefficients, layout, curves)

    def _fitted_rows(self) -> Observations | None:
        return None if self.observations is None else self.observations.with_trials()

    def _layout(self, rows: Observations) -> PlotVariables | None:
        return layout_of_design(self.names, rows)

    def _offsets(self, X: Any, offset: Any, count: int) -> Array:
        """The offset of each new row. A warning is blamed on the line that asked for the prediction."""
        doubts = row_conflicts(X=X, offset=offset)
        if offset is None and self.has_offset:
            doubts.append("The fit had an offset, but predict got none and takes 0. Pass offset= for the new rows.")
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=3)
        return row_values(0.0 if offset is None else offset, count, "offset")

    def _normal_prediction(self, rows: Array, shift: Array) -> Array:
        spread = 0.0 if self.details.get("plug_in") else self.covariance.variance_of(rows)
        return np.asarray(ndtr((shift + rows @ self.mean) / np.sqrt(1 + spread)))

    def _probabilities_by_draw(self, rows: Array, shift: Array) -> Iterator[tuple[slice, Array]]:
        """A block of rows at a time, with their probabilities of success as rows x draws."""
        assert self.draws is not None
        step = max(1, 2**20 // len(self.draws))
        for start in range(0, len(rows), step):
            block = slice(start, start + step)
            yield block, ndtr(shift[block, None] + rows[block] @ self.draws.T)

    def _quantiles(self, values: Array, tails: Array) -> Array:
        """The quantiles of each row of `values`, which has a column for each draw."""
        how: dict[str, Any] = {} if self.weights is None else {"weights": self.weights, "method": "inverted_cdf"}
        return np.asarray(np.quantile(np.ascontiguousarray(values), tails, axis=1, **how).T)

    def _rows(self, X: Any) -> Array:
        rows = np.atleast_2d(finite_array(columns_in_order(X, self.names), "X"))
        if rows.ndim != 2 or rows.shape[1] != len(self.mean):
            raise InputError(f"X has shape {rows.shape}. Give the {len(self.mean)} columns of the fit, in order.")
        return rows

    def _exponents(self, powers: Sequence[int]) -> list[int]:
        values = finite_array(powers, "powers")
        if values.shape != self.mean.shape or np.any(values < 0) or np.any(values % 1):
            raise InputError(f"powers must be {len(self.mean)} whole numbers, none negative: one a coefficient.")
        return [int(value) for value in values]
