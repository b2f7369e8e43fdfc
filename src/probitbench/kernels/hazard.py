"""log Phi and its derivative, the hazard phi / Phi, on lanes and in double precision."""

import math

from probitbench.kernels.jit import inline
from probitbench.kernels.lanes import Lanes, if_less
from probitbench.kernels.special import exp, log, mills

_PEAK = 1 / math.sqrt(2 * math.pi)  # of the normal density


@inline
def log_phi_and_hazard(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return log Phi(x) and phi(x) / Phi(x). The compiler leaves out whichever a caller does not use."""
    ratio = mills(x)
    half_square = x * -0.5 * x
    bell = exp(half_square)
    factor = if_less(x, 0.0, ratio, 1.0 - bell * ratio)  # Phi(x), divided by exp(-x^2 / 2) where x < 0
    return log(factor) + if_less(x, 0.0, half_square, 0.0), if_less(x, 0.0, _PEAK, bell * _PEAK) / factor
