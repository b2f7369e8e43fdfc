"""Cells that are not what they seem: single precision, dates, a spreadsheet's errors, and a file without a header."""

import datetime

import numpy as np
import pandas as pd
import pyarrow
import pyreadstat
import pytest
from frames import patients

import probitbench as pb
from probitbench.files.containers import Format, format_of
from probitbench.files.dates import days_of

D = patients(80)
k = D["k"].to_numpy()
DAYS = 18262 + 30 * k  # 2020-01-01 is day 18262
DATED = D.assign(day=pd.Timestamp("2020-01-01") + pd.to_timedelta(30 * k, "D"))


def saved(write):
    def source(frame, folder):
        write(frame, folder / "data")
        return folder / "data"

    return source


def as_dates(frame):
    return frame.assign(day=frame["day"].dt.date)


CSV = saved(lambda frame, path: frame.to_csv(path, index=False))
XLSX = saved(lambda frame, path: frame.to_excel(path, index=False, engine="openpyxl"))
SINGLE = {
    "frame": lambda frame, _: frame,
    "nullable": lambda frame, _: frame.astype({"dose": "Float32"}),
    "arrow-backed": lambda frame, _: frame.astype({"dose": "float32[pyarrow]"}),
    "half": lambda frame, _: frame.astype({"dose": "float16"}),
    "arrays": lambda frame, _: {name: column.to_numpy() for name, column in frame.items()},
    "arrow": lambda frame, _: pyarrow.Table.from_pandas(frame),
    "parquet": saved(pd.DataFrame.to_parquet),
    "feather": saved(pd.DataFrame.to_feather),
    "stata": saved(lambda frame, path: frame.to_stata(path, write_index=False)),
}


@pytest.mark.parametrize("kind", SINGLE)
def test_single_precision_is_the_decimal_that_it_shows(kind, tmp_path):
    source = SINGLE[kind](D.assign(dose=(k / 10).astype("float32")), tmp_path)
    terms = "I(dose > 0.2) + I(dose == 0.3) + I(dose %in% c(0.1, 0.4)) + cut(dose, c(0, 0.1, 1))"
    np.testing.assert_array_equal(pb.load(source, f"y ~ {terms}").X[:, 1:], np.c_[k > 2, k == 3, k % 3 == 1, k > 1])
    assert pb.load(source, "y ~ C(dose)").names[1] == "C(dose)[T.0.2]"
    assert pb.load(source, "y ~ dose", missing=[0.3]).dropped == np.sum(k == 3)
    result = pb.fit_formula("y ~ I(dose > 0.2)", D.assign(dose=k / 10), "mle")
    np.testing.assert_allclose(result.predict(source), D.groupby(k > 2)["y"].transform("mean"))


def test_single_precision_in_categories_and_whole_numbers():
    frame = D.assign(dose=pd.Categorical((k / 10).astype("float32")), big=np.float32(2**30 + 128 * k))
    found = pb.load(frame, "y ~ big + I(dose == 0.3)")
    np.testing.assert_array_equal(found.X[:, 1:], np.c_[2**30 + 128 * k, k == 3])


@pytest.mark.parametrize("dose", [(k / 10).astype("float32").astype(float), k * 0.1])
@pytest.mark.parametrize("term", ["I({} > 0.3)", "cut({}, c(0, 0.3, 1))"])
def test_a_double_that_just_misses_a_cut_point_gets_advice_that_works(dose, term):
    (note,) = pb.load(D.assign(dose=dose), f"y ~ {term.format('dose')}").notes
    assert "not quite 0.3. If it should be, write round(dose, 6)" in note
    advised = pb.load(D.assign(dose=dose), f"y ~ {term.format('round(dose, 6)')}")
    np.testing.assert_array_equal(advised.X[:, 1], k > 3)
    assert not advised.notes


DATES = {
    "frame": lambda frame, _: frame,
    "objects": lambda frame, _: as_dates(frame),
    "time zone": lambda frame, _: frame.assign(day=frame["day"].dt.tz_localize("Asia/Tokyo")),
    "csv": CSV,
    "slashes": saved(lambda frame, path: frame.to_csv(path, date_format="%Y/%m/%d %H:%M")),
    "xlsx": XLSX,
    "parquet": saved(lambda frame, path: as_dates(frame).to_parquet(path)),
    "stata": saved(lambda frame, path: frame.to_stata(path, convert_dates={"day": "td"})),
    "spss": saved(lambda frame, path: pyreadstat.write_sav(as_dates(frame), path)),
    "sas": saved(lambda frame, path: pyreadstat.write_xport(as_dates(frame), path)),
}


@pytest.mark.parametrize("kind", DATES)
def test_a_date_is_a_trend_in_days(kind, tmp_path):
    source = DATES[kind](DATED, tmp_path)
    found = pb.load(source, "y ~ day + I(day > '2020-03-01') + I(day %in% c('2020-01-31')) + I(day - min(day))")
    np.testing.assert_array_equal(found.X[:, 1:], np.c_[DAYS, k > 2, k == 1, 30 * (k - 1)])
    assert "days since 1970-01-01. For a dummy for each date, write C(day)" in " ".join(found.notes)
    np.testing.assert_array_equal(pb.load(source, "y ~ C(day)").X[:, 1:], k[:, None] == [2, 3, 4])


