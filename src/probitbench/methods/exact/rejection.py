"""What `radial` and `tilting` share: a pilot that prices a draw, the run itself, and the evidence."""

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
_BENEFIT_OF_DOUBT = 8  # a pilot may spend the price of this many affordable draws beyond those that it has made
_HEALTHY_ACCEPTANCE = 0.01  # above it a long run is the user's own request for many draws, and is never declined


class RejectionCounts(NamedTuple):
    accepted: int
    proposed: int
    cost: float  # nominal nanoseconds
    passes: float  # over the data
    broken: int  # proposals found outside their proven bounds


@dataclass(frozen=True)
class Sampler:
    """`fill(key, out, most)` writes accepted vectors of `width` numbers; `to_gamma` finishes them."""

    name: str
    width: int
    log_mass: float  # of the envelope: times the acceptance rate, it is the evidence
    fill: Callable[[int, Array, int], RejectionCounts]
    to_gamma: Callable[[Array, np.random.Generator], Array]
    passes: float  # over the data, in setting it up


@dataclass(frozen=True)
class Pilot:
    acceptance: float
    cost: float  # nominal nanoseconds a draw; infinite when too few were accepted to tell
    passes: float


def run_pilot(sampler: Sampler, rng: np.random.Generator, affordable: float = math.inf) -> Pilot:
    """Propose until a few are accepted, or a draw plainly costs more than `affordable` nanoseconds."""
    out = np.empty((_PILOT_DRAWS, sampler.width))
    accepted = proposed = 0
    cost = passes = 0.0
    while accepted < _PILOT_DRAWS and cost < min(_PILOT_NANOSECONDS, (_BENEFIT_OF_DOUBT + accepted) * affordable):
        tally = _checked(sampler, sampler.fill(new_key(rng), out[accepted:], max(2 * WIDTH, proposed // 2)))
        accepted += tally.accepted
        proposed += tally.proposed
        cost += tally.cost
        passes += tally.passes
    return Pilot(max(accepted, 1) / proposed, cost / accepted if accepted >= _FEWEST_TO_PRICE else math.inf, passes)


def sample_patiently(
    sampler: Sampler, posterior: Posterior, rng: np.random.Generator, draws: int, threads: int, patience: float
) -> Estimate:
    """Refuses when acceptance is under 1% and the draws would take over `patience` nominal seconds."""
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
    """The draws, and the evidence that their acceptance rate gives. The pilot's own draws are not reused."""
    p = posterior.problem.p
    k = posterior.k
    beta = np.empty((draws, p))

    def work(block: slice, local: np.random.Generator) -> RejectionCounts:
        accepted = np.empty((block.stop - block.start, sampler.width))
        tally = _checked(sampler, sampler.fill(new_key(local), accepted, 2**62))
        posterior.coordinates.write_draws(sampler.to_gamma(accepted, local), local, beta[block], exact=True)
        return tally

    least = 256 if pilot.cost < 1e6 else 1  # enough close calls in a block to fill the lanes
    cost = pilot.cost + (0.1 * p * k if p > k else 0)  # the unseen directions take two products, and a copy of gamma
    size = block_size(cost, max(sampler.width, min(p, 2 * k)), multiple=least)
    tallies = run_blocks(work, draws, size, rng, threads, sampler.name)
    proposed = sum(tally.proposed for tally in tallies)
    acceptance = draws / proposed
    return Estimate(
        draws=beta,
        exact=True,
        ess=float(draws),
        log_evidence=sampler.log_mass + math.log(acceptance),
        log_evidence_se=math.sqrt((1 - draws / (proposed + 1)) / draws),  # the count is negative binomial
        passes=sampler.passes + pilot.passes + sum(tally.passes for tally in tallies),
        details={"acceptance": acceptance},
    )


def _checked(sampler: Sampler, tally: RejectionCounts) -> RejectionCounts:
    if tally.broken:
        raise ArithmeticError(
            f"{sampler.name} found a proposal outside its envelope, so its draws would not be exact. "
            "Use method='hmc', and please report the data as a bug."
        )
    return tally
