"""Intervals and statuses, by simulation. Each simulated run takes its replicates from a pool of scored fits."""

from dataclasses import replace
from functools import cache

import gallery
import numpy as np
import pytest
from scipy.special import ndtr
from scoring_cases import case, gibbs, scored, simulated_runs, strict_ess

import probitbench as pb
from probitbench.methods.fitting import runner
from probitbench.scoring.intervals import mean_of, ratio_interval
from probitbench.scoring.pooling import pooled_ess
from probitbench.scoring.summary import summarise_fits

DRAWS = 500
POOL = 120
RUNS = 150


def slow_gibbs(problem, rng, *, draws):
    """Return a chain whose ESS on spector is about a dozen."""
    return gibbs(problem, rng, draws=60)


@cache
def pool(sampler, name):
    return scored(sampler, name, POOL, DRAWS)


@cache
def runs(sampler, name, replicates):
    return simulated_runs(pool(sampler, name), name, replicates, RUNS)


def coverage(rows, column, truth):
    return np.mean([row[f"{column}_low"] <= truth <= row[f"{column}_high"] for row in rows])


@pytest.mark.parametrize("name", ["intercept", "spector", "fifty", "wide"])
def test_exact_draws_score_their_number(name):
    row = summarise_fits(pool(gallery.exact, name), case(name)[1].precision)
    assert row["status"] == "ok"
    assert not row["ess_strict_is_bound"]
    assert abs(row["ess_strict"] - DRAWS) < 3.5 * row["ess_strict_se"] < 0.4 * DRAWS


def test_exact_draws_of_fifty_coefficients_under_the_flat_prior_score_their_number():
    """A square design makes the predictors independent, so their draws need none of our samplers."""
    problem, reference = case("saturated")
    eta = np.linspace(-5, 5, 20_001)
    density = ndtr(eta) ** problem.y[0] * ndtr(-eta) ** (problem.trials[0] - problem.y[0])
    cdf = (np.cumsum(density) - density / 2) / density.sum()

    def by_inversion(problem, rng, *, draws):
        return np.linalg.solve(problem.X, np.interp(rng.random((problem.p, draws)), cdf, eta)).T

    row = summarise_fits(scored(by_inversion, "saturated", 60, DRAWS), reference.precision)
    assert row["status"] == "ok"
    assert row["ess_strict_low"] < DRAWS < row["ess_strict_high"] < 1.4 * row["ess_strict_low"]


@pytest.mark.parametrize("replicates", [1, 5])
@pytest.mark.parametrize("name", ["intercept", "spector", "fifty", "wide"])
def test_intervals_of_exact_draws_cover_and_none_is_flagged(name, replicates):
    rows = runs(gallery.exact, name, replicates)
    assert coverage(rows, "ess_strict", DRAWS) >= 0.9
    assert coverage(rows, "ess_realised", DRAWS) >= 0.9
    assert np.mean([row["status"] != "ok" for row in rows]) < 0.01


@pytest.mark.parametrize("replicates", [1, 5])
@pytest.mark.parametrize(("sampler", "name"), [(gibbs, "spector"), (gibbs, "wide"), (slow_gibbs, "spector")])
def test_intervals_of_honest_chains_cover_and_none_is_called_biased(sampler, name, replicates):
    rows = runs(sampler, name, replicates)
    assert coverage(rows, "ess_strict", strict_ess(pool(sampler, name))) >= 0.9
    assert np.mean([row["at_fault"] for row in rows]) < 0.01


def test_intervals_are_not_wider_than_they_need_be():
    rows = runs(gallery.exact, "wide", 5)
    scatter = np.std(np.log([row["ess_strict"] for row in rows]))
    width = np.median([np.log(row["ess_strict_high"] / row["ess_strict_low"]) for row in rows])
    assert width < 2 * (2 * 1.96 * scatter)


def test_a_score_beyond_the_references_reach_is_a_bound():
    vague = replace(case("spector")[1].precision, ess=600, error=0.04)
    row = summarise_fits(pool(gallery.exact, "spector")[:20], vague)
    assert row["ess_strict_is_bound"]
    assert row["ess_strict"] == pytest.approx(200)
    assert row["ess_is_bound"]
    assert row["ess_realised"] == pytest.approx((row["mean_error"] + 0.04) ** -2)


