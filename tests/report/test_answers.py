"""The five answers and their figures hold the numbers of tables that are worked out by hand."""

import math

import numpy as np
import pandas as pd
import pytest
from fabricated_results import made_up, numbers_in, row, scenario, tables_of, timed_row, with_ends
from scipy import stats

import probitbench as pb
from probitbench.report import answers, law
from probitbench.report.advice import shapes
from probitbench.report.equal_time import equal_time
from probitbench.report.figures.choosing import choosing_figures
from probitbench.report.figures.collapse import collapse_figures
from probitbench.report.figures.layout import whole_canvas
from probitbench.report.figures.style import styles_of
from probitbench.report.leads import leads
from probitbench.report.loading import results_of
from probitbench.report.ranking import rank
from probitbench.report.ratios import mean_ratio
from probitbench.report.speedups import speedups
from probitbench.report.text import latex, power_of_ten
from probitbench.report.verdicts import verdicts
from probitbench.report.views import Views


def marks(axes):
    return {line.get_gid(): line.get_xydata() for line in axes.lines if line.get_gid()}


def test_a_mean_ratio_has_the_wider_of_two_intervals():
    ratios = np.array([2.0, 5, 30, 9])
    found = mean_ratio(pd.DataFrame({"ratio": ratios, "low": ratios / 1.1, "high": ratios * 1.1}))
    ends = np.exp(stats.ttest_1samp(np.log(ratios), 0).confidence_interval())
    assert [found.value, found.low, found.high] == pytest.approx([stats.gmean(ratios), *ends])
    alike = mean_ratio(pd.DataFrame({"ratio": [3.0] * 4, "low": 3 / 4, "high": 3 * 9, "at_least": True}))
    assert [alike.low, alike.high] == pytest.approx([3 / 2, 3 * 3])
    assert str(alike).startswith("at least") and str(alike.inverse()).startswith("at most")


def with_divergences(exponents, z=0.5):
    about = [
        scenario(f"s{index}", direct_divergence=each * math.log(10), direct_divergence_se=0.1, trials=10 + index)
        for index, each in enumerate(exponents)
    ]
    exactness = {"prior": ["flat"], "status": "ok", "z": z, "dataset": 1, "method": "direct"}
    return made_up([row(each["scenario"], "direct", 1) for each in about], about, exactness=exactness)


@pytest.mark.parametrize(
    ("exponents", "z", "correct", "collapses"),
    [([2, 37, 240], 0.5, True, True), ([1, 2, 37], 0.5, True, False), ([2, 37, 240], 9, False, True)],
)
def test_the_first_answer_follows_the_divergences_and_the_test_of_exactness(exponents, z, correct, collapses):
    results = with_divergences(exponents, z)
    (answer,) = answers.whether_it_works(results, verdicts(results))
    assert ("is correct" in answer.text, "collapses" in answer.text) == (correct, collapses)
    assert f"median of {power_of_ten(exponents[1])} " in answer.text


def test_the_interval_of_the_median_is_the_sign_tests():
    exponents = np.arange(1.0, 31) ** 2
    expected = stats.quantile_test(exponents).confidence_interval()
    assert law.median_need(law.needs(with_divergences(exponents))) == pytest.approx([np.median(exponents), *expected])


def test_powers_of_ten_are_set_in_text_and_in_latex():
    assert [power_of_ten(each) for each in (0, 3.18, 36.6)] == ["1", "2,000", "10³⁷"]
    assert latex(power_of_ten(36.6)) == r"10\textsuperscript{3}\textsuperscript{7}"


def test_the_law_names_the_family_that_departs_from_it_and_draws_its_table():
    surplus = np.array([-1.0, 1, 3, 5, 7, 9])
    families = {"ordinary": 1, "counts": 1, "wide": 4}
    study = pd.concat(
        pd.DataFrame({"family": name, "data": name, "surplus": surplus, "whitened_error": times * np.exp(-surplus / 2)})
        for name, times in families.items()
    ).reset_index(drop=True)
    results = made_up([row("a", "direct", 1)], collapse=study)
    rows = law.errors(results)
    assert rows.groupby("family")["departure"].median().to_dict() == pytest.approx(families)
    assert law.usable_factor(rows) == pytest.approx(100)  # the error is one over the root of exp(surplus)
    assert "wide" in law.law_text(rows)
    (figure,) = collapse_figures(results)
    wide = study.loc[study["family"] == "wide", ["surplus", "whitened_error"]]
    assert marks(whole_canvas(figure).axes[0])["wide"].tolist() == wide.to_numpy().tolist()


def rung(method, seconds, ess, accuracy, budget=64):
    cells = {"scenario": "a", "method": method, "budget": budget, "cpu_seconds": seconds, "status": "ok"}
    cells |= {"mean_error": ess**-0.5, "mean_error_se": 0.01, "marginal_accuracy": accuracy}
    cells |= {"marginal_accuracy_se": 0.01, "ess_strict_is_bound": False, "reused": False, "reference_certified": True}
    return cells | with_ends("ess_pooled", ess)


def test_at_equal_time_a_slower_curve_is_read_where_the_faster_one_ends():
    rungs = [rung("direct", 0.01, 1, 0.5), rung("direct", 1, 100, 0.5), rung("mle", 0.004, 50, 0.4, budget=None)]
    rungs += [rung("gibbs", 0.001, 30, 0.9), rung("gibbs", 0.1, 3000, 0.99)]
    results = made_up([timed_row("a", name, 1) for name in ("direct", "gibbs", "mle")], curves=rungs)
    table = equal_time(results)
    assert table["cpu_seconds"].tolist() == [0.1, 0.1, 0.004]
    assert table["ess_strict_per_second"].tolist() == pytest.approx([100, 30_000, np.nan], nan_ok=True)
    (answer,) = answers.against_gibbs_and_the_mle(results, table)
    found = numbers_in(answer.text)
    assert found[1] == 300
    # The MLE's mean is nearer, but its marginals are worse.
    assert "Gibbs on all" in answer.text and "MLE on none" in answer.text


