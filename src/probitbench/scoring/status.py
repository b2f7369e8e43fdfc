"""The reasons to call a sampler unreliable. Each rule returns a sentence if it applies, and otherwise empty text."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from probitbench.model.arrays import Array
from probitbench.scoring.intervals import bonferroni_limit
from probitbench.scoring.reference.value import Precision
from probitbench.scoring.scores import ScoredFit
from probitbench.scoring.strict import GROUPS, joined

_MATERIAL_ERROR = 0.02  # in posterior sd: twice the noise of 10,000 independent draws
_MATERIAL_SHARE = 0.25  # the least share of the whole squared error that a shared error must have
_MIXING_NOISE = 1e-3  # batches that agree this well show no slow mixing
_MIXING_LIMIT = 30.0  # a squared error this many times their noise is then no accident
_SLOW_LIMIT = 300.0  # the same limit where batches may understate the noise, as a slow chain's do
_WORSE_THAN_ONE_DRAW = 30.0  # a squared error that hardly any single true draw has, and so no chain
_LEAST_NOISE = 0.03  # the least noise, as a share of the batches': counts in bins can tie, and so seem to have none
_REFERENCE_LIMIT = 11.0  # chi-squared on one degree passes this one time in 1,000
_RECURRING = 0.75  # the share of replicates that must have a wide check among their worst
_NEARLY_IDENTICAL = 0.01  # as a share of the shared error, and of the noise of as many independent draws
_OVERSTATED = 10  # the factor by which a reported ESS may exceed the realised one


class SharedError:
    """An error that the replicates have in common. `errors` has one entry, or one row, for each replicate."""

    def __init__(self, errors: Array, tests: int, group: str) -> None:
        self.replicates = len(errors)
        self.square = float(np.sum(errors.mean(axis=0) ** 2))
        self.noise = float(errors.var(axis=0, ddof=1).sum()) if len(errors) > 1 else 0.0  # a replicate's variance
        self.tests = tests  # how many errors this one was picked from
        self.group = group


def errors_of(fits: Sequence[ScoredFit]) -> Array:
    """Return the scaled errors, a row for each replicate. A row's sum of squares is the average of its nine groups."""
    return np.array([joined(fit.groups) for fit in fits])


def warned(fits: Sequence[ScoredFit]) -> str:
    """Report how many fits gave a warning. Only diagnosed fits count, since the others had less chance to warn."""
    diagnosed = [fit for fit in fits if fit.diagnosed]
    warnings = [fit.warning for fit in diagnosed if fit.warning]
    return f"{len(warnings)} of {len(diagnosed)} runs warned. {warnings[0]}" if warnings else ""


def identical(fits: Sequence[ScoredFit], precision: Precision) -> str:
    """Report replicates that return the same draws, or the same sampling errors under a little fresh noise."""
    if len(fits) < 2:
        return ""
    remedy = "Draw every random number afresh, from the generator or seed that is passed in."
    if len({fit.fingerprint for fit in fits}) < len(fits):
        return f"Its replicates are identical, though their seeds differ. {remedy}"
    if not all(fit.draws for fit in fits):
        return ""
    errors = errors_of(fits)
    # Sobol points may differ as little as this, but then they also err little.
    own = np.sum(errors.mean(axis=0) ** 2) - _REFERENCE_LIMIT / precision.ess
    independent = np.mean([1 / fit.draws for fit in fits])
    if errors.var(axis=0, ddof=1).sum() < _NEARLY_IDENTICAL * min(independent, own):
        return f"Its replicates are nearly identical: they differ far less than they err. {remedy}"
    return ""


