"""A file's own types are believed, and a guess about text can be undone by the option that its note names."""

import bz2
import gzip
import json
import lzma
import shutil
import subprocess
import zipfile

import numpy as np
import pandas as pd
import pyarrow
import pyreadstat
import pytest
import rdata
from frames import patients

import probitbench as pb
from probitbench import limits
from probitbench.cli import main

D = patients(120)


@pytest.fixture
def command(capsys):
    def fit(path, formula, *flags):
        status = main(["fit", str(path), "--formula", formula, "--method", "mle", "--json", *flags])
        shown = capsys.readouterr()
        assert status == 0, shown.err
        return json.loads(shown.out)

    return fit


def zipped(path, **members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def csv_bytes(frame):
    return frame.to_csv(index=False).encode()


def for_r(frame):
    """rdata writes only the older kind of text column."""
    text = {name: pd.StringDtype("python") for name in frame.columns if frame[name].dtype.kind == "O"}
    return frame.astype(text).set_axis(pd.Index(frame.columns, dtype=object), axis=1)


TYPED = {
    "parquet": lambda frame, path: frame.to_parquet(path),
    "feather": lambda frame, path: frame.to_feather(path),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, engine="openpyxl"),
    "stata 114": lambda frame, path: frame.to_stata(path, write_index=False, version=114),
    "stata 118": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "sav": pyreadstat.write_sav,
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "por": pyreadstat.write_por,
    "xpt": pyreadstat.write_xport,
    "rds": lambda frame, path: rdata.write_rds(path, for_r(frame)),
    "rda": lambda frame, path: rdata.write_rda(path, {"other": for_r(frame[["x"]]), "trial": for_r(frame)}),
}
if hasattr(pyreadstat, "write_sas7bdat"):
    TYPED["sas7bdat"] = pyreadstat.write_sas7bdat
COMPRESSED = {
    "gz": lambda frame, path: path.write_bytes(gzip.compress(csv_bytes(frame))),
    "bz2": lambda frame, path: path.write_bytes(bz2.compress(csv_bytes(frame))),
    "xz": lambda frame, path: path.write_bytes(lzma.compress(csv_bytes(frame))),
    "zst": lambda frame, path: path.write_bytes(pyarrow.compress(csv_bytes(frame), "zstd", asbytes=True)),
    "zip": lambda frame, path: zipped(path, trial=csv_bytes(frame)),
}


@pytest.mark.parametrize("kind", [*TYPED, *COMPRESSED])
def test_each_format_is_known_by_its_content(kind, tmp_path, command):
    path = tmp_path / "no ending"
    (TYPED | COMPRESSED)[kind](D, path)
    found = pd.DataFrame(command(path, "y ~ x + g")["coefficients"]).loc["mean"]
    np.testing.assert_allclose(found, pb.fit_formula("y ~ x + g", D, "mle").mean, rtol=1e-6)
    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(pb.InputError, match="not a readable"):
        pb.load(path, "y ~ x + g")


@pytest.mark.parametrize("kind", TYPED)
def test_stored_text_stays_text(kind, tmp_path):
    labels = {"region": ["EU", "NA", "SA"], "gene": ["AA", "Aa", "aa"], "code": ["1.1", "1.10", "2"]}
    frame = pd.DataFrame({"y": [0.0, 1, 1], "x": 0.0, **labels})
    TYPED[kind](frame, path := tmp_path / "typed")
    for name, levels in labels.items():
        assert pb.load(path, f"y ~ 0 + {name}").names == tuple(f"{name}[{level}]" for level in levels)
    assert "as.numeric(code)" in " ".join(pb.load(path, "y ~ code").notes).lower()
    np.testing.assert_array_equal(pb.load(path, "y ~ as.numeric(code)").X[:, 1], [1.1, 1.1, 2])


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_value_labels(write, tmp_path, command):
    frame = D.assign(treated=D["k"] % 2, age=D["age"].clip(upper=75), spare=D["k"])
    labels = {
        "treated": {0: "placebo", 1: "drug"},
        "age": {75: "75 or older"},
        "k": {1: "never", 4: "always"},
        "y": {0: "well"},
        "spare": {1: "same", 2: "same", 3: "c", 4: "d"},
    }
    write(frame, path := tmp_path / "labelled", variable_value_labels=labels)
    report = command(path, "y ~ I(treated == 1) + age + x")
    plain = pb.fit_formula("y ~ treated + age + x", frame, "mle")
    np.testing.assert_allclose([row["mean"] for row in report["coefficients"].values()], plain.mean)

    found = pb.load(path, "y ~ treated + I(treated == 'drug') + k + I(2 * treated)")
    assert found.names[1] == "treated[T.drug]"
    np.testing.assert_array_equal(found.X[:, 1:], frame[["treated", "treated", "k", "treated"]] * [1, 1, 1, 2])
    np.testing.assert_array_equal(pb.load(path, "y ~ x", success="well").y, 1 - frame["y"])
    np.testing.assert_array_equal(pb.load(path, "treated ~ x", success="0").y, 1 - frame["treated"])
    assert pb.load(path, "y ~ C(k)").names[1:] == ("C(k)[T.2]", "C(k)[T.3]", "C(k)[T.always]")
    assert pb.load(path, "y ~ spare").names[1:] == ("spare[T.same (2)]", "spare[T.c]", "spare[T.d]")

    result = pb.fit_formula("y ~ treated", path, "mle")
    shares = frame.groupby("treated")["y"].mean()
    for new in (["placebo", "drug"], [0, 1]):
        np.testing.assert_allclose(result.predict({"treated": new}), shares)
    write(pd.DataFrame({"treated": [1, 0]}), path, variable_value_labels={"treated": {1: "placebo", 0: "drug"}})
    np.testing.assert_allclose(result.predict(path), shares)


