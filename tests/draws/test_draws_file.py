"""Draws come back in the problem's order however they were saved, or the message says why they cannot."""

import gzip
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from probitbench.draws.column_roles import WeightColumn
from probitbench.draws.reading import read_draws
from probitbench.errors import InputError

NAMES = ("Intercept", "log(dose)", "group[T.low]", "weight")
PLAIN = ("Intercept", "x1", "x2", "x3")
DRAWS = np.random.default_rng(0).standard_normal((12, 4))
WEIGHTS = np.arange(12.0) % 5
ORDER = [2, 0, 3, 1]


def text(values, header=None, delimiter=","):
    lines = [delimiter.join(map(repr, row)) for row in np.asarray(values).tolist()]
    return "\n".join(([header] if header else []) + lines) + "\n"


@pytest.fixture
def read(tmp_path):
    def read(content, names=NAMES, weights=None):
        path = tmp_path / "draws"
        with path.open("wb") as handle:
            if callable(content):
                content(handle)
            else:
                handle.write(content.encode() if isinstance(content, str) else content)
        return read_draws(path, names, weights)

    return read


@pytest.mark.parametrize(
    "content",
    [
        text(DRAWS),
        text(DRAWS).replace("\n", "\r\n").encode("utf-16"),
        text(DRAWS).replace("\n", ",\n"),
        text(DRAWS, delimiter=";").replace(".", ","),
        text(DRAWS, "V1\tV2\tV3\tV4", "\t"),
        text(np.c_[np.arange(101, 113), DRAWS]),
        gzip.compress(text(DRAWS).encode()),
        text(DRAWS[:, ORDER], "grouplow,(Intercept),weight,log(dose)"),
        text(DRAWS[:, ORDER], "grouplow,X.Intercept.,weight,log.dose."),
        text(DRAWS[:, ORDER], "b_grouplow,b_Intercept,b_weight,b_logdose"),
        text(DRAWS[:, ORDER], "beta[3],beta[1],beta[4],beta[2]"),
        text(DRAWS[:, ORDER], "theta_2,theta_0,theta_3,theta_1"),
        text(DRAWS[:, ORDER], "beta.2,alpha,beta.3,beta.1"),
        text(DRAWS, "a,b,c,d"),
        text(np.c_[-DRAWS, DRAWS], "raw.1,raw.2,raw.3,raw.4,beta.1,beta.2,beta.3,beta.4"),
        text(np.c_[DRAWS, np.ones((12, 3))], "b[1],b[2],b[3],b[4],.chain,.iteration,.draw"),
        lambda file: np.savetxt(file, DRAWS),
        lambda file: np.savetxt(file, DRAWS, header="seed 1, ten chains"),
        lambda file: np.savetxt(file, DRAWS[:, ORDER], header=",".join(NAMES[j] for j in ORDER)),
        lambda file: np.save(file, DRAWS),
        lambda file: np.save(file, DRAWS.reshape(3, 4, 4)),
        lambda file: np.savez(file, DRAWS),
        lambda file: np.savez(file, draws=DRAWS[:, ORDER], names=[NAMES[j] for j in ORDER]),
        lambda file: pd.DataFrame(DRAWS).to_csv(file),
        lambda file: pd.DataFrame(DRAWS).to_csv(file, index=False),
        lambda file: pd.DataFrame(DRAWS, columns=NAMES).iloc[:, ORDER].to_csv(file),
    ],
    ids=range(26),
)
def test_each_layout_gives_the_same_draws(read, content):
    draws = read(content)
    assert np.array_equal(draws.values, DRAWS)
    assert draws.log_weights is None


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_what_r_writes(tmp_path):
    np.savetxt(tmp_path / "given.txt", DRAWS)
    script = """
        plain <- unname(as.matrix(read.table("given.txt")))
        named <- plain
        colnames(named) <- c("(Intercept)", "log(dose)", "grouplow", "weight")
        tables <- list(plain = plain, named = named[, 4:1], frame = data.frame(named[, 4:1]))
        for (name in names(tables)) for (writer in c("write.csv", "write.csv2", "write.table"))
          for (rows in c(TRUE, FALSE))
            get(writer)(tables[[name]], paste(name, writer, rows, "out", sep = "."), row.names = rows)
        write.table(plain, "bare.out", col.names = FALSE)
    """
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True)
    paths = sorted(tmp_path.glob("*.out"))
    assert len(paths) == 19
    for path in paths:
        np.testing.assert_allclose(read_draws(path, NAMES).values, DRAWS, rtol=1e-14, err_msg=path.name)


def test_cmdstan_loses_its_comments_its_own_columns_and_its_warm_up(read):
    header = "lp__,accept_stat__,beta.1,beta.2,beta.3,beta.4,log_lik.1,log_lik.2"
    table = np.c_[np.ones((12, 2)), DRAWS, np.full((12, 2), np.nan)]
    content = (
        "# model = probit\n#   save_warmup = true\n"
        + text(100 + table[:5], header)
        + "# Adaptation terminated\n# Step size = 0.7\n# 1, 1, 1, 1\n"
        + text(table)
        + "# \n#  Elapsed Time: 0.1 seconds (Warm-up)\n"
    )
    draws = read(content)
    assert np.array_equal(draws.values, DRAWS)
    assert "log_lik.1, log_lik.2" in draws.notes[-1]


@pytest.mark.parametrize("header", ["X1,X2,X3,X4", "x1,x2,x3,x4", "x0,x1,x2,x3"])
def test_numbered_columns_are_not_taken_for_coefficients_of_like_name(read, header):
    assert np.array_equal(read(text(DRAWS, header), PLAIN).values, DRAWS)


