"""The effect of a step function moves the raw variable, so that no row is ever in two bands at once."""

import numpy as np
import pytest
from frames import patients

import probitbench as pb

D = patients(500).assign(flag=lambda rows: rows["k"] % 2, female=lambda rows: rows["z"] > 0.5)
FIGURES = ["mean", "sd", "low", "high"]


def mle(terms, frame=D):
    return pb.fit_formula(f"y ~ {terms}", frame, "mle")


@pytest.mark.parametrize(
    ("terms", "column", "moves"),
    [
        ("I(k == 2) + I(k == 3) + I(k == 4)", "k", {"I(k == 2)": (1, 2), "I(k == 3)": (1, 3), "I(k == 4)": (1, 4)}),
        ("x * (I(k == 4) + I(k %in% c(1, 2)))", "k", {"I(k == 4)": (3, 4), "I(k in c(1, 2))": (3, 1)}),
        ("I(age > 60) + I(age > 40)", "age", {"I(age > 40)": (30, 50), "I(age > 60)": (50, 70)}),
        (
            "I(age < 30) + I(age >= 30 & age < 50)",
            "age",
            {"I(age < 30)": (60, 20), "I((age >= 30) & (age < 50))": (60, 40)},
        ),
        ("ifelse(age > 40, 1, 0)", "age", {"ifelse(age > 40, 1, 0)": (30, 50)}),
        ("ifelse(age > 40, -2, 3)", "age", {"ifelse(age > 40, -2, 3)": (50, 30)}),
        ("as.numeric(k == 2) + I(1 * (k == 3))", "k", {"as.numeric(k == 2)": (1, 2), "I(1 * (k == 3))": (1, 3)}),
        ("np.where(k > 2, 1, 0)", "k", {"np.where(k > 2, 1, 0)": (1, 3)}),
        ("sign(age - 40.5)", "age", {"sign(age - 40.5)": (30, 50)}),
        ("floor(age / 30)", "age", {"floor(age / 30)[T.1]": (20, 40), "floor(age / 30)[T.2]": (20, 70)}),
        ("I((age > 50) * z)", "age", {"I(age > 50)": (30, 60)}),
        ("I(age > 50) + I((age > 50) * z)", "age", {"I(age > 50)": (30, 60)}),
        ("I(age > 50) + offset(0.4 * (age > 50))", "age", {"I(age > 50)": (30, 60)}),
        ("I(age > 50) + I(age > 50 & g == 'low')", "age", {"I(age > 50)": (30, 60)}),
        ("female + I(age > 50 & female)", "age", {"I(age > 50)": (30, 60)}),
        ("ifelse(flag, z, 0)", "flag", {"flag": (0, 1)}),
        (
            "cut(age, c(0, 40, 100)) + I(age > 65)",
            "age",
            {"cut(age, c(0, 40, 100))[T.(40, 100]]": (30, 50), "I(age > 65)": (50, 70)},
        ),
    ],
)
def test_an_effect_is_the_difference_of_two_predictions(terms, column, moves):
    result = mle(f"x + {terms}")
    found = result.marginal_effects()
    assert set(found.index) - {"x", "z", "female", "g[T.high]", "g[T.low]"} == set(moves)
    for name, values in moves.items():
        before, after = (result.predict(D.assign(**{column: value})).mean() for value in values)
        assert found.loc[name, "mean"] == pytest.approx(after - before, abs=1e-10)


def test_bands_of_an_expression_in_two_variables():
    frame = D.assign(ratio=D["age"] / D["k"])
    found = mle("x + I(age / k > 15) + I(age / k > 30)").marginal_effects()
    np.testing.assert_allclose(
        found[FIGURES], mle("x + I(ratio > 15) + I(ratio > 30)", frame).marginal_effects()[FIGURES]
    )


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("x + I(k == 2) + I(k == 3) + I(k == 4)", "x + C(k)"),
        ("age + I(age > 50) + I((age > 50) * age)", "age * I(age > 50)"),
        ("age + ifelse(age > 50, 1, 0)", "age + I(age > 50)"),
        ("I(age > 50) + I((age > 30) * (age - 30))", "I(age > 50) + pmax(age - 30, 0)"),
    ],
)
def test_two_spellings_of_one_model_have_one_table_of_effects(one, other):
    found, wanted = (
        pb.fit_formula(f"y ~ {terms}", D, "importance", draws=200, seed=1).marginal_effects()[FIGURES]
        for terms in (one, other)
    )
    np.testing.assert_allclose(found, wanted, atol=1e-6)


def test_steps_that_can_vary_freely_leave_each_other_as_they_are():
    found = mle("I(age > 50) + I(age %% 2 == 0)").marginal_effects()
    wanted = mle("old + even", D.assign(old=D["age"] > 50, even=D["age"] % 2 == 0)).marginal_effects()
    np.testing.assert_allclose(found[FIGURES], wanted[FIGURES])


def test_a_fine_staircase_has_one_effect_and_leaves_the_others_alone():
    result = mle("round(x, 2) + I(round(x, 2) * age) + I(x > 1)")
    found = result.marginal_effects()
    low, high = map(float, found.loc["round(x, 2)", "change"].split(" to "))
    assert low < 0 < high < 1
    as_column = mle("rounded + I(rounded * age) + I(x > 1)", frame := D.assign(rounded=D["x"].round(2)))
    before, after = (as_column.predict(frame.assign(rounded=value)).mean() for value in (low, high))
    assert found.loc["round(x, 2)", "mean"] == pytest.approx(after - before)
    others = ["age", "I(x > 1)"]
    np.testing.assert_allclose(found.loc[others, FIGURES], as_column.marginal_effects().loc[others, FIGURES])
