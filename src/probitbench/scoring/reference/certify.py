"""A reference posterior: the sharper of two samplers, certified if they agree.

The first sampler is written in NumPy and SciPy, and shares no code with any method. The second is one of
our compiled samplers. docs/scoring.md says which serves where.
"""

from collections.abc import Iterator

import numpy as np

from probitbench.errors import NotApplicableError
from probitbench.methods.fitting import one_blas_thread
from probitbench.model.problem import Problem
from probitbench.model.roots import DiagonalRoot
from probitbench.scoring.intervals import bonferroni_limit
from probitbench.scoring.reference.compiled import Compiled
from probitbench.scoring.reference.hamiltonian import SplitHamiltonian
from probitbench.scoring.reference.latent import LatentGibbs, LatentModel
from probitbench.scoring.reference.projection import Projection, make_projection
from probitbench.scoring.reference.sampler import STREAMS, ReferenceSampler
from probitbench.scoring.reference.tally import Estimates, Tally, Weights
from probitbench.scoring.reference.target import Target, make_target
from probitbench.scoring.reference.value import Reference, Shape
from probitbench.scoring.reference.weighted import SobolImportance, best_importance
from probitbench.scoring.reference.whitening import whitened

MOST_COLUMNS_FOR_COVARIANCE = 1200
_BUDGET = 2e9  # nominal nanoseconds for each sampler, at an effort of 1
_LEAST_ESS = 400  # an error of 0.05 sd; agreement with anything vaguer certifies nothing
_SAFE_ESS = 1000  # even the least effort goes on until here
_MOST_DRAWS_PER_ESS = 300  # a sampler that needs more is not mixing, and is stopped
_UNEVEN = 10  # a check worth this many times less than the reference gets more work
_OVERSHOOT = 1.1
_MOST_GROWTH = 15  # in one extension, since a short run knows its ESS only roughly
_LEAST_EFFICIENCY = 0.3  # of weights; below it a chain is cheaper, and its errors are safer
_LEAST_ESS_PER_DRAW = 0.3  # the same, after a run long enough to meet the weights' tail
_FEW_TRIALS = 100  # up to here exact draws may serve even where weights do not
_LEAST_EVIDENCE_EFFICIENCY = 0.005
_LEAST_DRAWS = 64 * STREAMS
_MOST_PILOT_DRAWS = 1024 * STREAMS
_LATENT_TRIALS_PER_COLUMN = 2
_GIBBS_TRIALS_PER_COLUMN = 1.25
_BURN_IN_DRAWS = 30  # thinned by half a memory, so fifteen memories
_ROUNDING = 1e-8  # in sd: a coefficient that the data never touch has no Monte Carlo error


