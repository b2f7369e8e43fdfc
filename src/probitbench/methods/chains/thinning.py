"""Continues the 32 chains of `auto`, with more and more thinning, until their effective sample size is enough."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from probitbench.fits import mixing
from probitbench.kernels.lanes import WIDTH
from probitbench.methods.chains.lane_draws import SHORTEST_CHAIN, length_for
from probitbench.model.arrays import Array
from probitbench.model.posterior import Posterior

GOAL_ESS = 1500  # means are then good to 0.03 sd, and noise alone keeps R-hat under 1.01
GOAL_SHARE = 0.6  # of the draws, when that is less
WORK_BOUND = 120e9  # nominal nanoseconds, for all runs together
_MARGIN = 1.25  # over the thinning that should just reach the goal, so that one more run is seldom needed
SLOWEST_OVER_TYPICAL = 2  # roughly, among the autocorrelation times of a chain's functions
_MOST_REUSE = 4  # a run that needs more thinning than this may not have forgotten its start
_MOST_GROWTH = 16  # of the thinning, at once: a very small ESS is a very rough one
_THINNINGS = np.arange(1, 65)  # among which the most efficient is sought
_PREDICTORS = 64
_SLOWEST_FUNCTIONS = 3
_SAMPLED_STATES = 4  # of each chain: enough to rank variances


@dataclass(frozen=True)
class ChainCost:
    """What a chain is expected to cost, in nominal nanoseconds."""

    move_cost: float
    moves_per_draw: float  # the autocorrelation time of its slowest function
    writing_cost: float  # of a draw that is kept
    gain: float = 1.0  # in effective draws, from errors that cancel between the chains

    def _costs(self) -> Array:
        """Return the cost of an effective draw for each thinning, if the autocorrelation falls geometrically."""
        typical = max(self.moves_per_draw / SLOWEST_OVER_TYPICAL, 1)
        correlation = (typical - 1) / (typical + 1)
        thinned = correlation**_THINNINGS
        return (_THINNINGS * self.move_cost + self.writing_cost) * (1 + thinned) / (1 - thinned)

    @property
    def draw_cost(self) -> float:
        return float(self._costs().min()) / self.gain

    @property
    def best_thin(self) -> int:
        return int(_THINNINGS[np.argmin(self._costs())])


@dataclass(frozen=True)
class ThinnedRun:
    """The states that were kept, the last thinning, and a warning if the ESS fell short of its goal."""

    states: Array
    thin: int
    warnings: tuple[str, ...]


def run_until_good(advance: Callable[[int, int], Array], costs: ChainCost, functions: Array, draws: int) -> ThinnedRun:
    """Run the chains until the ESS of `functions` reaches its goal, or the work reaches its bound.

    `advance(length, thin)` gives the next states, as chains x length x k.

    A run that falls a little short is thinned and continued. One that falls far short becomes burn-in.
    """
    length = max(length_for(draws, WIDTH), SHORTEST_CHAIN)
    size = WIDTH * length
    goal = min(GOAL_ESS, GOAL_SHARE * size)
    thin_left = max(1.0, WORK_BOUND / (size * costs.move_cost))  # the bound, in unthinned runs
    thin = min(max(costs.best_thin, math.ceil(costs.moves_per_draw * goal / size)), int(thin_left))
    states = advance(length, thin)
    thin_left -= thin
    while (ess := slowest_ess(states, functions)) < goal:
        factor = min(math.ceil(_MARGIN * goal / ess), _MOST_GROWTH, int(thin_left / thin))
        if factor < 2:
            break
        thin *= factor
        kept = states[:, ::factor] if factor <= _MOST_REUSE else states[:, :0]
        states = np.concatenate([kept, advance(length - kept.shape[1], thin)], axis=1)
        thin_left -= thin * (1 - kept.shape[1] / length)
    else:
        return ThinnedRun(states, thin, ())
    shortfall = (
        f"auto reached its bound on work with an ESS of about {ess:.0f}, short of its goal of {goal:.0f}. "
        "Name the method that it picked, and give a larger thin."
    )
    return ThinnedRun(states, thin, (shortfall,))


def monitored_functions(posterior: Posterior) -> Array:
    """Return, as rows, the linear functions of gamma whose ESS is monitored.

    They are some linear predictors, and also the coefficients unless independent noise in the null space hides their
    autocorrelation.
    """
    predictors = posterior.rows[:: -(-len(posterior.rows) // _PREDICTORS)]
    if posterior.coordinates.null_space is None:
        predictors = np.vstack([predictors, posterior.coordinates.basis])
    sizes = np.abs(predictors).max(axis=1)
    return predictors[sizes > 0] / sizes[sizes > 0, None]


def slowest_ess(states: Array, functions: Array) -> float:
    """Return the least ESS among the squared radius, and the means and spreads of the functions that look slowest."""
    _, length, k = states.shape
    chain_means = np.full(length, 1 / length) @ states
    centre = chain_means.mean(axis=0)
    sample = states[:, :: -(-length // _SAMPLED_STATES)].reshape(-1, k)
    with np.errstate(invalid="ignore", divide="ignore"):
        between = np.var(chain_means @ functions.T, axis=0) / np.var(sample @ functions.T, axis=0)
    slowest = functions[np.argsort(between)[-_SLOWEST_FUNCTIONS:]]
    columns = np.ascontiguousarray(np.vstack([slowest, centre]).T)  # BLAS is twice as quick with this layout
    projections = np.moveaxis(states @ columns, 2, 0)
    linear = projections[:-1] - (slowest @ centre)[:, None, None]
    radius = np.vecdot(states, states) - 2 * projections[-1]
    traces = np.concatenate([linear, np.abs(linear), radius[None]])
    sizes = mixing.effective_size(mixing.split(traces))
    return float(np.nan_to_num(sizes, nan=1.0).min())
