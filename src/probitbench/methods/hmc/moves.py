"""A tuned move of split HMC, and the 32 chains that it advances."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from probitbench.kernels.exact_force import ExactForce, pack_exact_force
from probitbench.kernels.force import Force, pack_force
from probitbench.kernels.lanes import WIDTH
from probitbench.kernels.tiles import to_tiles
from probitbench.kernels.trajectories import run_moves
from probitbench.kernels.variates import new_key, standard_normal
from probitbench.kernels.velocities import write_velocities
from probitbench.methods.blocks import block_size, likelihood_cost
from probitbench.methods.hmc.frame import Frame
from probitbench.model.arrays import Array
from probitbench.model.posterior import Posterior

_QUARTER_TURN = math.pi / 2  # gives an independent draw from a standard normal
_JITTER = 0.1  # so that no direction resonates with the angle or the step
# A chain may stick where the posterior is stiffer than the step allows, or where the force is wrong.
_FINE_SHARE = 0.05  # of moves take over twice the steps, which frees it from the first
_SHORT_SHARE = 0.025  # of moves follow an extra one through a quarter of the angle, which frees it from both
_SHORT_FACTOR = 0.25
_EXACT_FORCE_COST = 4  # of a row, in rows of the rough force


@dataclass(frozen=True)
class Devices:
    """Which of its devices for speed the sampler uses. An ablation switches them off; none bears on exactness."""

    rough_force: bool = True
    pruning: bool = True
    coupling: bool = True


ALL_DEVICES = Devices()


class Chains(NamedTuple):
    """The states of 32 chains, which moves update in place."""

    tile: Array
    residuals: Array

    def copy(self) -> "Chains":
        return Chains(self.tile.copy(), self.residuals.copy())


class Trace(NamedTuple):
    points: Array  # 32 x kept x k
    residuals: Array  # 32 x kept
    acceptance: float  # the mean chance of acceptance, among the usual moves


class _Plan(NamedTuple):
    """An entry for each move."""

    angles: Array
    steps: Array
    keeps: Array
    usual: Array  # neither short nor fine


def start_chains(frame: Frame, points: Array) -> Chains:
    tiles = to_tiles(np.ascontiguousarray(points))
    return Chains(tiles[0], frame.residuals(tiles)[0])


def independent_velocities(rng: np.random.Generator, groups: int, moves: int, k: int) -> Array:
    """Standard normals in the layout of `write_velocities`: groups x moves x k x 32."""
    return standard_normal(rng, groups * moves * k, WIDTH).reshape(groups, moves, k, WIDTH)


def _mean_steps(steps: Any) -> Any:
    return steps + _FINE_SHARE * (steps + 1)


def move_cost(posterior: Posterior, steps: Any, active: Any, devices: Devices = ALL_DEVICES) -> Any:
    """Nominal nanoseconds for a move of one chain, with this many steps and active rows. Either may be an array."""
    n, k = posterior.rows.shape
    triangle = np.minimum(active, k)  # whose upper half is skipped
    force = 0.6 * active + 0.02 * (active * k - triangle * (k - triangle / 2))
    step = force * (1 if devices.rough_force else _EXACT_FORCE_COST) + 0.45 * k + 5
    return _mean_steps(steps) * step + likelihood_cost(n, k) + 7 * k + 150


@dataclass(frozen=True, eq=False)
class Move:
    """A rotation through about a quarter turn, with `steps` kicks on the way, and then an accept step."""

    frame: Frame
    steps: int
    active: Array  # the rows of the frame that the force takes in
    temperature: float = 1.0
    devices: Devices = ALL_DEVICES

    @cached_property
    def forces(self) -> tuple[Force | None, ExactForce | None]:
        """The rough force and the exact one. The one that is not in use is None."""
        terms = self.frame.force_terms(self.active, _QUARTER_TURN / self.steps, self.temperature)
        return (pack_force(*terms), None) if self.devices.rough_force else (None, pack_exact_force(*terms))

    @property
    def cost(self) -> float:
        """Nominal nanoseconds for one move of one chain."""
        return float(move_cost(self.frame.posterior, self.steps, len(self.active), self.devices))

    @property
    def passes(self) -> float:
        """Over the data, for one move of one chain."""
        return (1 + _SHORT_SHARE) * (1 + _mean_steps(self.steps) * len(self.active) / len(self.frame.rows))

    def block_length(self, thin: int) -> int:
        """How many kept states of each chain make a block of work. It is a long one, since each refills the caches."""
        return 4 * block_size(WIDTH * thin * self.cost, WIDTH * self.frame.k, multiple=1)

    def run(self, chains: Chains, rng: np.random.Generator, kept: int, thin: int = 1) -> Trace:
        """Make `kept` x `thin` moves."""
        if self.devices.coupling:
            velocities = np.empty((1, kept, self.frame.k, WIDTH))
            write_velocities(new_key(rng), 0, kept, velocities)
        else:
            velocities = independent_velocities(rng, 1, kept, self.frame.k)
        return self.run_into(np.empty((WIDTH, kept, self.frame.k)), 0, chains, velocities[0], rng, thin)

    def run_into(
        self, states: Array, first: int, chains: Chains, velocities: Array, rng: np.random.Generator, thin: int
    ) -> Trace:
        """Make `thin` moves for each tile of `velocities`, and keep the last of them, in states[:, first:]."""
        kept = len(velocities)
        plan = self._plan(kept, thin, rng)
        residuals = np.empty((WIDTH, kept))
        acceptance = np.empty(len(plan.angles))
        target = (self.frame.density, *self.forces, self.temperature)
        moves = (plan.angles, plan.steps, plan.keeps, new_key(rng), velocities)
        run_moves(*target, *moves, *chains, states, first, residuals, acceptance)
        usual = acceptance[plan.usual] if plan.usual.any() else acceptance
        return Trace(states[:, first : first + kept], residuals, float(usual.sum() / len(usual)))

    def _plan(self, kept: int, thin: int, rng: np.random.Generator) -> _Plan:
        """Short moves are slipped in among the others, so that no kept state is next door to the one before."""
        full = kept * thin
        places = np.arange(full) + np.cumsum(rng.random(full) < _SHORT_SHARE)  # of the full moves
        moves = places[-1] + 1
        short = np.ones(moves, bool)
        short[places] = False
        keeps = np.zeros(moves, bool)
        keeps[places[thin - 1 :: thin]] = True
        fine = (rng.random(moves) < _FINE_SHARE) & ~short
        angles = _QUARTER_TURN * rng.uniform(1 - _JITTER, 1 + _JITTER, moves)
        angles[short] *= _SHORT_FACTOR
        return _Plan(angles, np.where(fine, 2 * self.steps + 1, self.steps), keeps, ~(short | fine))
