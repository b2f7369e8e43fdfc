import json
import platform
import re
import sys

import mpmath as mp
import numba
import numpy as np
import pytest
from commands import run
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import log_ndtr, ndtri

from probitbench.kernels.likelihood import log_likelihood, tiled_log_likelihood
from probitbench.kernels.special import inverse_phi, log_phi
from probitbench.kernels.tiles import to_tiles
from probitbench.kernels.variates import normals

LINE = np.r_[
    np.linspace(-45, 45, 1801),
    np.geomspace(1e-300, 1e150, 200),
    -np.geomspace(1e-300, 1e150, 400),
    -np.geomspace(40, 1e13, 200),
]


def error_of(values):
    with mp.workdps(40):
        far = [-(mp.mpf(x) ** 2) / 2 - mp.log(-mp.mpf(x) * mp.sqrt(2 * mp.pi)) if x < 0 else 0 for x in LINE]
        truth = np.array(
            [float(mp.log(mp.ncdf(x)) if abs(x) < 1e9 else limit) for x, limit in zip(LINE, far, strict=True)]
        )
    return np.max(np.abs(values - truth) / np.maximum(1, np.abs(truth)))


def test_log_phi_is_right_over_the_whole_line():
    assert error_of(log_phi(LINE)) < 1e-12
    assert error_of(log_likelihood(np.ones((1, 1)), np.zeros(1), np.ones(1), LINE[:, None].copy())) < 1e-12


@pytest.mark.parametrize("reach", [0.93, 1.05])
def test_the_likelihood_is_as_right_near_the_offset_as_far_from_it(reach):
    """Within 1 of a centre it uses that centre's polynomial. Centres lie an eighth apart, from -8 to 8."""
    points = np.linspace(-reach, reach, 32)[:, None]
    for offset in np.arange(-8.5, 8.5, 1 / 16):
        found = log_likelihood(np.ones((1, 1)), np.array([offset]), np.ones(1), points)
        with mp.workdps(30):
            truth = [float(mp.log(mp.ncdf(offset + x))) for x in points[::31, 0]]
        np.testing.assert_allclose(found[::31], truth, rtol=5e-13, atol=5e-13)
        np.testing.assert_allclose(found, log_ndtr(offset + points[:, 0]), rtol=5e-13, atol=5e-13)


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="names x86 processors")
@pytest.mark.parametrize(("cpu", "features"), [("haswell", "+avx2,+fma"), ("x86-64", "+sse2")])
def test_kernels_are_right_without_avx512(cpu, features, tmp_path):
    np.save(tmp_path / "x.npy", LINE)
    script = """
import json, numpy as np
from probitbench.kernels.likelihood import log_likelihood, tiled_log_likelihood as kernel
from probitbench.kernels.variates import normals
values = log_likelihood(np.ones((1, 1)), np.zeros(1), np.ones(1), np.load("x.npy")[:, None])
print(json.dumps([values.tolist(), normals(7, 64).tolist(), kernel.inspect_asm(kernel.signatures[0])]))
"""
    done = run(
        sys.executable,
        "-c",
        script,
        cwd=tmp_path,
        NUMBA_CPU_NAME=cpu,
        NUMBA_CPU_FEATURES=features,
        NUMBA_CACHE_DIR=str(tmp_path),
    )
    values, variates, assembly = json.loads(done.stdout)
    assert "zmm" not in assembly and "mulpd" in assembly
    assert error_of(np.array(values)) < 1e-12

    np.testing.assert_allclose(variates, normals(7, 64), atol=1e-13)


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
def test_the_likelihood_is_in_vector_instructions():
    fresh = numba.njit(error_model="numpy")(tiled_log_likelihood.py_func)
    fresh(np.ones((1, 1)), np.zeros(1), np.ones(1), to_tiles(np.ones((1, 1))))
    assembly = fresh.inspect_asm(fresh.signatures[0])
    packed, scalar = (len(re.findall(rf"(?:fmadd\d+|mul|div){kind}\b", assembly)) for kind in ("pd", "sd"))
    assert packed > 100 and scalar < 5
    assert not re.search(r"\b(exp|log|erfc)\b", assembly)


def test_inverse_phi():
    u = np.r_[np.geomspace(1e-26, 0.5, 2000), 1 - np.geomspace(1e-15, 0.5, 500)]
    np.testing.assert_allclose(inverse_phi(u), ndtri(u), atol=1e-12, rtol=0)


@given(st.integers(1, 3000), st.integers(1, 20), st.integers(1, 70), st.floats(-2, 4), st.integers(0, 999))
def test_log_likelihood_matches_scipy(n, k, size, power, seed):
    rng = np.random.default_rng(seed)
    rows, points = rng.normal(size=(n, k)) * 10**power, rng.normal(size=(size, k))
    offset, counts = rng.normal(size=n), rng.choice([1.0, 2, 50], n, p=[0.9, 0.05, 0.05])
    expected = log_ndtr(points @ rows.T + offset) @ counts
    np.testing.assert_allclose(
        log_likelihood(rows, offset, counts, points), expected, rtol=1e-11, atol=1e-12 * counts.sum()
    )
