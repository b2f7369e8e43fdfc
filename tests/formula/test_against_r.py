"""R writes a data frame and the design of each formula. From R's file and the same formula, we must get that design."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from frames import patients

import probitbench as pb

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")]

# The R code of each column.
COLUMNS = {
    "scaled": "scale(d$x)",
    "scaled_with_names": "scale(d['x'])",
    "named": "setNames(replace(d$k, 2, NA), d$age)",
    "named_flag": "setNames(replace(d$k > 2, 2, NA), d$age)",
    "flag": "replace(d$k > 2, 3, NA)",
    "text": "replace(d$g, 4, NA)",
    "group_mean": "tapply(d$x, d$g, mean)[d$g]",
    "as_is": "I(d$z)",
    "series": "ts(d$z, start = 1990)",
    "day": "as.Date('2020-01-01') + replace(d$age, 5, NA)",
    "wait": "as.difftime(d$k, units = 'weeks')",
    "gappy": "factor(replace(d$g, 6, NA), c('low', 'high', 'ctl'))",
    "na_level": "addNA(factor(replace(d$g, 1:9, NA)))",
    "long": "bit64::as.integer64(replace(d$age - 40, 7, NA)) * 100000000000",
    "coded": "haven::labelled(replace(d$k + 0, 1, haven::tagged_na('a')), c(low = 1))",
    "declared": "haven::labelled_spss(replace(d$z, 1:3, 99), c(refused = 99), na_values = c(98, 99))",
    "ranged": "haven::labelled_spss(replace(d$age, 2:4, -3:-1), na_range = c(-Inf, -1))",
    "declared_text": "haven::labelled_spss(replace(d$g, 8:9, c('dk', NA)), na_values = 'dk')",
}
TERMS = [
    "x %in% g",
    "g + x %in% g",
    "(x + z) %in% g",
    "x %in% (g + factor(k))",
    "age * x %in% g",
    "age:x %in% g",
    "g / x",
    "I(10 * age %/% 10)",
    "I((10 * age) %/% 7)",
    "I(x / 2 * age %% 7 * 3)",
    "I(-age %% 7)",
    "I(age %% 7 %% 2)",
    "I(x * k %in% c(1, 2))",
    "I(x + k %in% c(1, 2))",
    "I(!k %in% c(1, 2))",
    "I(age %% 10 %in% c(0, 5))",
    "I(k %in% c(1, 2) == FALSE)",
    "I(k %in% (c(1, 2) * 2))",
    "I(k %in% (c(0, 1) + c(1, 2)))",
    "relevel(factor(g), ref = 2)",
    "factor(relevel(factor(g), 'low'))",
]
SCRIPT = """
d <- read.csv("d.csv")
design <- function(terms, data, name) {
    write.csv(model.matrix(as.formula(paste("y ~", terms)), data), paste0(name, ".csv"), row.names = FALSE)
}
add <- function(name, package, value) if (requireNamespace(package, quietly = TRUE)) {
    d[[name]] <<- value
    plain <- if (package == "haven") as.vector(unclass(value)) else if (package == "bit64") as.numeric(value) else value
    if (package == "haven") plain[is.na(value)] <- NA
    design("v", list(y = d$y, v = plain), name)
}
"""
ODD_MEMBERS = """
d$powers <- poly(d$x, 2); d$pair <- cbind(a = d$x, b = d$z); d$inner <- d[c("k", "g")]
d$moment <- as.POSIXlt("2020-01-01"); d$lists <- I(as.list(d$k))
d <- cbind(d, data.frame(twice = d$x, twice = d$z, check.names = FALSE))
saveRDS(d, "d.rds")
design("powers", d, "powers")
"""
D = patients(60)


def package_of(code):
    return code.partition("::")[0] if "::" in code else "base"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("r")
    D.to_csv(folder / "d.csv", index=False)
    designs = [f'design("{terms}", d, {place})' for place, terms in enumerate(TERMS)]
    columns = [f"add('{name}', '{package_of(code)}', {code})" for name, code in COLUMNS.items()]
    (folder / "write.R").write_text("\n".join([SCRIPT, *designs, *columns, ODD_MEMBERS]))
    subprocess.run(["Rscript", "write.R"], cwd=folder, check=True)
    return folder


@pytest.mark.parametrize("name", COLUMNS)
def test_a_column_has_the_values_and_the_gaps_that_it_has_in_r(name, folder):
    if not (folder / f"{name}.csv").exists():
        pytest.skip(f"needs R's {package_of(COLUMNS[name])}")
    np.testing.assert_allclose(pb.load(folder / "d.rds", f"y ~ {name}").X, pd.read_csv(folder / f"{name}.csv"))


@pytest.mark.parametrize("terms", TERMS)
def test_terms_give_the_columns_that_they_give_in_r(terms, folder):
    found = pb.load(D, f"y ~ {terms}").X
    wanted = pd.read_csv(folder / f"{TERMS.index(terms)}.csv").to_numpy()
    in_order = (X[:, np.lexsort(X.round(6))] for X in (found, wanted))
    np.testing.assert_allclose(*in_order)


def test_a_matrix_is_several_columns_and_an_odd_member_troubles_only_its_users(folder):
    found = pb.load(folder / "d.rds", "y ~ powers.1 + powers.2 + pair.b + inner.k + I(day > '2020-02-10')")
    wanted = np.c_[pd.read_csv(folder / "powers.csv"), D["z"], D["k"], D["age"] > 40]
    np.testing.assert_allclose(found.X, np.delete(wanted, 4, axis=0))
    for name, message in [
        ("powers", "holds 2 columns, read as powers.1 to powers.2"),
        ("lists", "holds lists"),
        ("moment", "holds lists or other objects"),
        ("twice", "2 columns answer"),
    ]:
        with pytest.raises(pb.InputError, match=message):
            pb.load(folder / "d.rds", f"y ~ {name}")
