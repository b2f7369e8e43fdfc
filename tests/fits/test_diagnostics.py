"""No stuck chain or collapsed weights may look healthy, and no healthy draws may look stuck."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from known import ANSWERS, data, simulated
from scipy.signal import lfilter

import probitbench as pb
from probitbench.fits import mixing
from probitbench.fits.convergence import judge_chains
from probitbench.fits.summary import diagnose, summarise
from probitbench.fits.weights import pareto_k
from probitbench.model.problem import make_problem

NARROW = make_problem(*simulated(40, 3), pb.Gaussian(sd=1))
WIDE = make_problem(*simulated(10, 300), pb.Gaussian(sd=1))
UNSEEN = np.eye(300) - np.linalg.pinv(WIDE.X) @ WIDE.X


def autoregression(shape, correlation, seed=0):
    """Stationary along the second axis, with variance 1."""
    noise = np.random.default_rng(seed).normal(size=shape)
    noise[:, 1:] *= np.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], noise, axis=1)


def as_users(problem, **fields):
    estimate = pb.Estimate(**fields)
    return diagnose(summarise(estimate, "mine", problem.names), estimate, problem)


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize(
    ("chains", "length", "correlation"), [(4, 2500, 0.8), (2, 1001, 0.95), (3, 500, -0.5), (4, 2000, 0.3)]
)
def test_ess_and_rhat_match_arviz(chains, length, correlation, tied):
    traces = np.moveaxis(autoregression((chains, length, 3), correlation), 2, 0)
    traces = traces.round() if tied else traces
    bulk, folded = mixing.normal_scores(mixing.split(traces))
    np.testing.assert_allclose(mixing.effective_size(bulk), array_stats.ess(traces, method="bulk"), rtol=0.02)
    np.testing.assert_allclose(np.maximum(mixing.rhat(bulk), mixing.rhat(folded)), array_stats.rhat(traces), atol=1e-6)


@pytest.mark.parametrize(("length", "correlation"), [(9, 0.5), (32, 0.9), (33, 0.2), (300, 0.2), (300, 0.97)])
def test_the_first_lags_alone_give_the_ess_that_all_the_lags_do(length, correlation, monkeypatch):
    halves = np.moveaxis(autoregression((8, length, 5), correlation), 2, 0)
    found = mixing.effective_size(halves)
    monkeypatch.setattr(mixing, "_first_autocovariances", mixing._all_autocovariances)
    np.testing.assert_allclose(found, mixing.effective_size(halves), rtol=1e-10)


@pytest.mark.parametrize("chains", [1, 4, 32])
def test_healthy_chains_pass_with_their_true_ess(chains):
    """32 chains with this ESS would fail a plain R-hat."""
    draws = autoregression((chains, 12_800 // chains, 3), 0.7).reshape(-1, 3)
    verdict = judge_chains(NARROW, draws, chains)
    assert verdict.ess == pytest.approx(12_800 * 0.3 / 1.7, rel=0.25) and verdict.warnings == ()


def faults():
    def healthy():
        return autoregression((32, 300, 3), 0.3)

    shifted, frozen, narrow = healthy(), healthy(), healthy()
    shifted[5] += 6
    frozen[5] = frozen[5, 0]
    narrow[:8] *= 0.3
    return {
        "one chain far off": shifted,
        "one chain frozen": frozen,
        "a quarter of the chains too narrow": narrow,
        "a drift that all share": healthy() + np.linspace(1, 0, 300)[:, None],
        "each stuck near a good start": autoregression((32, 300, 3), 0.999),
        "a thousand chains that never forget their starts": autoregression((1000, 10, 3), 0.999),
        "only the signs move": autoregression((32, 300, 3), -0.999),
    }


@pytest.mark.parametrize("name", faults())
def test_faults_of_many_short_chains_are_flagged(name):
    traces = faults()[name]
    assert judge_chains(NARROW, traces.reshape(-1, 3), len(traces)).warnings


@pytest.mark.parametrize("chains", [1, 4])
def test_fresh_noise_in_the_null_space_hides_nothing(chains):
    rng = np.random.default_rng(0)
    seen = autoregression((chains, 4000 // chains, 300), 0.9999).reshape(-1, 300) @ (np.eye(300) - UNSEEN)
    draws = seen / 10 + rng.normal(size=(4000, 300)) @ UNSEEN
    assert judge_chains(None, draws, chains).ess > 1000
    result = as_users(WIDE, draws=draws, chains=chains)
    assert result.ess < 20 and result.warnings


def test_a_chain_that_moves_freely_in_length_alone_is_flagged():
    direction = np.array([1, 2, -3]) + 1e-3 * autoregression((1, 4000, 3), 0.9999)[0]
    draws = direction * np.random.default_rng(1).chisquare(5, size=(4000, 1))
    assert judge_chains(None, draws, 1).ess > 2000 and judge_chains(NARROW, draws, 1).ess < 20


def test_one_slow_coefficient_among_many_is_found():
    draws = np.random.default_rng(0).normal(size=(4000, 300))
    draws[:, 123] = autoregression((1, 4000), 0.999)
    assert judge_chains(WIDE, draws, 4).ess < 30


@pytest.mark.parametrize("scale", [10, 1000, 1e6])
@pytest.mark.parametrize(("method", "chains"), [("gibbs", 1), ("px-gibbs", 1), ("px-gibbs", 4)])
def test_gibbs_owns_up_on_a_wide_design_with_sharp_walls(method, chains, scale):
    X = np.c_[np.ones(20), np.random.default_rng(0).normal(size=(20, 499))] * scale
    result = pb.fit(X, np.arange(20) % 2, method, pb.Gaussian(sd=10), 2000, seed=1, chains=chains)
    assert result.ess < 30 and result.warnings


@pytest.mark.parametrize("X", [np.zeros((5, 2)), np.array([[0, 0], [1, 2.0]]), np.full((3, 2), 1e9)])
def test_rows_that_see_nothing_and_a_constant_likelihood_raise_no_alarm(X):
    draws = np.random.default_rng(0).normal(5, 1, size=(2001, 2))
    problem = make_problem(X, np.ones(len(X)), pb.Gaussian(sd=1))
    for fields in ({"chains": 4}, {"log_weights": draws[:, 0], "weighted": True}):
        assert as_users(problem, draws=draws, **fields).warnings == []


def test_truncated_and_zero_one_weights_are_judged_not_refused():
    rng = np.random.default_rng(0)
    draws = rng.normal(size=(4000, 3))
    zero_one = np.where(draws[:, 0] > 0.5, 0, -np.inf)
    for log_weights in (np.minimum(draws[:, 0], 1), zero_one, np.round(draws[:, 0])):
        result = as_users(NARROW, draws=draws, log_weights=log_weights, weighted=True)
        assert result.pareto_k is None and result.warnings == [] and result.ess > 1000
    heavy = 0.9 * rng.exponential(size=100_000)
    assert pareto_k(np.r_[heavy, zero_one[zero_one < 0]]) == pareto_k(heavy) > 0.7


@pytest.mark.parametrize("size", [200, 224, 226, 324, 330, 784, 10_000, 123_457])
def test_pareto_k_from_the_largest_weights_is_that_from_them_all(size):
    log_weights = 0.8 * np.random.default_rng(size).exponential(size=size)
    assert pareto_k(log_weights) == pytest.approx(float(array_stats.psislw(-log_weights)[1]), rel=1e-12)


def test_collapsed_weights_are_flagged_even_when_equal():
    rng = np.random.default_rng(0)
    few = np.where(np.arange(4000) < 20, 0, -np.inf)
    copies = rng.normal(size=(20, 300))[rng.integers(20, size=4000)]
    for draws, log_weights in ((rng.normal(size=(4000, 300)), few), (copies, np.zeros(4000))):
        result = as_users(WIDE, draws=draws, log_weights=log_weights, weighted=True)
        assert result.ess <= 20.01 and "collapsed" in result.warnings[0]


@pytest.mark.parametrize("name", ["weak", "spector", "mroz"])
def test_importance_states_the_error_that_its_means_have(name):
    answer = ANSWERS[name]
    fits = [pb.fit(*data(name), "importance", seed=seed) for seed in range(25)]
    stated = np.sqrt(np.mean([(each.mean_se / answer.sd) ** 2 for each in fits]))
    realised = np.sqrt(np.mean(np.var([each.mean / answer.sd for each in fits], axis=0, ddof=1)))
    assert 0.8 < stated / realised < 2
