import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from known import simulated

import probitbench as pb
from probitbench.model.posterior import prepare
from probitbench.model.problem import make_problem


def separated(X, y):
    try:
        prepare(make_problem(X, y))
    except pb.SeparationError:
        return True
    return False


@given(
    st.lists(st.tuples(st.integers(-3, 3), st.booleans()), min_size=2, max_size=10),
    st.sampled_from([1e-8, 1, 1e8]),
    st.sampled_from([0, 1e5]),
)
def test_one_covariate_is_separated_just_when_the_classes_do_not_overlap(rows, scale, shift):
    x, y = map(np.array, zip(*rows, strict=True))
    assume(np.ptp(x) > 0)
    expected = y.all() or not y.any() or x[y].min() >= x[~y].max() or x[~y].min() >= x[y].max()
    assert separated(np.c_[np.ones(len(x)), (x + shift) * scale], y) == expected


@pytest.mark.parametrize("method", ["direct", "direct-moments", "gibbs", "mle", "auto", "ep"])
def test_a_rare_dummy_is_named_with_the_remedy(method):
    X, y = simulated(3000, 4)
    dummy = np.zeros(3000)
    dummy[np.flatnonzero(y)[5:7]] = 1
    with pytest.raises(ValueError, match=r"quasi-completely separated, through the column\(s\) rare:.*Gaussian prior"):
        pb.fit(np.c_[X, dummy], y, method, names=["one", "a", "b", "c", "rare"])


def test_complete_separation_names_the_columns_that_do_it():
    X, _ = simulated(5000, 5)
    y = X[:, 1] + X[:, 3] > 0
    with pytest.raises(pb.SeparationError, match=r"are completely separated, through the column\(s\) x1, x3:"):
        pb.fit(X, y)
    assert pb.fit(X, y, "laplace", pb.Gaussian(sd=1)).mean[1] > 1
    with pytest.raises(pb.SeparationError):
        pb.fit(X, y, "mle", pb.Gaussian(sd=1))


def test_one_overlapping_row_among_many_makes_the_posterior_proper():
    x = np.linspace(-1, 1, 20_000)
    y = x > 0
    y[10_001] = False
    assert not separated(np.c_[np.ones(len(x)), x], y)


def test_an_outlier_does_not_pass_for_separation():
    X, y = simulated(50, 2)
    X[np.argmax(y), 1] = 1e9
    assert not separated(X, y)
