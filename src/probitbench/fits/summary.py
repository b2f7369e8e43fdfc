"""Turn an `Estimate` into a `Result`, with moments, diagnostics and warnings. None of this work is timed."""

import numpy as np

from probitbench.fits.convergence import judge_chains
from probitbench.fits.estimate import Estimate
from probitbench.fits.result import Result
from probitbench.fits.sobol_error import sobol_mean_se
from probitbench.fits.traces import one_predictor, predictors_and_likelihood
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
_REMEDY = "Use method='auto'."


def summarise(estimate: Estimate, method: str, names: tuple[str, ...]) -> Result:
    """Return the result with its mean and covariance. Raise ArithmeticError if either is not finite."""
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
        convergence = judge_chains(problem, draws, result.chains)
        evenness = 1 if result.weights is None else kish(result.weights) / len(result.weights)
        warnings = [*result.warnings, *(each for each in convergence.warnings if each not in result.warnings)]
        result = result.updated(ess=convergence.ess * evenness, rhat=convergence.rhat, warnings=warnings)
    return result


def _diagnose_weights(result: Result, log_weights: Array, problem: Problem | None) -> Result:
    """Add Pareto k, and a warning if the weights cannot be trusted and the method has not already given one."""
    shape = pareto_k(log_weights)
    warnings = list(result.warnings)
    if heavy_tailed(shape, log_weights) and not warnings:
        warnings.append(
            f"The weights have a heavy tail (Pareto k = {shape:.2f} > {PARETO_LIMIT}), so the ESS "
            f"and standard errors are too optimistic. {_REMEDY}"
        )
    draws = result.draws
    weights = result.weights
    if draws is None or weights is None or result.ess is None or problem is None:
        return result.updated(pareto_k=shape, warnings=warnings)
    # Copies of one draw, or draws that differ only in the null space of X, count once.
    distinct = kish_of_distinct(one_predictor(problem, draws), weights)
    ess = result.ess if distinct > (1 - _CHANCE_TIES) * kish(weights) else min(result.ess, distinct)
    least_ess = distinct
    if distinct < EVEN_SHARE * len(draws):
        linear, log_likelihood = predictors_and_likelihood(problem, draws)
        least_ess = min(distinct, *(smallest_ess(each, weights) for each in (draws, linear, log_likelihood[:, None])))
    if collapsed(least_ess, len(draws)) and not warnings:
        ess = min(ess, least_ess)
        warnings.append(f"The weights have collapsed: {len(draws):,} draws have an ESS of {least_ess:.1f}. {_REMEDY}")
    return result.updated(ess=ess, pareto_k=shape, warnings=warnings)
