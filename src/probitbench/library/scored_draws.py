"""Score a user's draws on a problem of the library, by the number of independent draws that would be as accurate."""

import os
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import numpy as np

from probitbench.draws.from_objects import is_labelled, is_one_draw
from probitbench.draws.reading import Draws, read_draws
from probitbench.errors import InputError
from probitbench.fits.estimate import Estimate
from probitbench.fits.summary import summarise
from probitbench.library import catalogue
from probitbench.library.scorecard import Scorecard, largest_error
from probitbench.scoring.reference.value import Reference
from probitbench.scoring.scores import ScoredFit, score_fit
from probitbench.scoring.summary import group_ess, summarise_fits


def score(name: str, draws: Any, weights: Any = None) -> Scorecard:
    """Score draws against the frozen reference of a problem of the library.

    Parameters
    ----------
    name : str
        One of `problems()`.
    draws : array, table, dict of arrays, xarray or ArviZ object, Result, Estimate or path, or a list of these
        A row for each draw, in the order in which they were made. Labels are matched to the coefficients by name,
        marked warm-up is left out, and a column of weights is used. An array of chains x draws x p is one run. The
        items of a list are replicates: runs with different seeds.
    weights : array, or a list with one for each replicate, optional
        Importance weights, which need not sum to 1.

    Returns
    -------
    Scorecard

    Examples
    --------
    >>> import probitbench as pb
    >>> problem = pb.load_problem("spector")
    >>> runs = [pb.fit(problem.X, problem.y, "radial", draws=2000, seed=seed) for seed in range(10)]
    >>> card = pb.score("spector", runs)
    >>> card.status, 1000 < card.ess_strict < 4000
    ('ok', True)
    """
    names = catalogue.coefficient_names(name)
    if not _are_replicates(draws):
        return score_replicates(name, [read_draws(draws, names, weights)])
    if weights is None:
        weights = [None] * len(draws)
    if np.isscalar(weights) or len(weights) != len(draws):
        raise InputError(f"There are {len(draws)} replicates. Give a list with one vector of weights for each.")
    return score_replicates(name, (read_draws(run, names, each) for run, each in zip(draws, weights, strict=True)))


def score_replicates(name: str, replicates: Iterable[Draws]) -> Scorecard:
    """Score draws that have been read and checked. Only one replicate is held in memory at a time."""
    reference = catalogue.reference_of(name)
    names = catalogue.coefficient_names(name)
    fits = []
    notes: list[str] = []
    for draws in replicates:
        fits.append(_scored(draws, reference, names))
        notes += [note for note in draws.notes if note not in notes]
    row = summarise_fits(fits, reference.precision)
    lengths = sorted(fit.draws for fit in fits)
    if lengths[0] != lengths[-1]:
        notes.append(f"The replicates have from {lengths[0]:,} to {lengths[-1]:,} draws; the shortest weigh most.")
    return Scorecard(
        problem=name,
        largest_error=largest_error(fits, row["weakest"], reference, names),
        groups=group_ess(fits),
        notes=tuple(notes),
        **{field.name: row[field.name] for field in fields(Scorecard) if field.name in row},
    )


def _scored(draws: Draws, reference: Reference, names: tuple[str, ...]) -> ScoredFit:
    estimate = Estimate(draws=draws.values, log_weights=draws.log_weights, weighted=draws.log_weights is not None)
    try:
        result = summarise(estimate, "draws", names)
    except ArithmeticError:
        largest = np.abs(draws.values).max()
        raise InputError(f"The draws reach {largest:.3g}, too far out to square. The sampler has diverged.") from None
    return score_fit(result.updated(ess=None), estimate, reference)  # draws claim no ESS of their own


def _are_replicates(draws: Any) -> bool:
    """Return whether this is a list of runs. A list of lists of numbers is one matrix."""
    if not isinstance(draws, list | tuple) or not draws:
        return False
    return all(isinstance(each, str | os.PathLike) or _is_table(each) for each in draws)


def _is_table(given: Any) -> bool:
    if isinstance(given, list | tuple):
        return bool(given) and not np.isscalar(given[0])
    return not is_one_draw(given) and (is_labelled(given) or np.ndim(given) >= 2)
