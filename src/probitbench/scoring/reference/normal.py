"""Tables of log Phi and its slope, which SciPy fills. Reading them takes a fraction of SciPy's time.

They repeat a little of `model/derivatives.py` on purpose: a reference must share no such code with the methods.
"""

from functools import cache

import numpy as np
from scipy.special import erfcx, log_ndtr

from probitbench.model.arrays import Array

LOG_ROOT_2PI = np.log(2 * np.pi) / 2
_LOWEST = -64.0
_HIGHEST = 9.0  # log Phi is within 1e-18 of zero from here on
_NODES_PER_UNIT = 256  # a quadratic about the nearest node is then right to 4e-10
_LAST_NODE = int((_HIGHEST - _LOWEST) * _NODES_PER_UNIT)
_NODES = _LOWEST + np.arange(_LAST_NODE + 1) / _NODES_PER_UNIT


def hazard(eta: Array) -> Array:
    """Return phi / Phi, the slope of log Phi."""
    return np.sqrt(2 / np.pi) / erfcx(-eta / np.sqrt(2))


def curvature(eta: Array) -> Array:
    """Return minus the second derivative of log Phi, which lies between 0 and 1."""
    slope = hazard(eta)
    return np.clip(slope * (slope + eta), 0, 1)


def to_place(eta: Array) -> Array:
    """Return the position of eta in the tables. Callers fold this linear map into their rows, to save a pass."""
    return (eta - _LOWEST) * _NODES_PER_UNIT + 0.5


def rows_to_places(rows: Array, offset: Array) -> tuple[Array, Array]:
    """Return a matrix and a vector such that d @ matrix + vector is the position of offset + rows d in the tables."""
    return np.ascontiguousarray(rows.T * _NODES_PER_UNIT), to_place(offset)


def log_cdf_at(places: Array) -> Array:
    """Return log Phi at these positions in the tables. The argument is overwritten."""
    constant, linear, quadratic = _quadratics()
    far = None if places.min() >= 0 else np.nonzero(~(places >= 0))
    far_eta = None if far is None else (places[far] - 0.5) / _NODES_PER_UNIT + _LOWEST
    np.clip(places, 0, _LAST_NODE, out=places)
    nodes = places.astype(np.intp)
    places -= nodes
    values = quadratic.take(nodes, mode="clip")
    values *= places
    values += linear.take(nodes, mode="clip")
    values *= places
    values += constant.take(nodes, mode="clip")
    if far is not None:
        values[far] = log_ndtr(far_eta)
    return values


def rough_hazard_at(places: Array) -> Array:
    """Return the hazard at the nearest node, in single precision. Beyond the table it is constant."""
    return _hazards().take(places.astype(np.intp), mode="clip")


@cache
def _hazards() -> Array:
    """Return the table of hazards. Negligible values are set to zero, since subnormal products are slow."""
    values = hazard(_NODES)
    return np.where(values < 1e-10, 0, values).astype(np.float32)


@cache
def _quadratics() -> tuple[Array, Array, Array]:
    """Return Taylor's quadratic about each node, in powers of a position's fractional part, which is 1/2 there."""
    slope = hazard(_NODES) / _NODES_PER_UNIT
    bend = -curvature(_NODES) / (2 * _NODES_PER_UNIT**2)
    return log_ndtr(_NODES) - slope / 2 + bend / 4, slope - bend, bend
