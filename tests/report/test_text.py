import unicodedata

import numpy as np
import pytest
from commands import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st

from probitbench.datasets import packaged
from probitbench.datasets.credits import credit
from probitbench.methods import registry
from probitbench.report.text import latex, markdown, number, span, supported, with_error, with_interval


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


@pytest.mark.parametrize(
    ("measured", "text"),
    [
        ((1234, 1230, 1240), "1,230"),
        ((1234, 900, 1600), "1,200"),
        ((45_678, 20_000, 90_000), "50,000"),
        ((14.2, 11, 35), "14"),
        ((1234, np.nan, np.nan), "1,200"),
    ],
)
def test_a_number_has_no_more_digits_than_its_interval_supports(measured, text):
    assert supported(*measured) == text


@settings(derandomize=True, deadline=None)
@given(st.floats(1e-4, 1e8), st.floats(1.001, 30), st.floats(1.001, 30))
def test_a_printed_interval_holds_the_stored_one(value, below, above):
    ends = with_interval(value, value / below, value * above).split(" [")[1].removesuffix("]").split(", ")
    low, high = (float(end.replace(",", "")) for end in ends)
    assert value / below / 2.001 <= low <= value / below * (1 + 1e-8)
    assert value * above * (1 - 1e-8) <= high <= value * above * 2.001


def test_every_data_set_and_method_that_is_credited_is_in_the_bibliography():
    bibliography = (ROOT / "src/probitbench/report/assets/references.bib").read_text()
    keys = {credit(name).bibtex_key for name in packaged.names()} - {None}
    keys |= {key for method in registry.all_methods() for key in method.citations}
    assert len(keys) > 7
    assert [key for key in keys if f"{{{key}," not in bibliography] == []


def test_every_greek_letter_is_set_by_its_name_or_its_latin_twin():
    assert latex("λΣ₂") == r"\ensuremath{\lambda}\ensuremath{\Sigma}\ensuremath{{}_2}"
    for code in {*range(0x391, 0x3AA), *range(0x3B1, 0x3CA)} - {0x3A2}:
        name = unicodedata.name(chr(code)).split()[-1].lower().replace("lamda", "lambda")
        command = latex(chr(code)).removeprefix(r"\ensuremath{").removesuffix("}")
        assert len(command) == 1 or command.lower().removeprefix("\\").removeprefix("var") == name
        assert command.lstrip("\\")[0].isupper() == chr(code).isupper()
