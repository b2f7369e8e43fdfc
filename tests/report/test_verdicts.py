"""Verdicts, tables and macros follow the numbers, also when those go against `direct` or against `auto`."""

import re

import pytest
from fabricated_results import contents_of, made_up, numbers_in, own_method, row, scenario

from probitbench.report.analysis.map_rule import map_comparisons
from probitbench.report.analysis.ranking import rank
from probitbench.report.analysis.verdicts import verdicts
from probitbench.report.output.documents import documents
from probitbench.report.output.tables import claims_table, rivals_table

DIRECT = [row("a", "direct", 1)]


def outcomes(rows=DIRECT, **studies):
    return [each.verdict for each in verdicts(made_up(rows, **studies)).values()]


def cell(n, ratio, *, p=3, method="direct", collapsed=0, error=0.05):
    cells = {"axis": "p", "value": p, "p": p, "n": n, "method": method, "datasets": 4, "warned": 0}
    for name in ("times_gibbs", "times_gibbs_strict"):
        cells |= {name: ratio, f"{name}_se": error * ratio}
    return cells | {"collapsed": collapsed}


def test_nothing_is_judged_without_evidence():
    assert outcomes() == ["Not tested"] * 7


def test_a_run_without_the_papers_sampler_does_not_speak_of_the_paper():
    rows = [row("a", "direct", 1), row("a", "gibbs", 2)]
    results = made_up(rows, own=[own_method("direct", "Mine")])  # the name is the user's
    contents = contents_of(results)
    assert contents.frames["verdicts.csv"].empty and not contents.paper
    assert not re.search(r"paper\b|Maruyama", documents(results, contents, [])["report.html"])


@pytest.mark.parametrize(
    ("seconds", "verdict"),
    [((1, 1), "Supported"), ((1, 9), "In part"), ((9, 9), "Not supported"), ((2.9, 3), "Too close to call")],
)
def test_the_efficiency_verdict_follows_the_numbers(seconds, verdict):
    rows = [row(name, "direct", each) for name, each in zip("ab", seconds, strict=True)]
    assert outcomes([*rows, row("a", "gibbs", 3), row("b", "gibbs", 3)])[1] == verdict


def test_the_map_has_one_rule():
    cells = [cell(8, 3), cell(16, 3, error=0.5), cell(32, 0.2), cell(64, 50, collapsed=2)]
    (comparison,) = map_comparisons(made_up(DIRECT, map=cells), "direct")
    assert comparison.cells["outcome"].tolist() == ["won", "close", "lost", "collapsed"]
    assert outcomes(map=cells)[1] == "In part"


def test_no_win_comes_from_an_intercept_a_collapse_the_closed_form_or_a_wide_design():
    cells = [cell(8, 9, p=1), cell(8, 9, collapsed=4), cell(8, 9, method="direct-moments"), cell(16, 0.1)]
    assert outcomes(map=[*cells, cell(8, 9, p=64) | {"axis": "wide_p"}])[1] == "Not supported"
    rows = [row("wide", "direct", 1), row("long", "direct", 9), row("wide", "gibbs", 3), row("long", "gibbs", 3)]
    assert verdicts(made_up(rows, [scenario("wide", 50, 500)]))["efficient"].verdict == "Not supported"


def test_the_other_verdicts_can_go_against_the_paper():
    exactness = {"prior": ["flat", "Gaussian", "Gaussian"], "status": ["ok", "ok", "unreliable"], "z": [6, 1, 9]}
    exactness |= {"dataset": 1, "method": "direct", "discrepancy": 1e-3, "scale": 1e8}
    closed = {"scenario": "a", "ratio": [0.5], "ratio_low": 0.4, "ratio_high": 0.6}
    found = outcomes(exactness=exactness, closed_form=closed)
    assert found[:5] == ["Not supported", "Not tested", "Not supported", "Not supported", "Supported"]


def test_the_verdict_on_exactness_counts_the_data_sets_that_it_leaves_out():
    status = ["ok"] * 7 + ["unreliable"] * 4 + ["skipped"] * 5
    table = {"prior": "flat", "status": status, "z": [0.5] * 11 + [None] * 5, "dataset": range(16), "method": "direct"}
    results = made_up(DIRECT, exactness=table)
    assert {7, 4, 5} <= set(numbers_in(claims_table(results, verdicts(results))["evidence"][0]))


