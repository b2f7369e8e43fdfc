import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from known import ANSWERS, data, simulated
from scipy import special, stats

import probitbench as pb
from probitbench.kernels.shells import Shells, alias_table, draw_from_shells, new_proposals, propose
from probitbench.methods.exact import radial
from probitbench.methods.exact.envelope import Envelope, build_shells, whitened_potential
from probitbench.model.passes import PassCount
from probitbench.model.posterior import prepare
from probitbench.model.problem import make_problem


def true_potential(posterior, d):
    """From the user's X and prior, through SciPy."""
    problem, mode = posterior.problem, posterior.mode
    beta = (
        posterior.coordinates.origin
        + (mode.point + np.vstack([0 * d[0], d]) @ mode.root.T) @ posterior.coordinates.basis.T
    )
    centred = beta - problem.prior_mean
    rows, offset, counts = problem.signed_rows()
    values = (
        special.log_ndtr(offset + beta @ rows.T) @ counts
        - np.sum(centred @ problem.prior_precision * centred, axis=1) / 2
    )
    return values[0] - values[1:]


@settings(max_examples=250)
@given(
    n=st.sampled_from([1, 2, 3, 5, 12, 40, 300, 2000]),
    p=st.integers(1, 5),
    signal=st.sampled_from([0, 1, 3, 20]),
    prevalence=st.sampled_from([0.5, 0.02]),
    outlier=st.sampled_from([1, 30, 1e4]),
    scale=st.sampled_from([1, 1e-6, 1e6]),
    prior_sd=st.sampled_from([None, None, 0.1, 3, 300]),
    trials=st.sampled_from([1, 1, 7, 10**6]),
    offset_sd=st.sampled_from([0, 0, 2]),
    seed=st.integers(0, 10**6),
)
def test_the_envelope_and_the_squeeze_hold(n, p, signal, prevalence, outlier, scale, prior_sd, trials, offset_sd, seed):
    assume(outlier * trials < 1e9)  # beyond that, X beta in `true_potential` cancels by more than the bounds' margin
    rng = np.random.default_rng(seed)
    X, y = simulated(n, p, seed, signal=signal, prevalence=prevalence)
    X[0] *= outlier
    X[:, -1] *= scale
    y[-1] = 1 - y[-1]  # often the only row that keeps the data from separation
    units = np.r_[np.ones(p - 1), 1 / scale]
    prior = prior_sd and pb.Gaussian(rng.normal(size=p) * units, sd=prior_sd * units)
    y = np.abs(y * trials - rng.integers(0, trials // 3 + 1, n))
    try:
        posterior = prepare(make_problem(X, y, prior, trials=trials, offset=offset_sd * rng.normal(size=n)))
    except pb.NotApplicableError:
        assume(False)
    potential, k = whitened_potential(posterior), posterior.k
    shells = build_shells(potential, PassCount(*potential.rows.shape)).shells
    directions = np.vstack(
        [rng.normal(size=(40, k)), potential.rows[:10], -potential.rows[:10], potential.rows.sum(axis=0)]
    )
    directions = directions[directions.any(axis=1)]
    radii = np.r_[np.geomspace(1e-4, 1000 * shells.edges[-1], 20), rng.uniform(0, 6, 10)]
    r = np.repeat(radii, len(directions))
    d = np.tile(directions / np.linalg.norm(directions, axis=1, keepdims=True), (len(radii), 1)) * r[:, None]
    f, shell = true_potential(posterior, d), np.searchsorted(shells.edges, r, side="right") - 1
    log_envelope = shells.log_height[shell] - shells.tail_rate * np.maximum(r - shells.edges[-1], 0)
    assert np.all((k - 1) * np.log(r) - f <= log_envelope)
    monomials = [d[:, a] * d[:, b] * d[:, c] for a in range(k) for b in range(a, k) for c in range(b, k)]
    remainder = f - r**2 / 2 - (shells.cubic @ monomials if len(shells.cubic) else 0)
    assert np.all((-shells.below[shell] <= remainder) & (remainder <= shells.above[shell]))


def test_the_loop_is_plain_rejection():
    """The NumPy twin of `draw_from_shells`, on the same proposals."""
    posterior = prepare(make_problem(*data("spector"), pb.Gaussian(1, sd=2)))
    potential = whitened_potential(posterior)
    shells = build_shells(potential, PassCount(*potential.rows.shape)).shells
    batch = new_proposals(200, 4)
    propose(shells, 5, 0, 200, batch)
    d = batch.points.transpose(0, 2, 1).reshape(-1, 4)
    r = np.linalg.norm(d, axis=1)
    shell = np.searchsorted(shells.edges, r) - 1
    log_envelope = shells.log_height[shell] - shells.tail_rate * np.maximum(r - shells.edges[-1], 0)
    np.testing.assert_allclose(batch.floor, 3 * np.log(r) - log_envelope, atol=1e-9)
    assert stats.kstest(batch.level - batch.floor, "expon").pvalue > 1e-3
    passed = np.flatnonzero(true_potential(posterior, d) <= batch.level)[:500]
    out = np.empty((500, 4))
    assert draw_from_shells(potential, shells, 5, out, 2**62)[:2] == (500, passed[-1] + 1)
    np.testing.assert_array_equal(out, d[passed])


def test_the_squeeze_changes_no_decision():
    potential = whitened_potential(prepare(make_problem(*data("mroz"))))
    shells = build_shells(potential, PassCount(*potential.rows.shape)).shells
    none = np.full_like(shells.below, np.inf)
    squeezed, evaluated = np.empty((2, 100_000, 8))
    quick = draw_from_shells(potential, shells, 5, squeezed, 2**62)
    full = draw_from_shells(potential, shells._replace(below=none, above=none), 5, evaluated, 2**62)
    np.testing.assert_array_equal(squeezed, evaluated)
    assert quick[2] < full[2] / 4 and full[3] == 0


def test_the_tail_piece_is_exact(monkeypatch):
    """Cut the envelope short, so that a tenth of the posterior lies past its last edge."""

    def short(potential, passes):
        shells = build_shells(potential, passes).shells
        last = np.searchsorted(shells.edges, 1.6)
        edges, heights = shells.edges[: last + 1], shells.log_height[: last + 1]
        rate = -heights[-1] / edges[-1]
        mass = np.exp(heights) * np.r_[np.diff(edges), 1 / rate]
        keep, alias = alias_table(mass)
        below, above = (np.r_[bound[:last], np.inf] for bound in (shells.below, shells.above))
        return Envelope(Shells(edges, heights, rate, keep, alias, shells.cubic, below, above), np.log(mass.sum()), 0)

    monkeypatch.setattr(radial, "build_shells", short)
    result = pb.fit(np.ones((9, 1)), np.arange(9) < 2, "radial", pb.Gaussian(sd=1), 500_000, seed=1)
    assert stats.kstest(special.ndtr(result.draws[:, 0]), stats.beta(3, 8).cdf).pvalue > 1e-3
    assert abs(result.log_evidence - special.betaln(3, 8)) < 4 * result.log_evidence_se


def test_a_broken_envelope_is_caught(monkeypatch):
    def too_low(potential, passes):
        envelope = build_shells(potential, passes)
        return envelope._replace(shells=envelope.shells._replace(log_height=envelope.shells.log_height - 0.2))

    monkeypatch.setattr(radial, "build_shells", too_low)
    with pytest.raises(ArithmeticError, match="outside its envelope"):
        ANSWERS["spector"].fit("radial")


def test_the_known_answers_would_catch_a_one_percent_bias():
    answer = ANSWERS["spector"]
    result = answer.fit("radial", draws=1_000_000)
    for wrong in (
        {"mean": result.mean + 0.01 * result.sd},
        {"cov": result.cov * 1.02},
        {"log_evidence": result.log_evidence + 0.01},
    ):
        with pytest.raises(AssertionError):
            answer.check(pb.Result(**{**vars(result), **wrong}))


def test_draws_are_independent():
    draws = ANSWERS["mroz"].fit("radial", draws=400_000).draws[:, 1]
    assert len(np.unique(draws)) == len(draws)
    for lag in (1, 2, 32):
        assert abs(np.corrcoef(draws[lag:], draws[:-lag])[0, 1]) < 4 / np.sqrt(len(draws))


def test_merged_rows_give_the_beta_case_at_a_large_n():
    n, k = 300_000, 40
    result = pb.fit(np.ones((n, 1)), np.arange(n) < k, "radial", pb.Gaussian(sd=1), 200_000, seed=1)
    assert stats.kstest(special.ndtr(result.draws[:, 0]), stats.beta(k + 1, n - k + 1).cdf).pvalue > 1e-3
    assert abs(result.log_evidence - special.betaln(k + 1, n - k + 1)) < 4 * result.log_evidence_se
