"""What is plotted is what the tables hold."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fabricated_results import made_up, own_method, row, scenario
from fontTools.subset import Options
from scipy.stats import ttest_rel

from probitbench.methods import registry
from probitbench.report.analysis.map_rule import map_comparisons
from probitbench.report.contents import contents_of
from probitbench.report.figures.claims import ecdf_differences
from probitbench.report.figures.costs import increasing_in_time
from probitbench.report.figures.fonts import without_layout_tables
from probitbench.report.figures.layout import DOUBLE, set_page
from probitbench.report.figures.style import styles_of
from probitbench.report.loading import load_results

LABELS = {"mine": "Zigzag (ours)", "yours": "Bouncy"}
SPLITS = np.random.default_rng(0).normal(-0.5, 0.1, (2, 6))


@pytest.fixture(scope="module")
def results():
    """Every built-in method, and two of the user's that are slower than any."""
    rng = np.random.default_rng(1)
    rows = []
    for name in "abc":
        for method in registry.all_methods():
            sampler = method.gives_draws and not method.is_approximation
            ess = 1e-3 if (name, method.name) == ("c", "direct") else rng.uniform(1000, 3000)
            seconds = 0.01 if method.name == "auto" else rng.uniform(0.1, 1)
            rows.append(
                row(name, method.name, seconds, ess, sampler=sampler, log_score=-0.5, log_evidence_error=seconds)
            )
        rows += [row(name, own, rng.uniform(2, 4), log_score=-0.5) for own in LABELS]
    holdouts = [
        {"scenario": "a", "method": method, "split": split, "log_score": score}
        for method, scores in zip(("auto", "mine"), SPLITS, strict=True)
        for split, score in enumerate(scores)
    ]
    scenarios = [scenario(name, p=p) for name, p in zip("abc", (2, 3, 4), strict=True)]
    return made_up(rows, scenarios, [own_method(*each) for each in LABELS.items()], holdouts=holdouts)


@pytest.fixture(scope="module")
def studied():
    return load_results((Path(__file__).parent / "format1").glob("*.csv"))


@cache
def figures_of(results):
    return {figure.name: figure for figure in contents_of(results).figures}


def panels(results, name):
    figure = figures_of(results)[name]
    return set_page(figure, figure.panels, DOUBLE, 1).axes[: len(figure.panels)]


def plotted(axes):
    """The x and y of the marks of each label, in the order of y."""
    found = {}
    for line in axes.lines:
        if line.get_gid():
            found.setdefault(line.get_gid(), []).extend(line.get_xydata().tolist())
    return {label: np.array(sorted(points, key=lambda point: point[1])).T for label, points in found.items()}


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("headline", ["ess_strict", "speed", "mean_error"]),
        ("ess_per_second", ["speed"]),
        ("accuracy", ["ess_strict", "seconds"]),
        ("moment_error", ["mean_error", "seconds"]),
        ("covariance_error", ["cov_error", "seconds"]),
    ],
)
def test_a_few_methods_and_the_users_stand_in_their_scenarios_rows(results, name, columns):
    names = {results.method_label(method): method for method in results.methods.index}
    for axes, column in zip(panels(results, name), columns, strict=True):
        marks = plotted(axes)
        assert set(LABELS.values()) < set(marks) and len(marks) <= 9
        scenarios = [label.get_text().split()[0] for label in axes.get_yticklabels()]
        for label, (values, heights) in marks.items():
            expected = results.rows_of(names[label])[column].dropna()
            assert (
                dict(zip([scenarios[round(height)] for height in heights], values, strict=True)) == expected.to_dict()
            )
            assert axes.get_xlim()[0] < min(values) and max(values) < axes.get_xlim()[1]


def test_the_headline_keeps_direct_gibbs_and_the_mle(results):
    assert {"direct", "gibbs", "mle"} < set(plotted(panels(results, "headline")[0]))


def test_the_profile_steps_at_the_slowdowns(results):
    factors, shares = plotted(panels(results, "profile")[0])["Bouncy"]
    slowdowns = np.sort(results.rows_of("yours")["seconds_to_target"] / 0.01)
    assert factors == pytest.approx([1, *slowdowns, 1000])
    assert shares == pytest.approx([0, 1 / 3, 2 / 3, 1, 1])


def test_predictions_are_paired_by_split(results):
    (axes,) = panels(results, "prediction")
    assert plotted(axes)["Zigzag (ours)"][0] == pytest.approx([np.mean(SPLITS[1] - SPLITS[0])])
    assert axes.lines[0].get_xdata()[:2] == pytest.approx(ttest_rel(SPLITS[1], SPLITS[0]).confidence_interval())


