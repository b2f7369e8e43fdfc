"""What importance weights say by themselves: the marginal likelihood, the effective sample size, and any collapse."""

from probitbench.fits.estimate import Estimate
from probitbench.fits.weights import collapsed, kish, log_mean, normalise
from probitbench.model.arrays import Array


def estimate_from_weights(log_weights: Array, log_constant: float = 0.0) -> Estimate:
    """Return an `Estimate` without draws. The marginal likelihood is exp(log_constant) times the mean weight."""
    weights = normalise(log_weights)
    log_average, error = log_mean(log_weights, weights)
    ess = kish(weights)
    collapse = (
        f"The weights have collapsed: {len(weights):,} proposals have an effective sample size of {ess:.1f} (Kish). "
        "Estimates and their standard errors cannot be trusted. Use method='auto'."
    )
    return Estimate(
        log_weights=log_weights,
        ess=ess,
        log_evidence=log_average + log_constant,
        log_evidence_se=error,
        warnings=(collapse,) if collapsed(ess, len(weights)) else (),
    )
