"""What `radial` and `tilting` share: a pilot that prices a draw, the run itself, and the marginal likelihood."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from probitbench.errors import HopelessError
from probitbench.fits.estimate import Estimate
from probitbench.kernels.lanes import WIDTH
from probitbench.kernels.variates import new_key
from probitbench.methods.blocks import block_size, run_blocks
from probitbench.model.arrays import Array
from probitbench.model.posterior import Posterior

_PILOT_DRAWS = 32  # enough to price a draw to about 20%
_PILOT_NANOSECONDS = 1e9
_FEWEST_TO_PRICE = 4  # accepted draws
_SPARE_DRAWS = 8  # a pilot may spend the price of this many affordable draws beyond those that it has made
_HEALTHY_ACCEPTANCE = 0.01  # above it a long run is the user's own request for many draws, and is never declined


class RejectionCounts(NamedTuple):
    """What one call of a rejection sampler's kernel did."""

    accepted: int
    proposed: int
    cost: float  # nominal nanoseconds
    passes: float  # over the data, which `fill` has also added to the posterior's count
    violations: int  # proposals found outside their proven bounds


@dataclass(frozen=True)
class Sampler:
    """A rejection sampler that is set up for one posterior.

    `fill(key, out, most)` writes accepted vectors of `width` numbers to `out`, from about `most` proposals at most.
    `to_gamma` turns those vectors into draws of gamma.
    """

    name: str
    width: int
    log_mass: float  # of the envelope: times the acceptance rate, it is the marginal likelihood
    fill: Callable[[int, Array, int], RejectionCounts]
    to_gamma: Callable[[Array, np.random.Generator], Array]
    rough_passes: float  # in setting it up; see `Estimate.rough_passes`


SamplerBuilder = Callable[[Posterior], Sampler]


@dataclass(frozen=True)
class Pilot:
    """The acceptance rate and the price of a draw, as a short trial run measured them."""

    acceptance: float
    cost: float  # nominal nanoseconds a draw; infinite when too few were accepted to tell
    passes: float


def run_pilot(sampler: Sampler, rng: np.random.Generator, affordable: float = math.inf) -> Pilot:
    """Propose until a few are accepted, or a draw plainly costs more than `affordable` nanoseconds."""
    out = np.empty((_PILOT_DRAWS, sampler.width))
    accepted = proposed = 0
    cost = passes = 0.0
    while accepted < _PILOT_DRAWS and cost < min(_PILOT_NANOSECONDS, (_SPARE_DRAWS + accepted) * affordable):
        counts = _checked(sampler, sampler.fill(new_key(rng), out[accepted:], max(2 * WIDTH, proposed // 2)))
        accepted += counts.accepted
        proposed += counts.proposed
        cost += counts.cost
        passes += counts.passes
    return Pilot(max(accepted, 1) / proposed, cost / accepted if accepted >= _FEWEST_TO_PRICE else math.inf, passes)


def sample_patiently(
    build: SamplerBuilder,
    posterior: Posterior,
    rng: np.random.Generator,
    *,
    draws: int,
    threads: int = 1,
    patience: float = 120.0,
) -> Estimate:
    """Build a sampler and draw from it, unless it is too slow.

    It is too slow when it accepts under 1% of its proposals and the draws would take over `patience` nominal seconds.
    """
    sampler = build(posterior)
    affordable = patience * 1e9 / draws
    pilot = run_pilot(sampler, rng)
    if pilot.cost == math.inf or (pilot.acceptance < _HEALTHY_ACCEPTANCE and pilot.cost > affordable):
        slow = pilot.cost < math.inf
        raise HopelessError(
            f"{sampler.name} would accept {'about' if slow else 'no more than about'} {pilot.acceptance:.0e} of its "
            "proposals here. Use method='auto', which picks a method that works."
            + (f" To wait, set patience above {pilot.cost * draws / 1e9:.0f} (seconds)." if slow else "")
        )
    return sample(sampler, pilot, posterior, rng, draws, threads)


def sample(
    sampler: Sampler, pilot: Pilot, posterior: Posterior, rng: np.random.Generator, draws: int, threads: int
) -> Estimate:
    """Return the draws, and the marginal likelihood from their acceptance rate. The pilot's draws are not reused."""
    p = posterior.problem.p
    k = posterior.k
    beta = np.empty((draws, p))

    def work(block: slice, local: np.random.Generator) -> RejectionCounts:
        accepted = np.empty((block.stop - block.start, sampler.width))
        counts = _checked(sampler, sampler.fill(new_key(local), accepted, 2**62))
        posterior.coordinates.write_draws(sampler.to_gamma(accepted, local), local, beta[block], exact=True)
        return counts

    least = 256 if pilot.cost < 1e6 else 1  # so that a block has enough likelihoods to evaluate to fill whole vectors
    cost = pilot.cost + (0.1 * p * k if p > k else 0)  # the null space takes two more matrix products
    size = block_size(cost, max(sampler.width, min(p, 2 * k)), multiple=least)
    block_counts = run_blocks(work, draws, size, rng, threads, sampler.name)
    proposed = sum(counts.proposed for counts in block_counts)
    acceptance = draws / proposed
    return Estimate(
        draws=beta,
        exact=True,
        ess=float(draws),
        log_evidence=sampler.log_mass + math.log(acceptance),
        log_evidence_se=math.sqrt((1 - draws / (proposed + 1)) / draws),  # the count is negative binomial
        rough_passes=sampler.rough_passes + pilot.passes + sum(counts.passes for counts in block_counts),
        details={"acceptance": acceptance},
    )


def _checked(sampler: Sampler, counts: RejectionCounts) -> RejectionCounts:
    if counts.violations:
        raise ArithmeticError(
            f"{sampler.name} found a proposal outside its envelope, so its draws would not be exact. "
            "Use method='hmc', and please report the data as a bug."
        )
    return counts
