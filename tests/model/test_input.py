import numpy as np
import pandas as pd
import pytest
from known import data

import probitbench as pb

X, Y = data("weak")


def changed(array, place, value):
    array = array.copy()
    array[place] = value
    return array


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"X": changed(X, (3, 1), np.nan)}, r"non-finite.*\[3, 1\]"),
        ({"X": changed(X, (0, 0), np.inf)}, "non-finite"),
        ({"X": np.ma.masked_greater(X, 1.5)}, r"missing.*\[11, 1\]"),
        ({"X": X + 1j}, "real numbers"),
        ({"X": X[:, 1]}, "must be a matrix"),
        ({"X": X[:0], "y": Y[:0]}, "at least one row"),
        ({"X": np.c_[X, 2 * X[:, 1]]}, "rank deficient: the columns x1, x2 are"),
        ({"X": np.c_[X, np.zeros(12)]}, "rank deficient: the columns x2 are"),
        ({"X": np.random.default_rng(0).normal(size=(12, 20))}, "20 columns but only 12"),
        ({"y": changed(Y, 4, 0.5)}, r"binary.*y\[4\] is 0.5"),
        ({"y": Y[1:]}, "12 rows"),
        ({"y": ["a"] * 12}, "real numbers"),
        ({"y": np.ones(12)}, "every response is the same"),
        ({"method": "gibs"}, "Did you mean 'gibbs'"),
        ({"method": "direct", "proposal": 5}, "Did you mean 'proposals'"),
        ({"method": "direct", "prior": pb.Gaussian(1, sd=1)}, "mean of zero only"),
        ({"method": "tilting"}, "needs a Gaussian prior"),
        ({"draws": 0}, "whole number from 1"),
        ({"draws": 2.5}, "whole number"),
        ({"draws": 1e12}, "100,000,000"),
        ({"threads": True}, "whole number"),
        ({"seed": -1}, "seed must be"),
        ({"prior": 2.5}, "such as Gaussian"),
        ({"prior": pb.Gaussian(sd=[1, 2, 3])}, "3 entries, but X has 2"),
        ({"prior": pb.Gaussian(cov=np.eye(3))}, "X has 2 columns"),
        ({"names": ["a"]}, "1 names for 2"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, message):
    with pytest.raises(pb.InputError, match=message):
        pb.fit(**{"X": X, "y": Y, **arguments})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "exactly one"),
        ({"sd": 1, "cov": np.eye(2)}, "exactly one"),
        ({"sd": 0}, "positive"),
        ({"sd": np.inf}, "non-finite"),
        ({"cov": [[1, 2], [2, 1]]}, "positive definite"),
        ({"cov": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"cov": [1, 1]}, "square matrix"),
    ],
)
def test_bad_priors(arguments, message):
    with pytest.raises(ValueError, match=message):
        pb.Gaussian(**arguments)


def test_the_scale_of_a_prior_is_by_keyword_only():
    with pytest.raises(TypeError):
        pb.Gaussian(0, 2.5)


def test_any_layout_gives_the_same_draws_and_is_left_alone():
    expected = pb.fit(X, Y, seed=1, draws=1e2).draws
    frozen = np.asfortranarray(X)
    frozen.flags.writeable = False
    for design, response in ((frozen, Y.astype(bool)), (X.tolist(), Y[:, None]), (pd.DataFrame(X), pd.Series(Y))):
        np.testing.assert_array_equal(pb.fit(design, response, seed=1, draws=100).draws, expected)
