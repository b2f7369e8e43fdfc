"""Give a column its type: numbers, dates or labels.

A table that stores types keeps them. In a text file the type is a guess, and each guess that changes a value leaves a
note that names the option to undo it.
"""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from decimal import Decimal
from enum import Enum, auto
from typing import Any

import numpy as np
import pandas as pd

from probitbench.errors import InputError
from probitbench.files.dates import as_moments, days_of, is_other_time, looks_like_date
from probitbench.files.numerals import decimal_mark, read_numbers
from probitbench.files.table import (
    SHEET_ERRORS,
    ReadOptions,
    Table,
    ValueLabels,
    as_shown,
    label_of,
    option,
    some,
    tidy,
)
from probitbench.model.arrays import Array

MISSING = frozenset({"", "na", "n/a", "nan", "null", ".", "<na>", "?", *map(str.lower, SHEET_ERRORS)})
# A column with more labels than this, or with more than `_FEW_LEVELS` that seldom repeat, probably holds identifiers
# or mistyped numbers.
MOST_LEVELS = 50
_FEW_LEVELS = 10
_CELLS_SAMPLED = 25  # enough distinct cells of a column to show whether it holds dates
_STORED_NUMBER = (int, float, np.number, np.bool_, Decimal)
_LOGICAL_WORDS = {"true": 1.0, "false": 0.0}
_SPACES_AND_MARKUP = re.compile(r"\s|</?[a-z]+ ?/?>|&nbsp;|\x1b\[[\d;]*m")  # the markup of HTML and of terminals
# A number with a unit or a currency, such as 1.5 mg, $5 or 5%. Without the outer group, the fullmatch of pandas 2.2
# ties only the first alternative to the start of a cell, and only the last to its end.
_WITH_UNIT = r"(?:[-+(]?[^\pL\d\s<>]?\s?[-+]?\d+[.,]\d+\D*|[-+]?\pS\d[\d.,]*|\d[\d.,]*\s?[%\p{Sc}])"


class Use(Enum):
    """The way in which a formula uses a column. The comments give an example of each."""

    TERM = auto()  # x
    RESPONSE = auto()  # x ~
    CATEGORY = auto()  # C(x)
    LABEL = auto()  # x == 'a'
    CODE = auto()  # x == 1
    OBJECT = auto()  # x.mean()
    NUMBER = auto()  # log(x)


@dataclass(frozen=True, eq=False)
class Column:
    """A column's values, with NaN for a missing one, and how they were read."""

    values: Any  # a vector of floats, or a pd.Categorical of text
    marks: frozenset[str] = MISSING  # among labels, the text in lower case that counts as missing
    is_logical: bool = False  # true and false, as 1 and 0
    is_date: bool = False  # as days since 1970
    label_key: Callable[[str], str] = str  # labels are one level if this makes them equal
    value_labels: ValueLabels = field(default_factory=dict)
    is_labelled_throughout: bool = False  # each code has a value label, so that it is a category

    @property
    def holds_labels(self) -> bool:
        """Return whether the values are labels rather than numbers."""
        return isinstance(self.values, pd.Categorical)

    def take(self, rows: Array) -> "Column":
        """Return the column with only these rows."""
        return replace(self, values=self.values[rows])

    def seen_as(self, use: Use) -> pd.Series:
        """Return the values for one use in a formula. Codes with value labels are given as numbers or as labels."""
        wants_labels = use in (Use.CATEGORY, Use.LABEL)
        takes_either = use in (Use.TERM, Use.RESPONSE, Use.OBJECT)
        if self.value_labels and (wants_labels or (takes_either and self.is_labelled_throughout)):
            codes = np.union1d(self.values, list(self.value_labels))
            labels = [self.value_labels.get(code, label_of(code)) for code in codes]
            return pd.Series(pd.Categorical.from_codes(np.searchsorted(codes, self.values), labels, ordered=True))
        if use is Use.LABEL and self.is_date:
            return pd.Series(as_moments(self.values))
        if use is Use.CATEGORY and not self.holds_labels and _are_whole(self.values):
            return pd.Series(self.values.astype("int64"))  # so that a level is named 2, not 2.0
        return pd.Series(self.values)


