"""exp, log, log Phi and the normal quantile on lanes, without branches.

With R(x) = Phi(-x) exp(x^2 / 2), one rational function covers the whole line:
Phi(x) is exp(-x^2 / 2) R(|x|) below zero, and one minus that above.
"""

import math

import numpy as np

from probitbench.kernels import coefficients as fitted
from probitbench.kernels.jit import inline, kernel
from probitbench.kernels.lanes import (
    WIDTH,
    Lanes,
    absolute,
    add_to_exponent,
    exponent_field,
    fma,
    if_less,
    load,
    polynomial,
    sqrt,
    store,
)
from probitbench.kernels.tiles import Floats

LOG_PHI_ERROR = 1e-12  # tested bound: relative where |log Phi| > 1, else absolute
ROUGH_HAZARD_ERROR = 5e-4  # tested bound, relative
_LOG_2 = math.log(2)
_LOG_2_HIGH = math.floor(_LOG_2 * 2**32) / 2**32  # short enough that its multiples are exact
_LOG_2_LOW = _LOG_2 - _LOG_2_HIGH
_ROUNDER = 1.5 * 2.0**52  # adding it rounds to an integer, left in the low bits
SINGLE_ROUNDER = 1.5 * 2.0**23
_LOG2_PEAK = -math.log2(2 * math.pi) / 2  # of the normal density
_MEDIAN_T = math.sqrt(2 * _LOG_2)


@inline
def minimum(a: Lanes, b: Lanes) -> Lanes:
    return if_less(b, a, b, a)


@inline
def maximum(a: Lanes, b: Lanes) -> Lanes:
    return if_less(a, b, b, a)


@inline
def exp(x: Lanes) -> Lanes:
    """Return exp(x) for x <= 0. It stops at exp(-600), so that no product with it is a slow subnormal number."""
    x = maximum(x, -600.0)
    shifted = fma(x, 1 / _LOG_2, _ROUNDER)
    k = shifted - _ROUNDER
    return add_to_exponent(polynomial(fitted.EXP, fma(k, -_LOG_2_LOW, fma(k, -_LOG_2_HIGH, x))), shifted)


@inline
def log(x: Lanes) -> Lanes:
    """Return log(x), for x that is positive and not subnormal."""
    k = exponent_field(x * math.sqrt(2)) - (2.0**52 + 1023)
    mantissa = add_to_exponent(x, _ROUNDER - k)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return fma(k, _LOG_2, s * polynomial(fitted.LOG, s * s))


@inline
def mills(x: Lanes) -> Lanes:
    """Return R(|x|). It is constant past 1e12, where it is negligible beside x^2 / 2."""
    x = minimum(absolute(x), 1e12)
    return polynomial(fitted.MILLS_TOP, x) / polynomial(fitted.MILLS_BOTTOM, x)


@inline
def phi_parts(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return a factor above 1e-13 and an exponent, such that Phi(x) = factor exp(exponent)."""
    ratio = mills(x)
    half_square = x * -0.5 * x
    return if_less(x, 0.0, ratio, 1.0 - exp(half_square) * ratio), if_less(x, 0.0, half_square, 0.0)


@inline
def rough_hazard(x: Lanes) -> Lanes:
    """Return phi(x) / Phi(x) in single precision, to a relative error of `ROUGH_HAZARD_ERROR` for x from -1e9 to 9."""
    depth = minimum(absolute(x), 1e9)  # its cube must not overflow
    top = polynomial(fitted.ROUGH_HAZARD_TOP, depth)
    bottom = polynomial(fitted.ROUGH_HAZARD_BOTTOM, depth)
    height = minimum(depth, 9.0)
    power = fma(height * (-0.5 / _LOG_2), height, _LOG2_PEAK)
    shifted = power + SINGLE_ROUNDER
    density = add_to_exponent(polynomial(fitted.ROUGH_EXP2, power - (shifted - SINGLE_ROUNDER)), shifted)
    # Above zero, Phi(x) = 1 - density * bottom / top. One division serves both sides.
    return if_less(x, 0.0, top, density * top) / if_less(x, 0.0, bottom, top - density * bottom)


@inline
def normal_quantile(below: Lanes, above: Lanes) -> Lanes:
    """Return the z with Phi(z) = below and Phi(-z) = above. It uses the smaller of the two, which may be 1e-27."""
    x = sqrt(log(minimum(below, above)) * -2.0) - _MEDIAN_T
    size = x * polynomial(fitted.QUANTILE_TOP, x) / polynomial(fitted.QUANTILE_BOTTOM, x)
    return if_less(below, above, 0.0 - size, size)


def log_phi(x: Floats) -> Floats:
    """Return log Phi of each element."""
    return _elementwise(x, False)


def inverse_phi(u: Floats) -> Floats:
    """Return the standard normal quantile of each element."""
    return _elementwise(u, True)


def _elementwise(x: Floats, inverse: bool) -> Floats:
    values = np.empty(-(-x.size // WIDTH) * WIDTH)
    values[: x.size] = x.ravel()
    values[x.size :] = 0.5  # padding, in the domain of both functions
    _apply(values, inverse)
    return values[: x.size].reshape(x.shape)


@kernel
def _apply(values: Floats, inverse: bool) -> None:
    for slot in range(len(values) // WIDTH):
        x = load(values, slot)
        if inverse:
            store(values, slot, normal_quantile(x, 1.0 - x))
        else:
            factor, exponent = phi_parts(x)
            store(values, slot, log(factor) + exponent)
