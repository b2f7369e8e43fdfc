"""The points of `importance`, against SciPy's own sequence and quantiles."""

import numpy as np
import pytest
from scipy import stats

from probitbench.kernels.student import BITS, student_points
from probitbench.methods.weighted.importance import _log_mixing_scale, sobol_blocks


@pytest.mark.parametrize(("total", "size"), [(1, 32), (20, 32), (32, 32), (33, 32), (1000, 32), (5000, 256)])
def test_blocks_are_the_plain_sobol_sequence(total, size):
    sobol = stats.qmc.Sobol(5, bits=BITS, rng=3)
    plain = sobol.random(8192)[:total]
    first, starts = sobol_blocks(sobol, total, size)
    np.testing.assert_array_equal(np.vstack([first ^ start for start in starts])[:total], plain * 2**BITS)


@pytest.mark.parametrize("freedom", [4, 16, 64])
@pytest.mark.parametrize(("size", "k"), [(1, 1), (77, 3), (64, 31)])
def test_points_are_normal_scores_over_a_chi(freedom, size, k):
    rng = np.random.default_rng(size)
    cells = rng.integers(2**BITS, size=(size, k + 1), dtype=np.int32)
    shift = rng.integers(2**BITS, size=k + 1, dtype=np.int32)
    cells[0] = shift  # the farthest corner
    cells[-1, 0] = shift[0] ^ (2**BITS - 1)
    u = ((cells ^ shift) + 0.5) / 2**BITS
    expected = stats.norm.ppf(u[:, 1:]) * np.sqrt((freedom - 1) / stats.chi2(freedom).isf(u[:, :1]))
    points, squares = student_points(cells, shift, _log_mixing_scale(freedom))
    np.testing.assert_allclose(points, expected, rtol=1e-6)
    np.testing.assert_allclose(squares, np.sum(points**2, axis=1), rtol=1e-13)