def _are_whole(values: Array) -> bool:
    return bool(np.all((np.abs(values) <= 2**53) & (values == np.floor(values))))


@dataclass(frozen=True, eq=False)
class Cells:
    """A column stored as its distinct cells, so that each of them is converted only once."""

    name: str
    distinct: list[Any]
    codes: Array  # for each row, its place in `distinct`, or -1 if it is empty
    rows: pd.Index

    @classmethod
    def of(cls, name: str, cells: pd.Series) -> "Cells":
        """Return the distinct cells of a column."""
        cells = as_shown(cells)
        try:
            codes, distinct = pd.factorize(cells.to_numpy() if cells.dtype == object else cells)
        except (TypeError, NotImplementedError):
            raise InputError(f"Column {name!r} holds lists or other objects. Give one value in each cell.") from None
        return cls(name, distinct.tolist(), codes, cells.index)

    @property
    def counts(self) -> Array:
        """Return the number of rows that hold each distinct cell."""
        return np.bincount(self.codes + 1, minlength=len(self.distinct) + 1)[1:]

    def first_row(self, place: int) -> Any:
        """Return the label of the first row that holds the distinct cell at this position."""
        return self.rows[np.argmax(self.codes == place)]

    def spread(self, numbers: Array) -> Array:
        """Return a number for each row, given a number for each distinct cell."""
        return np.append(numbers, np.nan)[self.codes]

    def as_levels(self, labels: Iterable[str | None], levels: list[str], ordered: bool) -> pd.Categorical:
        """Return a level for each row, given a label for each distinct cell. The label None means missing."""
        places: dict[str | None, int] = {level: place for place, level in enumerate(levels)}
        codes = np.array([*(places.get(label, -1) for label in labels), -1])
        return pd.Categorical.from_codes(codes[self.codes], pd.Index(levels, dtype=object), ordered=ordered)


def typed(table: Table, name: str, uses: Collection[Use]) -> tuple[Column, list[str]]:
    """Return a column as numbers, dates or labels, and notes. A column of numbers with a stray word is refused."""
    series = table.cells[name]
    if series.dtype.kind in "biuf":
        return _stored_numbers(table, name, series, uses)
    if series.dtype.kind == "c" and Use.CATEGORY not in uses:
        raise InputError(f"Column {name!r} holds {series.dtype} values. Convert it to real numbers.")
    cells = Cells.of(name, series)
    stored_order = series.dtype if isinstance(series.dtype, pd.CategoricalDtype) else None
    is_stored_as_labels = table.has_types and (
        stored_order is not None or not any(isinstance(cell, _STORED_NUMBER) for cell in cells.distinct)
    )
    only_as_number = Use.NUMBER in uses and Use.TERM not in uses and Use.CATEGORY not in uses
    if only_as_number or (stored_order is None and Use.CATEGORY not in uses and Use.RESPONSE not in uses):
        dates = _dates(table, cells, uses)
        if dates is not None:
            return dates
    if only_as_number or not is_stored_as_labels:
        numbers = _guessed_numbers(table, cells, uses)
        if numbers is not None:
            return numbers
    return _labels(table, cells, uses, stored_order, is_stored_as_labels)


def missing_marks(options: ReadOptions, usual: frozenset[str] = MISSING) -> frozenset[str]:
    """Return the texts, in lower case, that mean a missing value. The user's marks replace the usual ones."""
    if options.missing is None:
        return usual
    given = np.atleast_1d(np.asarray(options.missing, dtype=object))
    return frozenset({"", *(label_of(mark).strip().lower() for mark in given)})


def folded(label: str) -> str:
    """Return a label in a form that ignores letter case and spacing."""
    return tidy(label).casefold()


def _without_marked(values: Array, options: ReadOptions) -> Array:
    """Return the values with NaN for each number that the user declared missing. The mark -99 also covers -99.0."""
    if options.missing is None:
        return values
    marked = read_numbers(list(missing_marks(options)), options.decimal or ".")
    return np.where(np.isin(values, marked), np.nan, values)


