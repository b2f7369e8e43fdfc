"""What `plot` draws is checked against the numbers that it should show."""

import io
import sys

import numpy as np
import pandas as pd
import pytest
from commands import run
from frames import patients
from matplotlib import rc_context
from matplotlib.collections import PathCollection
from matplotlib.dates import num2date
from scipy import stats

import probitbench as pb
from probitbench.files.table import Table
from probitbench.formula.formula_fit import fit_dataset
from probitbench.formula.loading import build_dataset

ASSAY = pd.DataFrame(
    {"kind": ["a"] * 3 + ["b"] * 3, "dose": [1, 4, 16, 2, 4, 8], "dead": [1, 5, 9, 4, 7, 18], "n": [10] * 5 + [20]}
)


def curve_panel(figure):
    return next((axes for axes in figure.axes if axes.get_ylabel() == "Probability of success"), None)


def densities(figure):
    return {axes.get_title(): axes for axes in figure.axes if not len(axes.get_yticks())}


def points(axes):
    return [np.asarray(each.get_offsets()) for each in axes.collections if isinstance(each, PathCollection)]


@pytest.mark.parametrize("method", ["radial", "importance", "ep"])
def test_the_density_and_its_shading_are_those_of_the_beta_case(method):
    """Under N(0, 1), Phi(beta) is Beta(4, 8) after three successes in ten."""
    result = pb.fit(np.ones((10, 1)), np.arange(10) < 3, method, pb.Gaussian(sd=1), 100_000, seed=1, names=["one"])
    (axes,) = result.plot(level=0.8).axes
    x, density = axes.lines[0].get_data()
    law = stats.beta(4, 8)
    assert axes.get_title() == "one"
    np.testing.assert_allclose(density, law.pdf(stats.norm.cdf(x)) * stats.norm.pdf(x), atol=0.03)
    shaded = axes.collections[0].get_paths()[0].vertices[:, 0]
    np.testing.assert_allclose(stats.norm.cdf([shaded.min(), shaded.max()]), law.interval(0.8), atol=0.005)


@pytest.mark.parametrize("method", ["auto", "importance", "mle"])
def test_each_group_has_its_curve_its_band_and_its_data(method):
    result = pb.fit_formula("cbind(dead, n - dead) ~ log(dose) * kind", ASSAY, method, draws=500, standardise=True)
    figure = result.plot(level=0.9)
    axes = curve_panel(figure)
    assert list(densities(figure)) == list(result.names)
    assert (axes.get_xlabel(), axes.get_xscale()) == ("dose", "log")
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["a", "b"]
    drawn = zip(ASSAY.groupby("kind"), axes.lines, axes.collections[::2], points(axes), strict=True)
    for (kind, rows), line, band, observed in drawn:
        x, mean = line.get_data()
        expected = result.predict_interval({"dose": x, "kind": kind}, 0.9)
        np.testing.assert_allclose(x[[0, -1]], rows["dose"].iloc[[0, -1]])
        np.testing.assert_allclose(mean, expected["mean"])
        edges = pd.DataFrame(band.get_paths()[0].vertices).groupby(0)[1].agg(["min", "max"])
        np.testing.assert_allclose(edges, expected[["low", "high"]])
        np.testing.assert_allclose(observed, np.c_[rows["dose"], rows["dead"] / rows["n"]])


def test_binary_rows_are_pooled_and_a_free_offset_is_held_at_its_median():
    frame = patients(121)
    result = pb.fit_formula("y ~ x + offset(3 * z)", frame, "mle")
    axes = curve_panel(result.plot())
    x, mean = axes.lines[0].get_data()
    np.testing.assert_allclose(mean, stats.norm.cdf(result.mean[0] + result.mean[1] * x + 3 * frame["z"].median()))
    observed, expected = points(axes)
    lowest = frame.nsmallest(10, "x")
    assert len(observed) == 12 and "median offset" in axes.get_title()
    np.testing.assert_allclose(observed[0], lowest[["x", "y"]].mean())
    np.testing.assert_allclose(expected[0], [lowest["x"].mean(), result.predict(lowest).mean()])


def test_an_offset_made_of_the_covariate_follows_the_curve():
    result = pb.fit_formula("y ~ age + offset(log(age))", patients(100), "mle")
    axes = curve_panel(result.plot())
    x, mean = axes.lines[0].get_data()
    np.testing.assert_allclose(mean, stats.norm.cdf(result.mean[0] + result.mean[1] * x + np.log(x)))
    assert "offset" not in axes.get_title()


@pytest.mark.parametrize(("term", "column"), [("g", "g"), ("C(k)", "k"), ("old", "old")])
def test_a_lone_category_has_a_fit_for_each_level(term, column):
    frame = patients(100).eval("old = age > 50")
    axes = curve_panel(pb.fit_formula(f"y ~ {term}", frame, "mle").plot())
    shares = frame.groupby(column)["y"].mean()
    assert [label.get_text() for label in axes.get_xticklabels()] == list(map(str, shares.index))
    np.testing.assert_allclose([axes.lines[0].get_ydata(), points(axes)[0][:, 1]], [shares, shares], atol=1e-6)


MONTHS = pd.DataFrame({"day": pd.date_range("2023-01-02", periods=12, freq="30D"), "k": np.arange(4, 28, 2), "n": 30})


