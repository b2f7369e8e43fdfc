"""Convert dates to numbers: the days since 1970-01-01, as in R. A time of day is a fraction of a day."""

import re
from datetime import date, time, timedelta
from typing import Any

import numpy as np
import pandas as pd

from probitbench.model.arrays import Array

_MILLISECONDS_A_DAY = 86_400_000
_CLOCK = r"(?:[ T]\d{1,2}:\d\d\S*(?: [AP]M| UTC)?)?"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"(?:0?[1-9]|[12]\d|3[01])"
_YEAR_FIRST = re.compile(rf"((?:1[5-9]|2\d)\d\d)([-/.])(0?[1-9]|1[0-2])\2({_DAY})({_CLOCK})")
# Dates in these forms are recognised only to be refused, since 01/02/24 can be 1 February or 2 January.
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
    """Return whether the cell is a date, or text that spells one in any usual way."""
    if isinstance(cell, str):
        return bool(_YEAR_FIRST.fullmatch(cell.strip()) or _OTHER_ORDER.fullmatch(cell.strip()))
    return isinstance(cell, date | np.datetime64)


def is_other_time(cell: Any) -> bool:
    """Return whether the cell is a time of day, a duration or a period. None of these has an obvious unit."""
    return isinstance(cell, time | timedelta | np.timedelta64 | pd.Period | pd.DateOffset)


def days_of(cell: Any) -> float | None:
    """Return the days from 1970 to a date, or to text such as 2024-01-31, in its own time zone; or else None."""
    if not looks_like_date(cell) or (isinstance(cell, str) and not _YEAR_FIRST.fullmatch(cell.strip())):
        return None
    try:
        moment = pd.Timestamp(cell).tz_localize(None).to_datetime64()
    except ValueError:  # such as 30 February
        return None
    return float((moment - np.datetime64("1970-01-01")) / np.timedelta64(1, "D"))


def as_moments(days: Array) -> Array:
    """Convert days since 1970 to NumPy's dates, to the nearest millisecond."""
    return np.rint(np.asarray(days) * _MILLISECONDS_A_DAY).astype("int64").astype("datetime64[ms]")