def test_stored_categories_keep_their_order_even_if_they_are_numbers():
    frame = D.assign(k=pd.Categorical(D["k"], [4, 3, 2, 1, 0]))
    assert pb.load(frame, "y ~ k").names[1:] == ("k[T.3]", "k[T.2]", "k[T.1]")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_files_that_r_wrote(tmp_path):
    script = """
        d <- data.frame(y = c(TRUE, FALSE, TRUE, NA), g = factor(c("b", "a", "b", "a"), c("b", "a")), k = c(1:3, NA),
                        day = Sys.Date())
        saveRDS(d, "1"); saveRDS(d, "2", ascii = TRUE, compress = FALSE); save(d, file = "3", compress = "xz")
        saveRDS(1:3, "vector")
    """
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True)
    for name in "123":
        found = pb.load(tmp_path / name, "y ~ g + k")
        assert found.names == ("Intercept", "g[T.a]", "k")
        np.testing.assert_array_equal(np.c_[found.y, found.X[:, 1:]], [[1, 0, 1], [0, 1, 2], [1, 0, 3]])
    with pytest.raises(pb.InputError, match="holds no data frame"):
        pb.load(tmp_path / "vector", "y ~ g")


@pytest.mark.parametrize(
    ("term", "labels", "guessed_columns"),
    [("v", ["EU", "NA", "SA"], 2), ("v", ["AA", "Aa", "aa"], 1), ("C(v)", ["1.1", "1.10", "2"], 2)],
)
def test_the_note_on_lost_labels_names_the_option_that_keeps_them(term, labels, guessed_columns, tmp_path, command):
    D.assign(v=np.resize(labels, len(D))).to_csv(path := tmp_path / "labels.csv", index=False)
    guessed = command(path, f"y ~ {term}")
    assert guessed["p"] == guessed_columns
    assert "--keep-labels" in " ".join(guessed["notes"])
    kept = command(path, f"y ~ {term}", "--keep-labels")
    assert list(kept["coefficients"])[1:] == [f"{term}[T.{label}]" for label in labels[1:]]
    assert kept["n"] == len(D)
    assert not kept["notes"]


def test_marks_of_missing_values_can_be_named(tmp_path, command):
    frame = D.assign(x=D["x"].mask(D.index < 5, -99), g=D["g"].mask(D.index == 7, "refused"))
    frame.to_csv(path := tmp_path / "coded.csv", index=False)
    assert command(path, "y ~ x + g", "--missing", "-99", "--missing", "Refused")["dropped_rows"] == 6
    assert pb.load(frame, "y ~ x + g", missing=[-99, "refused"]).dropped == 6


def test_other_guesses_name_their_options(tmp_path):
    (path := tmp_path / "guessed.csv").write_text("A title\nrownames;y;x;z\n1;0;1.234;0,5\n2;1;12.500;2\n")
    notes = " ".join(pb.load(path, "y ~ .").notes)
    assert all(part in notes for part in ("--skip-rows", "read as 1234. If that is wrong, set --decimal", "+ rownames"))


def test_a_misspelt_label_is_named_with_its_row(tmp_path, capsys):
    region = np.where(D["k"] > 2, "South", "North")
    region[15] = "Sotuh"
    D.assign(region=region).to_csv(path := tmp_path / "slip.csv", index=False)
    assert main(["fit", str(path), "--formula", "y ~ x + region", "--method", "mle"]) == 2
    assert "'Sotuh' only in row 17. If that means 'South'" in capsys.readouterr().err
    with pytest.raises(pb.SeparationError, match=r"Where g is 'rare' there are only successes: rows 3, 4\."):
        pb.fit_formula("y ~ g", pd.DataFrame({"y": [0, 1, 0, 1, 1], "g": ["a"] * 3 + ["rare"] * 2}), "mle")


def test_what_cannot_be_read_is_refused_by_its_name(tmp_path, monkeypatch):
    path = tmp_path / "data"
    refusals = {
        "JSON": lambda: D.to_json(path, orient="records"),
        "pickle": lambda: D.to_pickle(path),
        "tar archive": lambda: D.to_csv(path, compression="tar"),
        "holds 2 files: a, b": lambda: zipped(path, a="", b=""),
        "OpenDocument": lambda: zipped(path, mimetype="", content=""),
    }
    for message, write in refusals.items():
        write()
        with pytest.raises(pb.InputError, match=message):
            pb.load(path, "y ~ x")
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    path.write_bytes(gzip.compress(b"y,x\n" + b"0,1\n" * 1000))
    with pytest.raises(pb.InputError, match="the limit is 1,000"):
        pb.load(path, "y ~ x")


@pytest.mark.filterwarnings("error")
def test_a_wide_file_loads_in_silence(tmp_path):
    values = np.random.default_rng(0).standard_normal((20, 300)).round(3)
    pd.DataFrame(values).add_prefix("x").assign(y=np.arange(20) % 2).to_csv(path := tmp_path / "wide.csv", index=False)
    found = pb.load(path, "y ~ .")
    np.testing.assert_array_equal(found.X[:, 1:], values)
    assert not found.notes
