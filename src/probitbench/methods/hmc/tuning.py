"""Tuning from a round of warm-up: how many steps to take, which rows the force needs, and where to stretch.

Rejections are measured as a loss, -log(acceptance). Its two sources, the length of the step and the rows
left out of the force, are errors in the energy that are nearly independent, so they add in squares.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from probitbench.methods.chains.lane_draws import writing_cost
from probitbench.methods.hmc.frame import Frame
from probitbench.methods.hmc.moves import Move, move_cost
from probitbench.model.arrays import Array, is_definite, row_blocks

_MOST_STEPS = 256
_LEAST_ROWS = 32  # fewer would save next to nothing
_MOST_PRUNING_LOSS = 0.2
_CUT_RATIO = 0.9  # between the numbers of rows that are tried
_NODES = np.array([-3.5, -2.0, 2.0, 3.5])  # in sds: where a row's term is compared with its value at the centre
_NODE_WEIGHTS = np.array([0.004, 0.12, 0.12, 0.004])  # about the normal's mass around each
_FATAL_ERROR = 2.0  # in the energy: a move with this error is already almost sure to be rejected
_MISSED_TAILS = 1.6  # a measured loss is raised by this: few points miss the tails, where rejections cost most
_STICKING = 1.5  # rejections cluster, so they cost more than if they fell evenly
_LINGERING = 1.7  # rejections for want of a row cost more still: a chain lingers where that row matters
_POINTS_PER_DRAW = 1.5  # successive accepted points are a little correlated
_WIDE_VARIANCE = 2.0  # a direction with less mixes well enough unstretched


@dataclass(frozen=True)
class Pruning:
    """The choices of rows to leave out of the force.

    With the first `sizes[c]` rows of `order` in the force, leaving out the rest causes a loss of `losses[c]`.
    """

    order: Array
    sizes: Array
    losses: Array


class PrincipalDirections(NamedTuple):
    rows: Array  # orthonormal
    means: Array
    sds: Array


def no_pruning(frame: Frame) -> Pruning:
    return Pruning(np.arange(len(frame.rows)), np.array([len(frame.rows)]), np.zeros(1))


def measure_pruning(frame: Frame, points: Array) -> Pruning:
    """Rank the rows by how far each is from its Gaussian site, and measure at `points` what each cut would lose.

    The ranking does not see the points, so it cannot hide a wall that they happen to miss. The measure sums
    the rows, so it sees a wall that is made of many weak ones.
    """
    order = np.argsort(-_departures(frame), kind="stable")
    sizes = [len(order)]
    while sizes[-1] * _CUT_RATIO >= _LEAST_ROWS:
        sizes.append(int(sizes[-1] * _CUT_RATIO))
    left_out = np.zeros(len(points))
    losses = [0.0]
    for stop, start in pairwise(sizes):
        for block in row_blocks(stop - start, len(points), values=2**14):
            chosen = order[start:stop][block]
            left_out += frame.terms(chosen, frame.rows[chosen] @ points.T).sum(axis=0)
        loss = -_MISSED_TAILS * math.log(np.mean(np.exp(np.minimum(left_out[:, None] - left_out, 0))))
        if loss > _MOST_PRUNING_LOSS:
            break
        losses.append(loss)
    return Pruning(order, np.array(sizes[: len(losses)]), np.array(losses))


def _departures(frame: Frame) -> Array:
    """Return, roughly, the variance of each row's term of r when d is standard normal."""
    departures = np.empty(len(frame.rows))
    for block in row_blocks(len(departures), len(_NODES), values=2**14):
        chosen = np.arange(block.start, block.stop)
        terms = frame.terms(chosen, frame.lengths[block, None] * np.r_[0, _NODES])
        departures[block] = np.minimum(np.abs(terms[:, 1:] - terms[:, :1]), _FATAL_ERROR) ** 2 @ _NODE_WEIGHTS
    return departures


def best_move(move: Move, step_loss: float, pruning: Pruning) -> tuple[Move, float]:
    """Return the move that gives the most effective draws for its cost, and the loss due to the rows it leaves out.

    `step_loss` is that of `move`, and falls as the square of the step. A chain that accepts a share a of
    independent proposals makes a / (2 - a) effective draws a move, if rejections fall evenly.
    """
    steps = np.arange(-(-move.steps // 2), min(_MOST_STEPS, 2 * move.steps + 1) + 1)[:, None]
    accepted = np.exp(-np.hypot(step_loss * (move.steps / steps) ** 2, _LINGERING * pruning.losses))
    posterior = move.frame.posterior
    costs = move_cost(posterior, steps, pruning.sizes, move.speedups) + writing_cost(posterior.coordinates)
    efficiency = (accepted / (2 - accepted)) ** _STICKING / costs
    best_steps, cut = np.unravel_index(np.argmax(efficiency), efficiency.shape)
    active = np.sort(pruning.order[: pruning.sizes[cut]])
    return replace(move, steps=int(steps[best_steps, 0]), active=active), float(pruning.losses[cut])


def wide_directions(points: Array) -> PrincipalDirections:
    """Return the directions in which the second moment exceeds what noise would give, with their means and sds.

    For N points in k dimensions, with g = k / N, a direction of variance 1 + x among others of variance 1
    shows as an eigenvalue of (1 + x)(1 + g / x), and its eigenvector has a variance of 1 + (x^2 - g) / (x + g)
    (the spiked covariance model). Pure noise reaches x^2 = g. The sds are corrected accordingly.
    """
    size, k = points.shape
    none = PrincipalDirections(np.empty((0, k)), np.empty(0), np.empty(0))
    if not size:
        return none
    g = _POINTS_PER_DRAW * k / size
    gram = (points @ points.T if size < k else points.T @ points) / size
    least = (1.1 + math.sqrt(g)) ** 2
    if is_definite(least * np.eye(len(gram)) - gram):  # the usual case, and far cheaper to find out than by eigenvalues
        return none
    values, vectors = eigh(gram, subset_by_value=(least, np.inf), check_finite=False)
    directions = vectors.T @ points / np.sqrt(size * values)[:, None] if size < k else vectors.T
    half = (values - 1 - g) / 2
    excess = half + np.sqrt(half**2 - g)
    moments = 1 + (excess**2 - g) / (excess + g)
    means = directions @ points.mean(axis=0) * np.sqrt(moments / values)
    wide = moments > _WIDE_VARIANCE
    return PrincipalDirections(directions[wide], means[wide], np.sqrt(np.maximum(moments - means**2, 1))[wide])
