"""What a user's function may return, and how its file may import those beside it."""

import sys

import numpy as np
import pandas as pd
import pytest

import probitbench as pb
from probitbench.benchmark.measuring.user_samplers.files import local_files
from probitbench.benchmark.measuring.user_samplers.function import Function
from probitbench.benchmark.measuring.user_samplers.returned import as_estimate

NAMES = ("Intercept", "dose", "age")
DRAWS = np.random.default_rng(0).standard_normal((40, 3))
FRAME = pd.DataFrame(DRAWS, columns=NAMES)


def test_a_result_keeps_its_weights_and_its_claims():
    problem = pb.load_problem("spector")
    fit = pb.fit(problem.X[:, ::-1], problem.y, "importance", draws=512, seed=1, names=problem.names[::-1])
    estimate = as_estimate(fit, problem.names)
    assert np.array_equal(estimate.draws, fit.draws[:, ::-1])
    assert estimate.weighted and np.allclose(np.exp(estimate.log_weights), fit.weights)
    assert (estimate.ess, estimate.log_evidence) == (fit.ess, fit.log_evidence)


@pytest.mark.parametrize(
    "returned",
    [
        pb.Estimate(mean=FRAME.mean().to_numpy(), cov=FRAME.cov().to_numpy()),
        pb.Estimate(mean=FRAME.mean().iloc[::-1], cov=FRAME.cov().iloc[[1, 2, 0], [2, 0, 1]]),
        pb.Result(method="mine", names=NAMES[::-1], mean=DRAWS.mean(0)[::-1], cov=np.cov(DRAWS.T[::-1])),
    ],
    ids=["arrays", "pandas", "result"],
)
def test_a_gaussian_is_put_in_order_by_its_labels(returned):
    estimate = as_estimate(returned, NAMES)
    assert np.allclose(estimate.mean, DRAWS.mean(0)) and np.allclose(estimate.cov, np.cov(DRAWS.T))


def test_chains_as_a_list_of_tables_are_joined_by_name():
    assert np.array_equal(as_estimate([FRAME[:25], FRAME[25:].iloc[:, ::-1]], NAMES).draws, DRAWS)


def test_what_was_assumed_reaches_the_estimate():
    frame = FRAME.assign(warmup=np.arange(40) < 10)
    estimate = as_estimate(pb.Estimate(draws=frame, chains=1, notes=("mine",)), NAMES)
    assert np.array_equal(estimate.draws, DRAWS[10:]) and estimate.chains == 1
    assert estimate.notes[0] == "mine" and "10 draws" in estimate.notes[1]


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (None, r"shape \(\)"),
        (DRAWS[:, :2], "2 columns"),
        (DRAWS.T, "transposed"),
        (pb.Estimate(mean=np.zeros(3)), r"its cov \(\)"),
        (pb.Estimate(draws=DRAWS, log_weights=np.zeros(7), weighted=True), "7 weights for 40 draws"),
    ],
    ids=range(5),
)
def test_nonsense_is_the_samplers_fault(returned, message):
    with pytest.raises(TypeError, match=message):
        as_estimate(returned, NAMES)


def constant_of(folder, files, monkeypatch):
    """Write these files, and give the value that the sampler in the first of them draws."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    sampler = folder / next(iter(files))
    with sampler.open("a") as file:
        file.write("\ndef sample(problem, rng, draws):\n    return problem.X[:draws] * 0 + value()\n")
    run = Function(str(sampler), "sample").runner({"draws": 5})
    return run(pb.load_problem("spector"), np.random.default_rng(0)).draws[0, 0]


@pytest.mark.parametrize(
    "files",
    [
        {"my sampler.py": "from .tools import value", "tools.py": "def value(): return {}"},
        {"mine.py": "def value():\n    from . import tools\n    return tools.K", "tools.py": "K = {}"},
        {"a/mine.py": "from ..tools import value", "tools.py": "def value(): return {}"},
        {"a/mine.py": "from . import K\ndef value(): return K", "a/__init__.py": "K = {}"},
        {
            "a/b/mine.py": "from .tools import value",
            "a/b/tools.py": "from .. import value",
            "a/b/__init__.py": "",
            "a/__init__.py": "def value(): return {}",
        },
    ],
    ids=range(5),
)
def test_relative_imports_run_are_watched_and_stay_with_their_sampler(tmp_path, monkeypatch, files):
    for constant in (7, 8):
        folder = tmp_path / str(constant)
        assert (
            constant_of(folder, {name: text.format(constant) for name, text in files.items()}, monkeypatch) == constant
        )
    assert set(local_files([folder / next(iter(files))], folder)) == {folder / name for name in files}


def test_mixed_spellings_of_import_get_the_one_that_works(tmp_path, monkeypatch):
    files = {"mine.py": "from mixed_tools import value", "mixed_tools.py": "from .more import value", "more.py": ""}
    with pytest.raises(ImportError, match="Use one spelling"):
        constant_of(tmp_path, files, monkeypatch)
