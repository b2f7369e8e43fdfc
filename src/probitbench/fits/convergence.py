"""Judge whether Markov chains have mixed, by the smallest ESS and the largest R-hat over many functions of beta."""

from dataclasses import dataclass

import numpy as np

from probitbench.fits import mixing
from probitbench.fits.estimate import by_chain
from probitbench.fits.traces import predictors_and_likelihood
from probitbench.model.arrays import Array
from probitbench.model.problem import Problem

LEAST_ESS = 100
LEAST_ESS_A_CHAIN = 10  # many chains can add up to a fair ESS although none has yet forgotten its start
RHAT_LIMIT = 1.01
_SHORTEST_CHAIN = 4  # two halves, each with a variance
# A cheap screen picks the functions that mix slowest, and only so many get the full, rank-based test.
_SLOWEST_COEFFICIENTS = 16
_SLOWEST_PREDICTORS = 8
_RANKED_VALUES = 2**20  # Very long chains have fewer functions ranked, down to two of each kind.
_VALUES_AT_ONCE = 2**17
_BATCHES = 128  # the batches of the screen, which are enough to estimate a variance to about 12%


@dataclass(frozen=True)
class Convergence:
    """The smallest ESS and the largest R-hat, with any warnings that they call for.

    `rhat` is None for a single chain, or when a chain is too short or has not moved at all.
    """

    ess: float
    rhat: float | None
    warnings: tuple[str, ...]


def judge_chains(problem: Problem | None, draws: Array, chains: int) -> Convergence:
    """Judge draws of beta by their coefficients, linear predictors and log-likelihood.

    Parameters
    ----------
    problem : Problem or None
        Without it, only the coefficients can be judged.
    draws : draws x p array
        The chains lie end to end.
    chains : int

    Examples
    --------
    >>> judge_chains(None, np.ones((1000, 2)), chains=4).ess
    1.0
    """
    if len(draws) < _SHORTEST_CHAIN * chains:
        return _with_warnings(1.0, None, chains)
    families = [(draws, _SLOWEST_COEFFICIENTS)]
    extra = np.empty((len(draws), 0))
    if problem is not None:
        linear, log_likelihood = predictors_and_likelihood(problem, draws)
        families.append((linear, _SLOWEST_PREDICTORS))
        extra = log_likelihood[:, None]
    slowest = []
    for family, most in families:
        slowness = _slowness(by_chain(family, chains))
        if np.isinf(slowness).any():
            return _with_warnings(1.0, None, chains)
        count = np.clip(_RANKED_VALUES // len(draws), 2, most)
        slowest.append(family[:, np.argsort(slowness)[-count:]])
    return _rank_test(by_chain(np.hstack([*slowest, extra]), chains))


def _slowness(traces: Array) -> Array:
    """Return the share of each column's variance, or of its absolute deviation's, that lies between batches.

    The share takes one cheap pass, and grows with the autocorrelation time. It is infinite if the column stands still
    in some chain.
    """
    chains, length, q = traces.shape
    centre = np.mean(np.full(length, 1 / length) @ traces, axis=0)
    chain, column = np.nonzero(traces[:, 0] == traces[:, -1])
    still = np.zeros(q, bool)
    still[column[np.ptp(traces[chain, :, column], axis=1) == 0]] = True
    batches = min(length, max(2, _BATCHES // chains))  # of each chain
    size = length // batches
    share = np.full(size, 1 / size)
    means, spreads = np.empty((2, chains * batches, q))
    variance = np.zeros(q)
    for index, trace in enumerate(traces):
        own = slice(index * batches, (index + 1) * batches)
        deviations = (trace[: batches * size] - centre).reshape(batches, size, q)
        means[own] = share @ deviations
        variance += np.einsum("ijk,ijk->k", deviations, deviations) / (chains * batches * size)
        spreads[own] = share @ np.abs(deviations, out=deviations)
    with np.errstate(invalid="ignore", divide="ignore"):
        of_means = np.var(means, axis=0) / variance
        of_spreads = np.var(spreads, axis=0) / (variance - np.mean(spreads, axis=0) ** 2)
    return np.where(still, np.inf, np.nan_to_num(np.fmax(of_means, of_spreads)))


def _rank_test(traces: Array) -> Convergence:
    """Judge the normal scores of each trace, and of its distance from its median, so that a stuck spread shows too."""
    chains, length, q = traces.shape
    sizes = []
    rhats = []
    step = max(1, _VALUES_AT_ONCE // (chains * length))
    for start in range(0, q, step):
        halves = mixing.split(np.moveaxis(traces[:, :, start : start + step], 2, 0))
        for scores in mixing.normal_scores(halves):
            varying = scores[np.ptp(scores, axis=(1, 2)) > 0]
            if len(varying):
                sizes.append(mixing.effective_size(varying).min())
                rhats.append(mixing.rhat(varying).max())
    if not sizes:
        return _with_warnings(1.0, None, chains)
    return _with_warnings(float(min(sizes)), float(max(rhats)) if chains > 1 else None, chains)


def _with_warnings(ess: float, rhat: float | None, chains: int) -> Convergence:
    warnings = []
    if ess < LEAST_ESS:
        warnings.append(f"The smallest bulk ESS is only {ess:.0f}. Ask for more draws.")
    elif ess < LEAST_ESS_A_CHAIN * chains:
        warnings.append(f"The smallest bulk ESS is only {ess / chains:.1f} for each chain. Ask for more draws.")
    if rhat is not None and not rhat <= RHAT_LIMIT:
        warnings.append(f"The chains disagree (R-hat = {rhat:.3f} > {RHAT_LIMIT}). Ask for more draws or burn_in.")
    return Convergence(ess, rhat, tuple(warnings))
