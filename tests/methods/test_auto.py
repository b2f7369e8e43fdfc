"""`auto` on posteriors that defeat rejection and weights."""

import numpy as np
import pytest
from known import simulated
from scipy.signal import lfilter
from scipy.special import ndtr

import probitbench as pb
from probitbench.fits.estimate import thinned
from probitbench.formula.loading import load_packaged
from probitbench.library.catalogue import reference_of
from probitbench.methods import auto
from probitbench.methods.chains import thinning
from probitbench.methods.chains.collapsed_gibbs import CollapsedChains
from probitbench.methods.chains.thinning import GOAL_ESS, WORK_BOUND, ChainCost, run_until_good, slowest_ess
from probitbench.methods.exact.envelope import looseness, whitened_potential
from probitbench.methods.exact.radial import radial_sampler
from probitbench.methods.exact.rejection import run_pilot
from probitbench.methods.fitting import runner
from probitbench.methods.hmc.sampler import HmcChains
from probitbench.model.posterior import prepare
from probitbench.model.problem import make_problem


@pytest.mark.parametrize("scale", [10, 1e3, 1e6])
def test_the_wide_design_is_right_at_any_scale(scale):
    """Past a scale of 1 the probit's noise is negligible, so exact draws at that scale serve for all."""
    X = np.random.default_rng(0).standard_normal((20, 500))
    X[:, 0] = 1
    y, prior = np.arange(20) % 2, pb.Gaussian(sd=10)
    exact = pb.fit(X, y, "tilting", prior, seed=2).draws @ X.T
    result = pb.fit(scale * X, y, prior=prior, seed=1)
    predictors = result.draws @ X.T
    assert result.warnings == []
    np.testing.assert_array_less(np.abs(predictors.mean(axis=0) - exact.mean(axis=0)), 0.07 * exact.std(axis=0))
    np.testing.assert_allclose(predictors.std(axis=0), exact.std(axis=0), rtol=0.07)


@pytest.mark.parametrize(
    ("dataset", "formula"),
    [
        ("Ecdat/Crime", "I(smsa == 'yes') ~ . - region"),
        ("datasets/Seatbelts", "law ~ ."),
        ("wooldridge/jtrain3", "unem78 ~ ."),
    ],
)
@pytest.mark.parametrize("sd", [0.5, 10])
@pytest.mark.slow
def test_real_separated_data_get_an_answer(dataset, formula, sd):
    found = load_packaged(dataset, formula, standardise=True)
    first, second = (pb.fit(found.X, found.y, prior=pb.Gaussian(sd=sd), seed=seed) for seed in (1, 2))
    assert first.warnings == second.warnings == [] and min(first.ess, second.ess) > 800
    np.testing.assert_array_less(np.abs(first.mean - second.mean), 0.15 * first.sd)


def test_a_million_trials_take_the_passes_of_a_thousand():
    X, _ = simulated(20, 12)
    passes = []
    for trials in (50, 50_000):
        successes = np.random.default_rng(0).binomial(trials, ndtr(X[:, 1]))
        result = pb.fit(X, successes, seed=1, trials=np.full(20, trials))
        assert result.warnings == [] and result.ess > 5000
        problem = make_problem(X, successes, trials=np.full(20, trials))
        passes.append(runner("auto", {"draws": 10_000})(problem, np.random.default_rng(1)).passes)
    assert passes[1] < 2 * passes[0]


class Autoregression:
    """32 chains whose first coordinate has this autocorrelation time, and whose other two are independent."""

    def __init__(self, time):
        self.correlation = (time - 1) / (time + 1)
        self.rng = np.random.default_rng(0)
        self.moves = 0

    def __call__(self, length, thin):
        self.moves += 32 * length * thin
        states = self.rng.standard_normal((32, length, 3))
        rho = self.correlation**thin
        states[:, 1:, 0] *= np.sqrt(1 - rho**2)
        states[:, :, 0] = lfilter([1], [1, -rho], states[:, :, 0])
        return states


def test_slowest_ess_finds_the_slow_function():
    assert slowest_ess(Autoregression(9)(1000, 1), np.eye(3)) == pytest.approx(32_000 / 9, rel=0.15)