def shared_error(fits: Sequence[ScoredFit], precision: Precision) -> str:
    """Report an error that the replicates share, if it is both statistically significant and large enough to matter."""
    if not all(fit.draws for fit in fits):  # the tails of a Gaussian reading are not the method's own
        return ""
    whole = np.mean([fit.squared_error for fit in fits])
    batch_noise = _apparent_noise(fits)
    for error in _shared_errors(fits):
        material = error.square > max(_MATERIAL_ERROR**2, _MATERIAL_SHARE * whole)
        if material and _significant(error, batch_noise, precision):
            subject = "Its replicates share an error" if len(fits) > 1 else "Its draws have an error"
            if error.square > 1 / 2:
                size = "Two true draws would do better"
            else:
                size = f"{two_digits(1 / error.square)} independent draws would do as well"
            return (
                f"{subject} far beyond their noise, most of all in the {error.group}. "
                f"{size}: the sampler is biased, or has not mixed."
            )
    return ""


def bias_shows(fits: Sequence[ScoredFit], precision: Precision) -> bool:
    """Return whether the fits share an error beyond their noise, however small. A larger budget would not cure it."""
    return any(_significant(error, _apparent_noise(fits), precision) for error in _shared_errors(fits))


def overstated(reported: float | None, most_realised: float) -> str:
    """Report a method that claims more than ten times the ESS that it can have realised."""
    if reported is None or reported <= _OVERSTATED * most_realised:
        return ""
    return f"It reports an ESS of {two_digits(reported)} but realises at most {two_digits(most_realised)}."


def deceptive(fits: Sequence[ScoredFit], most_realised: float) -> str:
    """Report draws that claim no ESS, but whose batches agree far better than their true error allows."""
    if not all(fit.draws and fit.ess_reported is None for fit in fits):
        return ""
    apparent = 1 / _apparent_noise(fits)
    if apparent <= _MIXING_LIMIT * max(most_realised, 1):
        return ""
    return f"Its draws appear to have an ESS of {two_digits(apparent)} but realise at most {two_digits(most_realised)}."


def _apparent_noise(fits: Sequence[ScoredFit]) -> float:
    """Return the squared error that a user would expect. Resampling hides it, but a reported ESS may admit it."""
    return float(np.mean([max(fit.strict["noise"], 1 / (fit.ess_reported or np.inf)) for fit in fits]))


def _shared_errors(fits: Sequence[ScoredFit]) -> list[SharedError]:
    """Return the error that the fits share over the nine groups, and then in each wide check that recurs among them."""
    by_group = [np.mean(np.mean(group, axis=0) ** 2) for group in zip(*(fit.groups for fit in fits), strict=True)]
    shared = [SharedError(errors_of(fits), tests=1, group=GROUPS[np.argmax(by_group)])]
    by_check = defaultdict(list)
    for fit in fits:
        for check in fit.strict["worst"]:
            by_check[check["check"], check["group"]].append(check["error"])
    for (_, group), errors in by_check.items():
        if len(errors) >= _RECURRING * len(fits):
            shared.append(SharedError(np.array(errors), tests=len(fits[0].strict["worst"]), group=group))
    return shared


def _significant(error: SharedError, batch_noise: float, precision: Precision) -> bool:
    """Return whether the error passes a t test that lets all the noise lie in one direction, as a slow chain's does.

    With very few replicates that test has no power, and the noise between a fit's own batches stands in.
    """
    if error.square > _WORSE_THAN_ONE_DRAW:
        return True
    beyond_reference = (error.square - _REFERENCE_LIMIT / precision.ess) * error.replicates
    batch_limit = _MIXING_LIMIT if batch_noise < _MIXING_NOISE else _SLOW_LIMIT
    if beyond_reference > batch_limit * max(error.noise, batch_noise):
        return True
    if error.replicates < 2:
        return False
    limit = bonferroni_limit(error.replicates - 1, error.tests) ** 2
    return bool(beyond_reference > limit * max(error.noise, _LEAST_NOISE * batch_noise))


def two_digits(size: float) -> str:
    """Return a number as text, rounded to two significant digits."""
    rounded = float(f"{size:.2g}")
    return f"{rounded:,.0f}" if 10 <= rounded < 1e9 else f"{rounded:.2g}"