def _stored_numbers(table: Table, name: str, series: pd.Series, uses: Collection[Use]) -> tuple[Column, list[str]]:
    """Return a column that its source stores as numbers, with any value labels, and notes."""
    values = _without_marked(as_shown(series).to_numpy(dtype=float, na_value=np.nan), table.options)
    if name in table.dates:
        return Column(values, is_date=True), _trend_notes(name, uses)
    column = Column(values, is_logical=series.dtype.kind == "b")
    value_labels = table.value_labels.get(name)
    if not value_labels:
        return column, []
    repeats = Counter(value_labels.values())
    distinct = {code: f"{text} ({code:g})" if repeats[text] > 1 else text for code, text in value_labels.items()}
    is_labelled = np.isin(values[~np.isnan(values)], list(distinct))
    notes = []
    if Use.TERM in uses and is_labelled.any() and not is_labelled.all():
        notes.append(
            f"Only some values of {name!r} have labels, so it is read as numbers. For dummies, write C({name})."
        )
    return replace(column, value_labels=distinct, is_labelled_throughout=bool(is_labelled.all())), notes


def _dates(table: Table, cells: Cells, uses: Collection[Use]) -> tuple[Column, list[str]] | None:
    """Return the column as dates, and notes, or None if most of its cells are not dates.

    Text that spells dates stays text if the source stores types, or with the option keep_labels, unless the formula
    uses it as a number.
    """
    name = cells.name
    sample = _sample(cells.distinct, table.options)
    if _mostly(is_other_time, sample):
        raise InputError(
            f"Column {name!r} holds times, durations or periods, such as {next(filter(is_other_time, sample))}. "
            f"Convert it to numbers in a unit of your choice, or write C({name}) to get a dummy for each."
        )
    if not _mostly(looks_like_date, sample):
        return None
    is_text = all(isinstance(cell, str) for cell in sample)
    if is_text and Use.NUMBER not in uses:
        is_kept = table.has_types or table.options.keep_labels
        if is_kept or Use.OBJECT in uses or (Use.TERM not in uses and None in map(days_of, sample)):
            return None
    return Column(cells.spread(read_as_dates(table, cells)), is_date=True), _trend_notes(name, uses)


def _sample(distinct: list[Any], options: ReadOptions) -> list[Any]:
    """Return the first few distinct cells that are not missing."""
    marks = missing_marks(options)
    return [cell for cell in distinct[:_CELLS_SAMPLED] if label_of(cell).strip().lower() not in marks]


def _mostly(holds: Callable[[Any], bool], sample: list[Any]) -> bool:
    return 2 * sum(map(holds, sample)) > len(sample)


def _trend_notes(name: str, uses: Collection[Use]) -> list[str]:
    if Use.TERM not in uses:
        return []
    return [f"{name!r} holds dates, read as days since 1970-01-01. For a dummy for each date, write C({name})."]


def read_as_dates(table: Table, cells: Cells) -> Array:
    """Return the days since 1970, or NaN, for each distinct cell. A cell that is not clearly a date is refused."""
    marks = missing_marks(table.options)
    days = np.full(len(cells.distinct), math.nan)
    for place, cell in enumerate(cells.distinct):
        text = label_of(cell).strip()
        if text.lower() in marks or text.removesuffix(" 00:00:00") in marks:
            continue
        if (number := days_of(cell)) is None:
            raise InputError(
                f"Column {cells.name!r} holds dates, but {text[:60]!r} in row {cells.first_row(place)} is not a date "
                f"of the form 2024-01-31. Write it so, name it with {option('missing')}, or write C({cells.name}) "
                "to get a dummy for each date."
            )
        days[place] = number
    return days


def read_as_numbers(table: Table, cells: Cells) -> tuple[Array, dict[int, str], list[str]]:
    """Return a number or NaN for each distinct cell, the cells that are words by their positions, and notes."""
    marks = missing_marks(table.options)
    numbers = np.full(len(cells.distinct), math.nan)
    texts = {}
    for place, cell in enumerate(cells.distinct):
        if not isinstance(cell, str) and isinstance(cell, _STORED_NUMBER):
            numbers[place] = Decimal(cell) if isinstance(cell, int) else cell  # a huge integer becomes inf
        elif (text := str(cell).strip()).lower() not in marks:
            texts[place] = text
    mark, notes = decimal_mark(table, cells.name, list(texts.values()))
    parsed = read_numbers(list(texts.values()), mark)
    places = np.array(list(texts), dtype=int)
    numbers[places] = parsed
    words = {place: texts[place] for place in places[np.isnan(parsed)].tolist()}
    return _without_marked(numbers, table.options), words, notes