def test_any_data_have_exactly_one_shape():
    sizes = [(n, p) for n in (10, 20, 500, 4999, 5000) for p in (2, 19, 20, 30, 500, 6000)]
    about = [scenario(f"{n}x{p}", n, p) for n, p in sizes]
    found = shapes(made_up([row(each["scenario"], "gibbs", 1) for each in about], about))
    assert sorted(name for shape in found for name in shape.scenarios) == sorted(each["scenario"] for each in about)


def test_each_shape_gets_its_fastest_sampler_with_its_time():
    about = [scenario("small", 50, 3), scenario("wide", 50, 500)]
    seconds = {"radial": (0.002, None), "hmc": (0.02, 3), "gibbs": (0.2, 30)}
    rows = [
        row(each["scenario"], method, time)
        for method, times in seconds.items()
        for each, time in zip(about, times, strict=True)
    ]
    results = made_up(rows, about)
    (answer,) = answers.which_to_use(results)
    small, wide = (point.partition(": ")[2] for point in answer.points)
    assert "Radial rejection" in small  # a name is explained where it first appears
    assert small.startswith("radial") and numbers_in(small) == [2, 1.7, 2.4] and " ms" in small
    assert wide.startswith("hmc") and numbers_in(wide) == [3, 2.5, 3.6]
    (figure,) = choosing_figures(results, [], [], styles_of(results.methods))
    speeds = {name: points[0, 0] for name, points in marks(whole_canvas(figure).axes[1]).items()}
    assert speeds == pytest.approx({"hmc": 1000 / 3, "gibbs": 1000 / 30})


def test_our_lead_is_given_apart_on_unseen_problems_and_without_the_coupling():
    seconds = {"auto": (1, 1, 1), "stan": (80, 20, 9), "mams": (8, 200, 3), "loose": (2, 10, 1)}
    about = [scenario(name, unseen=name == "c") for name in "abc"]
    rows = [row(name, method, each) for method in seconds for name, each in zip("abc", seconds[method], strict=True)]
    config = {"methods": [{"name": "loose", "method": "hmc", "velocities": "independent"}]}
    views = Views(results_of(tables_of(rows, about), {"config": config, "environments": {}}))
    found = leads(views, "auto")
    assert [each.ratio.value for each in found] == pytest.approx([math.sqrt(8 * 20), 3, math.sqrt(4 * 2)])
    results = views.compared
    gains = speedups(results, rank(results))
    (answer,) = answers.how_much_slower(results, gains, found)
    assert answer.text.startswith("Stan") and numbers_in(answer.text)[0] == 40 and "chip" in answer.points[-1]
    figures = {each.name: each for each in choosing_figures(results, gains, found, styles_of(results.methods))}
    for name, values in {"tools": [40, 40], "lead": [each.ratio.value for each in found]}.items():
        assert [at[0, 0] for at in marks(whole_canvas(figures[name]).axes[0]).values()] == pytest.approx(values)


@pytest.mark.parametrize(("rival_seconds", "words"), [(0.5, "is behind"), (1.05, "no clear lead"), (4, "leads by")])
def test_a_ratio_is_called_a_lead_or_a_loss_only_if_its_interval_leaves_out_one(rival_seconds, words):
    about = [scenario("a"), scenario("b", unseen=True)]
    rows = [row("a", "auto", 1), row("a", "stan", 10), row("b", "auto", 1), row("b", "stan", rival_seconds)]
    views = Views(results_of(tables_of(rows, about), {"config": {}, "environments": {}}))
    gains = speedups(views.compared, rank(views.compared))
    (answer,) = answers.how_much_slower(views.compared, gains, leads(views, "auto"))
    assert [each for each in ("is behind", "no clear lead", "leads by") if each in answer.points[0]] == [words]


def test_the_published_headline_is_the_table_at_equal_time():
    few = pb.results().select(methods=["direct", "gibbs", "mle"], scenarios=["spector", "mroz"])
    rungs = few.curves.query("scenario == 'mroz' and method == 'direct'")
    _, rates, errors = (marks(axes) for axes in few.plot("headline").axes)
    assert set(errors) == {"direct", "gibbs", "mle"} and set(rates) == {"direct", "gibbs"}
    assert rungs["mean_error"].min() <= errors["direct"][1, 0] <= rungs["mean_error"].max()


def test_a_lead_is_not_taken_over_a_slow_program_when_a_bounded_one_may_be_faster():
    rows = [timed_row("a", "auto", 1), timed_row("a", "stan", 500), timed_row("a", "mams", 20, "bound")]
    results = made_up(rows, curves={"scenario": [], "method": []})
    first = leads(Views(results), "auto")[0].ratio
    assert first.value == pytest.approx(20) and first.at_least


def test_a_figure_for_one_column_keeps_its_legend_on_the_page():
    few = pb.results().select(methods=["direct", "gibbs", "stan", "mams", "walnuts", "auto"], scenarios=["mroz"])
    canvas = few.plot("curves", single=True)
    canvas.draw_without_rendering()
    legend = canvas.legends[0].get_window_extent()
    assert canvas.get_figwidth() == pytest.approx(3.35)
    assert legend.x0 >= 0 and legend.x1 <= canvas.bbox.width