@pytest.mark.parametrize(
    ("terms", "days"),
    [
        ("day", MONTHS["day"]),
        ("log(day)", MONTHS["day"].dt.date),
        ("I(day - min(day))", MONTHS["day"].astype(str)),
        ("I(day > '2023-06-01')", MONTHS["day"]),
        ("day", pd.date_range("2023-01-02 06:00", periods=12, freq="h")),
    ],
)
def test_the_axis_of_a_date_shows_dates(terms, days):
    figure = pb.fit_formula(f"cbind(k, n - k) ~ {terms}", MONTHS.assign(day=days), "laplace", "weak").plot()
    figure.draw_without_rendering()
    axes = curve_panel(figure)
    wanted = list(pd.to_datetime(days))
    for x, moments in [(points(axes)[0][:, 0], wanted), (axes.lines[0].get_xdata()[[0, -1]], wanted[::11])]:
        assert [pd.Timestamp(moment).tz_localize(None).round("s") for moment in num2date(x)] == moments
    texts = [text.get_text() for text in (*axes.get_xticklabels(), axes.xaxis.get_offset_text())]
    assert axes.get_xscale() == "linear" and any("2023" in text for text in texts)


def test_dates_that_are_stored_as_numbers_and_used_as_levels_are_shown_as_dates():
    """This is how a date comes from an R file."""
    cells = MONTHS.head(3).assign(day=[19359.0, 19389.0, 19419.0])
    data = build_dataset(Table(cells, has_types=True, dates=frozenset({"day"})), "cbind(k, n - k) ~ C(day)")
    labels = curve_panel(fit_dataset(data, "mle").plot()).get_xticklabels()
    assert [label.get_text() for label in labels] == ["2023-01-02", "2023-02-01", "2023-03-03"]


@pytest.mark.parametrize(("terms", "has_curve"), [("bs(age, df=4)", True), ("x + age", False), ("1", False)])
def test_a_curve_needs_one_covariate_however_many_columns_it_makes(terms, has_curve):
    assert bool(curve_panel(pb.fit_formula(f"y ~ {terms}", patients(100), "laplace").plot())) == has_curve


def test_a_term_that_has_no_value_between_the_rows_loses_only_the_curve():
    result = pb.fit_formula("y ~ x.rank()", patients(100), "laplace")
    with pytest.warns(UserWarning, match="no curve.*depends on all the rows"):
        figure = result.plot()
    assert curve_panel(figure) is None and len(densities(figure)) == 2


@pytest.mark.parametrize("terms", ["`US$ in $`", "`US$ in $` + g", "g"])
def test_names_stay_text(terms):
    levels = {"ctl": "_ctl", "low": "$5 to $10", "high": "$\\bad^{$\x07"}
    frame = patients(100).replace({"g": levels}).rename(columns={"x": "US$ in $"})
    with rc_context({"svg.fonttype": "none"}):
        pb.fit_formula(f"y ~ {terms}", frame, "laplace").plot().savefig(picture := io.StringIO(), format="svg")
    names = ["US$ in $"] * ("US" in terms) + ["_ctl", "$5 to $10"] * ("g" in terms)
    assert all(f">{name}</text>" in picture.getvalue() for name in names)
    assert "\x07" not in picture.getvalue()


def test_many_coefficients_are_all_shown_and_some_are_chosen():
    mean = np.arange(300.0) % 100
    result = pb.Result(method="mine", names=tuple(f"b{j}" for j in range(300)), mean=mean, cov=np.eye(300))
    figure = result.plot()
    np.testing.assert_array_equal(figure.axes[0].lines[-1].get_ydata(), mean)
    assert list(densities(figure)) == [f"b{j}" for j in np.flatnonzero(mean >= 96)]
    assert list(densities(result.plot(coefficients=["b7", "b2"]))) == ["b7", "b2"]
    for arguments, message in [
        ({"coefficients": ["B7"]}, "Did you mean 'b7'"),
        ({"coefficients": result.names}, "from 1 to 36"),
        ({"level": 95}, "level must lie"),
    ]:
        with pytest.raises(pb.InputError, match=message):
            result.plot(**arguments)


def test_collapsed_weights_are_drawn_as_they_are_and_flagged():
    draws = np.array([[1.0], [2.0]])
    facts = {"draws": draws, "weights": np.array([1 - 1e-9, 1e-9]), "warnings": ["The weights have collapsed."]}
    figure = pb.Result(method="mine", names=("a",), mean=np.ones(1), cov=1e-9 * np.eye(1), **facts).plot()
    assert list(figure.axes[0].lines[0].get_xdata()) == [1, 1]
    assert "The fit has warnings" in figure.subfigs[0].get_supxlabel()
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_matplotlib_is_imported_only_for_a_plot_and_pyplot_never():
    script = """
import sys, probitbench.cli.fit, probitbench as pb
result = pb.fit([[1], [1], [1]], [0, 1, 1], "laplace")
print("matplotlib" in sys.modules)
result.plot()
print("matplotlib" in sys.modules, "matplotlib.pyplot" in sys.modules)
"""
    assert run(sys.executable, "-c", script).stdout.split() == ["False", "True", "False"]