def with_logical_values(numbers: Array, words: dict[int, str]) -> Array | None:
    """Return the numbers with 1 for true and 0 for false, or None if there is any other word or number than these."""
    if any(word.lower() not in _LOGICAL_WORDS for word in words.values()) or np.nansum(np.abs(numbers * (numbers - 1))):
        return None
    filled = numbers.copy()
    filled[list(words)] = [_LOGICAL_WORDS[word.lower()] for word in words.values()]
    return filled


def _guessed_numbers(table: Table, cells: Cells, uses: Collection[Use]) -> tuple[Column, list[str]] | None:
    """Return a column of text as numbers, and notes, or None if it holds labels."""
    numbers, words, notes = read_as_numbers(table, cells)
    may_be_labels = Use.CATEGORY in uses or Use.RESPONSE in uses or set(uses) == {Use.LABEL}
    is_logical = any(isinstance(cell, bool | np.bool_) for cell in cells.distinct[:3])
    if words:
        if may_be_labels:
            return None
        truths = with_logical_values(numbers, words)
        if truths is None:
            _refuse_stray_words(cells, numbers, words)
            return None
        numbers = truths
        is_logical = True
    elif Use.CATEGORY in uses or Use.LABEL in uses:
        if table.options.keep_labels and may_be_labels and any(isinstance(cell, str) for cell in cells.distinct):
            return None
        notes += _merged_numerals(cells, numbers)
    return Column(cells.spread(numbers), is_logical=is_logical), notes


def _merged_numerals(cells: Cells, numbers: Array) -> list[str]:
    """Return a note if two spellings, such as 1.1 and 1.10, were read as one number."""
    spellings: dict[float, str] = {}
    for cell, number in zip(cells.distinct, numbers.tolist(), strict=True):
        text = label_of(cell).strip()
        if not math.isnan(number) and spellings.setdefault(number, text) != text:
            return [
                f"In {cells.name!r}, codes such as {spellings[number]!r} and {text!r} count as one number. "
                f"To keep them apart, use {option('keep_labels')}."
            ]
    return []


def _refuse_stray_words(cells: Cells, numbers: Array, words: dict[int, str]) -> None:
    """Refuse a column that is mostly numbers but has some words, or that holds numbers with a unit."""
    is_number = ~np.isnan(numbers)
    word_cells = cells.counts[list(words)].sum()
    mostly_numbers = cells.counts[is_number].sum() >= word_cells or is_number.sum() > 2 * len(words)
    if mostly_numbers or pd.Series(list(words.values()), dtype="string[pyarrow]").str.fullmatch(_WITH_UNIT).all():
        place, word = next(iter(words.items()))
        more = f" ({word_cells - 1} more cells are not numbers either)" if word_cells > 1 else ""
        raise InputError(
            f"Column {cells.name!r}, row {cells.first_row(place)}: {word[:60]!r} is not a number{more}. Correct it, "
            f"name it with {option('missing')}, or write C({cells.name}) if the column is categorical."
        )