def make_reference(
    problem: Problem, rng: np.random.Generator, effort: float = 1.0, *, worth: float = 0, check_worth: float = 0
) -> Reference:
    """Compute a problem's posterior twice, and compare.

    Parameters
    ----------
    problem : Problem
        Its posterior must be proper.
    rng : numpy.random.Generator
        It fixes the result. No clock is read.
    effort : float
        Work is in proportion to it, above the floor that a certificate needs.
    worth, check_worth : float
        After that work, go on until the reference and its check are worth so many independent draws. A
        sampler that does not mix is stopped short, so read the worths of the result.

    Returns
    -------
    Reference

    Examples
    --------
    >>> from probitbench.model.problem import make_problem
    >>> reference = make_reference(make_problem(np.ones((4, 1)), [0, 1, 0, 1]), np.random.default_rng(0), 0.01)
    >>> reference.certified, bool(abs(reference.mean[0]) < 0.01)
    (True, True)
    """
    with one_blas_thread():
        budget = effort * _BUDGET
        target = whitened(make_target(problem))
        latent = LatentModel(target) if _trials_per_column(target) <= _LATENT_TRIALS_PER_COLUMN else None
        importance = best_importance(target, latent, rng)
        sampler = importance if importance.efficiency >= _LEAST_EFFICIENCY else _own_chains(target, latent, rng)

        pilot_draws = np.clip(max(budget / sampler.cost, worth) / 8, _LEAST_DRAWS, _MOST_PILOT_DRAWS)
        pilot = list(sampler.draw(int(max(pilot_draws, 4 * target.k)) // STREAMS))
        projection = make_projection(problem.X, target, pilot, rng)
        first = Tally(sampler, projection, rng)
        first.add(pilot)
        _spend(first, budget)
        weights = first.weights if sampler is importance else _evidence_weights(importance, budget)

        # A sampler gives way only if it is too vague, and never because it disagrees.
        if sampler is importance and first.estimates.ess < _LEAST_ESS_PER_DRAW * first.weights.draws:
            first = Tally(_own_chains(target, latent, rng), projection, rng)
            _spend(first, budget)
        _reach(first, _SAFE_ESS)
        second = _second_tally(_second_samplers(problem, target, first.sampler, rng), projection, budget, rng)

        vaguer, sharper = sorted([first, second], key=lambda each: each.estimates.ess)
        if sharper.estimates.ess > _UNEVEN * vaguer.estimates.ess:
            _spend(vaguer, 3 * budget)
        _reach_both(first, second, worth, check_worth)
        return _verdict(target, first, second, weights)


def _trials_per_column(target: Target) -> float:
    """Infinite under the flat prior, which has no latent form."""
    return target.counts.sum() / target.k if len(target.prior) else np.inf


def _own_chains(target: Target, latent: LatentModel | None, rng: np.random.Generator) -> ReferenceSampler:
    if latent is not None and _trials_per_column(target) <= _GIBBS_TRIALS_PER_COLUMN:
        gibbs = LatentGibbs(latent, rng)
        if gibbs.mixes:
            return gibbs
    return SplitHamiltonian(target, rng)


def _second_samplers(
    problem: Problem, target: Target, first: ReferenceSampler, rng: np.random.Generator
) -> Iterator[ReferenceSampler]:
    """In order of preference. The last cannot decline."""
    if isinstance(first, SobolImportance) or target.counts.sum() <= _FEW_TRIALS:
        yield Compiled("auto", problem, target, rng)
    if _trials_per_column(target) <= _GIBBS_TRIALS_PER_COLUMN and not isinstance(first, SplitHamiltonian):
        thin = max(1, first.memory // 2) if isinstance(first, LatentGibbs) else 2
        yield Compiled("collapsed-gibbs", problem, target, rng, thin=thin, burn_in=_BURN_IN_DRAWS * thin)
    yield Compiled("hmc", problem, target, rng)
    yield SplitHamiltonian(target, rng)


def _second_tally(
    samplers: Iterator[ReferenceSampler], projection: Projection, budget: float, rng: np.random.Generator
) -> Tally:
    """That of the first sampler that serves and is sharp enough, or else of the sharpest."""
    vague = []
    for sampler in samplers:
        tally = Tally(sampler, projection, rng)
        try:
            _spend(tally, budget)
            _reach(tally, _SAFE_ESS)
        except (NotApplicableError, ArithmeticError):
            continue
        if tally.estimates.ess >= _LEAST_ESS:
            return tally
        vague.append(tally)
    return max(vague, key=lambda each: each.estimates.ess)


def _spend(tally: Tally, budget: float) -> None:
    """In stages, since a compiled sampler's cost is known only once it has run for a while."""
    if not tally.weights.draws:
        tally.extend(_LEAST_DRAWS)
    for share in (0.25, 1):
        draws = share * budget / tally.cost - tally.weights.draws
        if draws >= _LEAST_DRAWS:
            tally.extend(draws)


def _reach(tally: Tally, ess: float) -> None:
    """The aim is a little beyond, so that a run seldom stops just because its estimate was lucky."""
    while tally.estimates.ess < ess and tally.weights.draws < _MOST_DRAWS_PER_ESS * ess:
        growth = min(_OVERSHOOT * ess / tally.estimates.ess - 1, _MOST_GROWTH)
        tally.extend(max(growth * tally.weights.draws, _LEAST_DRAWS))


def _reach_both(first: Tally, second: Tally, worth: float, check_worth: float) -> None:
    """The independent sampler makes the long run, unless the other would take less than half the work."""
    for tally in (first, second):
        _reach(tally, check_worth)

    def work_left(tally: Tally) -> float:
        return tally.cost * tally.weights.draws * (worth / tally.estimates.ess - 1)

    if max(first.estimates.ess, second.estimates.ess) < worth:
        _reach(second if 2 * work_left(second) < work_left(first) else first, worth)


def _evidence_weights(importance: SobolImportance, budget: float) -> Weights | None:
    """Weights too uneven for the best moments may still give the evidence."""
    if importance.efficiency < _LEAST_EVIDENCE_EFFICIENCY:
        return None
    weights = Weights()
    for batch in importance.draw(int(max(budget / importance.cost / 2, _LEAST_DRAWS)) // STREAMS):
        weights.add(batch)
    return weights


def _verdict(target: Target, first: Tally, second: Tally, weights: Weights | None) -> Reference:
    best, other = sorted([first, second], key=lambda each: (not each.weights.sound, -each.estimates.ess))
    found = best.estimates
    yardstick = found.yardstick
    largest_z, agree = _agreement(found, other.estimates)
    sharp_enough = other.weights.sound and other.estimates.ess >= _LEAST_ESS
    p = len(target.centre)
    scale = yardstick.functions.scale[:p]
    evidence = weights.log_evidence() if weights is not None and weights.sound else (None, None)
    return Reference(
        yardstick=yardstick,
        shape=_shape(target, best) if p <= MOST_COLUMNS_FOR_COVARIANCE else None,
        mean_se=found.errors[0, :p] * np.sqrt(yardstick.variance[:p]) * scale,
        variance_se=found.errors[1, :p] * np.sqrt(yardstick.spread_variance[:p]) * scale**2,
        algorithm=best.sampler.name,
        ess=found.ess,
        freedom=found.freedom,
        checked_by=other.sampler.name,
        check_ess=other.estimates.ess,
        check_error=other.estimates.error,
        largest_z=largest_z,
        certified=agree and sharp_enough and best.sampler.name != other.sampler.name,
        log_evidence=evidence[0],
        log_evidence_se=evidence[1],
    )


def _agreement(best: Estimates, other: Estimates) -> tuple[float, bool]:
    """The largest gap in standard errors, and whether it is within a Bonferroni limit."""
    gaps = best.yardstick.scaled(other.yardstick.averages - best.yardstick.averages)
    z = np.abs(gaps) / (np.hypot(best.errors, other.errors) + _ROUNDING)
    return float(z.max()), bool(z.max() < bonferroni_limit(STREAMS - 1, z.size))


def _shape(target: Target, tally: Tally) -> Shape:
    transposed_root = (target.basis @ np.linalg.cholesky(tally.moments()[1])).T
    root = DiagonalRoot(np.linalg.norm(transposed_root, axis=0)) if target.unseen is None else target.unseen.root
    _, spreads, axes = np.linalg.svd(root.to_standard(transposed_root), full_matrices=False)
    return Shape(root, axes.T, spreads)