@pytest.mark.parametrize(("integrated", "verdict"), [(-0.5, "Not supported"), (0.5, "In part")])
def test_small_samples_are_judged_like_for_like_and_against_the_plug_in(integrated, verdict):
    small = {"n": 10, "estimator": ["bayes-flat"], "separated": 0.5}
    for name, value in {"log_score_gain": 1, "nearness_gain": -0.5, "integrated_lead": integrated}.items():
        small |= {name: value, f"{name}_se": 0.1}
    assert outcomes(small_sample=small)[5:] == [verdict, "Supported"]


def test_the_report_begins_with_the_users_method_against_the_best_rival():
    seconds = {"mine": (1, 144, None), "auto": (2, 4, 1), "gibbs": (4, 2, 9)}
    rows = [
        row(name, method, each) for method, times in seconds.items() for name, each in zip("abc", times, strict=True)
    ]
    results = made_up(rows, own=[own_method("mine", "Zigzag (ours)")])
    contents = contents_of(results)
    ((label, *counts),) = contents.leading[0].rows  # it failed on c, so it has no mean ratio
    assert (label, counts) == ("Zigzag (ours)", ["1", "0", "2", "0", "1"])
    texts = documents(results, contents, [])
    assert "3 | Zigzag (ours) | 72" in texts["findings.md"] and "It broke." in texts["tables/reasons.md"]
    both = made_up([each for each in rows if each["scenario"] != "c"], own=[own_method("mine")])
    assert numbers_in(rivals_table(both, rank(both)).rows[0][1])[0] == 6  # the geometric mean of 1/2 and 72


def test_without_a_users_sampler_each_is_set_against_its_fastest_rival():
    seconds = {"hmc": (1, 144, None), "auto": (2, 4, 1), "gibbs": (4, 2, 9)}
    rows = [row(name, method, each) for method in seconds for name, each in zip("abc", seconds[method], strict=True)]
    results = made_up(rows)
    found = {cells[0]: cells[2:5] for cells in rivals_table(results, rank(results)).rows}
    assert found["auto"] == ["1", "0", "2"] and set(found) == set(seconds)


def test_a_win_on_simulated_data_is_not_counted_as_real():
    about = [scenario("genes"), scenario("drawn", simulated=True)]
    rows = [row("genes", "direct", 3, ess=20, status="unreliable"), row("drawn", "direct", 0.1)]
    results = made_up([*rows, *(row(name, "gibbs", 1) for name in ("genes", "drawn"))], about)
    text = claims_table(results, verdicts(results))["evidence"][1]
    assert numbers_in(text) == [2, 1, 1, 1] and "drawn (simulated)" in text and "genes" not in text


def test_macros_hold_the_tables_numbers_and_a_dash_where_a_rate_is_withheld():
    results = made_up(
        [row("a", "direct", 3, ess=20), row("a", "gibbs", 2), row("a", "radial", 0.1), row("a", "tilting")]
    )
    contents = contents_of(results)
    written = documents(results, contents, [])["macros.tex"]
    for line in (
        r"\newcommand{\pbBest}{radial}",
        r"\newcommand{\pbDirectEssMax}{40}",
        r"\newcommand{\pbDirectStrictEssMax}{20}",
        r"\newcommand{\pbRadialOverGibbsMin}{20}",
        r"\newcommand{\pbTiltingOverGibbsMin}{--}",
        r"\pbSetValue{a/gibbs/ess_strict_per_second}{500}",
        r"\pbSetValue{a/direct/ess_per_second}{--}",
        r"\pbSetValue{(ranking)/gibbs/rank}{2}",
    ):
        assert line in written


def test_a_row_that_timed_out_has_a_dash_and_one_that_failed_has_no_macro():
    results = made_up([row("a", "gibbs", 1), row("a", "bayesm", status="timeout"), row("a", "nuts")])
    contents = contents_of(results)
    written = documents(results, contents, [])["macros.tex"]
    assert r"\pbSetValue{a/bayesm/seconds}{--}" in written and "a/nuts/" not in written
