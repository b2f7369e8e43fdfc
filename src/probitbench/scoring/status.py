"""The reasons to call a sampler unreliable. Each rule gives a sentence, or nothing."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from probitbench.model.arrays import Array
from probitbench.scoring.intervals import bonferroni_limit
from probitbench.scoring.reference.value import Precision
from probitbench.scoring.scores import ScoredFit
from probitbench.scoring.strict import GROUPS, joined

_MATERIAL_ERROR = 0.02  # in posterior sd: twice the noise of 10,000 independent draws
_MATERIAL_SHARE = 0.25  # of the whole squared error
_MIXING_NOISE = 1e-3  # batches that agree this well show no slow mixing
_MIXING_LIMIT = 30.0  # a squared error this many times their noise is then no accident
_SLOW_LIMIT = 300.0  # the same where they may understate the noise, as a slow chain's do
_WORSE_THAN_ONE_DRAW = 30.0  # a squared error that hardly any single true draw has, and so no chain
_LEAST_NOISE = 0.03  # of the batches' noise: counts in bins can tie, and so seem to have none
_REFERENCE_LIMIT = 11.0  # chi-squared on one degree passes this one time in 1,000
_RECURRING = 0.75  # the share of replicates that must have a wide check among their worst
_NEARLY_IDENTICAL = 0.01  # of the shared error, and of the noise of as many independent draws
_OVERSTATED = 10


@dataclass(frozen=True)
class SharedError:
    """An error that the replicates have in common."""

    square: float
    noise: float  # the variance of one replicate about it
    replicates: int  # how many it was averaged over
    tests: int  # how many it was picked from
    group: str


def errors_of(fits: Sequence[ScoredFit]) -> Array:
    """Replicates x errors. A row's sum of squares is the average of its nine groups."""
    return np.array([joined(fit.groups) for fit in fits])


def warned(fits: Sequence[ScoredFit]) -> str:
    """Of the fits that were diagnosed, since the others had less chance to warn."""
    diagnosed = [fit for fit in fits if fit.diagnosed]
    warnings = [fit.warning for fit in diagnosed if fit.warning]
    return f"{len(warnings)} of {len(diagnosed)} runs warned. {warnings[0]}" if warnings else ""


def identical(fits: Sequence[ScoredFit], precision: Precision) -> str:
    """The same draws twice, or the same accidents of sampling under a little fresh noise."""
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
    """An error that is both significant and material, in the nine groups or in one wide check."""
    if not all(fit.draws for fit in fits):  # the tails of a Gaussian reading are not the method's own
        return ""
    whole = np.mean([fit.squared_error for fit in fits])
    batch_noise = _apparent_noise(fits)
    for error in (_in_the_groups(fits), *_in_wide_checks(fits)):
        material = error.square > max(_MATERIAL_ERROR**2, _MATERIAL_SHARE * whole)
        if material and _significant(error, batch_noise, precision):
            subject = "Its replicates share an error" if len(fits) > 1 else "Its draws have an error"
            if error.square > 1 / 2:
                size = "Two true draws would do better"
            else:
                size = f"{_whole_number(1 / error.square)} independent draws would do as well"
            return (
                f"{subject} far beyond their noise, most of all in the {error.group}. "
                f"{size}: the sampler is biased, or has not mixed."
            )
    return ""


def bias_shows(fits: Sequence[ScoredFit], precision: Precision) -> bool:
    """Whether the fits share an error beyond their noise, however small it is. A larger budget would not cure it."""
    errors = (_in_the_groups(fits), *_in_wide_checks(fits))
    return any(_significant(error, _apparent_noise(fits), precision) for error in errors)


def overstated(reported: float | None, most_realised: float) -> str:
    if reported is None or reported <= _OVERSTATED * most_realised:
        return ""
    return f"It reports an ESS of {_whole_number(reported)} but realises at most {_whole_number(most_realised)}."


def deceptive(fits: Sequence[ScoredFit], most_realised: float) -> str:
    """For draws that report no ESS, the agreement of their own batches stands in for one."""
    if not all(fit.draws and fit.ess_reported is None for fit in fits):
        return ""
    apparent = 1 / _apparent_noise(fits)
    if apparent <= _MIXING_LIMIT * max(most_realised, 1):
        return ""
    return (
        f"Its draws look as if they were worth {_whole_number(apparent)} independent ones, "
        f"but realise at most {_whole_number(most_realised)}."
    )


def _apparent_noise(fits: Sequence[ScoredFit]) -> float:
    """The squared error that a user would expect. Resampled draws hide theirs, but may own to it in their ESS."""
    return float(np.mean([max(fit.strict["noise"], 1 / (fit.ess_reported or np.inf)) for fit in fits]))


def _in_the_groups(fits: Sequence[ScoredFit]) -> SharedError:
    errors = errors_of(fits)
    by_group = [np.mean(np.mean(group, axis=0) ** 2) for group in zip(*(fit.groups for fit in fits), strict=True)]
    return SharedError(
        square=float(np.sum(errors.mean(axis=0) ** 2)),
        noise=float(errors.var(axis=0, ddof=1).sum()) if len(fits) > 1 else 0.0,
        replicates=len(fits),
        tests=1,
        group=GROUPS[np.argmax(by_group)],
    )


def _in_wide_checks(fits: Sequence[ScoredFit]) -> list[SharedError]:
    found = defaultdict(list)
    for fit in fits:
        for miss in fit.strict["worst"]:
            found[miss["check"], miss["group"]].append(miss["error"])
    return [
        SharedError(
            square=float(np.mean(errors) ** 2),
            noise=float(np.var(errors, ddof=1)) if len(errors) > 1 else 0.0,
            replicates=len(errors),
            tests=len(fits[0].strict["worst"]),
            group=group,
        )
        for (_, group), errors in found.items()
        if len(errors) >= _RECURRING * len(fits)
    ]


def _significant(error: SharedError, batch_noise: float, precision: Precision) -> bool:
    """A t test that allows all the noise to lie in one direction, as a slow chain's does.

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


def _whole_number(size: float) -> str:
    """To two digits."""
    return f"{float(f'{size:.2g}'):,.0f}" if size >= 10 else f"{size:.2g}"
