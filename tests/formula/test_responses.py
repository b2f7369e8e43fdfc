"""A response means what it does in R's glm, and following a message's advice leads to that same model."""

import numpy as np
import pandas as pd
import pytest
from frames import patients

import probitbench as pb

D = patients(60)
ASSAY = pd.DataFrame({"dose": [0, 1, 2, 3, 4], "dead": [0, 4, 11, 19, 24], "n": [18, 21, 27, 23, 24]})
ASSAY = ASSAY.assign(alive=ASSAY["n"] - ASSAY["dead"], p=ASSAY["dead"] / ASSAY["n"])
ASSAY["percent"] = 100 * ASSAY["p"]


def assert_assay(found):
    np.testing.assert_array_equal(np.c_[found.y, found.trials], ASSAY[["dead", "n"]])


@pytest.mark.parametrize(
    "response", ["p", "I(p)", "dead / n", "I(dead/n)", "dead / (dead + alive)", "1 - alive / n", "percent / 100"]
)
@pytest.mark.parametrize("weights", ["n", ASSAY["n"].to_numpy()])
def test_a_proportion_with_weights_is_a_count(response, weights):
    assert_assay(pb.load(ASSAY, f"{response} ~ dose", weights=weights))


def test_a_proportion_has_the_fit_that_r_gives():
    """glm(p ~ dose, binomial("probit"), weights = n), in R 4.2."""
    result = pb.fit_formula("p ~ .", ASSAY[["n", "dose", "p"]], "mle", weights="n")
    np.testing.assert_allclose(result.mean, [-2.248941, 1.083659], atol=1e-5)


@pytest.mark.parametrize("stored", [lambda p: p.round(2), lambda p: p.round(3), lambda p: p.astype("float32")])
def test_a_rounded_proportion_gives_the_only_count_that_it_can_be(stored):
    assert_assay(pb.load(ASSAY.assign(p=stored(ASSAY["p"])), "p ~ dose", weights="n"))


def test_a_response_divided_by_a_constant_needs_no_trials():
    np.testing.assert_array_equal(pb.load(D.assign(coded=2 * D["y"]), "coded / 2 ~ x").y, D["y"])


def test_a_row_of_no_trials_needs_no_proportion():
    frame = pd.concat([ASSAY, pd.DataFrame({"dose": [5], "dead": [0], "n": [0]}, index=[5])])
    assert_assay(pb.load(frame, "dead / n ~ dose", weights="n"))


@pytest.mark.parametrize(
    ("frame", "formula", "options", "message"),
    [
        (ASSAY, "p ~ dose", {}, "Either name their column with --weights.*or write cbind.* without it"),
        (ASSAY, "dead / n ~ dose", {}, "needs its trials.*--weights"),
        (ASSAY, "dead ~ dose", {"weights": "n"}, "write dead / n for counts"),
        (ASSAY, "n / alive ~ dose", {"weights": "n"}, "is a proportion, but row 1 is 1.235"),
        (ASSAY, "dead / n + dose ~ 1", {"weights": "n"}, "one response"),
        (ASSAY, "p ~ dose", {"weights": "n", "success": "0"}, "Leave out --success"),
        (ASSAY.assign(p=0.5), "p ~ dose", {"weights": "n"}, "row 1.* 10.5 successes.*leave out --weights"),
        (ASSAY.assign(p=0.33, n=237), "p ~ dose", {"weights": "n"}, "78.21 successes"),
    ],
)
def test_advice_on_proportions_says_what_to_do_with_the_weights(frame, formula, options, message):
    with pytest.raises(pb.InputError, match=message):
        pb.load(frame, formula, **options)


def test_weights_that_repeat_the_trials_get_a_note():
    found = pb.load(ASSAY, "cbind(p * n, n - p * n) ~ dose", weights="n")
    np.testing.assert_array_equal(found.trials, ASSAY["n"] ** 2)
    assert "leave out --weights" in " ".join(found.notes)
    assert not pb.load(ASSAY, "cbind(dead, alive) ~ dose", weights=[1, 2, 1, 2, 1]).notes


