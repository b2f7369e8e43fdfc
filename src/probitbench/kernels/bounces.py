"""Paths of exact Hamiltonian Monte Carlo for w ~ N(o, S) truncated to w > 0.

Wall h is the boundary w[h] = 0, off which a path bounces. Each lane of a vector holds one entry of w.

Between bounces, w(t) = o + (w - o) cos t + v sin t. With u = tan(t / 2), an entry is zero where

    w + 2 v u + (2 o - w) u^2 = 0,

so the next bounce needs no trigonometry. A bounce off wall h takes 2 v[h] S[h] / S[h, h] from the velocity v.
"""

import math

from probitbench.kernels.jit import inline, kernel
from probitbench.kernels.lanes import WIDTH, fma, load, lowest_bit, store, which_less
from probitbench.kernels.special import minimum
from probitbench.kernels.tiles import Floats, aligned

MOST_BOUNCES = 1_000_000  # on one path
_LOOK_AHEAD = 2.5  # in mean gaps between bounces; a longer look solves for more walls, a shorter takes more passes
_LONGEST_LOOK = 0.5  # in u


@inline
def _time_to_wall(w: float, v: float, o: float) -> float:
    """Return the u at which an entry next falls through zero, or infinity. Each branch is free of cancellation."""
    w = max(w, 0.0)
    curvature = 2 * o - w
    discriminant = v * v - curvature * w
    if v < 0:
        return w / (math.sqrt(discriminant) - v) if discriminant > 0 else math.inf
    return (v + math.sqrt(discriminant)) / -curvature if curvature < 0 else math.inf


@inline
def _move_and_look(
    mean: Floats, w: Floats, v: Floats, u: float, cov: Floats, wall: int, bounces: bool, horizon: float
) -> tuple[float, int]:
    """Move on by u, bounce off `wall` if told to, and return the u and the wall of the next bounce.

    The wall is -1 if there is none before `horizon`. One pass over the entries does all three.
    """
    sine = 2 * u / (1 + u * u)
    versine = u * sine  # 1 - cos t
    push = 0.0
    if bounces:
        push = -2 * (v[wall] - versine * v[wall] - sine * (w[wall] - mean[wall])) / cov[wall, wall]
    slots = len(w) // WIDTH
    nearest = -1
    for slot in range(slots):
        o = load(mean, slot)
        height = load(w, slot)
        speed = load(v, slot)
        away = o - height
        height = fma(away, versine, fma(speed, sine, height))
        speed = fma(load(cov, wall * slots + slot), push, fma(away, sine, fma(speed, -versine, speed)))
        store(w, slot, height)
        store(v, slot, speed)
        # This concave bound lies below the quadratic, so an entry that it keeps above zero cannot reach its wall.
        bound = fma(fma(minimum(fma(o, 2.0, 0.0 - height), 0.0), horizon, speed + speed), horizon, height)
        suspects = which_less(bound, 0.0)
        while suspects:
            i = slot * WIDTH + lowest_bit(suspects)
            suspects &= suspects - 1
            time = _time_to_wall(w[i], v[i], mean[i])
            if time < horizon:
                horizon = time
                nearest = i
    return horizon, nearest


@inline
def _follow_path(mean: Floats, cov: Floats, w: Floats, v: Floats, time: float, look: float) -> int:
    """Advance w and v by `time`, which is under pi. Return the number of bounces, stopping at `MOST_BOUNCES`."""
    left = math.tan(time / 2)
    u = 0.0
    wall = -1
    bounces = 0
    while bounces < MOST_BOUNCES:
        left = (left - u) / (1 + left * u)
        u, wall = _move_and_look(mean, w, v, u, cov, max(wall, 0), wall >= 0, min(look, left))
        if left == 0:
            break
        bounces += wall >= 0
    return bounces


@kernel
def run_paths(mean: Floats, cov: Floats, w: Floats, velocities: Floats, times: Floats, rate: float) -> int:
    """Follow a path from `w` for each row of `velocities`, and overwrite that row with the path's end.

    `mean`, `w` and the rows of `cov` are padded with zeros to whole lanes. `rate` is a guess at the bounces in unit
    time, which bears on speed alone. Returns the bounces, or -1 if a path had too many.
    """
    n = velocities.shape[1]
    v = aligned(len(w))
    look = min(_LOOK_AHEAD / (2 * rate), _LONGEST_LOOK)
    total = 0
    for path in range(len(times)):
        for i in range(n):
            v[i] = velocities[path, i]
        bounces = _follow_path(mean, cov, w, v, times[path], look)
        if bounces == MOST_BOUNCES:
            return -1
        total += bounces
        for i in range(n):
            velocities[path, i] = w[i]
    return total