def test_a_marginal_off_its_panel_is_named(results):
    drawn = panels(results, "marginals")
    assert all(set(LABELS.values()) < set(plotted(axes)) for axes in drawn)
    assert [text.get_text() for axes in drawn for text in axes.texts] == ["direct: 100% off the axis"]


def test_the_strips_hold_a_point_for_each_scenario(results):
    rows = results.rows_of("hmc")
    assert plotted(panels(results, "evidence")[0])["hmc"][0] == pytest.approx(rows["log_evidence_error"].tolist())
    assert plotted(panels(results, "reported_ess")[0])["hmc"][0] == pytest.approx([1.5] * 3)


def test_every_method_has_a_style_of_its_own_whatever_else_ran():
    own = [own_method(f"own{index}") for index in range(12)]
    alias = {"method": "long", "label": "long", "built_in": "gibbs", "family": "chains"}
    names = ["long", *registry.NAMES, *(each["method"] for each in own)]
    styles = styles_of(made_up([row("a", name, 1) for name in names], own=[*own, alias]).methods)
    assert len({(style.colour, style.marker) for style in styles.values()}) == len(names)
    assert len({styles[each["method"]].marker for each in own}) == len(own)
    assert styles_of(made_up([row("a", "gibbs", 1)]).methods)["gibbs"] == styles["gibbs"]


def test_the_maps_colours_and_border_are_the_rules(studied):
    (comparison,) = map_comparisons(studied, "direct-moments")
    cells = comparison.cells.query("axis == 'p'").sort_values(["value", "n"])
    axes = panels(studied, "map_moments")[1]
    shown = cells["times_gibbs"].mask(cells["outcome"] == "collapsed")
    assert axes.collections[-1].get_array().filled(np.nan).ravel() == pytest.approx(shown.tolist(), nan_ok=True)
    assert cells["outcome"].eq("won").tolist() == [True, True, False, False]
    corners = np.vstack([line.get_xydata() for line in axes.lines])
    assert len(axes.lines) == 6 and corners.min(axis=0).tolist() == [-0.5, -0.5]
    assert corners.max(axis=0).tolist() == [1.5, 0.5]


def test_the_studies_curves_are_their_tables(studied):
    budget = studied.tables["budget"].query("method == 'radial'").sort_values("ess_realised")
    assert (
        plotted(panels(studied, "budget")[0])["radial"].T.tolist()
        == budget[["seconds", "ess_realised"]].to_numpy().tolist()
    )
    scaling = studied.tables["scaling"].sort_values("ess_per_second")
    assert plotted(panels(studied, "scaling")[0])["gibbs"][1].tolist() == scaling["ess_per_second"].tolist()
    small = studied.tables["small_sample"].query("estimator == 'bayes-flat'")
    assert plotted(panels(studied, "small_sample")[1])["Bayes, flat prior"][1].tolist() == sorted(
        small["nearness_gain"]
    )
    ratios = studied.tables["closed_form"].query("moment == 'mean'")["ratio"]
    assert plotted(panels(studied, "closed_form")[0])["mean"][1].tolist() == sorted(ratios)
    counts = studied.tables["calibration"]["count"].to_numpy()
    expected = np.cumsum([0, *counts]) / counts.sum() - np.linspace(0, 1, 11)
    assert panels(studied, "calibration")[0].lines[0].get_ydata() == pytest.approx(expected)


def test_a_budgets_line_never_runs_back_in_time():
    by_budget = pd.DataFrame({"draws": [1, 2, 3, 4], "proposals": np.nan, "seconds": [0.3, 0.2, 0.25, 2]})
    assert increasing_in_time(by_budget)["draws"].tolist() == [2, 3, 4]


def test_the_calibration_band_holds_uniform_ranks_and_not_slightly_narrow_draws():
    rng = np.random.default_rng(2)
    heavy_ends = np.array([1.5, *[0.875] * 8, 1.5]) / 10
    outside = []
    for shares in (np.full(10, 0.1), heavy_ends):
        counts = rng.multinomial(1000, shares, size=300)
        rows = {"method": np.repeat(np.arange(300), 10), "quantity": "b", "bin": np.tile(np.arange(1, 11), 300)}
        found = ecdf_differences(pd.DataFrame(rows).assign(count=counts.ravel()))
        outside.append(found.groupby("method")["outside"].any().mean())
    assert outside[0] <= 0.02 and outside[1] > 0.95


def test_fonttools_still_lets_a_pdf_drop_its_layout_tables():
    with without_layout_tables():
        assert "GPOS" in Options().drop_tables
    assert "GPOS" not in Options().drop_tables
