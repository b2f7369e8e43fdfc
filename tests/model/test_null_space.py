"""When p > n, single precision may write the draws only where it cannot harm them."""

import numpy as np
import pytest

import probitbench as pb
from probitbench.model.null_space import HARMLESS_SHIFT
from probitbench.model.posterior import prepare
from probitbench.model.problem import make_problem


def wide(scale, spread=0.0, correlated=False):
    rng = np.random.default_rng(0)
    X = scale * rng.normal(size=(30, 90)) * 10 ** (spread * rng.uniform(-1, 0, 90))
    prior = pb.Gaussian(mean=0.1 / scale, cov=np.eye(90) + 0.3) if correlated else pb.Gaussian(sd=1.0)
    return prepare(make_problem(X, rng.random(30) < 0.5, prior))


def shifts(posterior, size):
    """Of each draw from its twin in doubles: in gamma, whose sds are at least 1, and in the coefficients."""
    coordinates = posterior.coordinates
    gamma = size * np.random.default_rng(1).normal(size=(200, 30)) @ np.linalg.inv(coordinates.prior_root).T
    quick, exact = np.empty((2, 200, 90))
    coordinates.write_draws(gamma, np.random.default_rng(2), quick)
    coordinates.write_draws(gamma, np.random.default_rng(2), exact, exact=True)
    standard = coordinates.null_space.root.to_standard(quick - exact)
    in_gamma = np.linalg.solve(coordinates.prior_root, (standard @ coordinates.null_space.row_space).T)
    return np.linalg.norm(in_gamma, axis=0), np.linalg.norm(standard, axis=1)


@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize("spread", [0, 6])
@pytest.mark.parametrize("scale", [1e-30, 1e-3, 1, 10, 30, 100, 1e4, 1e8])
@pytest.mark.parametrize("size", [1, 30, 1e6])
def test_rounding_moves_no_draw_far(scale, spread, correlated, size):
    in_gamma, in_prior_sds = shifts(wide(scale, spread, correlated), size)
    assert max(in_gamma.max(), in_prior_sds.max()) < HARMLESS_SHIFT


def test_singles_serve_an_ordinary_design_and_not_a_sharp_one():
    assert shifts(wide(1), 1)[0].min() > 1e-7
    assert shifts(wide(1e4), 1)[0].max() == 0


@pytest.mark.parametrize("method", ["tilting", "auto"])
def test_exact_draws_stay_in_double_precision(method, monkeypatch):
    problem = wide(1).problem

    def draws():
        return pb.fit(problem.X, problem.y, prior=pb.Gaussian(sd=1.0), method=method, draws=100, seed=1).draws

    usual = draws()
    monkeypatch.setattr("probitbench.model.null_space.HARMLESS_SHIFT", 0)
    np.testing.assert_array_equal(usual, draws())
