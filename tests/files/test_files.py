"""A file as people save it gives the same data as a clean one, or a message that says what to do."""

import numpy as np
import pandas as pd
import pyarrow.compute
import pytest

import probitbench as pb
from probitbench import limits
from probitbench.files.columns import _WITH_UNIT

FRAME = pd.DataFrame(
    {
        "y": [0, 1, 1, 0, 1, 0],
        "dose": [1.5, -2.25, 1300.5, 4, 0.125, 6],
        "town": ["Köln", "Århus", "Köln", "Metz", "Metz", "Århus"],
    }
)
FORMULA = "y ~ dose + town"
CLEAN = FRAME.to_csv(index=False)
X = np.c_[np.ones(6), FRAME["dose"], FRAME["town"] == "Metz", FRAME["town"] == "Århus"]
SEMICOLONS = FRAME.to_csv(index=False, sep=";", decimal=",")
HEADER, *LINES = CLEAN.splitlines()


@pytest.fixture
def load(tmp_path):
    def read(content, formula=FORMULA, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return pb.load(path, formula, **options)

    return read


def assert_clean(found):
    np.testing.assert_array_equal(found.X, X)
    np.testing.assert_array_equal(found.y, FRAME["y"])
    assert found.dropped == 0


SAVED = {
    "clean": CLEAN,
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": FRAME.to_csv(index=False, sep="\t"),
    "pipes": FRAME.to_csv(index=False, sep="|"),
    "aligned": FRAME.to_string(index=False),
    "spaces with decimal commas": FRAME.to_csv(index=False, sep=" ", decimal=","),
    "semicolons": SEMICOLONS,
    "thousands": SEMICOLONS.replace("1300,5", "1.300,5"),
    "spaced thousands": SEMICOLONS.replace("1300,5", "1\u00a0300,5"),
    "quoted thousands": CLEAN.replace("1300.5", '"1,300.5"'),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "excel's sep line": "sep=;\n" + SEMICOLONS,
    "title": "Trial of dose, 2020\n\n" + CLEAN,
    "padded title": "Results;;\n;;\n" + SEMICOLONS,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "stray spaces": CLEAN.replace(",", " ,  ").replace("\n", " \n"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "letter case": CLEAN.replace("y,dose", "Y,DOSE").replace("6.0,Århus", "6.0,ÅRHUS"),
    "true minus": CLEAN.replace("-", "\u2212"),
    "write.csv": FRAME.to_csv(quoting=2),
    "write.table": FRAME.to_csv(sep=" ", quoting=2, index_label=False),
}


@pytest.mark.parametrize("name", SAVED)
def test_text_files(load, name):
    assert_clean(load(SAVED[name]))
    assert_clean(load(SAVED[name], "y ~ ."))


@pytest.mark.parametrize("kind", ["xlsx", "dta", "parquet"])
def test_binary_files(tmp_path, kind):
    path = tmp_path / f"data.{kind}"
    if kind == "xlsx":
        with pd.ExcelWriter(path) as book:
            pd.DataFrame([["About this workbook"]]).to_excel(book, sheet_name="notes", header=False, index=False)
            FRAME.to_excel(book, sheet_name="data", startrow=2, startcol=1, index=False)
            book.sheets["data"]["A1"] = "Trial"
            book.sheets["data"]["C4"] = " 1,5"
    elif kind == "dta":
        FRAME.to_stata(path, write_index=False, version=118, value_labels={"y": {0: "well", 1: "ill"}})
    else:
        FRAME.astype({"y": bool}).to_parquet(path)
    assert_clean(pb.load(path, FORMULA))
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(pb.InputError, match="not a readable"):
        pb.load(path, FORMULA)


def test_two_fitting_sheets_need_a_choice(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "two.xlsx") as book:
        FRAME[:3].to_excel(book, sheet_name="pilot")
        FRAME.to_excel(book, sheet_name="main")
    with pytest.raises(pb.InputError, match=r"pilot, main.*--sheet"):
        pb.load(path, FORMULA)
    assert_clean(pb.load(path, FORMULA, sheet="main"))


@pytest.mark.parametrize("written", ["daily dose", "daily.dose", "Daily_Dose"])
@pytest.mark.parametrize(
    "term", ["daily dose", "`daily dose`", "daily.dose", "daily_dose", "I(daily.dose)", 'Q("daily dose")']
)
def test_names_with_spaces_and_dots(load, written, term):
    assert_clean(load(CLEAN.replace("dose", written), f"y ~ {term} + town"))


def test_an_assumed_code_page_is_stated_and_can_be_set(load):
    content = CLEAN.translate(str.maketrans("öÅ", "oZ")).replace("dose", "доза").encode("cp1251")
    with pytest.raises(pb.InputError, match=r"no column 'доза'.*--encoding"):
        load(content, "y ~ доза")
    np.testing.assert_array_equal(load(content, "y ~ доза", encoding="cp1251").X, X[:, :2])


@pytest.mark.parametrize(
    ("content", "values"),
    [("y;x\n0;1.234\n1;12.500\n", {".": 1.234, ",": 1234}), ('y,x\n0,"1,234"\n1,5\n', {".": 1234, ",": 1.234})],
)
def test_an_ambiguous_number_needs_the_decimal_option(load, content, values):
    with pytest.raises(pb.InputError, match=r"row 2: in '1.234'.*--decimal"):
        load(content, "y ~ x")
    assert {mark: load(content, "y ~ x", decimal=mark).X[0, 1] for mark in values} == values


def test_another_column_can_settle_the_decimal_mark(load):
    assert load("y;x;z\n0;1.234;0,5\n1;12.500;2\n", "y ~ x").X[0, 1] == 1234


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no data"),
        (HEADER, "no data"),
        (CLEAN.replace("4.0", "four"), r"Column 'dose', row 5: 'four' is not a number"),
        (CLEAN.replace("4.0", "<0.1"), "row 5: '<0.1'"),
        (CLEAN.replace("4.0", "inf"), "row 5: 'inf'"),
        (CLEAN.replace("4.0", "1e999"), "dose is inf in row 5"),
        (CLEAN.replace("4.0", '"4,0"'), "row 5: '4,0'"),
        ("y,dose,town\n0,5%,a\n1,7%,b\n", "row 2: '5%' is not a number"),
        (CLEAN.replace("4.0", "4,0"), "Row 5 has 4 fields"),
        (CLEAN.replace("4.0", '"4.0'), "Row 5 has a quotation mark"),
        (CLEAN.replace(",", " ").replace("4.0", ""), "Row 5 has 2 fields"),
        (CLEAN.replace("dose", "doses"), "no column 'dose'. Did you mean 'doses'"),
        (CLEAN.replace("town", "dose"), "2 columns answer to 'dose'"),
        ("y,dose,town\n" + "".join(f"{i % 2},1,id{i}\n" for i in range(200)), r"200 different labels.*C\(town\)"),
        (CLEAN.encode().replace(b"4.0,Metz", b"4.0,M\xe9tz"), "Line 5 is not valid UTF-8"),
        (b"\xd0\xcf\x11\xe0rest", "Save it as xlsx"),
        (b"\x80\x04\x95pickled", "could run code"),
        (bytes(range(128)) * 4, "not a text file"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_refusals_name_the_place(load, content, message):
    with pytest.raises(pb.InputError, match=message):
        load(content)


def test_missing_values_are_counted_and_listed(load):
    found = load(CLEAN.replace("4.0", "NA").replace("1,0.125,Metz", ",0.125,Metz"))
    assert found.dropped == 2 and found.names == ("Intercept", "dose", "town[T.Århus]")
    assert "2 of 6 rows were dropped for missing values (y: 1, dose: 1): rows 5, 6." in found.notes
    assert load(CLEAN.replace("4.0", ""), "y ~ town").dropped == 0


def test_a_file_cannot_run_code(load, tmp_path):
    code = f"open('{tmp_path}/ran','w')"
    found = load(f'y,"{code}",b\n0,1,"{{{code}}}"\n1,2,x\n', "y ~ .")
    assert found.X.shape == (2, 3) and not (tmp_path / "ran").exists()


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as handle:
        handle.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(pb.InputError, match="the limit is"):
        pb.load(path, FORMULA)


REMARKS = {
    "two lines": "rang twice\nat 10, 11, and 12",
    "a line like a row": "copied:\n1,2.5,Metz,none",
    "very long": ", word" * 30_000,
    "quotation marks": 'said "no", twice',
    "a final backslash": "C:\\trial\\",
    "escaped JSON": '{"note": "said \\"no\\", twice"}',
}


@pytest.mark.parametrize("kind", REMARKS)
@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
def test_a_quoted_cell_may_hold_anything(load, kind, delimiter):
    frame = FRAME.assign(remark=["none", REMARKS[kind], *["none"] * 4])
    content = frame.to_csv(index=False, sep=delimiter, quoting=2)
    assert_clean(load(content))
    found = load(content, "y ~ 0 + C(remark)", keep_labels=True)
    assert f"C(remark)[{REMARKS[kind]}]" in found.names


@pytest.mark.parametrize("remark", ['said "no", twice', '5" tall', 'is 5"', '"', 'a", b', 'C:\\dir "x"'])
@pytest.mark.parametrize("delimiter", [",", "\t", " "])
def test_the_escaped_quotation_marks_of_write_table(load, remark, delimiter):
    frame = FRAME.assign(remark=["none", "REMARK", *["none"] * 4])[["y", "remark", "dose", "town"]]
    content = frame.to_csv(index=False, sep=delimiter, quoting=2).replace("REMARK", remark.replace('"', '\\"'))
    assert_clean(load(content))
    assert f"C(remark)[{remark}]" in load(content, "y ~ 0 + C(remark)").names


@pytest.mark.parametrize("delimiter", [",", " "])
@pytest.mark.parametrize("ending", ["", "\n"])
def test_a_quotation_mark_in_an_unused_column_cannot_swallow_the_later_rows(load, delimiter, ending):
    content = CLEAN.replace("4.0,Metz", '4.0,"Metz').replace(",", delimiter).rstrip() + ending
    with pytest.raises(pb.InputError, match="Row 5 has a quotation mark that is never closed"):
        load(content, "y ~ dose")


def test_rows_between_two_stray_quotation_marks_are_not_lost_in_silence(load):
    found = load(CLEAN.replace("4.0,Metz", '4.0,"').replace("0.125,Metz", '0.125,"'), "y ~ dose")
    assert len(found.y) == 5
    assert "runs over several lines in row(s) 5" in " ".join(found.notes)


@pytest.mark.parametrize(("delimiter", "other"), [(",", ";"), (",", "|"), (",", "\t"), (";", ","), ("|", ";")])
def test_another_delimiter_once_in_every_line_is_part_of_a_cell(load, delimiter, other):
    frame = FRAME.assign(**{f"drug{other}route": f"aspirin{other}oral"})
    assert_clean(load(frame.to_csv(index=False, sep=delimiter)))
    words = frame.assign(y=frame["y"].map({0: "no", 1: "yes"})).drop(columns="dose")
    np.testing.assert_array_equal(load(words.to_csv(index=False, sep=delimiter), "y ~ town").X, X[:, [0, 2, 3]])


@pytest.mark.parametrize("labels", [["1.2.10", "1.3.11"], ["$5 a day", "$7 a day"], ["5% saline", "9% saline"]])
def test_labels_that_only_begin_like_a_number_with_a_unit_stay_labels(load, labels):
    assert load(FRAME.assign(v=labels * 3).to_csv(), "y ~ v").names[1] == f"v[T.{labels[1]}]"


@pytest.mark.parametrize("text", ["1.2.10", "$5 a day", "up to 5%"])
def test_the_pattern_for_units_can_be_anchored_as_older_versions_of_pandas_do(text):
    assert not pyarrow.compute.match_substring_regex(text, f"^{_WITH_UNIT}$").as_py()
