"""Dates as numbers: the days since 1970-01-01, as in R. A time of day is a fraction of a day."""

import re
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
import pandas as pd

from probitbench.model.arrays import Array

_EPOCH = datetime(1970, 1, 1)
_MILLISECONDS_A_DAY = 86_400_000
_CLOCK = r"(?:[ T]\d{1,2}:\d\d\S*(?: [AP]M| UTC)?)?"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"(?:0?[1-9]|[12]\d|3[01])"
_YEAR_FIRST = re.compile(rf"((?:1[5-9]|2\d)\d\d)([-/.])(0?[1-9]|1[0-2])\2({_DAY})({_CLOCK})")
# These are not read, since 01/02/24 is one day in London and another in Boston.
_OTHER_ORDER = re.compile(
    rf"""(?: {_DAY}([-/.]){_DAY}\1(?:1[5-9]|2\d)\d\d   # 31/1/2024
           | {_DAY}/{_DAY}/\d\d                         # 1/31/24
           | [0-3]\d([-.])[0-3]\d\2\d\d                 # 31.01.24, but not the version 1.2.10
           | {_DAY}[- ]?{_MONTH}[- ]?\d\d(?:\d\d)?      # 31-Jan-24
           | {_MONTH}[ ]{_DAY},?[ ]\d{{4}}              # January 31, 2024
        )(?-x:{_CLOCK})""",
    re.IGNORECASE | re.VERBOSE,
)


def looks_like_date(cell: Any) -> bool:
    """Whether the cell is a date, or text that spells one in any usual way."""
    if isinstance(cell, str):
        return bool(_YEAR_FIRST.fullmatch(cell.strip()) or _OTHER_ORDER.fullmatch(cell.strip()))
    return isinstance(cell, date | np.datetime64)


def is_other_time(cell: Any) -> bool:
    """Whether the cell is a time of day, a duration or a period. None of them has a unit that goes without saying."""
    return isinstance(cell, time | timedelta | np.timedelta64 | pd.Period | pd.DateOffset)


def days_of(cell: Any) -> float | None:
    """The number of a date, or of text such as 2024-01-31, by its own clock. None for anything else."""
    if isinstance(cell, str) and (match := _YEAR_FIRST.fullmatch(cell.strip())):
        year, _, month, day, clock = match.groups()
        try:
            cell = datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}{clock.removesuffix(' UTC')}")
        except ValueError:
            return None
    if isinstance(cell, np.datetime64):
        cell = pd.Timestamp(cell)
    if isinstance(cell, datetime):
        return (cell.replace(tzinfo=None) - _EPOCH) / timedelta(days=1)
    return float((cell - _EPOCH.date()).days) if isinstance(cell, date) else None


def as_moments(days: Array) -> Array:
    """Numbers of days as NumPy's dates, to the millisecond."""
    return np.rint(np.asarray(days) * _MILLISECONDS_A_DAY).astype("int64").astype("datetime64[ms]")
