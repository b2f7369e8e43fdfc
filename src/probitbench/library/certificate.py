"""Rebuild a problem's reference from nothing, and hold it against the one that is shipped."""

from dataclasses import dataclass

import numpy as np

from probitbench.library import catalogue
from probitbench.scoring.intervals import bonferroni_limit
from probitbench.scoring.reference.certify import make_reference
from probitbench.scoring.reference.sampler import STREAMS
from probitbench.scoring.reference.value import Reference

SHIPPED_SEED = 0
CHECK_SHARE = 0.1  # of the worth that a reference must have, the share that its check must have
_ROUNDING = 1e-8  # in sd: a coefficient that the data never touch has no Monte Carlo error


@dataclass(frozen=True)
class Agreement:
    """The largest gap between two references, in standard errors, and the most that chance would give."""

    largest_z: float
    limit: float

    @property
    def holds(self) -> bool:
        return self.largest_z < self.limit


def rebuild(name: str, seed: int) -> Reference:
    """Run both algorithms until they are worth what the problem's entry asks. This can take minutes."""
    worth = catalogue.entry(name).ess
    rng = np.random.default_rng([seed, *name.encode()])
    return make_reference(catalogue.load_problem(name), rng, worth=worth, check_worth=CHECK_SHARE * worth)


def shortfalls(name: str, reference: Reference) -> list[str]:
    """Each reason why this reference is not fit to ship."""
    worth = catalogue.entry(name).ess
    tests = {
        "its two algorithms do not agree": reference.certified,
        f"it is worth fewer than {worth:,} draws": reference.ess >= worth,
        f"its check is worth fewer than {CHECK_SHARE * worth:,.0f} draws": reference.check_ess >= CHECK_SHARE * worth,
    }
    return [reason for reason, passed in tests.items() if not passed]


def agreement(one: Reference, other: Reference) -> Agreement:
    """Compare the mean and the variance of every coefficient, and the log evidence if both have it."""
    z = [
        (one.mean - other.mean) / (np.hypot(one.mean_se, other.mean_se) + _ROUNDING * one.sd),
        (one.sd**2 - other.sd**2) / (np.hypot(one.variance_se, other.variance_se) + _ROUNDING * one.sd**2),
    ]
    if one.log_evidence is not None and other.log_evidence is not None:
        error = np.hypot(one.log_evidence_se or 0, other.log_evidence_se or 0) + _ROUNDING
        z.append(np.array([(one.log_evidence - other.log_evidence) / error]))
    sizes = np.abs(np.concatenate(z))
    return Agreement(float(sizes.max()), bonferroni_limit(STREAMS - 1, len(sizes)))
