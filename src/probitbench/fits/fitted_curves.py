"""The numbers behind a plot of the fitted probability against a covariate, with the data beside it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from probitbench.fits.observations import Observations
from probitbench.model.arrays import Array

if TYPE_CHECKING:
    import pandas as pd

    from probitbench.fits.result import Result

_GRID = 200
_MOST_CURVES = 6
_MOST_LEVELS = 30  # of a category that stands alone
_MOST_POINTS = 25  # on one curve; past it, neighbouring values are pooled
_FEWEST_POOLED_TRIALS = 8
_MOST_PREDICTIONS = 20_000_000  # rows times draws; past it, the data's own predictions come from N(mean, cov)


@dataclass(frozen=True, eq=False)
class Covariate:
    """A variable's value in each fitted row. For a category, the value is a place in `levels`."""

    name: str
    values: Array
    levels: tuple[str, ...] | None = None
    logarithmic: bool = False  # the model takes its logarithm, so the axis should too


@dataclass(frozen=True, eq=False)
class PlotVariables:
    """What a fit can be plotted against: one covariate and, if that is a number, perhaps a category too."""

    x: Covariate
    group: Covariate | None
    # The design and the offset of copies of one fitted row, in which x is set to each of the given numbers.
    vary: Callable[[int, Array], tuple[Array, Array]]
    offset_is_free: bool  # the offset differs between rows, and the covariates do not determine it


@dataclass(frozen=True, eq=False)
class FittedCurve:
    """The fit and the data of one group."""

    label: str | None
    x: Array
    band: "pd.DataFrame"  # mean, low and high at each x
    pooled_x: Array
    trials: Array  # at each pooled x
    observed: Array  # the share of those that succeeded
    expected: Array | None  # that share under the fit, where the rows' offsets are not the curve's


def numeric_covariate(name: str, values: Array, logarithmic: bool = False) -> Covariate:
    """A column of numbers as a covariate. One of zeros and ones is a category."""
    if np.isin(values, (0, 1)).all():
        return Covariate(name, values, ("0", "1"))
    return Covariate(name, values, None, logarithmic and values.min() > 0)


def arrange(covariates: Sequence[Covariate]) -> tuple[Covariate, Covariate | None] | None:
    """The covariate for the axis, and the one that gives a curve for each level. None if they fit in no such plot."""
    numbers = [each for each in covariates if each.levels is None]
    categories = [each for each in covariates if each.levels is not None]
    if len(numbers) > 1 or len(categories) > 1 or not covariates:
        return None
    if not categories:
        return numbers[0], None
    if len(categories[0].levels or ()) > (_MOST_CURVES if numbers else _MOST_LEVELS):
        return None
    return (numbers[0], categories[0]) if numbers else (categories[0], None)


def layout_of_design(names: Sequence[str], rows: Observations) -> PlotVariables | None:
    """The layout of a fit to arrays, whose covariates are the columns that vary."""
    columns = np.flatnonzero(np.ptp(rows.X, axis=0)).tolist()
    if len(columns) > 2:
        return None
    covariates = [numeric_covariate(names[column], rows.X[:, column]) for column in columns]
    arranged = arrange(covariates)
    if arranged is None:
        return None
    column = columns[covariates.index(arranged[0])]

    def vary(row: int, x: Array) -> tuple[Array, Array]:
        X = np.tile(rows.X[row], (len(x), 1))
        X[:, column] = x
        return X, np.full(len(x), rows.offset[row])

    return PlotVariables(*arranged, vary, bool(np.ptp(rows.offset)))


def fitted_curves(result: "Result", rows: Observations, layout: PlotVariables, level: float) -> list[FittedCurve]:
    """A curve for each group, over the range of its own data and at its median offset."""
    group = layout.group
    if group is None:
        return [_curve(result, rows, layout, np.arange(len(rows.y)), None, level)]
    members = {name: np.flatnonzero(group.values == place) for place, name in enumerate(group.levels or ())}
    return [_curve(result, rows, layout, chosen, name, level) for name, chosen in members.items()]


def _curve(
    result: "Result", rows: Observations, layout: PlotVariables, chosen: Array, label: str | None, level: float
) -> FittedCurve:
    values = layout.x.values[chosen]
    if layout.x.levels is None:
        x = (np.geomspace if layout.x.logarithmic else np.linspace)(values.min(), values.max(), _GRID)
        X, offset = layout.vary(_median_row(rows, chosen), x.clip(values.min(), values.max()))
    else:
        x = np.unique(values)
        typical = [_median_row(rows, chosen[values == place]) for place in x]
        X, offset = rows.X[typical], rows.offset[typical]

    trials = rows.trials[chosen]
    pools = _pools(values, trials, _MOST_POINTS if layout.x.levels is None else _MOST_LEVELS)
    totals = np.bincount(pools, trials)
    expected = None
    if layout.offset_is_free:
        is_large = result.draws is not None and len(result.draws) * len(chosen) > _MOST_PREDICTIONS
        predictor = result.updated(draws=None) if is_large else result
        expected = np.bincount(pools, trials * predictor.predict(rows.X[chosen], rows.offset[chosen])) / totals
    if layout.x.logarithmic:
        pooled_x = np.exp(np.bincount(pools, trials * np.log(values)) / totals)
    else:
        pooled_x = np.bincount(pools, trials * values) / totals
    observed = np.bincount(pools, rows.y[chosen]) / totals
    return FittedCurve(label, x, result.predict_interval(X, level, offset), pooled_x, totals, observed, expected)


def _median_row(rows: Observations, chosen: Array) -> int:
    """The chosen row whose offset is the median of theirs, or the lower of the middle two."""
    return int(chosen[np.argsort(rows.offset[chosen])[(len(chosen) - 1) // 2]])


def _pools(values: Array, trials: Array, most: int) -> Array:
    """Each row's pool, from 0. Equal values share one; if they are too many, runs with about equal trials do."""
    distinct, places = np.unique(values, return_inverse=True)
    if len(distinct) <= most:
        return places
    totals = np.bincount(places, trials)
    count = np.clip(totals.sum() // _FEWEST_POOLED_TRIALS, 1, most // 2)
    runs = np.floor((np.cumsum(totals) - totals / 2) / totals.sum() * count)
    return np.unique(runs, return_inverse=True)[1][places]