@pytest.mark.parametrize(("time", "thinned"), [(2, False), (12, True), (500, True)])
def test_chains_continue_only_until_they_are_good(time, thinned):
    chains = Autoregression(time)
    run = run_until_good(chains, ChainCost(move_cost=1, moves_per_draw=2, writing_cost=0), np.eye(3), 10_000)
    assert run.warnings == () and (run.thin > 1) == thinned and run.states.shape == (32, 313, 3)
    assert slowest_ess(run.states, np.eye(3)) >= GOAL_ESS
    assert chains.moves < max(10_100, 4 * GOAL_ESS * time)


def test_chains_that_never_mix_stop_at_the_bound_and_say_so():
    chains, move_cost = Autoregression(1e9), WORK_BOUND / 1e6
    run = run_until_good(chains, ChainCost(move_cost, moves_per_draw=2, writing_cost=0), np.eye(3), 10_000)
    assert "bound on work" in run.warnings[0]
    assert WORK_BOUND / 4 < chains.moves * move_cost <= WORK_BOUND


@pytest.mark.parametrize("draws", [400, 1000])
def test_short_sound_fits_seldom_warn_and_hold_what_was_asked_for(draws):
    """R-hat of so few draws is mostly noise, so about half of these are judged by a longer run."""
    longer = warned = 0
    for name in ("iris", "stroke", "brca", "simulated-200x50"):
        problem, reference = pb.load_problem(name), reference_of(name)
        for seed in range(5):
            result = pb.fit(problem.X, problem.y, prior=problem.prior, draws=draws, seed=seed)
            assert len(np.unique(result.draws, axis=0)) > 0.9 * draws and len(result.draws) == draws
            assert draws / 3 < result.ess and result.rhat is not None and "auto picked" in result.details["choice"]
            np.testing.assert_array_less(np.abs(result.mean - reference.mean), 4.5 * result.mean_se)
            longer += any("thinned from" in note for note in result.notes)
            warned += bool(result.warnings)
    assert longer >= 2 and warned <= 1


def test_a_longer_run_does_not_excuse_chains_that_are_stuck(monkeypatch):
    advance = HmcChains.advance

    def one_far_off(self, length, thin):
        states = advance(self, length, thin)
        states[:8] += 1
        return states

    monkeypatch.setattr(HmcChains, "advance", one_far_off)
    monkeypatch.setattr(thinning, "WORK_BOUND", 1e7)
    problem = pb.load_problem("stroke")
    result = pb.fit(problem.X, problem.y, draws=400, seed=1)
    assert any("chains disagree" in warning for warning in result.warnings) and len(result.draws) == 400


@pytest.mark.parametrize(("total", "chains", "draws"), [(2560, 32, 400), (103, 4, 10), (64, 32, 5)])
def test_thinning_keeps_each_chain_apart_and_in_order(total, chains, draws):
    estimate = thinned(pb.Estimate(draws=np.arange(total)[:, None], chains=chains), draws)
    assert len(estimate.draws) == draws and np.all(np.diff(estimate.draws[:, 0]) > 0)
    for kept, whole in zip(
        np.array_split(estimate.draws, estimate.chains), np.array_split(np.arange(total), chains), strict=False
    ):
        assert set(kept[:, 0]) <= set(whole) and kept[-1, 0] == whole[-1]


def test_a_square_design_gets_the_chain_whose_first_pilot_was_too_short(monkeypatch):
    """With this bar no first pilot counts as a measure, as happens by itself at about 1,500 x 1,500."""
    monkeypatch.setattr(auto, "_COLLAPSED_MEASURABLE", 4)
    thinnings = []
    advance = CollapsedChains.advance
    monkeypatch.setattr(CollapsedChains, "advance", lambda *given: thinnings.append(given[2]) or advance(*given))
    result = pb.fit(*simulated(300, 330), prior=pb.Gaussian(sd=10), seed=1)
    assert result.method == "collapsed-gibbs" and thinnings[:2] == [2, 8] and not result.warnings


@pytest.mark.parametrize(
    ("name", "promising"), [("mroz", True), ("mtcars", True), ("iris", False), ("mortgages", False)]
)
def test_the_forecast_of_radials_envelope_tells_where_it_is_worth_building(name, promising):
    posterior = prepare(pb.load_problem(name))
    acceptance = run_pilot(radial_sampler(posterior), np.random.default_rng(0), affordable=1e5).acceptance
    assert (acceptance > 0.01) == promising == (looseness(whitened_potential(posterior), posterior.passes) < 3.3)
