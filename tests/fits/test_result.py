import dataclasses
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from known import data, simulated
from scipy import stats

import probitbench as pb
from probitbench.fits.weights import heavy_tailed, pareto_k

ONES, Y = np.ones((10, 1)), np.arange(10) < 3


@pytest.mark.parametrize("method", ["radial", "importance"])
def test_intervals_and_predictions_match_the_beta_case(method):
    result = pb.fit(ONES, Y, method, pb.Gaussian(sd=1), draws=200_000, seed=1)
    np.testing.assert_allclose(stats.norm.cdf(result.interval(0.9)[0]), stats.beta(4, 8).interval(0.9), atol=0.003)
    np.testing.assert_allclose(result.predict([[1], [-1]]), [1 / 3, 2 / 3], atol=0.002)


def test_a_gaussian_approximation_integrates_and_the_mle_plugs_in():
    assert pb.fit(ONES, Y, "ep", pb.Gaussian(sd=1)).predict([[1]])[0] == pytest.approx(1 / 3, abs=0.002)
    assert pb.fit(ONES, Y, "mle").predict([[1]])[0] == pytest.approx(0.3)


def test_predict_matches_columns_by_name():
    X, y = data("weak")
    frame = pd.DataFrame(X, columns=["one", "x"])
    result = pb.fit(frame, y, "laplace")
    np.testing.assert_array_equal(result.predict(frame[["x", "one"]]), result.predict(X))
    with pytest.raises(ValueError, match="Give the 2 columns"):
        result.predict(np.ones((3, 5)))


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_gets_chains_names_and_weights():
    result = pb.fit(*data("weak"), "gibbs", draws=400, chains=4, seed=1, names=["one", "x"])
    beta = result.to_arviz().posterior["beta"]
    np.testing.assert_array_equal(beta.sel(coefficient="x").values, result.draws[:, 1].reshape(4, 100))
    weighted = pb.Result(
        method="m",
        names=("a",),
        mean=np.ones(1),
        cov=np.eye(1),
        draws=np.array([[0.0], [1.0]]),
        weights=np.array([0.0, 1]),
    )
    assert np.all(weighted.to_arviz().posterior["beta"].values == 1)


def test_a_result_survives_pickling():
    result = pb.fit(*data("weak"), "direct-moments", proposals=1000, seed=1)
    assert pickle.loads(pickle.dumps(result)).moment([2, 2]) == result.moment([2, 2])


@pytest.mark.parametrize("shape", [0.2, 0.9])
def test_pareto_k_finds_the_tail_that_it_is_given(shape):
    assert pareto_k(shape * np.random.default_rng(0).exponential(size=200_000)) == pytest.approx(shape, abs=0.15)


def test_a_heavy_tail_condemns_weights_only_if_it_carries_weight():
    tail = np.random.default_rng(0).pareto(1.0, size=20_000)
    for log_weights, condemned in ((np.log(tail), True), (np.log1p(1e-5 * tail), False)):
        assert pareto_k(log_weights) > 0.7 and heavy_tailed(pareto_k(log_weights), log_weights) == condemned


@pytest.mark.parametrize("prior", ["weak", pb.Gaussian(sd=np.linspace(1, 2, 150))])
@pytest.mark.parametrize("method", ["tilting", "importance", "ep", "direct-moments"])
def test_variances_without_the_matrix_are_those_of_the_matrix(method, prior):
    X, y = simulated(8, 150)
    result = pb.fit(X, y, method, prior, draws=500, seed=1)
    rows = np.r_[X, np.random.default_rng(0).normal(size=(3, 150))]
    np.testing.assert_allclose(result.sd**2, np.diag(result.cov))
    np.testing.assert_allclose(result.variance_of(rows), np.diag(rows @ result.cov @ rows.T))
    if result.draws is not None:
        expected = np.cov(result.draws.T, aweights=result.weights, ddof=int(result.weights is None))
        np.testing.assert_allclose(result.cov, expected, atol=1e-10)


@pytest.mark.parametrize("prior", ["weak", pb.Gaussian(sd=1)])
@pytest.mark.parametrize("method", ["auto", "gibbs", "importance", "ep", "laplace", "direct-moments"])
def test_a_wide_fit_makes_no_p_by_p_matrix(method, prior):
    X, y = simulated(10, 5000)
    options = {"proposals": 200} if method == "direct-moments" else {}
    pb.fit(X[:, :20], y, method, prior, draws=200, **options)  # compiles
    tracemalloc.start()
    result = pb.fit(X, y, method, prior, draws=200, seed=1, **options)
    answers = [result.sd, result.mean_se, result.interval(), result.predict(X), repr(result), pickle.dumps(result)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5000**2 * 8 / 2 and len(answers[0]) == 5000


def test_a_result_made_by_hand_keeps_its_matrix():
    result = pb.Result(method="mine", names=("a", "b"), mean=np.zeros(2), cov=np.diag([1.0, 4]))
    np.testing.assert_array_equal(dataclasses.replace(result, ess=4).mean_se, [0.5, 1])
    with pytest.raises(TypeError, match="cov"):
        pb.Result(method="mine", names=("a",), mean=np.zeros(1))