def test_new_rows_may_spell_a_date_in_another_way(tmp_path):
    result = pb.fit_formula("y ~ day", XLSX(DATED, tmp_path), "mle")
    wanted = pb.fit_formula("y ~ day", D.assign(day=DAYS), "mle").predict({"day": [18322.5, np.nan]})
    for noon in ("2020-03-01T12:00", datetime.datetime(2020, 3, 1, 12), np.datetime64("2020-03-01T12:00"), 18322.5):
        np.testing.assert_allclose(result.predict({"day": [noon, None]}), wanted)
    with pytest.raises(pb.InputError, match="'01/03/2020' in row 0 is not a date of the form"):
        result.predict({"day": ["01/03/2020"]})


@pytest.mark.parametrize(
    "spelling", ["%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d.%m.%y", "%d-%b-%y", "%d%b%Y", "%B %d, %Y"]
)
def test_a_date_that_does_not_start_with_its_year_is_refused(spelling, tmp_path):
    path = CSV(DATED.assign(day=DATED["day"].dt.strftime(spelling)), tmp_path)
    with pytest.raises(pb.InputError, match=r"holds dates.*row 2 .*2024-01-31.*C\(day\)"):
        pb.load(path, "y ~ day")
    assert len(pb.load(path, "y ~ C(day)").names) == len(pb.load(path, "y ~ day", keep_labels=True).names) == 4


@pytest.mark.parametrize("source", [CSV, XLSX])
def test_a_word_among_dates_is_named_or_missing(source, tmp_path):
    frame = as_dates(DATED)
    frame.loc[[3, 5], "day"] = ["unknown", None]
    with pytest.raises(pb.InputError, match="'unknown' in row 5 is not a date"):
        pb.load(source(frame, tmp_path), "y ~ day")
    found = pb.load(source(frame, tmp_path), "y ~ day", missing=["unknown"])
    np.testing.assert_array_equal(found.X[:, 1], np.delete(DAYS, [3, 5]))


@pytest.mark.parametrize(
    "term", ["cut(day, c('2020-01-01', '2020-03-01'))", "I(day - '2020-01-01')", "C(day.dt.month)"]
)
def test_a_term_that_needs_more_than_the_number_of_a_date_says_so(term):
    with pytest.raises(pb.InputError, match=r"days since 1970\. Compare it"):
        pb.load(DATED, f"y ~ {term}")


def test_dates_stored_as_text_get_advice_that_works():
    frame = DATED.astype({"day": str})
    assert "write as.numeric(day)" in pb.load(frame, "y ~ day").notes[0]
    np.testing.assert_array_equal(pb.load(frame, "y ~ as.numeric(day)").X[:, 1], DAYS)


@pytest.mark.parametrize("labels", [["1.2.10", "1.3.11"], ["2010-11", "2011-12"], ["1:20", "1:40"], ["may", "june"]])
def test_labels_that_resemble_dates_stay_labels(labels, tmp_path):
    assert pb.load(CSV(D.assign(v=np.resize(labels, len(D))), tmp_path), "y ~ v").names[1].startswith("v[T.")


@pytest.mark.parametrize(
    "values", [pd.to_timedelta(k, "D"), [datetime.time(hour) for hour in k], DATED["day"].dt.to_period("M")]
)
def test_a_time_without_a_unit_is_refused(values):
    with pytest.raises(pb.InputError, match=r"times, durations or periods.*C\(t\)"):
        pb.load(D.assign(t=values), "y ~ t")
    assert len(pb.load(D.assign(t=values), "y ~ C(t)").names) == len(set(values))


@pytest.mark.parametrize("source", [CSV, XLSX])
@pytest.mark.parametrize("column", ["g", "x", "y"])
def test_the_errors_of_a_spreadsheet_are_missing(source, column, tmp_path):
    errors = ["#VALUE!", "#DIV/0!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#N/A", "#SPILL!"]
    frame = D.astype({column: object})
    frame.loc[: len(errors) - 1, column] = errors
    found = pb.load(source(frame, tmp_path), "y ~ x + g")
    np.testing.assert_allclose(found.X, pb.load(D[len(errors) :], "y ~ x + g").X)
    assert found.dropped == len(errors)


@pytest.mark.parametrize("other", ["São Tomé ", " São  Tomé", "São\xa0Tomé", "Sa\u0303o Tome\u0301"])
def test_labels_of_a_workbook_that_look_the_same_are_one_level(other, tmp_path):
    frame = D.assign(site=np.select([k == 1, k == 2], ["Accra", other], "São Tomé"))
    result = pb.fit_formula("y ~ site", path := XLSX(frame, tmp_path), "mle")
    assert list(result.names) == ["Intercept", "site[T.São Tomé]"]
    np.testing.assert_allclose(result.predict(path), D.groupby(k > 1)["y"].transform("mean"))
    assert len(pb.load(path, "y ~ site", keep_labels=True).names) == 3


