"""A formula means what an R or statsmodels user expects, or is refused with the spelling that works."""

import numpy as np
import pandas as pd
import pytest
from frames import patients

import probitbench as pb
from probitbench.datasets.credits import credit
from probitbench.formula.syntax import FormulaError

D = patients()
x, age, k, g, z = (D[name].to_numpy() for name in ("x", "age", "k", "g", "z"))
DOSES = pd.DataFrame({"dose": [1, 2, 4, 8], "dead": [0, 3, 7, 10], "n": 10, "z": [0.1, 0.2, 0.3, 0.5]})


def notes(formula, frame=D, **options):
    return " ".join(pb.load(frame, formula, **options).notes)


@pytest.mark.parametrize(
    ("term", "columns"),
    [
        ("I(age^2)", [age**2]),
        ("I(2*age^2/100)", [2 * age**2 / 100]),
        ("I(-x^2)", [-(x**2)]),
        ("sqrt(age)", [np.sqrt(age)]),
        ("log (age, 2)", [np.log2(age)]),
        ("exp10(x)", [10**x]),
        ("factor(k)", [k == 2, k == 3, k == 4]),
        ("as.factor(k)", [k == 2, k == 3, k == 4]),
        ("relevel(factor(k), ref='3')", [k == 1, k == 2, k == 4]),
        ("factor(g, levels=c('low', 'ctl', 'high'))", [g == "ctl", g == "high"]),
        ("poly(x, 2, raw=TRUE)", [x, x**2]),
        ("I(age > 30 & k == 2)", [(age > 30) & (k == 2)]),
        ("I(!age > 30 || k == 2)", [(age <= 30) | (k == 2)]),
        ("I(~(age > 30) & (k == 2))", [(age <= 30) & (k == 2)]),
        ("I((x > 0) ^ (k > 2))", [(x > 0) != (k > 2)]),
        ("I((x > 0) + (k > 2))", [1 * (x > 0) + 1 * (k > 2)]),
        ("I(g %in% c('low', 'high'))", [g != "ctl"]),
        ("g.isin(['low'])", [g == "low"]),
        ("I(k == '2')", [k == 2]),
        ("I(age %% 10 + age %/% 10)", [age % 10 + age // 10]),
        ("ifelse(x > 0, x, 0)", [np.maximum(x, 0)]),
        ("pmax(age - 50, 0)", [np.maximum(age - 50, 0)]),
        ("cut(age, c(0, 40, Inf))", [age > 40]),
        ("x %in% g", [x * (g == level) for level in ("ctl", "high", "low")]),
        ("I(10 * age %/% 10)", [10 * (age // 10)]),
        ("relevel(factor(k), ref=2)", [k == 1, k == 3, k == 4]),
        ("I((x - mean(x)) / sd(x))", [(x - x.mean()) / x.std(ddof=1)]),
    ],
)
def test_terms_have_the_values_that_r_gives(term, columns):
    np.testing.assert_allclose(pb.load(D, f"y ~ {term}").X[:, 1:], np.column_stack(columns))


def test_a_name_that_starts_like_another_does_not_change_it():
    found = pb.load(D.rename(columns={"g": "agency"}), "y ~ age + I(age^2) + C(agency)")
    np.testing.assert_array_equal(found.X[:, 2], age**2)


def test_every_spelling_of_a_column_is_one_variable():
    frame = D[["y", "x"]].assign(ID=range(len(D)))
    assert pb.load(frame, "y ~ . - id").names == ("Intercept", "x")
    assert pb.load(frame, "y ~ X + x + log(id + 1) - log(ID + 1)").names == ("Intercept", "X")


@pytest.mark.parametrize("response", ['I(`class` == "(0,5]")', "I(class == '(0,5]')", "class == '(0,5]'"])
def test_keywords_and_brackets_in_names_and_labels(response):
    found = pb.load(pd.DataFrame({"class": np.where(x > 0, "(0,5]", "none"), "z": z}), f"{response} ~ .")
    assert found.names == ("Intercept", "z")
    np.testing.assert_array_equal(found.y, x > 0)


def test_no_column_or_level_is_lost_to_its_name():
    frame = pd.DataFrame({"y": D["y"], 0: x, 1: z, "g": np.where(k > 2, "A", "__other__")})
    assert pb.load(frame, "y ~ .").names == ("Intercept", "0", "1", "g[T.A]")
    assert pb.load(frame, "y ~ g - 1").names == ("g[__other__]", "g[A]")
    with pytest.raises(FormulaError, match="2 coefficients would be named 'Intercept'"):
        pb.load(frame.assign(Intercept=z), "y ~ .")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ . - nosuch", "no column 'nosuch'"),
        ("y ~ log(x.ray)", "no column 'x.ray'"),
        ("y ~ C(g, levels=['ctl', 'low'])", "hold 'high'"),
        ("y ~ factor(k, levels=c(1, 2, 3))", "hold '4'"),
        ("y ~ C(g, 'low')", r"Treatment\('low'\)"),
        ("y ~ C(g, Treatment('lo'))", "no level 'lo'. Did you mean 'low'"),
        ("y ~ relevel(factor(k - 1), ref=2)", "position.*ref='2' or ref='1'"),
        ("y ~ I(g == 'Low')", "no level 'Low'"),
        ("y ~ I(g == 1)", "no level '1'"),
        ("y ~ I(k == 'low')", "compared with the text 'low'"),
        ("y ~ x + (1|g)", "Random effects are not supported"),
        ("y | trials(k) ~ x", r"cbind\(dead, n - dead\)"),
        ("y / k ~ x", "cbind"),
        ("y ~ x + (age > 50)", r"inside I\(\)"),
        ("y ~ x^0.5", r"I\(x\^0.5\)"),
        ("y ~ ns(x, 3)", r"cr\(x"),
        ("y ~ log(g)", "'g' holds labels"),
        ("y ~ poly(k, 4)", "degree must be less"),
        ("y ~ x:offset(z)", "cannot interact"),
        ("y ~ x - offset(z)", r"offset\(-z\)"),
        ("y ~ x + + * 'a", "Cannot read the formula"),
        (None, "must be text"),
    ],
)
def test_a_refusal_gives_the_spelling_that_works(formula, message):
    with pytest.raises(FormulaError, match=message):
        pb.load(D, formula)


def test_a_condition_on_an_undefined_value_is_not_false():
    with pytest.raises(pb.InputError, match=f"is nan in row {np.argmax(x < 0)}"):
        pb.load(D, "y ~ I(log(x) > 0)")


def test_what_has_no_effect_gets_a_note():
    assert pb.load(D, "y ~ age + age^2").names == ("Intercept", "age")
    assert "write I(age^2)" in notes("y ~ age + age^2")
    assert "write I(age^2)" in notes("y ~ age*age")
    assert "- x removes no term" in notes("y ~ age - x")
    assert "add - z" in notes("y ~ . + offset(z)")
    assert "put C() around it" in notes("y ~ I(k > 2):x")
    assert not notes("y ~ (age + x)^2 + I(k > 2) * z")


def test_interactions_past_the_limit_are_never_made():
    frame = pd.DataFrame(np.eye(31)).add_prefix("x")
    assert pb.load(frame, "x0 ~ (.)**2").X.shape[1] == 1 + 30 + 435
    assert pb.load(frame, "x0 ~ (x1 + x2 + x3)^1000000").X.shape[1] == 8
    with pytest.raises(FormulaError, match="limit of 20,000 columns"):
        pb.load(frame, "x0 ~ (.)**5")


def test_counts_offsets_and_weights():
    found = pb.load(DOSES.assign(w=[1, 2, 0, 3]), "cbind(dead, n - dead) ~ . - z + offset(z) + offset(1)", weights="w")
    assert found.names == ("Intercept", "dose")
    assert found.success == "dead"
    np.testing.assert_allclose(np.c_[found.y, found.trials, found.offset], [[0, 10, 1.1], [6, 20, 1.2], [30, 30, 1.5]])
    assert found.notes == ("Rows with a weight of 0 were left out: 2.",)
    np.testing.assert_array_equal(pb.load(D, "y ~ x", weights=D["k"]).y, D["y"] * k)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("cbind(dead, n - dead - 1) ~ 1", {}, "count of failures .* row 3 it is -1"),
        ("cbind(dead / 2, n) ~ 1", {}, "count of successes .* row 1 it is 1.5"),
        ("cbind(dead, n, n) ~ 1", {}, "two columns"),
        ("cbind(dead, n - dead) ~ 1", {"success": "0"}, "Leave out --success"),
        ("dead ~ dose", {}, r"cbind\(dead, n - dead\)"),
        ("I(dead / n) ~ dose", {}, "row 1 is 0.3.*cbind"),
        ("dead > 3 ~ dose", {"weights": "z"}, "row 0 it is 0.1"),
        ("dead > 3 ~ dose", {"weights": DOSES["n"][::-1]}, "different indexes"),
        ("dead > 3 ~ dose", {"weights": [1, 2]}, "4 counts"),
        ("dead > 3 ~ dose", {"keep_label": True}, "Did you mean 'keep_labels'"),
    ],
)
def test_impossible_counts_are_refused_with_their_row(formula, options, message):
    with pytest.raises(pb.InputError, match=message):
        pb.load(DOSES, formula, **options)


def test_counts_that_pass_for_something_else_get_a_note():
    assert "cbind(dead, n - dead)" in notes("dead ~ dose", DOSES.assign(dead=[0, 3, 0, 3]))
    assert "If it is the total, write cbind(dead, n - dead)" in notes("cbind(dead, n) ~ dose", DOSES)


def test_a_rare_level_like_a_common_one_gets_a_note_and_is_named_when_it_separates():
    frame = D.assign(g=["hihg", *g[1:]], y=[1, *D["y"][1:]])
    assert "g is 'hihg' only in row 0. If that means 'high'" in notes("y ~ g", frame)
    with pytest.raises(pb.SeparationError, match="Where g is 'hihg' there are only successes: row 0"):
        pb.fit_formula("y ~ g", frame, "mle")


def test_a_second_dot_means_the_same_columns():
    frame = D[["y", "x", "z"]].assign(rownames=range(len(D)))
    found = pb.load(frame, "y ~ . + .:.")
    assert found.names == ("Intercept", "x", "z", "x:z")
    assert len(found.notes) == 1 and "taken for row names" in found.notes[0]


def test_simulated_data_are_called_simulated():
    assert credit("ISLR/Default").simulated
    assert credit("wooldridge/mroz").simulated is False
    assert credit("datasets/cars").simulated is None
