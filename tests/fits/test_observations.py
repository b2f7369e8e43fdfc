"""A fit to arrays keeps its rows, for its curve and its pointwise log-likelihood."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import probitbench as pb

X = pd.DataFrame({"dose": [0.0, 1, 2, 3, 9], "one": 1.0}, index=list("abcde"))
DEAD = np.array([2, 7, 13, 18, 0])
TRIALS = np.array([20, 20, 25, 20, 0])


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(("design", "labels"), [(X, list("abcd")), (X.to_numpy().tolist(), [0, 1, 2, 3])])
def test_each_row_with_trials_has_its_binomial_probability(design, labels):
    pytest.importorskip("arviz")
    offset = np.linspace(-0.2, 0.2, 5)
    result = pb.fit(design, DEAD, draws=200, seed=1, trials=TRIALS, offset=offset)
    found = result.to_arviz(log_likelihood=True)
    probabilities = stats.norm.cdf(offset + found.posterior["beta"].values @ X.to_numpy().T)
    assert list(found.log_likelihood["row"].values) == labels
    np.testing.assert_allclose(found.log_likelihood["y"], stats.binom.logpmf(DEAD, TRIALS, probabilities)[..., :4])


def test_the_curve_runs_along_the_column_that_varies_even_after_pickling():
    result = pickle.loads(pickle.dumps(pb.fit(X, DEAD, "mle", trials=TRIALS, offset=0.5)))
    axes = result.plot().axes[0]
    x, mean = axes.lines[0].get_data()
    assert (axes.get_xlabel(), x[0], x[-1]) == ("dose", 0, 3)
    np.testing.assert_allclose(mean, stats.norm.cdf(0.5 + result.mean[0] * x + result.mean[1]))
    np.testing.assert_allclose(axes.collections[1].get_offsets()[:, 1], DEAD[:4] / TRIALS[:4])


def test_a_design_that_was_changed_after_the_fit_is_refused():
    design = X.to_numpy().copy()
    result = pb.fit(design, DEAD, "laplace", trials=TRIALS)
    design[2, 0] += 1
    with pytest.raises(pb.InputError, match="changed in place"):
        result.plot()
