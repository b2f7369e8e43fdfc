"""Coupled velocities: each chain's must be standard normal, and independent from move to move."""

import numba
import numpy as np
import pytest
from scipy import stats

from probitbench.kernels.lanes import spread, store
from probitbench.kernels.velocities import _stratified_squares, write_velocities

SHAPES = [(1, 1), (1, 7), (1, 41), (2, 50), (3, 101), (4, 137), pytest.param(6, 185, marks=pytest.mark.slow)]


def velocities(tiles, k, moves, key=1):
    """moves x k x chains."""
    out = np.empty((tiles, moves, k, 32))
    write_velocities(key, 0, moves, out)
    return np.concatenate(out, axis=2)


@pytest.mark.parametrize(("tiles", "k"), SHAPES)
def test_each_chain_alone_sees_independent_standard_normals(tiles, k):
    moves = 1500
    drawn = velocities(tiles, k, moves)
    for chain in (0, 31, 32 * tiles - 32, 32 * tiles - 1):
        own = drawn[:, :, chain]
        assert stats.kstest(own.ravel(), "norm").pvalue > 1e-4
        assert stats.kstest(np.sum(own**2, axis=1), stats.chi2(k).cdf).pvalue > 1e-4
        with_next = np.c_[own[:-1], own[1:]]
        assert np.abs(with_next.T @ with_next / moves - np.eye(2 * k)).max() < 6 / np.sqrt(moves)


def test_a_velocitys_length_is_independent_of_its_direction():
    drawn = velocities(2, 72, 2000)
    squares = np.sum(drawn**2, axis=1)
    assert abs(np.corrcoef(squares.ravel(), (drawn[:, 0] ** 2 / squares).ravel())[0, 1]) < 0.012


@pytest.mark.parametrize("tiles", [1, 4])
def test_directions_form_simplices_at_right_angles(tiles):
    for drawn in velocities(tiles, 136, 20):
        directions = drawn / np.linalg.norm(drawn, axis=0)
        simplex = (32 * np.eye(32) - 1) / 31
        np.testing.assert_allclose(directions.T @ directions, np.kron(np.eye(tiles), simplex), atol=1e-12)


@pytest.mark.parametrize(("tiles", "k"), SHAPES)
def test_means_and_spreads_vary_far_less_than_if_chains_were_independent(tiles, k):
    drawn = velocities(tiles, k, 300)
    chains = 32 * tiles
    assert drawn.mean(axis=2).var() < 0.05 / chains
    assert np.mean(drawn**2, axis=2).var() < 0.4 * 2 / chains


def test_moves_may_be_written_in_any_pieces():
    pieces = np.empty((2, 9, 50, 32))
    for first, stop in [(4, 9), (0, 4), (4, 4)]:
        write_velocities(1, first, stop, pieces)
    np.testing.assert_array_equal(np.concatenate(pieces, axis=2), velocities(2, 50, 9))
    assert not np.any(velocities(2, 50, 9, key=2) == velocities(2, 50, 9))


@pytest.mark.parametrize("tiles", [1, 2])
def test_lengths_are_chi_for_every_lane_and_their_total_barely_varies(tiles):
    k = 32 * tiles + 4  # no dimension is dropped
    squares = np.sum(velocities(tiles, k, 8000) ** 2, axis=1)
    assert min(stats.kstest(lane, stats.chi2(k).cdf).pvalue for lane in squares.T) > 1e-4
    assert squares.mean() == pytest.approx(k, rel=3e-4)
    assert squares.var() == pytest.approx(2 * k, rel=4e-3)
    assert squares.mean(axis=1).var() < 0.05 * 2 * k / (32 * tiles)


def test_the_accepted_squares_are_chi_square_far_into_both_tails():
    @numba.njit
    def draw(tiles):
        out, scratch = np.empty(32 * tiles), np.empty(32)
        for tile in range(tiles):
            store(out, tile, _stratified_squares(1, 3 * tile, 36, spread(np.nan), scratch))
        return out

    drawn = draw(60_000)
    accepted = drawn[~np.isnan(drawn)]
    assert 0.001 < 1 - len(accepted) / len(drawn) < 0.002
    for share in (1e-3, 0.01, 0.5):
        assert np.mean(accepted < stats.chi2(36).ppf(share)) == pytest.approx(
            share, abs=3 * np.sqrt(share / len(drawn))
        )
        assert np.mean(accepted > stats.chi2(36).isf(share)) == pytest.approx(
            share, abs=3 * np.sqrt(share / len(drawn))
        )


def test_neighbours_lengths_are_no_more_alike_than_any_others():
    """R-hat pools eight neighbouring chains. Of 32 values drawn without replacement, eight have this variance."""
    squares = np.sum(velocities(1, 36, 4000) ** 2, axis=1)
    pooled = squares.reshape(-1, 4, 8).mean(axis=2)
    assert pooled.var() == pytest.approx(72 / 8 * 24 / 31, rel=0.06)