def test_names_that_differ_only_in_punctuation_are_kept_apart(read):
    names = ("a.b", "a_b", "ab", "AB")
    assert np.array_equal(read(text(DRAWS[:, ORDER], ",".join(names[j] for j in ORDER)), names).values, DRAWS)


with np.errstate(divide="ignore"):
    LOG_WEIGHTS = np.log(WEIGHTS)


@pytest.mark.parametrize(
    ("content", "column"),
    [
        (text(np.c_[WEIGHTS, DRAWS], ".weight," + ",".join(NAMES)), None),
        (text(np.c_[DRAWS, LOG_WEIGHTS], "V1,V2,V3,V4,.log_weight"), None),
        (text(np.c_[DRAWS, WEIGHTS], "V1,V2,V3,V4,weight"), None),
        (text(np.c_[DRAWS, WEIGHTS]), WeightColumn("5")),
        (text(np.c_[LOG_WEIGHTS, DRAWS], "ratio,a,b,c,d"), WeightColumn("ratio", log=True)),
        (lambda file: np.savez(file, draws=DRAWS, weight=WEIGHTS), None),
        (lambda file: np.savez(file, draws=DRAWS, log_weights=LOG_WEIGHTS), None),
    ],
    ids=range(7),
)
def test_weights(read, content, column):
    draws = read(content, weights=column)
    assert np.array_equal(draws.values, DRAWS)
    assert np.array_equal(draws.log_weights, LOG_WEIGHTS)


def spoilt(value):
    rows = [list(map(repr, row)) for row in DRAWS.tolist()]
    rows[6][1] = value
    return "# a comment\n" + "\n".join(map(",".join, rows))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no draws"),
        ("a,b,c,d\n", "no draws"),
        (text(DRAWS[:, 1:]), "3 columns.*4 coefficients.*intercept missing"),
        (text(np.c_[np.arange(12), DRAWS[:, 1:]]), "3 columns.*4 coefficients.*numbers the rows"),
        ("1\n2\n3\n", "have 1 column "),
        (text(np.c_[DRAWS, WEIGHTS]), "5 columns.*ambiguous"),
        (text(np.c_[DRAWS, WEIGHTS], "V1,V2,V3,V4,V5"), "5 columns.*ambiguous"),
        (text(DRAWS.T), "transposed"),
        (text(DRAWS, "Intercept,x2,x1,z"), "No column is named x3.*are z"),
        (text(np.c_[DRAWS, DRAWS[:, 0]], "Intercept,x1,x2,x3,x1"), "2 columns match the coefficient 'x1'"),
        (text(np.c_[DRAWS, DRAWS], "a1,a2,a3,a4,b1,b2,b3,b4"), "any of the vectors a, b"),
        (text(np.c_[DRAWS, WEIGHTS, WEIGHTS], "a,b,c,d,weight,log_weight"), "weights could be any"),
        (text(np.c_[DRAWS, -1 - WEIGHTS], "a,b,c,d,weight"), "negative.*log weights"),
        (text(np.c_[DRAWS, 0 * WEIGHTS], "a,b,c,d,weight"), "Every weight is 0"),
        (spoilt("NA"), r"Line 8, column 2 \(x1\) is NaN"),
        (spoilt(""), r"Line 8, column 2 \(x1\) is NaN or empty"),
        (spoilt("-Inf"), "Line 8.*'-inf', not a finite"),
        (spoilt("oops"), "Line 8.*'oops'"),
        (text(DRAWS) + "0.1,0.2", "Line 13 has 2 fields"),
        ("My draws\n" + text(DRAWS), "first line has 1 field"),
        ("My draws,,,\n" + text(DRAWS, "a,b,c,d"), "Line 2 holds words"),
        (text(np.r_[DRAWS, DRAWS], "a,b,c,d") + text(DRAWS, "b,a,c,d"), "Line 26, column 1.*'b'"),
        ("#NUM!,1.5,2.5,3.5\n" + text(DRAWS), "Line 1.*#NUM!"),
        (gzip.compress(text(DRAWS).encode())[:-20], "damaged"),
        (bytes(range(256)), "neither text nor"),
        (lambda file: np.save(file, DRAWS[:, 0]), r"shape \(12,\)"),
        (lambda file: np.save(file, DRAWS * 1j), "complex"),
        (lambda file: np.save(file, DRAWS.astype(object)), "not a readable NumPy file.*Object arrays"),
        (lambda file: np.savez(file, a=DRAWS, b=DRAWS[:7]), "holds the arrays"),
        (lambda file: pd.DataFrame(DRAWS).to_excel(file, engine="openpyxl"), "spreadsheet"),
    ],
    ids=range(30),
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, PLAIN)


@pytest.mark.parametrize("content", [text(DRAWS[:, :1]), text(DRAWS[:, :1], "x"), text(DRAWS[:1, :1])])
def test_one_coefficient(read, content):
    values = read(content, ("Intercept",)).values
    assert np.array_equal(values, DRAWS[: len(values), :1])
    assert len(values) in (1, 12)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.permutations(range(12)), st.sampled_from(["beta.{}", "beta[{}]", "V{}"]), st.integers(0, 1))
def test_numbered_columns_in_any_order(order, pattern, start):
    frame = pd.DataFrame(DRAWS.T, columns=[pattern.format(start + j) for j in range(12)])
    names = [f"effect of {letter}" for letter in "abcdefghijkl"]
    assert np.array_equal(read_draws(frame.iloc[:, order], names).values, DRAWS.T)
