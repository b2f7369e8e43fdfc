import numpy as np
import pandas as pd
import pytest
from commands import ROOT

from probitbench.data import packaged
from probitbench.report.results import Results, cautions
from probitbench.report.text import latex, markdown, number, span, with_error
from probitbench.report.verdicts import verdicts


def results(rows=(), certified=True, **studies):
    columns = ["scenario", "method", "ess_per_second", "processor"]
    summary = pd.DataFrame(rows, columns=columns).astype({"ess_per_second": float})
    speed = summary["ess_per_second"]
    summary = summary.assign(
        ess_per_second_low=speed * 0.8,
        ess_per_second_high=speed * 1.2,
        mixed_processors=summary["processor"].nunique() > 1,
    )
    scenarios = pd.DataFrame({"scenario": ["a", "b"], "label": ["A", "B"], "reference_certified": certified})
    return Results(
        {"summary": summary, "scenarios": scenarios, **{name: pd.DataFrame(table) for name, table in studies.items()}},
        {},
    )


def outcomes(**arguments):
    return [each.verdict for each in verdicts(results(**arguments))]


def test_nothing_is_judged_without_evidence():
    assert outcomes() == ["Not tested"] * 6


@pytest.mark.parametrize(
    ("speeds", "verdict"),
    [((9, 9), "Supported"), ((9, 1), "In part"), ((1, 1), "Not supported"), ((3.1, 3), "Not supported")],
)
def test_the_efficiency_verdict_follows_the_numbers(speeds, verdict):
    rows = [
        row
        for name, speed in zip("ab", speeds, strict=True)
        for row in ((name, "direct", speed, "x"), (name, "gibbs", 3, "x"))
    ]
    assert outcomes(rows=rows)[1] == verdict


def test_the_other_verdicts_can_go_against_the_paper():
    exactness = {
        "prior": ["flat", "Gaussian", "Gaussian"],
        "status": ["ok", "ok", "unreliable"],
        "dataset": 1,
        "z": [6, 1, 9],
        "discrepancy": 1e-3,
        "scale": 1e8,
    }
    closed = {"ratio": [0.5], "ratio_low": 0.4, "ratio_high": 0.6}
    small = {
        "n": 10,
        "coverage": 0.9,
        "estimator": ["mle", "bayes-flat"],
        "separated": 0.5,
        "log_score_gain": 1,
        "log_score_gain_se": 0.1,
        "nearness_gain": -1,
        "nearness_gain_se": 0.1,
    }
    found = outcomes(exactness=exactness, closed_form=closed, small_sample=small)
    assert found == ["Not supported", "Not tested", "Not supported", "Not supported", "Supported", "In part"]


def test_timings_from_two_processors_are_marked_and_never_divided():
    mixed = results([("a", "direct", 9, "old"), ("a", "gibbs", 3, "new")], certified=False)
    assert mixed.ratios("direct", "gibbs").empty and verdicts(mixed)[1].verdict == "Not tested"
    assert mixed.label("a") == "A † ‡" and "different processors" in cautions(mixed.summary, timed=True)


def test_numbers():
    assert [number(value) for value in (1234567.0, 99.7, 0.012345, 3e-15, 0, np.nan)] == [
        "1,200,000",
        "100",
        "0.012",
        "3.0e-15",
        "0",
        "\N{EN DASH}",
    ]
    assert [with_error(0.94567, 0.0071), with_error(12.345, 0.21), span(iter([3.0, 1.0]))] == [
        "0.946 ± 0.007",
        "12.35 ± 0.21",
        "1.0 to 3.0",
    ]


def test_text_stays_text():
    assert latex("50% & <b>_x") == r"50\% \& \textless{}b\textgreater{}\_x"
    assert (
        latex("\\input{x} --é β\n[1] 日") == r"\textbackslash{}input\{x\} -{}-\'{e} \ensuremath{\beta} {[}1{]} (U+65E5)"
    )
    assert markdown("a|b <i>_[c](d)") == r"a\|b &lt;i&gt;\_\[c\](d)"


def test_every_credited_data_set_is_in_the_bibliography():
    bibliography = (ROOT / "src/probitbench/report/assets/references.bib").read_text()
    keys = {packaged.credit(name).bibtex_key for name in packaged.names()} - {None}
    assert len(keys) == 7 and all(f"{{{key}," in bibliography for key in keys)
