"""Rebuild a problem's reference from nothing, and compare it with the one that is shipped."""

import numpy as np

from probitbench.library import catalogue
from probitbench.scoring.intervals import bonferroni_limit
from probitbench.scoring.reference.certify import ROUNDING, make_reference
from probitbench.scoring.reference.sampler import STREAMS
from probitbench.scoring.reference.value import Reference

SHIPPED_SEED = 0
CHECK_SHARE = 0.1  # the ESS that a reference's check must have, as a share of what the reference must have


def rebuild(name: str, seed: int) -> Reference:
    """Run both algorithms until they have the ESS that the problem's entry asks for. This can take minutes."""
    ess = catalogue.entry(name).ess
    rng = np.random.default_rng([seed, *name.encode()])
    return make_reference(catalogue.load_problem(name), rng, ess=ess, check_ess=CHECK_SHARE * ess)


def shortfalls(name: str, reference: Reference) -> list[str]:
    """Return each reason why this reference is not fit to ship."""
    ess = catalogue.entry(name).ess
    tests = {
        "its two algorithms do not agree": reference.certified,
        f"its ESS is under {ess:,}": reference.ess >= ess,
        f"the ESS of its check is under {CHECK_SHARE * ess:,.0f}": reference.check_ess >= CHECK_SHARE * ess,
    }
    return [reason for reason, passed in tests.items() if not passed]


def largest_gap(one: Reference, other: Reference) -> tuple[float, float]:
    """Return the largest gap between two references in standard errors, and the most that chance would give.

    It compares the mean and variance of every coefficient, and the log marginal likelihood if both have it.
    """
    z = [
        (one.mean - other.mean) / (np.hypot(one.mean_se, other.mean_se) + ROUNDING * one.sd),
        (one.sd**2 - other.sd**2) / (np.hypot(one.variance_se, other.variance_se) + ROUNDING * one.sd**2),
    ]
    if one.log_evidence is not None and other.log_evidence is not None:
        error = np.hypot(one.log_evidence_se or 0, other.log_evidence_se or 0) + ROUNDING
        z.append(np.array([(one.log_evidence - other.log_evidence) / error]))
    sizes = np.abs(np.concatenate(z))
    return float(sizes.max()), bonferroni_limit(STREAMS - 1, len(sizes))