def test_a_rate_is_the_ess_over_the_wall_time():
    fits = [replace(fit, seconds=2.0, cpu_seconds=1.0) for fit in pool(gallery.exact, "spector")[:20]]
    still = summarise_fits(fits, case("spector")[1].precision)
    assert still["ess_strict_per_second_low"] == pytest.approx(still["ess_strict_low"] / 2)
    assert still["ess_per_second"] == pytest.approx(still["ess_realised"] / 2)
    assert still["clocks_disagree"]


def test_an_approximation_is_not_blamed_but_its_warnings_count():
    precision = case("spector")[1].precision
    fits = scored(gallery.wide_sd, "spector", 5, 2000)
    assert summarise_fits(fits, precision)["at_fault"]
    assert summarise_fits(fits, precision, approximation=True)["status"] == "ok"
    fits[0] = replace(fits[0], warning="It did not converge.")
    row = summarise_fits(fits, precision, approximation=True)
    assert (row["status"], row["at_fault"]) == ("unreliable", False)
    assert row["reason"] == "1 of 5 runs warned. It did not converge."


@pytest.mark.parametrize("replicates", [1, 3])
def test_a_few_draws_of_nonsense_are_at_fault(replicates):
    fits = scored(lambda problem, rng, draws: rng.standard_normal((draws, problem.p)), "spector", replicates, 200)
    row = summarise_fits(fits, case("spector")[1].precision)
    assert row["at_fault"]
    assert "Two true draws would do better" in row["reason"]


def test_a_deterministic_method_has_a_strict_score_and_no_realised_ess():
    fits = scored(lambda problem, rng, draws: runner("laplace", {})(problem, rng), "spector", 2, 0)
    row = summarise_fits(fits, case("spector")[1].precision)
    assert row["status"] == "ok"
    assert row["ess_strict_high"] < 1.2 * row["ess_strict_low"]
    assert "ess_realised" not in row


def test_resampled_draws_that_own_to_their_ess_are_not_at_fault():
    def resampled(problem, rng, *, draws):
        return pb.Estimate(draws=rng.choice(gallery.exact(problem, rng, draws=20), draws), ess=20)

    fits = scored(resampled, "spector", 30, 5000)
    precision = case("spector")[1].precision
    assert not any(summarise_fits(fits[start : start + 2], precision)["at_fault"] for start in range(0, 30, 2))
    assert summarise_fits(fits, precision)["ess_strict"] == pytest.approx(20, rel=0.4)


def test_batches_sharpen_the_ess_of_two_fits_and_still_cover_but_hide_no_bias():
    def both(fits):
        row = summarise_fits(fits, case("spector")[1].precision)
        realised = (row["ess_strict"], row["ess_strict_low"], row["ess_strict_high"])
        return realised, pooled_ess(fits, realised)

    fits = scored(gallery.exact, "spector", 100, 2000)
    realised, pooled = np.swapaxes([both(fits[start : start + 2]) for start in range(0, 100, 2)], 0, 1)
    assert np.median(pooled[:, 2] / pooled[:, 1]) < 1.8 < 3 < np.median(realised[:, 2] / realised[:, 1])
    assert np.mean((pooled[:, 1] < 2000) & (pooled[:, 2] > 2000)) >= 0.9
    realised, pooled = both(scored(gallery.wide_sd, "spector", 2, 2000))
    assert pooled == realised


def test_intervals_of_means_and_ratios_cover():
    rng = np.random.default_rng(0)
    values = rng.gamma(10, size=(1000, 2, 5))
    means = np.array([mean_of(first).ends for first, _ in values])
    ratios = np.array([ratio_interval(first, first + second) for first, second in values])
    assert 0.92 < np.mean((means[:, 0] < 10) & (means[:, 1] > 10)) < 0.98
    assert 0.92 < np.mean((ratios[:, 0] < 0.5) & (ratios[:, 1] > 0.5)) < 0.98


@pytest.mark.parametrize(("counts", "mean"), [((100, 300), 200), ((100, None), None), ((100, np.nan), None)])
def test_passes_are_averaged_only_if_every_fit_has_a_count(counts, mean):
    fits = scored(gallery.exact, "spector", 2, DRAWS)
    row = summarise_fits(
        [replace(fit, passes=count) for fit, count in zip(fits, counts, strict=True)], case("spector")[1].precision
    )
    assert row.get("passes") == mean
    if mean:
        assert [row["passes_se"], row["passes_per_ess"]] == pytest.approx([100, mean / row["ess_strict"]])