def _labels(
    table: Table,
    cells: Cells,
    uses: Collection[Use],
    stored_order: pd.CategoricalDtype | None,
    is_stored: bool,
) -> tuple[Column, list[str]]:
    """Return the column as labels, and notes. `is_stored` says that the source itself stores it as text."""
    options = table.options
    is_exact = is_stored or options.keep_labels
    written = [label_of(cell) if is_stored else label_of(cell).strip() for cell in cells.distinct]
    only_numerals = not np.isnan(read_numbers([text for text in written if text.lower() not in MISSING], ".")).any()
    # Among numeric codes, and in the response, NA means missing even with the option keep_labels.
    keeps_marks = is_stored or (is_exact and not only_numerals and Use.RESPONSE not in uses)
    marks = missing_marks(options, frozenset({""}) if keeps_marks else MISSING)
    counts: Counter[str] = Counter()
    for text, count in zip(written, cells.counts.tolist(), strict=True):
        if text.strip().lower() not in marks:
            counts[text] += count

    # Labels that count as one level take their commonest spelling.
    key: Callable[[str], str] = folded
    if is_exact:
        key = tidy if table.is_workbook and not options.keep_labels else str
    commonest: dict[str, str] = {}
    level_of = {
        text: commonest.setdefault(key(text), text if is_exact else tidy(text)) for text, _ in counts.most_common()
    }
    levels = sorted(set(level_of.values()), key=lambda level: (folded(level), level))
    if stored_order is not None:
        stored = (label_of(category) for category in stored_order.categories)
        in_order = (level_of.get(text, text) for text in stored if text.strip().lower() not in marks)
        levels = list(dict.fromkeys([*in_order, *levels]))
    elif Use.TERM in uses and Use.CATEGORY not in uses:
        _refuse_many_labels(cells, len(levels), counts)

    values = cells.as_levels(map(level_of.get, written), levels, ordered=bool(stored_order and stored_order.ordered))
    notes = _label_notes(options, cells.name, written, level_of)
    if stored_order is None and not options.keep_labels:
        notes += _lookalike_notes(cells.name, levels)
    is_plain_term = stored_order is None and Use.TERM in uses and Use.CATEGORY not in uses
    if is_plain_term and levels and (only_numerals or _mostly(_is_date_or_number, _sample(written, options))):
        notes.append(
            f"{cells.name!r} is stored as text, so it gets dummies. For a slope, write as.numeric({cells.name})."
        )
    return Column(values, marks, label_key=key), notes


def _is_date_or_number(text: str) -> bool:
    """Return whether the text is a date, or a number with either decimal mark."""
    return looks_like_date(text) or not all(math.isnan(read_numbers([text.strip()], mark)[0]) for mark in ".,")


def _lookalike_notes(name: str, levels: list[str]) -> list[str]:
    """Return a note on the first two levels that differ only in case, spaces, markup, letter width or a final dot."""
    first: dict[str, str] = {}
    for level in levels:
        bare = _SPACES_AND_MARKUP.sub("", folded(unicodedata.normalize("NFKC", level)))
        other = first.setdefault(bare.removesuffix("."), level)
        if other != level:
            return [f"In {name!r}, {other!r} and {level!r} are two levels. If they mean the same, spell them alike."]
    return []


def _refuse_many_labels(cells: Cells, levels: int, counts: Counter[str]) -> None:
    if levels > min(MOST_LEVELS, max(_FEW_LEVELS, counts.total() // 2)):
        name = cells.name
        raise InputError(
            f"Column {name!r} is text with {levels} different labels, such as {next(iter(counts))[:60]!r}. Write "
            f"C({name}) to get a dummy for each, as.numeric({name}) if they are numbers or dates, or leave it out."
        )


def _label_notes(options: ReadOptions, name: str, written: list[str], level_of: dict[str, str]) -> list[str]:
    """Return notes on labels that were merged, that were read as missing, or that look missing but were kept."""
    notes = []
    spellings = Counter(level_of.values())
    merged = [repr(text) for text, level in level_of.items() if spellings[level] > 1]
    if merged:
        notes.append(
            f"In {name!r}, labels that differ only in case or spacing count as one: {some(merged)}. "
            f"To keep them apart, use {option('keep_labels')}."
        )
    dropped = [repr(text) for text in dict.fromkeys(written) if text.strip() and text not in level_of]
    if dropped and options.missing is None:
        undo = option("missing" if options.keep_labels else "keep_labels")
        notes.append(f"In {name!r}, {some(dropped)} counts as missing. If it is a label, use {undo}.")
    kept = [repr(text) for text in level_of if text.strip().lower() in MISSING]
    if kept and not options.keep_labels:
        notes.append(f"In {name!r}, {some(kept)} counts as a label. If it means missing, use {option('missing')}.")
    return notes
