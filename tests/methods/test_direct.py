from itertools import product

import numpy as np
import pytest
from known import ANSWERS, data
from scipy import special, stats

import probitbench as pb


@pytest.mark.parametrize("method", ["direct", "direct-moments"])
@pytest.mark.parametrize("name", ["spector", "vaso", "mroz"])
def test_collapse_is_reported(method, name):
    result = ANSWERS[name].fit(method)
    assert "collapsed" in result.warnings[0] and result.ess < 300


def test_the_weights_are_those_of_the_paper():
    """Against Algorithm 3.1 written out with Psi itself. Nothing may have repaired the weights."""
    X, y = data("weak")
    signed, z = X * (2 * y - 1)[:, None], np.abs(np.random.default_rng(0).normal(size=(400_000, 12)))
    psi = np.eye(12) - signed @ np.linalg.solve(X.T @ X, signed.T)
    weights = (np.linalg.norm(z @ psi, axis=1) / np.linalg.norm(z, axis=1)) ** -12
    result = pb.fit(X, y, "direct", proposals=400_000, draws=1000, seed=1)
    assert result.details["kish_ess"] == pytest.approx(weights.sum() ** 2 / (weights @ weights), rel=0.15)
    assert result.ess == pytest.approx(1 / (1 / result.details["kish_ess"] + 1 / 1000))


def test_more_draws_than_proposals_each_get_their_own_radius():
    """With one row there is one direction, so any reuse of the radius would show."""
    draws = pb.fit([[3.0]], [1], "direct", pb.Gaussian(sd=1), draws=100_000, proposals=2, seed=1).draws
    assert stats.kstest(draws[:, 0], stats.skewnorm(3).cdf).pvalue > 1e-3


@pytest.mark.parametrize("name", ["weak", pytest.param("weak-gaussian", marks=pytest.mark.slow)])
def test_every_moment_up_to_order_four_matches_quadrature(name):
    (X, y), answer = data("weak"), ANSWERS[name]
    grid = np.stack(np.meshgrid(*[np.linspace(-4, 5, 301)] * 2), axis=-1).reshape(-1, 2)
    log_prior = -np.sum(grid**2, axis=1) / (2 * (answer.prior_sd or np.inf) ** 2)
    weights = special.softmax(special.log_ndtr(grid @ X.T * (2 * y - 1)).sum(axis=1) + log_prior)
    result = answer.fit("direct-moments", proposals=2_000_000)
    for powers in (each for each in product(range(5), repeat=2) if 0 < sum(each) <= 4):
        error = result.moment_se(powers)
        assert abs(result.moment(powers) - weights @ np.prod(grid**powers, axis=1)) < 4 * error < 0.05
    assert result.moment([1, 1]) == pytest.approx(result.cov[0, 1] + result.mean.prod())


def test_standard_errors_match_the_spread_over_seeds():
    fits = [
        pb.fit(*data("weak"), "direct-moments", pb.Gaussian(sd=0.7), proposals=4000, seed=seed) for seed in range(300)
    ]
    for name in ("mean", "cov", "log_evidence"):
        stated = np.sqrt(np.mean([getattr(each, f"{name}_se") ** 2 for each in fits], axis=0))
        np.testing.assert_allclose(np.std([getattr(each, name) for each in fits], axis=0), stated, rtol=0.2)


def test_one_seed_gives_both_methods_the_same_proposals():
    assert ANSWERS["weak"].fit("direct").log_evidence == ANSWERS["weak"].fit("direct-moments").log_evidence
