"""The scores of one fit, against their definitions."""

import json
from dataclasses import asdict, replace

import gallery
import numpy as np
import pytest
from scipy import special
from scoring_cases import case, scored, strict_ess

import probitbench as pb
from probitbench.fits.summary import summarise
from probitbench.scoring.predictions import coefficient_scores, prediction_scores
from probitbench.scoring.scores import ScoredFit, posterior_scores, score_fit
from probitbench.scoring.summary import COLUMNS, group_ess, summarise_fits


def fit_of(name, **fields):
    problem, reference = case(name)
    estimate = pb.Estimate(**fields)
    return score_fit(summarise(estimate, "m", problem.names), estimate, reference)


def true_draws(name, draws, seed=0):
    return gallery.exact(case(name)[0], np.random.default_rng(seed), draws=draws)


def test_the_nine_groups_follow_their_definition():
    """Worked out afresh from true draws, for a sample so wrong that the noise of either truth hardly matters."""
    problem, _ = case("spector")
    truth = true_draws("spector", 200_000, seed=5)
    sample = 1.3 * true_draws("spector", 5000)
    signal = np.linalg.solve(np.cov(truth.T), truth.mean(axis=0))
    expected = []
    for family in (np.eye(problem.p), problem.X, signal[None]):
        z, true_z = sample @ family.T, truth @ family.T
        squares, true_squares = (z - true_z.mean(axis=0)) ** 2, (true_z - true_z.mean(axis=0)) ** 2
        low, high = np.quantile(true_z, [0.025, 0.975], axis=0)
        shares = np.array([np.mean(z < low, axis=0), np.mean(z > high, axis=0)])
        expected += [
            np.mean((z.mean(axis=0) - true_z.mean(axis=0)) ** 2 / true_z.var(axis=0)),
            np.mean((squares.mean(axis=0) - true_squares.mean(axis=0)) ** 2 / true_squares.var(axis=0)),
            np.mean((shares - 0.025) ** 2) / (0.025 * 0.975),
        ]
    fit = fit_of("spector", draws=sample)
    np.testing.assert_allclose([1 / size for size in group_ess([fit]).values()], expected, rtol=0.15)
    assert strict_ess([fit]) == pytest.approx(1 / np.mean(expected), rel=0.08)


def test_weights_count_as_repeats():
    draws = true_draws("spector", 500)
    repeats = np.arange(500) % 3
    with np.errstate(divide="ignore"):
        weighted = fit_of("spector", draws=draws, log_weights=np.log(repeats), weighted=True)
    repeated = fit_of("spector", draws=np.repeat(draws, repeats, axis=0))
    assert group_ess([weighted]) == pytest.approx(group_ess([repeated]), rel=1e-3)
    assert weighted.scores["marginal_accuracy"] == pytest.approx(repeated.scores["marginal_accuracy"])


def test_a_gaussian_scores_as_very_many_of_its_draws_do():
    reference = case("spector")[1]
    mean, cov = reference.mean + 0.2 * reference.sd, 0.8 * reference.cov
    draws = np.random.default_rng(0).multivariate_normal(mean, cov, 100_000)
    gaussian = fit_of("spector", mean=mean, cov=cov)
    assert gaussian.squared_error == pytest.approx(fit_of("spector", draws=draws).squared_error, rel=0.05)


@pytest.mark.parametrize("name", ["spector", "wide"])
def test_the_errors_of_a_shifted_and_stretched_gaussian(name):
    reference = case(name)[1]
    result = pb.Result(method="m", names=(), mean=reference.mean + 0.8 * reference.sd, cov=1.5 * reference.cov)
    scores = posterior_scores(result, reference)
    assert (scores["mean_error"], scores["cov_error"]) == pytest.approx((0.8, 0.5))


def test_the_marginal_accuracy_of_a_shifted_gaussian():
    """Under so tight a prior the posterior is Gaussian to within the tolerance."""
    reference = case("fifty")[1]
    result = pb.Result(method="m", names=(), mean=reference.mean + 0.8 * reference.sd, cov=reference.cov)
    assert posterior_scores(result, reference)["marginal_accuracy"] == pytest.approx(2 * special.ndtr(-0.4), abs=0.005)


def test_a_record_survives_json():
    fits = scored(gallery.exact, "spector", 3, 200)
    fits = [replace(fit, seconds=0.1, cpu_seconds=0.1, passes=400.0) for fit in fits]
    restored = [ScoredFit(**json.loads(json.dumps(asdict(fit), allow_nan=False))) for fit in fits]
    row = summarise_fits(restored, case("spector")[1].precision)
    assert row == summarise_fits(fits, case("spector")[1].precision)
    assert list(row) == [name for name in COLUMNS if name in row]
    assert row["passes_per_ess"] == pytest.approx(400 / row["ess_strict"])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("draws", "factor"), [(1, 1), (2, 1), (33, 1), (100, 0), (100, 1e100)])
def test_odd_draws_get_finite_scores(draws, factor):
    fits = [fit_of("spector", draws=factor * true_draws("spector", draws, seed)) for seed in range(2)]
    for some in (fits[:1], fits):
        row = summarise_fits(some, case("spector")[1].precision)
        assert 0 < row["ess_strict_low"] <= row["ess_strict"] <= row["ess_strict_high"] < np.inf


def test_scores_against_outcomes_and_true_coefficients():
    result = pb.Result(method="m", names=("a",), mean=np.array([0.8]), cov=np.eye(1))
    assert coefficient_scores(result, np.array([3.0])) == pytest.approx({"coefficient_error": 2.2, "coverage": 0})
    expected = {"test_accuracy": 0.5, "log_score": np.log(0.8 * 0.4) / 2, "brier_score": 0.2}
    assert prediction_scores(np.array([0.8, 0.6]), np.array([1, 0])) == pytest.approx(expected)
