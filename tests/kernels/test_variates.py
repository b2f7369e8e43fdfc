import mpmath as mp
import numba
import numpy as np
import pytest
from scipy import integrate, stats

from probitbench.kernels.lanes import WIDTH, load, splitmix, spread, store
from probitbench.kernels.shells import alias_table
from probitbench.kernels.sweeps import draw_scale
from probitbench.kernels.variates import normals, positive_normal


@numba.njit(error_model="numpy")
def positive_normals(mean, u):
    values = np.full(WIDTH, 0.5)
    values[: len(u)] = u
    store(values, 0, positive_normal(spread(mean), load(values, 0)))
    return values[: len(u)]


def test_the_generator_is_splitmix64():
    @numba.njit
    def outputs(key):
        values = np.empty(2 * WIDTH)
        for step in range(2):
            store(values, step, splitmix(key, step))
        return values

    state, expected = 1234567, []
    for _ in range(2 * WIDTH):
        state = z = (state + 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        expected.append(z ^ z >> 31)
    assert expected[:2] == [6457827717110365317, 3203168211198807973]  # the published first outputs
    assert list((outputs(1234567) - 1) * 2**52) == [value >> 12 for value in expected]


def test_normals_are_normal_and_independent():
    z = normals(3, 4_000_000)
    assert stats.kstest(z[:1_000_000], "norm").pvalue > 1e-3
    for power, mean, variance in ((1, 0, 1), (2, 1, 2), (4, 3, 96)):
        assert abs(np.mean(z**power) - mean) < 4 * np.sqrt(variance / len(z))
    for lag in (1, WIDTH, 2 * WIDTH):
        for values in (z, z**2):
            assert abs(np.corrcoef(values[lag:], values[:-lag])[0, 1]) < 4 / np.sqrt(len(z))


@pytest.mark.parametrize("mean", [-1e4, -100, -40, -8, -6.001, -5.999, -2, 0, 1.5, 9, 40])
def test_truncated_normals_invert_the_distribution(mean):
    u = np.array([2.0**-53, 1e-9, 0.01, 0.3, 0.5, 0.9, 0.999, 1 - 1e-9])
    z = positive_normals(float(mean), u)
    with mp.workdps(50):
        exceeded = [float(mp.ncdf(mp.mpf(mean) - mp.mpf(value)) / mp.ncdf(mean)) for value in z]
    assert np.all(z > 0)
    np.testing.assert_allclose(exceeded, u, rtol=1e-10)


@pytest.mark.parametrize(
    ("n", "a", "b"), [(1, 1.0, 2.0), (1, 2.0, -1e-3), (5, 3.0, 0.0), (20, 9.0, -30.0), (20, 9.0, 4.0)]
)
def test_the_expansion_factor_has_its_density(n, a, b):
    rng, g = np.random.default_rng(0), np.linspace(0, 12, 40_001)
    cdf = integrate.cumulative_trapezoid(g ** (n - 1) * np.exp(b * g - a * g * g / 2), g, initial=0)
    draws = [draw_scale(n, a, b, rng) for _ in range(10_000)]
    assert stats.kstest(draws, lambda x: np.interp(x, g, cdf / cdf[-1])).pvalue > 1e-3


def test_the_alias_table_keeps_every_mass():
    mass = np.random.default_rng(0).exponential(size=500) ** 8
    keep, alias = alias_table(mass)
    implied = keep.clip(max=1) + np.bincount(alias, 1 - keep.clip(max=1), len(mass))
    np.testing.assert_allclose(implied / len(mass), mass / mass.sum(), rtol=1e-9, atol=1e-15)
