"""The compiled sweep of collapsed Gibbs, beside the same sweep in plain NumPy."""

import numpy as np
import pytest
from known import simulated
from scipy import integrate, stats

import probitbench as pb
from probitbench.kernels.collapsed import run_collapsed_sweeps
from probitbench.kernels.lanes import WIDTH
from probitbench.kernels.tiles import BLOCK
from probitbench.methods.chains.collapsed_gibbs import sweep_terms
from probitbench.methods.chains.latent import latent_law
from probitbench.model.posterior import prepare
from probitbench.model.problem import make_problem


def uniforms(key, steps):
    """SplitMix64, as steps x lanes."""
    z = np.uint64(key) + np.arange(1, steps * WIDTH + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        z = (z ^ (z >> shift)) * np.uint64(factor)
    return ((((z ^ (z >> 31)) >> 12) + 0.5) / 2**52).reshape(steps, WIDTH)


def plain_sweep(precision, mean, latent, chances):
    """Each entry in turn from its conditional normal, above zero."""
    latent = latent.copy()
    for i, chance in enumerate(chances):
        sd = precision[i, i] ** -0.5
        centre = latent[i] - precision[i] @ (latent - mean[:, None]) * sd**2
        latent[i] = centre + sd * stats.norm.isf(chance * stats.norm.cdf(centre / sd))
    return latent


def scale_cdf(g, n, energy, cross):
    """Of the density proportional to g^(n-1) exp(-energy g^2 / 2 + cross g)."""
    grid = np.linspace(1e-9, 8, 2001)
    heights = (n - 1) * np.log(grid) - energy * grid**2 / 2 + cross * grid
    masses = integrate.cumulative_trapezoid(np.exp(heights - heights.max()), grid, initial=0)
    return np.interp(g, grid, masses / masses[-1])


@pytest.mark.parametrize(("n", "p", "dense"), [(11, 3, False), (11, 7, True), (6, 20, True)])
def test_a_sweep_is_the_plain_one_times_a_scale_with_the_right_law(n, p, dense):
    X, y = simulated(n, p)
    posterior = prepare(make_problem(X, y, pb.Gaussian(0.2, sd=1)))
    terms = sweep_terms(latent_law(posterior), posterior.counts)
    assert terms.dense == dense
    signed = X * (2 * y - 1)[:, None]
    mean = signed @ np.full(p, 0.2)
    precision = np.linalg.inv(np.eye(n) + signed @ signed.T)
    rng = np.random.default_rng(0)
    shares = []
    for key in rng.integers(2**62, size=40):
        latent = np.pad(rng.exponential(size=(n, WIDTH)), ((0, -n % BLOCK), (0, 0)))
        expected = plain_sweep(precision, mean, latent[:n], uniforms(key, n))
        out = np.empty((WIDTH, 1, terms.matrix.shape[1]))
        run_collapsed_sweeps(terms, latent.ravel(), key, 1, out)
        scales = latent[:n].sum(axis=0) / expected.sum(axis=0)
        np.testing.assert_allclose(latent[:n], scales * expected, atol=1e-8)
        np.testing.assert_allclose(out[:, 0], latent.T if dense else latent[:n].T @ posterior.rows, atol=1e-10)
        for scale, w in zip(scales, expected.T, strict=True):
            if abs(scale - 1) > 1e-8:
                shares.append(scale_cdf(scale, n, w @ precision @ w, w @ precision @ mean))
    assert len(shares) > 0.95 * 40 * WIDTH
    assert stats.kstest(shares, "uniform").pvalue > 1e-3