@pytest.mark.parametrize(
    ("source", "other"),
    [(XLSX, "Wild"), (SINGLE["frame"], "wild "), (SINGLE["stata"], "WILD"), (CSV, "wild."), (CSV, "\uff57ild")],
)
def test_lookalike_labels_that_stay_apart_get_a_note_however_common(source, other, tmp_path):
    data = source(D.assign(strain=np.select([k == 1, k == 2], ["bred", other], "wild")), tmp_path)
    (note,) = pb.load(data, "y ~ strain").notes
    assert repr(other) in note
    assert "are two levels" in note
    assert not pb.load(data, "y ~ strain", keep_labels=True).notes


@pytest.mark.parametrize("other", ["wi ld", "wi\nld", "<b>wild</b>", "\x1b[31mwild\x1b[0m"])
def test_a_label_that_differs_only_by_a_space_or_by_markup_gets_a_note(other, tmp_path):
    data = CSV(D.assign(strain=np.select([k == 1, k == 2], ["bred", other], "wild")), tmp_path)
    assert "are two levels" in " ".join(pb.load(data, "y ~ strain").notes)


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("1970.1.2", 1),
        ("1970/02/01 6:00 PM", 31.75),
        ("1970-01-02T12:00+09:00", 1.5),
        ("1970-01-02 12:00 UTC", 1.5),
        ("1600-01-01", -135140),
        ("1970-02-30", None),
        ("1970-01-02 25:61", None),
    ],
)
def test_the_days_of_a_date_are_counted_in_its_own_time_zone(text, days):
    assert days_of(text) == days


def test_decimal_commas_stored_as_text_get_advice_that_works(tmp_path):
    path = XLSX(D.assign(dose=[f"{whole},5" for whole in k]), tmp_path)
    assert "write as.numeric(dose)" in pb.load(path, "y ~ dose").notes[0]
    np.testing.assert_array_equal(pb.load(path, "y ~ as.numeric(dose)").X[:, 1], k + 0.5)


def test_what_spss_declares_missing_is_missing(tmp_path):
    frame = D.assign(age=D["age"].mask(D.index < 3, 998), g=D["g"].mask(D.index == 5, "dk"))
    pyreadstat.write_sav(frame, tmp_path / "data", missing_ranges={"age": [{"lo": 990, "hi": 999}], "g": ["dk"]})
    np.testing.assert_array_equal(
        pb.load(tmp_path / "data", "y ~ age + g").X, pb.load(D.drop([0, 1, 2, 5]), "y ~ age + g").X
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (D.to_csv(header=False, index=False), "no header.*Add a row"),
        (D.to_csv(header=False, index=False, sep=" "), "no header"),
        (D.to_csv(header=False, index=False, sep=";", decimal=","), "no header"),
        ("red,round,n\nblue,flat,y\nred,flat,n\nblue,round,y\n", "no header"),
        ("y,doses,2001\n0,1,2\n1,3,4\n", "Did you mean 'doses'"),
        ("@relation trial\n@attribute dose numeric\n@attribute y {0,1}\n@data\n1,0\n2,1\n", "ARFF. Save it as CSV"),
        ("\ufeff% y by dose\r\n%\r\n\r\n@RELATION 'a trial'\r\n@DATA\r\n", "ARFF"),
        ("+1 1:0.5 3:-2e-3 \n-1 2:1 \n", "LIBSVM.*load_svmlight_file"),
        ("# made by a program\n0\n1 qid:1 0:1.5 # first\n0 qid:1 4:2", "LIBSVM"),
    ],
    ids=lambda value: value[:20],
)
def test_a_file_that_names_no_columns_is_refused_for_that(content, message, tmp_path):
    (tmp_path / "data").write_bytes(content.encode())
    with pytest.raises(pb.InputError, match=message):
        pb.load(tmp_path / "data", "y ~ dose")


@pytest.mark.parametrize("blank", [b"\n", b" ", b"\r\n\t"])
def test_a_format_is_told_behind_a_megabyte_of_blanks(blank):
    """A pattern that backtracks over the blanks would take hours."""
    assert format_of(blank * 2**20 + b"y,x\n0,1\n") is Format.TEXT
    with pytest.raises(pb.InputError, match="JSON"):
        format_of(blank * 2**20 + b'[{"y": 0}]')


def test_a_workbook_or_new_rows_without_a_header(tmp_path):
    D.to_excel(path := tmp_path / "data.xlsx", header=False, index=False)
    with pytest.raises(pb.InputError, match="no header"):
        pb.load(path, "y ~ x")
    with pytest.raises(pb.InputError, match=r"new rows.*no header"):
        pb.fit_formula("y ~ x", D, "mle").predict(path)
