"""From an `Estimate` to a `Result`: moments, diagnostics and warnings. None of it is on the clock."""

import numpy as np

from probitbench.fits.convergence import judge_chains
from probitbench.fits.estimate import Estimate
from probitbench.fits.result import Result
from probitbench.fits.sobol_error import sobol_mean_se
from probitbench.fits.traces import one_predictor, seen_by_data
from probitbench.fits.weights import (
    EVEN_SHARE,
    PARETO_LIMIT,
    collapsed,
    heavy_tailed,
    kish,
    kish_of_distinct,
    normalise,
    pareto_k,
    smallest_ess,
)
from probitbench.model.arrays import Array
from probitbench.model.covariance import as_covariance, moments_of_draws
from probitbench.model.problem import Problem

_CHANCE_TIES = 0.01  # the share of an ESS that chance ties among many draws may take


def summarise(estimate: Estimate, method: str, names: tuple[str, ...]) -> Result:
    """The moments. Raises ArithmeticError if any is not finite."""
    mean = estimate.mean
    covariance = None if estimate.cov is None else as_covariance(estimate.cov)
    weights = None
    ess = estimate.ess
    with np.errstate(invalid="ignore", over="ignore"):
        if estimate.draws is not None:
            if estimate.weighted and estimate.log_weights is not None:
                weights = normalise(estimate.log_weights)
                ess = kish(weights) if ess is None else ess
            mean, covariance = moments_of_draws(estimate.draws, weights)
        if mean is None or covariance is None or not (np.isfinite(mean).all() and covariance.is_finite()):
            raise ArithmeticError(f"{method} returned NaN or infinite values.")
    return Result(
        method=estimate.picked or method,
        names=names,
        mean=mean,
        cov=covariance,
        draws=estimate.draws,
        weights=weights,
        ess=ess,
        log_evidence=estimate.log_evidence,
        log_evidence_se=estimate.log_evidence_se,
        exact=estimate.exact,
        chains=estimate.chains,
        warnings=list(estimate.warnings),
        notes=list(estimate.notes),
        details=estimate.details,
        closed_form=estimate.closed_form,
    )


def diagnose(result: Result, estimate: Estimate, problem: Problem | None = None) -> Result:
    """Add Pareto k for weights, and the ESS and R-hat for chains, with any warnings that they call for.

    With `problem` they watch linear predictors and the log-likelihood too; without it, coefficients alone.
    """
    if estimate.log_weights is not None:
        result = _diagnose_weights(result, estimate.log_weights, problem)
    draws = result.draws
    if draws is None:
        return result
    if estimate.sobol and result.weights is not None and not result.warnings:
        result = result.updated(own_mean_se=sobol_mean_se(draws, result.weights, result.mean))
    if result.chains:
        verdict = judge_chains(problem, draws, result.chains)
        evenness = 1 if result.weights is None else kish(result.weights) / len(result.weights)
        warnings = [*result.warnings, *(each for each in verdict.warnings if each not in result.warnings)]
        result = result.updated(ess=verdict.ess * evenness, rhat=verdict.rhat, warnings=warnings)
    return result


def _diagnose_weights(result: Result, log_weights: Array, problem: Problem | None) -> Result:
    """One warning is enough: the method's own if it gave one."""
    shape = pareto_k(log_weights)
    warnings = list(result.warnings)
    if heavy_tailed(shape, log_weights) and not warnings:
        warnings.append(
            f"The weights have collapsed onto a heavy tail (Pareto k = {shape:.2f} > {PARETO_LIMIT}), so the ESS "
            "and standard errors are too hopeful. Use method='auto'."
        )
    draws = result.draws
    weights = result.weights
    if draws is None or weights is None or result.ess is None or problem is None:
        return result.updated(pareto_k=shape, warnings=warnings)
    # Copies of one draw, or draws that differ only where the data cannot see, count once.
    distinct = kish_of_distinct(one_predictor(problem, draws), weights)
    ess = result.ess if distinct > (1 - _CHANCE_TIES) * kish(weights) else min(result.ess, distinct)
    worth = distinct
    if distinct < EVEN_SHARE * len(draws):
        linear, log_likelihood = seen_by_data(problem, draws)
        worth = min(distinct, *(smallest_ess(each, weights) for each in (draws, linear, log_likelihood[:, None])))
    if collapsed(worth, len(draws)) and not warnings:
        ess = min(ess, worth)
        warnings.append(f"The weights have collapsed: {len(draws):,} draws are worth {worth:.1f}. Use method='auto'.")
    return result.updated(ess=ess, pareto_k=shape, warnings=warnings)