BATCHES = ASSAY.assign(batch=list("abcde"))
TOTALS = pd.DataFrame([ASSAY.sum()]).assign(p=ASSAY["dead"].sum() / ASSAY["n"].sum())


@pytest.mark.parametrize("caption", ["Total", "TOTALS:", "Grand total", "Sum", "All"])
@pytest.mark.parametrize(("formula", "weights"), [("cbind(dead, alive) ~ dose", None), ("p ~ batch", "n")])
def test_a_row_of_totals_is_left_out(caption, formula, weights, tmp_path):
    totals = TOTALS.assign(batch=caption)
    pd.concat([BATCHES, totals]).to_csv(tmp_path / "below.csv", index=False)
    pd.concat([totals, BATCHES]).to_excel(tmp_path / "above.xlsx", index=False)
    for name, row in [("below.csv", 7), ("above.xlsx", 2)]:
        found = pb.load(tmp_path / name, formula, weights=weights)
        assert_assay(found)
        assert found.names == pb.load(BATCHES, formula, weights=weights).names
        assert f"Row {row} was left out: it says {caption!r}" in " ".join(found.notes)


@pytest.mark.parametrize(
    ("last", "sign"),
    [({"batch": "f"}, "has the sums of the others' counts"), ({"batch": "Total", "dead": 50}, "says 'Total'")],
)
def test_a_row_that_may_be_totals_stays_with_a_note(last, sign):
    found = pb.load(pd.concat([BATCHES, TOTALS.assign(**last)], ignore_index=True), "cbind(dead, alive) ~ dose")
    assert len(found.y) == 6
    assert found.notes == (f"Row 5 {sign}, and was fitted as data. If it is a row of totals, delete it.",)


def test_total_may_be_an_ordinary_label():
    frame = ASSAY.sort_values("n").assign(surgery=["partial", "total", "partial", "partial", "total"])
    assert not pb.load(frame, "cbind(dead, alive) ~ surgery").notes


@pytest.mark.parametrize(("failure", "success"), [("well", "ill"), ("a", "b"), ("yes", "no"), (1, 0), (2, 1)])
@pytest.mark.parametrize(
    "response",
    [
        "relevel(factor(s), ref='{0}')",
        "relevel(s, '{0}')",
        "factor(relevel(factor(s), '{0}'))",
        "factor(s, levels=c('{0}', '{1}'))",
        "C(s, Treatment('{0}'))",
        "C(s, levels=['unused', '{0}', '{1}'])",
    ],
)
def test_the_baseline_that_a_response_names_is_failure(response, failure, success):
    frame = D.assign(s=np.where(D["y"], success, failure))
    found = pb.load(frame, response.format(failure, success) + " ~ x")
    np.testing.assert_array_equal(found.y, D["y"])
    assert found.success == str(success)


def test_a_named_success_outranks_the_baseline_and_one_value_is_enough():
    frame = D.assign(s=np.where(D["y"], "ill", "well"))
    np.testing.assert_array_equal(pb.load(frame, "relevel(s, 'ill') ~ x", success="ill").y, D["y"])
    assert not pb.load(frame.assign(s="well"), "factor(s, levels=c('well', 'ill')) ~ x").y.any()


def test_a_stored_order_that_r_would_read_the_other_way_gets_a_note():
    answers = np.where(D["y"], "yes", "no")
    found = pb.load(D.assign(s=pd.Categorical(answers, ["yes", "no"])), "s ~ x")
    np.testing.assert_array_equal(found.y, D["y"])
    assert "R's glm takes as failure. For 'no', use --success" in found.notes[0]
    assert not pb.load(D.assign(s=pd.Categorical(answers)), "s ~ x").notes
