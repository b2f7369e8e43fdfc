"""Give a column its type: numbers, however they are written, or labels."""

from decimal import Decimal

import numpy as np
import pandas as pd

from probitbench.data.table import Table, option, tidy
from probitbench.errors import InputError

MISSING = ("", "na", "n/a", "nan", "null", ".", "#n/a", "<na>", "?")
MOST_LEVELS = 50
_NATIVE = (int, float, np.number, np.bool_, Decimal)
_SPACED = r"[-+]?[1-9]\d{0,2}(?:[ '\x{2019}\x{a0}\x{202f}\x{2009}]\d{3})+(?:[.,]\d+)?"
_WITH_UNIT = r"[-+(]?[^\pL\d\s<>]?\s?[-+]?\d+[.,]\d+\D*|[-+]?\pS\d[\d.,]*|\d[\d.,]*\s?[%\p{Sc}]"


def typed(table: Table, name: str, *, labels_allowed: bool) -> tuple[pd.Series, list[str]]:
    """Floats or a Categorical, with NaN for missing cells, and notes.

    Unless `labels_allowed`, a column that looks like damaged numbers is refused.
    """
    cells = table.cells[name]
    if cells.dtype.kind in "biuf":
        return cells.astype("float64"), []
    if cells.dtype.kind in "mMc":
        raise InputError(f"Column {name!r} holds {cells.dtype} values. Convert it to real numbers.")
    native, text = _split(cells)
    parsed = _numbers(text, _decimal_mark(table, name, text))
    words = text[parsed.isna()]
    if words.empty:
        return pd.concat([native, parsed]).reindex(cells.index), []
    truths = words.str.lower().map({"true": 1.0, "false": 0.0})
    if truths.notna().all() and len(words) == len(text) and native.isin([0, 1]).all() and not labels_allowed:
        return pd.concat([native, truths.astype("float64")]).reindex(cells.index), []
    if not labels_allowed:
        _refuse_stray_words(name, pd.concat([native, parsed.dropna()]), words)
    labels = pd.concat([native.map("{:.15g}".format).astype(object), text.astype(object)]).sort_index()
    return _categories(name, labels, cells, labels_allowed)


def _split(cells: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The cells that are numbers already, and the trimmed text of the others. Missing cells are in neither."""
    cells = cells.dropna()
    native = pd.Series([], index=pd.Index([], dtype="int64"), dtype="float64")
    if not isinstance(cells.dtype, pd.StringDtype):
        cells = cells.astype(object)
        numeric = np.array([isinstance(cell, _NATIVE) for cell in cells.to_numpy()], dtype=bool)
        native, cells = cells[numeric].astype("float64"), cells[~numeric]
    text = cells.astype("string[pyarrow]").str.strip()
    return native, text[~text.str.lower().isin(MISSING)]


def _numbers(text: pd.Series, mark: str) -> pd.Series:
    """With this decimal mark, and the other as a separator of thousands. NaN where a cell is no number."""
    other = "," if mark == "." else "."
    text = text.str.replace("\u2212", "-", regex=False)
    if (spaced := text.str.fullmatch(_SPACED)).any():
        text = text.mask(spaced, text.str.replace(r"[^-+.,0-9]", "", regex=True))
    plain = rf"(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    valid = text[text.str.fullmatch(rf"[-+]?(?:{plain}|[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+(?:[{mark}]\d+)?)")]
    digits = valid.str.replace(other, "", regex=False).str.replace(mark, ".", regex=False)
    return pd.Series(digits.to_numpy(dtype=object).astype(float), index=valid.index).reindex(text.index)


def _evidence(text: pd.Series) -> tuple[str | None, pd.Series]:
    """The mark that more cells can only be read with, if any, and the cells that either reads differently."""
    marked = text[text.str.contains("[.,]")].iloc[:5000]
    point, comma = _numbers(marked, "."), _numbers(marked, ",")
    lead = int(point.count() - comma.count())
    return None if lead == 0 else "." if lead > 0 else ",", marked[point.notna() & comma.notna()]


def _decimal_mark(table: Table, name: str, text: pd.Series) -> str:
    """1.234 and 1,234 are settled by their column, else by the other columns, else by the delimiter."""
    if table.decimal:
        return table.decimal
    mark, doubtful = _evidence(text)
    if mark or doubtful.empty:
        return mark or "."
    others = {_evidence(_split(cells.iloc[:1000])[1])[0] for _, cells in table.cells.items()} - {None}
    written = "," if "," in doubtful.iloc[0] else "."
    if written == "." and table.delimiter == ",":
        return "," if others == {","} else "."
    if len(others) == 1:
        return str(others.pop())
    if not others and (written == ",") == (table.delimiter == ";"):
        return written
    raise InputError(
        f"Column {name!r}, row {doubtful.index[0]}: in {doubtful.iloc[0]!r} the {written!r} could mark decimals or "
        f"thousands. Give the decimal mark with {option('decimal')}."
    )


def _refuse_stray_words(name: str, numbers: pd.Series, words: pd.Series) -> None:
    mostly_numbers = len(numbers) >= len(words) or numbers.nunique() > 2 * words.nunique()
    if mostly_numbers or words.str.fullmatch(_WITH_UNIT).all():
        more = f" ({len(words) - 1} more cells are not either)" if len(words) > 1 else ""
        raise InputError(
            f"Column {name!r}, row {words.index[0]}: {words.iloc[0][:60]!r} is not a number{more}. Correct it, leave "
            f"it empty if it is missing, or write C({name}) if the column is categorical."
        )


def _categories(name: str, labels: pd.Series, cells: pd.Series, any_number: bool) -> tuple[pd.Series, list[str]]:
    """Labels that differ only in case or spacing are one level, under their commonest spelling."""
    spelling: dict[str, str] = {}
    level_of = {
        label: spelling.setdefault(tidy(label).casefold(), tidy(label)) for label in labels.value_counts().index
    }
    if not any_number and len(spelling) > min(MOST_LEVELS, max(10, len(labels) // 2)):
        raise InputError(
            f"Column {name!r} has {len(spelling)} different labels, such as {labels.iloc[0][:60]!r} in row "
            f"{labels.index[0]}. Make them plain numbers, or write C({name}) to get a dummy for each."
        )
    order = sorted(spelling)
    if isinstance(cells.dtype, pd.CategoricalDtype):  # Stata and Parquet keep an order of their own
        stored = [tidy(str(label)).casefold() for label in cells.cat.categories]
        order.sort(key=lambda key: stored.index(key) if key in stored else -1)
    merged = len(level_of) > len(spelling)
    notes = [f"In {name!r}, labels that differ only in case or spacing count as one."] if merged else []
    levels = pd.CategoricalDtype([spelling[key] for key in order])
    return labels.map(level_of).reindex(cells.index).astype(levels), notes
