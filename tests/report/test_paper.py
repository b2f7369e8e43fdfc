"""The paper and the README say only what the published run supports."""

import re
from dataclasses import replace

import pytest
from commands import ROOT
from fabricated_results import numbers_in
from scipy.stats import gmean

from probitbench.benchmark.records import published
from probitbench.report.analysis.gathered import analyse
from probitbench.report.analysis.leads import leads
from probitbench.report.analysis.paper_numbers import paper_numbers
from probitbench.report.analysis.verdicts import NOT_SUPPORTED, Verdict
from probitbench.report.loading import load_results, results_of
from probitbench.report.output.paper import paper_paragraphs
from probitbench.report.text import number, power_of_ten
from probitbench.report.views import Views, selected

FAVOURED = "was off their clock, which favours them"


@pytest.fixture(scope="module")
def analysis():
    return analyse(load_results((published.shipped_run() / "results").glob("*.csv")))


@pytest.fixture(scope="module")
def found(analysis):
    return paper_numbers(analysis)


def text_of(analysis, numbers):
    return "\n".join(each.text for each in paper_paragraphs(analysis.views.compared, numbers))


def test_every_claim_holds_for_the_published_run(analysis, found):
    assert [name for name, holds in found.checks.items() if not holds] == []
    assert "does not support" not in text_of(analysis, found)


def test_each_check_that_fails_is_named_once_in_the_text(analysis, found):
    for name in found.checks:
        text = text_of(analysis, replace(found, checks=found.checks | {name: False}))
        assert re.findall(r"the check (\w+) failed", text) == [name]


def test_the_checks_follow_the_numbers(analysis):
    """The run is changed so that direct is not exact, has the errors of Gibbs, and the programs beat auto."""
    table = analysis.equal_time
    changed = replace(
        analysis,
        verdicts=analysis.verdicts | {"exact": Verdict("exactness", NOT_SUPPORTED)},
        equal_time=table.assign(method=table["method"].replace({"direct": "gibbs", "gibbs": "direct"})),
        speedups=[replace(each, mean=each.mean.inverse()) for each in analysis.speedups],
    )
    failed = {name for name, holds in paper_numbers(changed).checks.items() if not holds}
    assert failed == {"direct_is_exact", "gibbs_is_more_accurate", "mle_is_often_closer", "programs_are_slower"}


def test_a_run_without_what_the_text_needs_has_no_paper(analysis):
    few = selected(analysis.views.whole, ["direct", "gibbs", "auto"], None)
    assert paper_numbers(replace(analysis, views=Views(few))) is None


def test_the_error_of_direct_over_gibbs_is_that_of_the_table_at_equal_time(analysis, found):
    errors = analysis.equal_time.pivot(index="scenario", columns="method", values="mean_error")
    real = errors.loc[analysis.views.compared.real]
    assert found.over_gibbs.value == pytest.approx(gmean(real["direct"] / real["gibbs"]))


def test_the_readme_quotes_the_published_run_with_each_number_in_its_place(analysis, found):
    section = (ROOT / "README.md").read_text().partition("## What it found")[2].partition("\n## ")[0]
    section = re.sub(r"\]\(.*?\)|95%", "", section)

    def with_interval(ratio):
        return [ratio.value, ratio.low, ratio.high]

    stan = found.stan.timed
    expected = [
        int(analysis.views.compared.summary["target"].max()),
        *(len(found.affordable), len(found.needs)),
        *(len(found.over_gibbs.each), *with_interval(found.over_gibbs)),
        *(found.over_mle.each.gt(1).sum(), len(found.over_mle.each)),
        *with_interval(found.auto_time),
        *with_interval(found.nearest.mean),
        *(len(stan), len(found.stan.factors), int(stan["projected"].sum())),
        *(gmean(stan["ratio"]), stan["ratio"].min(), stan["ratio"].max()),
    ]
    assert numbers_in(re.sub("10[⁰¹²³⁴-⁹]+", "", section)) == numbers_in(" ".join(map(number, expected)))
    assert re.findall("10[⁰¹²³⁴-⁹]+", section) == [power_of_ten(found.needs["exponent"].median())]
    assert analysis.views.compared.program_label(found.nearest.program) in section
    assert found.auto_time.bounds == found.nearest.mean.bounds == 0  # or they could not be quoted with intervals
    assert (FAVOURED in " ".join(section.split())) == bool(analysis.views.compared.where("free_set_up"))


@pytest.mark.parametrize(("version", "favoured"), [("0.4.0", True), ("0.5.0", False), ("0.10.1", False)])
def test_a_free_set_up_is_admitted_and_no_lead_at_a_low_ess_is_taken_from_it(analysis, found, version, favoured):
    whole = analysis.views.whole
    environments = {name: {"versions": {"probitbench": version}} for name in whole.provenance["environments"]}
    results = results_of(whole.stored, whole.provenance | {"environments": environments})
    assert (FAVOURED in " ".join(each.text for each in paper_paragraphs(results, found))) == favoured
    views = Views(selected(results, ["auto", "walnuts"], ["mroz"]))
    assert (100 in [each.size for each in leads(views, "auto")]) != favoured


def test_a_mean_that_holds_a_bound_is_quoted_as_one(analysis, found):
    text = text_of(analysis, replace(found, nearest=found.stan))
    assert found.stan.mean.bounds == analysis.views.compared.rows_of("stan")["time_is_bound"].sum() > 0
    assert f"at least {number(found.stan.mean.value)} times as long (that mean holds {found.stan.mean.bounds} " in text
