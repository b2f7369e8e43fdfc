"""Compute the numbers behind a plot of the fitted probability against a covariate, with the data beside it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from probitbench.fits.observations import Observations
from probitbench.model.arrays import Array

Predictor = Callable[[Array, Array], Array]  # takes rows of the design, and their offsets

_GRID_POINTS = 200
_MOST_CURVES = 6
_MOST_LEVELS = 30  # for a categorical covariate that is the only covariate
_MOST_POINTS = 25  # on one curve; if there are more, neighbouring values are pooled
_FEWEST_POOLED_TRIALS = 8


@dataclass(frozen=True, eq=False)
class Covariate:
    """A variable that a fit can be plotted against, with its value in each fitted row."""

    name: str
    values: Array  # for a categorical covariate, these are positions in `levels`
    # Returns the design and the offsets of copies of one fitted row, with the covariate set to each given number.
    design_at: Callable[[int, Array], tuple[Array, Array]]
    levels: tuple[str, ...] | None = None
    scale: str = "linear"  # or "log" if the model takes the logarithm, or "date" for days since 1970-01-01


@dataclass(frozen=True, eq=False)
class FittedCurve:
    """The fitted probability along one covariate, and the observed proportions, for one group of rows."""

    covariate: Covariate
    group: tuple[str, str] | None  # the name of the covariate that defines the groups, and this group's level
    x: Array
    band: Array  # a row for each x: the mean, and the two ends of the interval
    pooled_x: Array
    trials: Array  # at each pooled x
    observed: Array  # the proportion of those trials that succeeded
    expected: Array | None  # the proportion that the fit predicts, if the rows' offsets differ from the curve's


def indicator_levels(values: Array) -> tuple[str, ...] | None:
    """Return the levels of a column of zeros and ones, which is plotted as categorical, or None for other numbers."""
    return ("0", "1") if np.isin(values, (0, 1)).all() else None


def covariates_of_design(names: Sequence[str], rows: Observations) -> Iterator[Covariate]:
    """Yield the covariates of a fit to arrays, which are the columns of the design that vary."""

    def design_at(column: int, row: int, x: Array) -> tuple[Array, Array]:
        X = np.tile(rows.X[row], (len(x), 1))
        X[:, column] = x
        return X, np.full(len(x), rows.offset[row])

    for column in np.flatnonzero(np.ptp(rows.X, axis=0)).tolist():
        values = rows.X[:, column]
        yield Covariate(names[column], values, partial(design_at, column), indicator_levels(values))


def fitted_curves(
    covariates: Iterable[Covariate], rows: Observations, band_at: Predictor, mean_at: Predictor | None
) -> list[FittedCurve]:
    """Return a curve for each group, over the range of the group's own data and at its median offset.

    There are curves only for one numeric covariate, one categorical covariate, or one of each. `band_at` predicts
    with an interval. `mean_at` predicts without one, and is given if the covariates do not determine the offset.
    """
    match sorted(islice(covariates, 3), key=lambda covariate: covariate.levels is not None):
        case [covariate] if len(covariate.levels or ()) <= _MOST_LEVELS:
            groups: dict[tuple[str, str] | None, Array] = {None: np.arange(len(rows.y))}
        case [covariate, by] if not covariate.levels and by.levels and len(by.levels) <= _MOST_CURVES:
            groups = {(by.name, level): np.flatnonzero(by.values == code) for code, level in enumerate(by.levels)}
        case _:
            return []

    curves = []
    for group, members in groups.items():
        x, X, offset = _grid(covariate, rows, members)
        values = covariate.values[members]
        trials = rows.trials[members]
        pools = _pools(values, trials, _MOST_POINTS if covariate.levels is None else _MOST_LEVELS)
        totals = np.bincount(pools, trials)
        if covariate.scale == "log":
            pooled_x = np.exp(np.bincount(pools, trials * np.log(values)) / totals)
        else:
            pooled_x = np.bincount(pools, trials * values) / totals
        observed = np.bincount(pools, rows.y[members]) / totals
        expected = None
        if mean_at is not None:
            expected = np.bincount(pools, trials * mean_at(rows.X[members], rows.offset[members])) / totals
        curves.append(FittedCurve(covariate, group, x, band_at(X, offset), pooled_x, totals, observed, expected))
    return curves


def _grid(covariate: Covariate, rows: Observations, members: Array) -> tuple[Array, Array, Array]:
    """Return the values of the covariate at which a curve is computed, with the design and the offset at each."""
    values = covariate.values[members]
    if covariate.levels is None:
        x = (np.geomspace if covariate.scale == "log" else np.linspace)(values.min(), values.max(), _GRID_POINTS)
        return x, *covariate.design_at(_median_row(rows, members), x.clip(values.min(), values.max()))
    x = np.unique(values)
    typical = [_median_row(rows, members[values == code]) for code in x]
    return x, rows.X[typical], rows.offset[typical]


def _median_row(rows: Observations, members: Array) -> int:
    """Return the member whose offset is the median of the members' offsets, or the lower of the middle two."""
    return int(members[np.argsort(rows.offset[members])[(len(members) - 1) // 2]])


def _pools(values: Array, trials: Array, most: int) -> Array:
    """Return the number of each row's pool, counting from 0.

    Rows with equal values share a pool. If that gives more than `most` pools, neighbouring values are pooled too, so
    that the pools hold about equally many trials.
    """
    distinct, positions = np.unique(values, return_inverse=True)
    if len(distinct) <= most:
        return positions
    totals = np.bincount(positions, trials)
    count = np.clip(totals.sum() // _FEWEST_POOLED_TRIALS, 1, most // 2)
    runs = np.floor((np.cumsum(totals) - totals / 2) / totals.sum() * count)
    return np.unique(runs, return_inverse=True)[1][positions]
